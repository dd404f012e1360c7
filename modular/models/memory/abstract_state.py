"""Frames: what is kept of the states at a node, as numeric slots; and the join of states."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence

from msgspec.structs import replace

from modular.models.memory import string_length
from modular.models.memory.affine_join import Twins
from modular.models.memory.objects import MAX_OBJECT, Patch, Region, World
from modular.models.memory.state import State
from modular.models.memory.store import Memory, patch_spread
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.nonlinear import congruence
from modular.models.numeric.path_condition import ENTRY_MARK, Path, common
from modular.models.numeric.scalars import FLAG, values
from modular.models.numeric.values import (
    NULL,
    Datum,
    aim_of,
    anything,
    format_of,
    hull,
    joined,
    joined_aim,
    presence,
    spread_of_all,
    strides,
)
from summaries.context import Aim
from summaries.polynomial import NIL, UNIT, Polynomial, constant
from summaries.rational import EVERYTHING, Interval, Q
from summaries.summary import Spread, Value
from summaries.system import Constraint
from summaries.types import Float, Int, Pointer, Record, Scalar

MAX_CELLS = 2100
REST, SPAN, FILLED, STRIDE = "*", "^", "#", "|/"
ZERO = "$" + FILLED

Number = Polynomial | Interval | None
"""A slot's value: one, any of a range, or one that does not matter."""


class Misfit(Exception):
    """A state is not of a frame's shape."""


class Extent(Record, frozen=True):
    """A region's shape: which cells it keeps, and if it has a `rest`, `filled` and `zero`."""

    entry: bool
    cells: tuple[int, ...]
    rest: bool = False
    filled: bool = False
    zero: bool = False


class Shape(Record, frozen=True):
    """A register with `strides` (s, p) is s * k + p, and its slot is that of the integer k."""

    registers: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    regions: dict[str, Extent] = {}
    aims: dict[str, Aim] = {}
    lost: tuple[str, ...] = ()
    strides: dict[str, tuple[int, int]] = {}


class Frame(Record, frozen=True):
    """A slot is `fixed` in terms of entry symbols, or is a variable of the node, in `box`.

    `box` also has the entry symbols that are known better here than on entry.
    """

    shape: Shape
    fixed: dict[str, Polynomial]
    box: dict[str, Interval]


def _definite(state: State, region: Region, offset: int) -> bool:
    if offset in region.cells or region.filled is None:
        return True
    return offset >= 0 and bool(state.path.decide(Constraint(region.filled - offset, ">")))


def _extent(states: Sequence[State], lane: Lane, most: int) -> Extent:
    regions = [state.region(lane) for state in states]
    offsets = sorted({offset for region in regions for offset in region.cells})
    cells = tuple(
        offset
        for offset in (offsets if len(offsets) <= most else ())
        if all(_definite(s, r, offset) for s, r in zip(states, regions, strict=True))
    )
    filled = any(region.filled is not None for region in regions)
    zero = string_length.are_worth_joining(states, lane)
    if lane.elements(lane.span, len(cells)) is not None:
        return Extent(False, cells, zero=zero)
    entry = all(region.entry for region in regions)
    rest = len(cells) < len(offsets) or any(r.patches or r.entry != entry for r in regions)
    return Extent(entry, cells, rest, filled, zero)


def _contents(
    memory: Memory, state: State, lane: Lane, extent: Extent
) -> dict[str, Datum | Spread | None]:
    region, path = state.region(lane), state.path
    if not all(_definite(state, region, offset) for offset in extent.cells):
        raise Misfit
    found: dict[str, Datum | Spread | None] = {
        f"{lane.key}|{offset}": memory.read(state, lane, constant(offset))
        for offset in extent.cells
    }
    if extent.zero:
        if (end := string_length.first(state, lane)) is None:
            raise Misfit
        found[f"{lane.key}|{ZERO}"] = end
    if lane.elements(lane.span, len(extent.cells)) is not None:
        return found
    kept = set(extent.cells)
    rest = [(p.span, patch_spread(path, p)) for p in region.patches]
    if others := {n: d for n, d in region.cells.items() if n not in kept} if kept else region.cells:
        rest.append((Interval(min(others), max(others)), spread_of_all(path, others.values())))
    if region.entry and not extent.entry:
        rest.append((lane.span, memory.entry_spread(state, lane)))
    if rest and lane.leaf.volatile:
        rest = [(hull(span for span, _ in rest), anything(lane.type))]
    if (
        (rest and not extent.rest)
        or extent.entry > region.entry
        or (region.filled and not extent.filled)
    ):
        raise Misfit
    if extent.rest:
        found[f"{lane.key}|{REST}"] = joined([spread for _, spread in rest]) if rest else None
        found[f"{lane.key}|{SPAN}"] = Spread(hull(span for span, _ in rest)) if rest else None
    if extent.filled:
        full = constant(min(lane.span.hi + lane.step, MAX_OBJECT))
        found[f"{lane.key}|{FILLED}"] = full if region.filled is None else region.filled
    return found


