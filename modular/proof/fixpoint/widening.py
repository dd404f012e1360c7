"""The steps of the search for frames: joining the states that arrive, and guessing ahead."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from modular.models.memory import abstract_state
from modular.models.memory.abstract_state import Frame
from modular.models.memory.objects import World
from modular.models.memory.state import State
from modular.models.memory.store import Memory
from modular.models.numeric.path_condition import ENTRY_MARK, Path, Symbols
from modular.models.numeric.scalars import finite_values
from modular.models.numeric.values import hull
from summaries.polynomial import NIL, Polynomial
from summaries.rational import INF, Bound, Interval, Q, ceil, round_up

MAX_GUESSES = 7
MAX_SCALINGS = 4
LINE_START = 3
MAX_VARYING_CELLS = 160


def _crowded(states: Sequence[State], keys: Sequence[str]) -> set[str]:
    """The regions with more varying cells than a node should have variables."""
    found = set()
    for key in keys:
        cells = [state.memory[key].cells for state in states if key in state.memory]
        if max(map(len, cells)) > MAX_VARYING_CELLS:
            varying = {
                offset
                for own in cells
                for offset, datum in own.items()
                if datum != cells[0].get(offset) or (isinstance(datum, Polynomial) and datum.degree)
            }
            found |= {key} if len(varying) > MAX_VARYING_CELLS else set()
    return found


def covering_frame(
    world: World,
    states: Sequence[State],
    live: frozenset[str],
    old: Frame | None,
    rigid: bool,
    strides: bool = False,
) -> Frame:
    """The least frame that holds the states and `old`. Without `rigid` it has no entry symbol."""
    states = [state.scratch() for state in states]
    if old is not None:
        states.append(abstract_state.start(world, Path(Symbols(world.entry)), old))
    keys = sorted({key for state in states for key in state.memory})
    shape, numbers = abstract_state.align(Memory(), states, live, keys, _crowded(states, keys))
    if strides:
        shape, numbers = abstract_state.strided(shape, states, numbers)
    fixed: dict[str, Polynomial] = {}
    box: dict[str, Interval] = {}
    for slot in numbers[0]:
        real = [
            (s.path, n)
            for s, ns in zip(states, numbers, strict=True)
            if (n := ns[slot]) is not None
        ]
        first = real[0][1] if real else NIL
        interval = (
            hull(abstract_state.number_range(p, n) for p, n in real) if real else Interval(0, 0)
        )
        freed = abstract_state.is_spread(slot) or (old is not None and slot in old.box)
        if freed or not isinstance(first, Polynomial):
            box[slot] = interval
        elif all(n == first for _, n in real) and all(
            rigid and name.startswith(ENTRY_MARK) for name in first.variables
        ):
            fixed[slot] = first
        elif interval.point is not None:
            fixed[slot] = NIL + interval.point
        else:
            box[slot] = interval
    for name in sorted(states[0].path.box) if rigid else ():
        if name.startswith(ENTRY_MARK) and all(name in state.path.box for state in states):
            interval = hull(state.path.box[name] for state in states)
            if interval != world.entry(name)[0] or (old is not None and name in old.box):
                box[name] = interval
    return Frame(shape, fixed, box)


def with_line_freed(old: Frame, new: Frame) -> Frame:
    """Frees all of an array that is filling up cell by cell, which would take a round for each."""
    fixed, box = dict(new.fixed), dict(new.box)
    for slot in new.box.keys() & old.fixed.keys():
        lane = slot.rpartition("|")[0]
        if lane not in new.shape.regions or slot in new.shape.aims or slot.endswith("?"):
            continue
        cells = [f"{lane}|{offset}" for offset in new.shape.regions[lane].cells]
        free = [cell for cell in cells if cell in new.box]
        zeros = [cell for cell in cells if cell in fixed and fixed[cell] == NIL]
        if len(free) >= LINE_START and len(free) + len(zeros) == len(cells):
            reach = hull([Interval(0, 0), *(new.box[cell] for cell in free)])
            for cell in zeros:
                del fixed[cell]
                box[cell] = reach
    return Frame(new.shape, fixed, dict(sorted(box.items()))) if fixed != new.fixed else new


def guess(
    world: World, slot: str, sign: int, reached: Bound, constants: Iterable[Q], tries: int
) -> Bound:
    """A bound for the upper (1) or lower (-1) side of a slot, which has got as far as `reached`."""
    limits, format = (
        abstract_state.slot_limits(world, slot),
        abstract_state.slot_format(world, slot),
    )
    stops: list[Bound] = [limits.hi if sign > 0 else -limits.lo]
    if format is not None:
        stops.append(finite_values(format).hi)
    if tries < MAX_GUESSES:
        stops.append(Q(0))
        if format is not None and tries < MAX_SCALINGS and 0 < reached * sign < INF:
            stops.append(round_up(reached * sign * 2**2**tries, 8))
        ends = {c * sign for c in constants}
        # The two outcomes of one test give constants side by side; the slot reaches the further.
        for end in (c for c in ends if c + 1 not in ends or c - 1 in ends):
            stops += [end] if format else [ceil(end), ceil(end) + 1]
    return sign * min((stop for stop in stops if stop >= reached * sign), default=reached * sign)
