"""Copies and fills of many bytes at once."""

from __future__ import annotations

from collections.abc import Callable

from modular.models.memory.bytes import is_plain
from modular.models.memory.objects import Patch
from modular.models.memory.state import State
from modular.models.memory.store import covering
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.nonlinear import congruence, wrap
from modular.models.numeric.scalars import values
from modular.models.numeric.values import NULL, Datum, anything, pick, spread_of
from modular.models.transfer.checks import Machine
from modular.models.transfer.load_store import (
    UNSET,
    Place,
    check_prefix,
    check_set,
    is_set,
    locate,
    lose_through,
    put,
    writable,
)
from summaries.context import FOREIGN
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import Interval, Q
from summaries.summary import Spread, Value
from summaries.system import Constraint
from summaries.types import Int, Layout, Pointer, Scalar

MAX_ELEMENTS = 1024

Items = list[tuple[int, Scalar]]
"""Scalars, by their distance from the start of a block."""


def _items(lanes: list[Lane], start: int, size: int) -> Items | None:
    """The scalars that lie wholly within the block; None if they are too many."""
    found: Items = []
    for lane in lanes:
        elements = lane.elements(Interval(start, start + size - lane.type.size), MAX_ELEMENTS)
        if elements is None:
            return None
        found += [(element - start, lane.type) for element in elements]
    return found if len(found) <= MAX_ELEMENTS else None