def _project(memory: Memory, state: State, shape: Shape) -> dict[str, Datum | Spread | None]:
    found: dict[str, Datum | Spread | None] = {}
    for name in shape.registers:
        found[name] = state.registers.get(name)
        if name in shape.doubts:
            found[f"{name}|{FILLED}"] = state.doubts.get(name, NIL if found[name] is None else UNIT)
        elif found[name] is None or name in state.doubts:
            raise Misfit
    for key, extent in shape.regions.items():
        found |= _contents(memory, state, state.world.lane(key), extent)
    return found


def _aim(item: Datum | Spread | None) -> Aim | None:
    return (
        aim_of(item) if isinstance(item, Value) else item.aim if isinstance(item, Spread) else None
    )


def _numbers(
    items: Mapping[str, Datum | Spread | None], aims: Mapping[str, Aim]
) -> dict[str, Number]:
    """A pointer has two slots: its count of strides, and whether it is not null."""
    found: dict[str, Number] = {}
    for slot, item in items.items():
        own, aim = _aim(item), aims.get(slot)
        if aim is None:
            if own is not None:
                raise Misfit
            assert not isinstance(item, Value)
            found[slot] = item.number if isinstance(item, Spread) else item
            continue
        if own is not None and joined_aim([aim, own]) != aim:
            raise Misfit
        found[slot] = found[slot + "?"] = None
        if isinstance(item, Value):
            found[slot + "?"] = presence(item)
            if item.targets and aim.stride:
                found[slot] = (item.number - aim.phase) * Q(1, aim.stride)
        elif isinstance(item, Spread):
            found[slot + "?"] = item.present or FLAG
            if own and own.targets:
                found[slot] = strides(aim, item.number).integers()
        if not aim.stride:
            found[slot] = NIL
    return found


def align(
    memory: Memory,
    states: Sequence[State],
    live: Container[str],
    keys: Sequence[str],
    blurred: Container[str] = (),
) -> tuple[Shape, list[dict[str, Number]]]:
    """The least shape of all the states, over the regions `keys`, and each one's slots.

    The `blurred` regions keep no cells.
    """
    names = sorted({name for state in states for name in state.registers if name in live})
    doubts = [n for n in names if any(n not in s.registers or n in s.doubts for s in states)]
    regions = {
        key: _extent(states, states[0].world.lane(key), MAX_CELLS * (key not in blurred))
        for key in keys
    }
    lost = tuple(sorted(frozenset().union(*(state.lost for state in states))))
    shape = Shape(tuple(names), tuple(doubts), regions, {}, lost)
    items = [_project(memory, state, shape) for state in states]
    aims = {}
    for slot in items[0]:
        if found := [aim for item in items if (aim := _aim(item[slot]))]:
            aims[slot] = joined_aim(found)
    return Shape(tuple(names), tuple(doubts), regions, aims, lost), [
        _numbers(i, aims) for i in items
    ]


def strided(
    shape: Shape, states: Sequence[State], numbers: Sequence[dict[str, Number]]
) -> tuple[Shape, list[dict[str, Number]]]:
    """What `align` gave, with the strides that integer registers have in all the states."""
    found = {}
    for name in shape.registers:
        each = [own[name] for own in numbers]
        whole = [
            congruence(n)
            for state, n in zip(states, each, strict=True)
            if isinstance(n, Polynomial) and state.path.whole(n)
        ]
        if len(whole) == len(each) and isinstance(slot_type(states[0].world, name), Int):
            stride = math.gcd(*(s for s, _ in whole), *(p - whole[0][1] for _, p in whole))
            if stride > 1:
                found[name] = stride, whole[0][1] % stride
    shape = replace(shape, strides=found)
    return shape, [_counted(s.path, shape, own) for s, own in zip(states, numbers, strict=True)]


