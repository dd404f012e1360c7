"""Where strings end: a byte that is found not to be zero does not lie where a zero is known to.

The place of a zero may be a computed one. A callee is told it as an entry symbol.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from modular.models.memory.objects import symbol
from modular.models.memory.state import State
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.path_condition import Dead, Fork, Path
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import INF, Interval, finite
from summaries.system import Constraint
from summaries.types import Int

_ZERO = Interval(0, 0)


def holds_text(lane: Lane) -> bool:
    bytewise = isinstance(lane.type, Int) and lane.type.bits == 8 and lane.type.size == 1
    return bytewise and lane.step == 1 and bool(lane.dimensions) and not lane.leaf.volatile


def _is_kept(state: State, lane: Lane, span: Interval) -> bool:
    """Whether nothing but zeros has been written in `span` over what the lane started with."""
    region, path = state.region(lane), state.path
    written = [datum for offset, datum in region.cells.items() if span.lo <= offset <= span.hi]
    patches = [patch for patch in region.patches if not (patch.span & span).empty]
    written += [patch.datum for patch in patches if patch.datum is not None]
    return all(patch.spread is None or patch.spread.number == _ZERO for patch in patches) and all(
        isinstance(datum, Polynomial) and path.range(datum) == _ZERO for datum in written
    )


def share_row(path: Path, lane: Lane, start: Polynomial, end: Polynomial) -> bool:
    """Whether `end` is not before `start`, which is in the lane, and no gap lies between them."""
    column, count = start - lane.offset, lane.dimensions[-1][1]
    for stride, _ in lane.dimensions[:-1]:
        column = Polynomial({m: c for m, c in column.terms.items() if not m or c % stride})
        if not finite(least := path.range(column).lo):
            return False
        column -= int(least) // stride * stride
    length = end - start
    return path.range(length).lo >= 0 and (not count or path.range(column + length).hi < count)


def given(state: State, lane: Lane) -> Polynomial | None:
    """Where the caller has said that a zero is, on entry."""
    name = symbol(lane, "zero")
    return state.path.rigid(name) if name in state.world.context.ranges else None


def zeros(state: State, lane: Lane, start: Interval) -> Iterator[Polynomial]:
    """The offsets of zeros that may end a string which starts in `start`, the most telling first.

    The lane is initialised from offset zero up to each.
    """
    region, path, thing = state.region(lane), state.path, state.world.things[lane.object]
    if thing.volatile_over(lane):
        return
    if region.zero is not None:
        yield region.zero
    end = given(state, lane) if region.entry else None
    if end is not None and _is_kept(state, lane, path.range(end)):
        yield end
    reach = INF if region.filled is None else path.range(region.filled).lo
    cells = [n for n, datum in region.cells.items() if start.lo <= n < reach and datum == NIL]
    if thing.kind == "view":  # a join can leave a cell outside the object
        cells = [n for n in cells if state.is_inside(thing, constant(n), 1)]
    if cells:
        yield constant(min((offset for offset in cells if offset >= start.hi), default=max(cells)))
        return
    cleared = not region.entry and region.patches and region.filled is None and lane.span.bounded
    if cleared and _is_kept(state, lane, Interval(lane.span.hi, lane.span.hi)):
        yield constant(lane.span.hi)


def after_write(
    state: State, lane: Lane, offset: Polynomial, datum: object, filled: Polynomial | None
) -> Polynomial | None:
    """The region's `zero` once a scalar is written, which makes its prefix `filled`."""
    path, old = state.path, state.region(lane).zero
    ends = datum == NIL and offset.value is None and holds_text(lane)
    if ends and (filled is None or path.decide(Constraint(filled - offset, ">"))):
        return offset
    kept = old is not None and (
        datum == NIL or path.decide(Constraint(old - offset, "==")) is False
    )
    return old if kept else None


def are_worth_joining(states: Sequence[State], lane: Lane) -> bool:
    """Whether all the states have a zero, and a join of their cells would lose where."""
    regions = [state.region(lane) for state in states]
    if not holds_text(lane) or not any(r.zero is not None or r.cells for r in regions):
        return False
    ends = [first(state, lane) for state in states]
    if None in ends or (all(end == ends[0] for end in ends) and regions[0].zero is None):
        return False
    shared = (n for n in regions[0].cells if all(r.cells.get(n) == NIL for r in regions))
    return any(region.zero is not None for region in regions) or next(shared, None) is None


def first(state: State, lane: Lane) -> Polynomial | None:
    """The zero that a join keeps. It is below the region's `filled`."""
    skipped = None if state.region(lane).filled is None else given(state, lane)
    return next((end for end in zeros(state, lane, _ZERO) if end != skipped), None)


def note_read(state: State, lane: Lane, offset: Polynomial, datum: object) -> None:
    if isinstance(datum, Polynomial) and datum.name and holds_text(lane):
        state.path.memo["letter", datum.name] = lane, offset, state.version(state.region(lane))


def learn(state: State, tested: Polynomial, compared: Callable[[Polynomial], None]) -> None:
    """Draws the conclusion, after a test of these variables. It may split the path.

    `compared` is told the differences that a loop's bounds may come from.
    """
    path = state.path
    for name in tested.variables:
        if (read := path.memo.get(("letter", name))) is None:
            continue
        lane, offset, version = read
        letters = path.box.get(name, _ZERO)
        if letters.lo <= 0 <= letters.hi or state.version(state.region(lane)) != version:
            continue
        for end in zeros(state, lane, path.range(offset)):
            there = Constraint(end - offset, "==")
            compared(there.polynomial)
            cases = [case for case in there.negations() if path.decide(case) is not False]
            if not cases:
                raise Dead
            if len(cases) > 1:
                raise Fork(cases)
            path.assume(cases[0])