def _items_at(state: State, place: Place, size: Polynomial) -> Items | None:
    """A block at a computed place has known scalars if it starts at the same point of a row."""
    thing, offset = place.thing, place.offset
    if size.value is None:
        return None
    stride, phase = congruence(offset)
    for lane in thing.lanes if stride else ():
        if len(lane.dimensions) == 0 or stride % lane.dimensions[0][0]:
            return None
        if abs(lane.offset - thing.lanes[0].offset) >= lane.dimensions[0][0]:
            return None
    least = state.path.range(offset).lo
    start = (
        phase
        if thing.kind == "view" or not stride
        else phase + stride * -((phase - int(least)) // stride)
    )
    found = _items(thing.lanes, start, int(size.value))
    if found is None or not stride:
        return found
    fits = all(covering(state.path, thing, offset + gap, type) for gap, type in found)
    return found if fits and len({lane.dimensions[0] for lane in thing.lanes}) == 1 else None


def _edges(machine: Machine, state: State, place: Place, size: int, site: int) -> None:
    """Scalars that the block covers only in part may now hold anything, and so may padding."""
    machine.memory.spill(state, place.thing, state.path.range(place.offset) + Interval(0, size - 1))
    for lane in place.thing.lanes:
        for cut in (place.offset, place.offset + size):
            stride, phase = congruence(cut - lane.offset)
            grid = (stride, phase, *(s for s, _ in lane.dimensions))
            if all(n % lane.type.size == 0 for n in grid):
                continue
            span = state.path.range(cut) + Interval(1 - lane.type.size, -1)
            if not span.empty and lane.elements(span, 0) is None:
                machine.memory.patch(state, lane, Patch(span, anything(lane.type)))
                machine.blur(state, place.thing, span, site)


def _scatter(
    machine: Machine,
    state: State,
    place: Place,
    size: Polynomial,
    site: int,
    contents: Callable[[Lane], Spread],
) -> None:
    """Writes a block whose scalars are too many, or not known, to take one by one."""
    path, thing = state.path, place.thing
    span = Interval(path.range(place.offset).lo, path.range(place.offset + size).hi - 1)
    sure = Interval(path.range(place.offset).hi, path.range(place.offset + size).lo - 1)
    machine.memory.blurred = True
    spreads = [contents(lane) for lane in thing.lanes]
    for lane, spread in zip(thing.lanes, spreads, strict=True) if not span.empty else ():
        cuts = [congruence(cut - lane.offset) for cut in (place.offset, place.offset + size)]
        grid = [n for cut in cuts for n in cut] + [s for s, _ in lane.dimensions]
        whole = all(n % lane.type.size == 0 for n in grid)
        if (lane.span + Interval(0, lane.type.size - 1)).within(sure):
            machine.memory.reset(state, lane, spread)
            continue
        machine.memory.patch(
            state, lane, Patch(lane.near(span, 1), spread if whole else anything(lane.type))
        )
        if whole:
            machine.memory.fill(state, lane, place.offset, place.offset + size)
    machine.memory.spill(state, thing, span)
    machine.blur(state, thing, span, site)


def _unset(machine: Machine, state: State, place: Place, type: Scalar, datum: Datum) -> bool:
    """Makes a local's scalar uninitialised again, though it may hold `datum`."""
    lane = covering(state.path, place.thing, place.offset, type)
    if place.thing.kind != "local" or place.offset.value is None or lane is None:
        return False
    offset = int(place.offset.value)
    region = state.writable(lane)
    region.cells.pop(offset, None)
    region.zero = None
    if region.filled is None or not state.path.decide(Constraint(-region.filled + offset)):
        least = offset if region.filled is None else min(offset, state.path.range(region.filled).lo)
        region.filled = constant(least)
    forget_set(state, lane)
    machine.memory.patch(state, lane, Patch(Interval(offset, offset), spread_of(state.path, datum)))
    return True


def forget_set(state: State, lane: Lane) -> None:
    memo = state.path.memo
    for key in [k for k in memo if isinstance(k, tuple) and k[:2] == ("set", lane.key)]:
        del memo[key]


def copy(
    machine: Machine,
    state: State,
    target: Value,
    source: Value,
    size: Polynomial,
    site: int,
    layout: Layout | None = None,
) -> None:
    volatile = layout is not None and all(leaf.volatile for leaf in layout.leaves)
    source, target = machine.single(state, source, "from"), machine.single(state, target, "to")
    origin = locate(machine, state, source, size, site, volatile)
    place = locate(machine, state, target, size, site, volatile)
    if isinstance(place, str):
        lose_through(machine, state, place, site)
    elif not writable(machine, state, place, size, site):
        return
    elif isinstance(origin, str):
        _scatter(machine, state, place, size, site, lambda lane: anything(lane.type))
    else:
        transfer(machine, state, place, origin, state.path.settled(size), site, layout)


def transfer(
    machine: Machine,
    state: State,
    place: Place,
    origin: Place,
    size: Polynomial,
    site: int,
    layout: Layout | None,
) -> None:
    path = state.path
    items = _items_at(state, place, size)
    if items is None and layout is not None:
        items = _items([Lane("", i, leaf) for i, leaf in enumerate(layout.leaves)], 0, layout.size)
        if items and not all(covering(path, place.thing, place.offset + n, t) for n, t in items):
            items = None
        elif items is not None and not _fills(items, layout.size):
            covered = {covering(path, place.thing, place.offset + n, t) for n, t in items}
            byte = Int(layout.size, 8 * layout.size, False)
            others = (lane for lane in place.thing.lanes if lane not in covered)
            items = None if any(n.may_overlap(path, place.offset, byte) for n in others) else items
    if items is None:
        _transfer_many(machine, state, place, origin, size, site)
        return
    moves = []
    for gap, type in items:
        there = Place(origin.thing, origin.offset + gap)
        datum = machine.memory.load(state, there.thing, there.offset, type)
        moves.append((is_set(state, there, type), gap, type, there, datum))
    vague = [spread_of(path, move[-1]) == anything(move[2]) for move in moves]
    order = sorted(range(len(moves)), key=lambda i: (moves[i][0], not vague[i]))
    for initialised, gap, type, there, datum in (moves[i] for i in order):
        here = Place(place.thing, place.offset + gap)
        if not initialised and _unset(machine, state, here, type, datum):
            continue
        if not initialised:
            check_set(machine, state, there, type, site)
        put(machine, state, here, type, datum, site)
    _edges(machine, state, place, int(size.offset), site)


def _fills(items: Items, size: int) -> bool:
    return len({gap + byte for gap, type in items for byte in range(type.size)}) == size


def _transfer_many(
    machine: Machine, state: State, place: Place, origin: Place, size: Polynomial, site: int
) -> None:
    path, source = state.path, origin.thing
    span = Interval(path.range(origin.offset).lo, path.range(origin.offset + size).hi - 1)
    touched = [lane for lane in source.lanes if not lane.near(span, 1).empty]
    for lane in touched:
        filled = state.region(lane).filled
        if filled is None:
            continue
        if len(touched) > 1:
            machine.fail(state, site, "uninitialized", UNSET)
        else:
            check_prefix(machine, state, lane, origin.offset, origin.offset + size - 1, site)

    def contents(lane: Lane) -> Spread:
        shift = origin.offset - place.offset
        twins = [
            other
            for other in touched
            if other.type == lane.type
            and other.dimensions == lane.dimensions
            and (shift - (other.offset - lane.offset)).value == 0
        ]
        if not twins and len(touched) == 1 and touched[0].type == lane.type:
            other = touched[0]
            grid = [
                *congruence(shift + lane.offset - other.offset),
                *(s for s, _ in lane.dimensions),
            ]
            dense = len(other.dimensions) == 1 and other.step == other.type.size
            inside = span.within(other.span + Interval(0, other.type.size - 1))
            if dense and inside and all(n % lane.type.size == 0 for n in grid):
                twins = [other]
        found = machine.memory.survey(state, twins[0], twins[0].near(span, 1)) if twins else None
        return found or anything(lane.type)

    _scatter(machine, state, place, size, site, contents)


def _repeated(machine: Machine, state: State, byte: Polynomial, type: Scalar) -> Datum:
    """The scalar whose bytes are all `byte`."""
    if byte.value == 0:
        return NULL if isinstance(type, Pointer) else NIL
    if not isinstance(type, Int) or not is_plain(type):
        return pick(state.path, anything(type), type)
    pattern = byte * Q((256**type.size - 1) // 255)
    return wrap(state.path, pattern, int(values(type).lo), 1 << type.bits)


def set_bytes(
    machine: Machine,
    state: State,
    target: Value,
    byte: Polynomial | None,
    size: Polynomial,
    site: int,
) -> None:
    """Sets each byte to `byte` or, if that is None, to anything."""
    place = locate(machine, state, target, size, site)
    if isinstance(place, str):
        lose_through(machine, state, place, site)
        return
    if not writable(machine, state, place, size, site):
        return
    size = state.path.settled(size)

    def datum(type: Scalar) -> Datum:
        if byte is None:
            return pick(state.path, anything(type, FOREIGN), type)
        return _repeated(machine, state, byte, type)

    items = _items_at(state, place, size)
    if items is None:
        _scatter(machine, state, place, size, site, lambda n: spread_of(state.path, datum(n.type)))
        return
    if byte is not None and byte.value == 0 and place.offset.value is not None:
        for gap, type in items:
            for lane in place.thing.at(int(place.offset.value) + gap, type)[0]:
                machine.memory.write(state, lane, place.offset + gap, datum(type))
        machine.blur(
            state, place.thing, state.path.range(place.offset) + Interval(0, size.offset - 1), site
        )
    else:
        for gap, type in items:
            put(machine, state, Place(place.thing, place.offset + gap), type, datum(type), site)
    _edges(machine, state, place, int(size.offset), site)