def _stride_slot(name: str, stride: int, phase: int) -> str:
    return f"{name}{STRIDE}{stride}+{phase}"


def stride_of(slot: str) -> tuple[str, int, int]:
    """The slot that a count of strides stands for, with its stride and phase; else 1 and 0."""
    name, _, rest = slot.rpartition(STRIDE)
    stride, _, phase = rest.partition("+")
    counts = name and stride.isdigit() and phase.isdigit()
    return (name, int(stride), int(phase)) if counts else (slot, 1, 0)


def _counted(path: Path, shape: Shape, numbers: dict[str, Number]) -> dict[str, Number]:
    for name, (stride, phase) in shape.strides.items():
        value = numbers.pop(name, None)
        if stride < 2 or phase < 0 or name in shape.aims or name not in shape.registers:
            raise Misfit
        if not isinstance(value, Polynomial) or not path.whole(k := (value - phase) * Q(1, stride)):
            raise Misfit
        numbers[_stride_slot(name, stride, phase)] = k
    return numbers


def slots(memory: Memory, state: State, shape: Shape, live: Container[str]) -> dict[str, Number]:
    """The state's slots. Raises `Misfit` unless the shape keeps all that the state has changed."""
    known = set(shape.registers)
    if (
        any(name in live and name not in known for name in state.registers)
        or not state.memory.keys() <= shape.regions.keys()
        or not state.lost <= set(shape.lost)
    ):
        raise Misfit
    return _counted(state.path, shape, _numbers(_project(memory, state, shape), shape.aims))


def slot_type(world: World, slot: str) -> Scalar | None:
    """The type of the scalar in a slot; None for a flag, a span or a prefix."""
    slot = stride_of(slot)[0]
    if slot.startswith(ENTRY_MARK):
        slot = slot[1:]
    if slot.endswith((SPAN, FILLED, "?", "|before", "|after", "|filled", "|zero")):
        return None
    if slot in world.task.function.locals:
        return world.task.function.locals[slot].layout.leaves[0].type
    return world.lane(slot.rsplit("|", 1)[0]).type


def slot_format(world: World, slot: str) -> Float | None:
    type = slot_type(world, slot)
    return None if type is None else format_of(type)


def slot_limits(world: World, slot: str) -> Interval:
    """A range that holds whatever the program does."""
    if slot.startswith(ENTRY_MARK):
        return world.entry(slot)[0]
    name, stride, phase = stride_of(slot)
    if stride > 1:
        return slot_limits(world, name).shifted(Q(-phase)).scaled(Q(1, stride)).integers()
    type = slot_type(world, slot)
    if type is not None and not isinstance(type, Pointer):
        return values(type)
    owner = slot.rsplit("|", 1)[0]
    if slot.endswith("?") or (slot.endswith(FILLED) and owner in world.task.function.locals):
        return FLAG
    return world.lane(owner).span if slot.endswith((SPAN, ZERO)) else EVERYTHING


def install(state: State, shape: Shape, numbers: Mapping[str, Polynomial | Interval]) -> None:
    """Makes the registers and regions of a shape from values for its slots."""
    path, world = state.path, state.world

    def one(slot: str) -> Polynomial:
        found = numbers[slot]
        assert isinstance(found, Polynomial)
        return found

    def many(slot: str) -> Interval:
        found = numbers[slot]
        return found if isinstance(found, Interval) else path.range(found)

    def datum(slot: str) -> Datum:
        if slot in shape.strides:
            stride, phase = shape.strides[slot]
            return one(_stride_slot(slot, stride, phase)) * stride + phase
        aim = shape.aims.get(slot)
        if aim is None:
            return one(slot)
        if not aim.targets:
            return NULL
        return Value(one(slot) * aim.stride + aim.phase, one(slot + "?"), aim.targets)

    state.registers = {name: datum(name) for name in shape.registers}
    state.doubts = {name: one(f"{name}|{FILLED}") for name in shape.doubts}
    state.lost = frozenset(shape.lost)
    for key, extent in shape.regions.items():
        lane = world.lane(key)
        region = Region(extent.entry, {n: datum(f"{key}|{n}") for n in extent.cells})
        if extent.rest:
            slot, aim = f"{key}|{REST}", shape.aims.get(f"{key}|{REST}")
            spread = Spread(many(slot))
            if aim is not None:
                offsets = many(slot).scaled(Q(aim.stride)).shifted(Q(aim.phase))
                spread = Spread(offsets, many(slot + "?"), aim)
            region.patches = (Patch(many(f"{key}|{SPAN}"), spread),)
        if extent.filled and many(f"{key}|{FILLED}").lo <= lane.span.hi:
            region.filled = one(f"{key}|{FILLED}")
        region.zero = one(f"{key}|{ZERO}") if extent.zero else None
        if region.zero is not None and region.filled is not None:
            path.assume(Constraint(region.filled - region.zero, ">"))
        region.version = world.version()
        state.memory[key] = region


def is_spread(slot: str) -> bool:
    return slot.rstrip("?").endswith((REST, SPAN))


def number_range(path: Path, number: Polynomial | Interval) -> Interval:
    return number if isinstance(number, Interval) else path.range(number)


def start(world: World, path: Path, frame: Frame) -> State:
    """The most general state of a frame."""
    state = State(world, path)
    numbers: dict[str, Polynomial | Interval] = {}
    for slot, interval in frame.box.items():
        if slot.startswith(ENTRY_MARK):
            path.confine(path.rigid(slot), interval)
        elif is_spread(slot):
            numbers[slot] = interval
        else:
            numbers[slot] = path.choose(interval, slot_format(world, slot), slot)
    for slot, value in frame.fixed.items():
        for name in value.variables:
            path.rigid(name)
        numbers[slot] = value
    install(state, frame.shape, numbers)
    return state


def _merged(
    path: Path, world: World, slot: str, pairs: list[tuple[Path, Number]]
) -> Polynomial | Interval:
    """One value that covers a slot's values, keeping what their polynomials have in common."""
    real = [(own, number) for own, number in pairs if number is not None]
    if not real:
        return Interval(0, 0) if is_spread(slot) else NIL
    first = real[0][1]
    if isinstance(first, Polynomial) and first.over(path.box) and all(n == first for _, n in real):
        return first
    interval = hull(number_range(own, number) for own, number in real)
    if is_spread(slot):
        return interval
    value = path.choose(interval, slot_format(world, slot))
    polynomials = [(own, n) for own, n in real if isinstance(n, Polynomial)]
    bases = {
        base: None
        for _, n in polynomials[:3]
        if (
            base := Polynomial(
                {m: c for m, c in n.terms.items() if m and all(v in path.box for v in m)}
            )
        ).terms
    }
    for base in bases if len(real) == len(pairs) and value.value is None else ():
        if all(base.over(own.box) for own, _ in polynomials):
            path.confine(value - base, hull(own.range(n - base) for own, n in polynomials))
    return value


def merge(memory: Memory, states: Sequence[State], live: Container[str]) -> State:
    """One state that covers them all."""
    world = states[0].world
    every = dict.fromkeys(key for state in states for key in state.memory)
    shared = {
        key: region
        for key in every
        if (region := states[0].memory.get(key))
        and all(s.memory.get(key) is region for s in states)
    }
    shape, numbers = align(memory, states, live, [key for key in every if key not in shared])
    paths = [state.path for state in states]
    merged = State(world, common(paths))
    merged.memory = shared
    values_: dict[str, Polynomial | Interval] = {}
    twins = Twins()
    for slot in numbers[0]:
        each = [n[slot] for n in numbers]
        whole = not is_spread(slot) and slot_format(world, slot) is None
        twin = twins.find(each) if whole else None
        values_[slot] = twin or _merged(merged.path, world, slot, [*zip(paths, each, strict=True)])
        if twin is not None:
            merged.path.confine(
                twin, hull(number_range(p, n or NIL) for p, n in zip(paths, each, strict=True))
            )
        elif whole:
            twins.add(each, values_[slot])
    install(merged, shape, values_)
    for state in states:
        merged.laps |= {loop: max(n, merged.laps.get(loop, 0)) for loop, n in state.laps.items()}
    return merged
