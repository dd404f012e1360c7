"""How a callee's objects and entry symbols map to the caller's, and the context that makes."""

from __future__ import annotations

import math

from msgspec.structs import replace

from modular.models.inputs.environment import Signature
from modular.models.memory import string_length
from modular.models.memory.objects import VIEW_MARK, extent_symbol, is_object, parse_symbol, symbol
from modular.models.memory.padding import with_padding
from modular.models.memory.state import State
from modular.models.memory.store import candidates, covering
from modular.models.memory.strided_fields import Lane, touched
from modular.models.numeric.nonlinear import congruence, divide_down
from modular.models.numeric.path_condition import ENTRY_MARK, Dead, Path
from modular.models.numeric.scalars import finite_values
from modular.models.numeric.values import (
    NULL,
    Datum,
    aim_of,
    anything,
    joined,
    joined_aim,
    pick,
    presence,
)
from modular.models.transfer import load_store
from modular.models.transfer.checks import Machine
from modular.models.transfer.load_store import Place
from summaries.context import ANYWHERE, FOREIGN, Aim, Context, View
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import EVERYTHING, INF, Interval
from summaries.summary import Input, Spread, Value
from summaries.system import Constraint
from summaries.types import Float, Layout, Leaf, Pointer, Scalar

MAX_VIEWS = 48
MAX_CELLS = 2100
"""A context gives a region's scalars one by one up to this many; past it, only their hull."""
RANGE_BITS = 12


class Binding:
    """`scalars` are the arguments by parameter; `places` says where the callee's objects start.

    Unless `phased`, the constant offset of an argument into its view is no part of the context.
    """

    def __init__(
        self, machine: Machine, state: State, callee: str, signature: Signature, phased: bool = True
    ) -> None:
        self.machine, self.callee, self.signature = machine, callee, signature
        self.phased = phased
        self.scalars: dict[str, Datum] = {}
        self.places: dict[str, Place | None] = {}
        self.layouts: dict[str, Layout] = dict(signature.parameters)
        self.views: dict[str, View] = {}
        self.aims: dict[str, Aim] = {}
        self._names: dict[str, str] = {}
        self._lanes: dict[tuple[str, int], Lane] = {}
        self._state = state
        self._whole: set[str] = set()
        self._shared: set[str] = set()
        """The caller's objects that are seen whole, and those that several pointers lead to."""
        self._zeros: dict[str, Polynomial] = {}
        self._single: set[str] = set()
        """The views that end where their one struct does, whatever lies beyond it."""

    def lane(self, object: str, leaf: int) -> Lane:
        """One of the callee's lanes."""
        if (object, leaf) not in self._lanes:
            layout = self.layouts.get(object)
            if layout is None:
                self.machine.world.thing(object)
                lane = self.machine.world.lanes[f"{object}|{leaf}"]
            else:
                period = max(layout.size, 1) if object in self.views else 0
                lane = Lane(
                    object,
                    leaf,
                    with_padding(layout)[leaf] if period else layout.leaves[leaf],
                    period,
                )
            self._lanes[object, leaf] = lane
        return self._lanes[object, leaf]

    def place(self, object: str) -> Place | None:
        if object in self.places:
            return self.places[object]
        if object in self.scalars:
            return None
        return Place(self.machine.world.thing(object), NIL)

    def _view(self, place: Place | None, layout: Layout) -> str:
        name = f"{VIEW_MARK}{len(self.views)}"
        self.places[name], self.layouts[name] = place, layout
        self.views[name] = View(layout)
        if place is not None:
            thing = place.thing
            self._names[thing.name] = name
            whole = all(self._state.region(lane).filled is None for lane in thing.lanes)
            world = self.machine.world
            literal = world.is_literal(thing.name)
            constant = self.signature.outward and world.is_constant(thing)
            self.views[name] = View(layout, whole, FOREIGN in thing.owners, literal, constant)
        return name

    def _target(self, target: str, offset: Polynomial | None, pointee: Layout | None) -> str:
        """The callee's name for an object, which `offset` may be made the origin of."""
        if not is_object(target):
            return target
        thing = self.machine.world.thing(target)
        if offset is not None and pointee is not None:
            pointee = _as_stored(self._state.path, Place(thing, offset), pointee)
            pointee = _as_volatile(self._state.path, Place(thing, offset), pointee)
        if (name := self._names.get(target)) is not None:
            if name in self._single:
                self._shared.add(target)
            layout = self.layouts[name]
            gap = NIL if offset is None else offset - self._origin(name)
            if layout != thing.layout and (
                pointee != layout or any(n % layout.size for n in congruence(gap))
            ):
                self._whole.add(target)
            return name
        if thing.kind == "global" and self.machine.world.environment.names(self.callee, target):
            return target
        if len(self.views) >= MAX_VIEWS:
            return ANYWHERE
        if offset is None or pointee is None or not pointee.size or target in self._whole:
            return self._view(Place(thing, NIL), thing.layout)
        return self._view(Place(thing, offset), pointee)

    def _origin(self, name: str) -> Polynomial:
        place = self.places.get(name)
        return NIL if place is None else place.offset

    def _aim_at(self, pointer: Value, pointee: Layout | None, exact: bool) -> Aim:
        """With `exact`, a constant offset other than zero is kept in the context."""
        path, target = self._state.path, pointer.targets[0]
        start = None
        if is_object(target):
            before = load_store.extents(self._state, self.machine.world.thing(target))[0]
            inside = exact or path.decide(Constraint(pointer.number + before))
            start = pointer.number if inside else None
        name = self._target(target, start, pointee)
        stride, phase = congruence(pointer.number - self._origin(name))
        if not stride and phase and not (exact and self.phased):
            stride = pointee.size if pointee and pointee.size else 1
            phase %= stride
        return Aim((name,), 1) if name in (ANYWHERE, FOREIGN) else Aim((name,), stride, phase)

    def _aim_over(self, aim: Aim) -> Aim:
        found = []
        for target in aim.targets:
            name = self._target(target, None, None)
            stride, phase = congruence(self._origin(name))
            stride = math.gcd(stride, aim.stride)
            phase = aim.phase - phase
            found.append(Aim((name,), stride, phase % stride if stride else phase))
        return joined_aim(found)

    def _follow(self, lane: Lane) -> None:
        """Records where the pointers of one of the callee's lanes can point."""
        place = self.place(lane.object)
        if place is None:
            self.aims[lane.key] = Aim(())
            return
        state = self._state
        elements = lane.elements(self.span(state, lane, place), 1)
        if elements:
            at = Place(place.thing, place.offset + elements[0])
            own = covering(state.path, at.thing, at.offset, lane.type)
            region = None if own is None else state.region(own)
            blank = region is not None and not (region.entry or region.cells or region.patches)
            datum = (
                NULL if blank else self.machine.memory.load(state, at.thing, at.offset, lane.type)
            )
            assert isinstance(datum, Value)
            if len(datum.targets) == 1:
                self.aims[lane.key] = self._aim_at(datum, lane.leaf.pointee, exact=False)
                return
            aim: Aim | None = aim_of(datum)
        else:
            spread = self.spread(state, lane, place)
            aim = spread.aim if spread else None
        self.aims[lane.key] = self._aim_over(aim or Aim(()))

    def bind(self, arguments: list[Datum | Place]) -> Context:
        """The general context of this call. An object that is met as two types is seen whole."""
        while True:
            known = len(self._whole), len(self._shared)
            self._bind(arguments)
            if (len(self._whole), len(self._shared)) == known:
                return Context(views=self.views, aims=self.aims)
            self.layouts = dict(self.signature.parameters)
            for table in (self.places, self.views, self.aims, self._names, self._lanes):
                table.clear()
            self._single.clear()

    def _pass(self, name: str, pointer: Value, pointee: Layout | None) -> Aim:
        """Shows more than `pointee` or less than its array, as the callee's accesses suggest.

        A callee that may ask what is valid must be told the true extent.
        """
        target, state = pointer.targets[0], self._state
        if pointee is None or not is_object(target):
            return self._aim_at(pointer, pointee, exact=True)
        thing, is_new = self.machine.world.thing(target), target not in self._names
        if name in self.signature.straying and len(thing.lanes) > len(pointee.leaves):
            self._whole.add(target)
        aim = self._aim_at(pointer, pointee, exact=True)
        view = aim.targets[0]
        if (
            name in self.signature.confined
            and not self.signature.outward
            and is_new
            and self.layouts.get(view) == pointee != thing.layout
            and target not in self._shared
            and FOREIGN not in thing.owners
            and any(isinstance(leaf.type, Pointer) for leaf in pointee.leaves)
            and state.is_inside(thing, pointer.number, pointee.size)
        ):
            self._single.add(view)
            load_store.split_table(self.machine, state, Place(thing, pointer.number))
        return aim

    def _bind(self, arguments: list[Datum | Place]) -> None:
        pending = []
        for (name, layout), argument in zip(self.signature.parameters, arguments, strict=False):
            if isinstance(argument, Place):
                self.places[name] = argument
                pending.append(name)
                continue
            self.scalars[name] = argument
            if isinstance(argument, Value):
                pointee = layout.leaves[0].pointee
                if argument.targets:
                    self.aims[f"{name}|0"] = self._pass(name, argument, pointee)
                else:
                    self.aims[f"{name}|0"] = Aim((self._view(None, pointee),) if pointee else ())
        if self.signature.shallow:
            return
        done: set[str] = set()
        pending += self.signature.pointers
        while pending := [n for n in dict.fromkeys([*pending, *self.views]) if n not in done]:
            for name in pending:
                done.add(name)
                thing = None if name in self.layouts else self.machine.world.thing(name)
                leaves = (thing.layout if thing else self.layouts[name]).leaves
                for number, leaf in enumerate(leaves):
                    if isinstance(leaf.type, Pointer) and not (thing and thing.constant):
                        self._follow(self.lane(name, number))

    def span(self, state: State, lane: Lane, place: Place, partly: bool = False) -> Interval:
        """The offsets of a lane's scalars that lie within the object, if only `partly`."""
        if lane.object not in self.views or not place.thing.sized:
            return lane.span
        if lane.object in self._single:
            return Interval(0, self.layouts[lane.object].size - lane.type.size)
        before, after = load_store.extents(state, place.thing)
        slack = partly * (lane.type.size - 1)
        low = -state.path.range(before + place.offset).hi - slack
        return Interval(low, state.path.range(after - place.offset).hi - lane.type.size + slack)

    def anywhere_in(
        self, state: State, lane: Lane, place: Place, span: Interval, partly: bool = False
    ) -> tuple[Path, Polynomial | None]:
        """A side path, and on it the caller's offset of any valid scalar of a callee's lane."""
        before, after = load_store.extents(state, place.thing)
        scratch, slack = state.path.copy(), partly * (lane.type.size - 1)
        offset = place.offset + lane.offset
        for stride, count in lane.dimensions:
            offset += scratch.choose(Interval(0, count - 1) if count else EVERYTHING) * stride
        try:
            scratch.confine(offset - place.offset, span)
            if place.thing.sized:
                scratch.assume(Constraint(offset + before + slack))
                scratch.assume(Constraint(after - offset - lane.type.size + slack))
        except Dead:
            return scratch, None
        return scratch, scratch.settled(offset)

    def spread(self, state: State, lane: Lane, place: Place) -> Spread | None:
        """What all of a callee's lane can hold; None if nothing has been stored there.

        A number that sticks out of the object counts, as the callee may use the bytes that do not.
        """
        memory, thing = self.machine.memory, place.thing
        partly = not isinstance(lane.type, Pointer)
        span = self.span(state, lane, place, partly) & lane.span
        if span.empty:
            return None
        if lane.object == thing.name and lane.object not in self.layouts:
            return memory.survey(state, lane, span)
        scratch, offset = self.anywhere_in(state, lane, place, span, partly)
        if offset is None:
            return None
        own = covering(scratch, thing, offset, lane.type)
        if own is not None:
            return memory.survey(state, own, scratch.range(offset))
        for other in thing.lanes:
            memory.survey(state, other, other.span)
        places = candidates(scratch, offset, MAX_CELLS)
        lanes = [covering(scratch, thing, constant(n), lane.type) for n in places or ()]
        if not lanes or None in lanes:
            return anything(lane.type)
        found = [memory.survey(state, n, scratch.range(offset)) for n in dict.fromkeys(lanes) if n]
        return joined([spread for spread in found if spread]) if any(found) else None

    def fetch(self, state: State, lane: Lane, offset: Polynomial, part: str) -> Polynomial:
        """A part of the scalar that the callee finds at an offset on entry."""
        datum = self.scalars.get(lane.object)
        if datum is None:
            place = self.place(lane.object)
            if place is None:
                datum = pick(state.path, anything(lane.type), lane.type)
            else:
                datum = self.machine.memory.load(
                    state, place.thing, place.offset + offset, lane.type
                )
        if isinstance(datum, Polynomial):
            return datum
        if part == "present":
            return presence(datum)
        aim = self.aims.get(lane.key, Aim((ANYWHERE,), 1))
        origins = {self._origin(self._names.get(t, t)) for t in datum.targets}
        if not aim.stride or not origins:
            return NIL
        if len(origins) > 1:
            return state.path.choose(EVERYTHING)
        return divide_down(state.path, datum.number - origins.pop() - aim.phase, aim.stride)[0]

    def input(self, state: State, found: Input) -> Polynomial:
        if found.part in ("value", "present"):
            lane = self.lane(found.object, found.leaf)
            return self.fetch(state, lane, constant(found.offset), found.part)
        if found.part == "zero":
            return self._zeros[self.lane(found.object, found.leaf).key]
        place = self.places[found.object]
        if place is None:
            return NIL
        if found.part == "filled":
            return load_store.filled_from(state, place, self.lane(found.object, found.leaf))
        if found.object in self._single:
            return NIL if found.part == "before" else constant(self.layouts[found.object].size)
        before, after = load_store.extents(state, place.thing)
        return before + place.offset if found.part == "before" else after - place.offset

    def back(self, state: State, value: Value) -> Value:
        """A pointer of the callee's, as the caller's."""
        places = {t: self.places.get(t) for t in value.targets}
        real = {t: p for t, p in places.items() if p is not None or t not in self.views}
        targets = tuple(sorted({t if p is None else p.thing.name for t, p in real.items()}))
        origins = {NIL if p is None else p.offset for p in real.values()}
        if not targets:
            return NULL
        number = (
            value.number + origins.pop() if len(origins) == 1 else state.path.choose(EVERYTHING)
        )
        return Value(number, value.present, targets)

    def _terminator(
        self, state: State, lane: Lane, place: Place
    ) -> tuple[Polynomial, Interval] | None:
        """The callee's offset of a zero in one of its lanes, and the range that it is told.

        The lane must have that byte, and all its bytes up to there must be initialised.
        """
        path, thing, first = state.path, place.thing, place.offset + lane.offset
        if not string_length.holds_text(lane) or lane.object in self._single or not thing.sized:
            return None
        own = covering(path, thing, first, lane.type)
        if own is None or not string_length.holds_text(own):
            return None
        if state.region(own).filled is not None and not path.decide(Constraint(place.offset)):
            return None
        view = self.views.get(lane.object)
        whole = view is not None and view.layout == thing.layout and place.offset == NIL
        alike = lane is own or (whole and lane.number == own.number)
        gaps = view is not None and not view.initialised and len(own.dimensions) > 1 and not alike
        for found in string_length.zeros(state, own, path.range(first)):
            end, room = found - place.offset, Interval(0, self.span(state, lane, place).hi)
            if gaps and not string_length.share_row(path, own, first, found):
                continue
            if string_length.share_row(path, lane, constant(lane.offset), end):
                room &= Interval(lane.offset, lane.offset + (lane.dimensions[-1][1] or INF) - 1)
            elif not alike or path.range(end).lo < 0:
                continue
            return end, room if end.value is None else path.range(end)
        return None

    def ranges(self, state: State, reads: tuple[str, ...]) -> dict[str, Interval]:
        """What is known of the entry symbols and regions in `reads`, and of the views' extents."""
        found: dict[str, Interval] = {}
        path = state.path

        def note(name: str, interval: Interval, type: Scalar | None) -> None:
            if isinstance(type, Float) and interval.point is None:
                room = finite_values(type) | interval
                interval = interval.outward(RANGE_BITS) & room
            if not (type and anything(type).number.within(interval)):
                found[name] = interval

        def cell(lane: Lane, offset: int) -> None:
            for present in (False, True) if isinstance(lane.type, Pointer) else (False,):
                value = self.fetch(state, lane, constant(offset), "present" if present else "value")
                note(symbol(lane, offset, present), path.range(value), lane.type)

        for view in self.views:
            for part in ("before", "after"):
                extent = self.input(state, Input(view, part))
                found[extent_symbol(view, part)] = path.range(extent)
        for name in reads:
            read = parse_symbol(name)
            if read.part == "filled":
                note(name, path.range(self.input(state, read)), None)
                continue
            lane = self.lane(read.object, read.leaf)
            if not name.endswith("*") or read.object in self.scalars:
                cell(lane, read.offset)
                continue
            place = self.place(read.object)
            spread = self.spread(state, lane, place) if place else None
            if place is None or spread is None:
                continue
            if (end := self._terminator(state, lane, place)) is not None:
                self._zeros[lane.key], found[symbol(lane, "zero")] = end
            if spread.aim is None:
                note(name, spread.number, lane.type)
            elif spread.present is not None:
                found[symbol(lane, "*", True)] = spread.present
            varied = spread.number.point is None or spread.aim is not None
            if varied and path.settled(place.offset).value is not None:
                for offset in _singled_out(state, place, lane, self.span(state, lane, place)):
                    cell(lane, offset)
        return dict(sorted(found.items()))

    def touch(self, state: State, reads: tuple[str, ...]) -> None:
        """Notes that the caller's result depends on all that the callee reads."""
        for name in reads:
            read = parse_symbol(name)
            place = self.place(read.object)
            if place is None or read.part == "filled":
                continue
            lane = self.lane(read.object, read.leaf)
            if name.endswith("*"):
                self.spread(state, lane, place)
            else:
                self.machine.memory.load(state, place.thing, place.offset + read.offset, lane.type)


def _as_stored(path: Path, place: Place, pointee: Layout) -> Layout:
    """A pointer to an integer sees it with the sign that the object gives it."""
    if len(pointee.leaves) != 1 or pointee.leaves[0].path:
        return pointee
    leaf = pointee.leaves[0]
    type = load_store.stored_type(path, place, leaf.type)
    return Layout(pointee.size, (replace(leaf, type=type),))


def _as_volatile(path: Path, place: Place, pointee: Layout) -> Layout:
    """A scalar of the callee's is volatile unless it stands for one that is not."""
    if not any(lane.leaf.volatile for lane in place.thing.lanes):
        return pointee

    def is_steady(leaf: Leaf) -> bool:
        offset = place.offset + leaf.offset
        lanes = touched(place.thing.lanes, path, offset, leaf.type)
        alike = len(pointee.leaves) > 1 or any(own.type.size == leaf.type.size for own in lanes)
        return alike and not any(own.leaf.volatile for own in lanes)

    leaves = (leaf if is_steady(leaf) else replace(leaf, volatile=True) for leaf in pointee.leaves)
    return Layout(pointee.size, tuple(leaves))


def _singled_out(state: State, place: Place, lane: Lane, span: Interval) -> list[int]:
    """The offsets in a callee's lane of the scalars that may be known better than all of them."""
    lanes = [own for own in place.thing.lanes if own.type == lane.type]
    regions = [state.region(own) for own in lanes]
    if any(region.cells and not region.entry for region in regions):
        every = lane.elements(span, MAX_CELLS)
        if every is not None:
            return every
    cells = {cell for region in regions for cell in region.cells}
    keys = tuple(f"{ENTRY_MARK}{n.key}|" for n, r in zip(lanes, regions, strict=True) if r.entry)
    for name in (*state.world.context.ranges, *state.path.box) if keys else ():
        if name.startswith(keys) and name.rstrip("?")[-1].isdigit():
            cells.add(parse_symbol(name).offset)
    origin = int(state.path.range(place.offset).lo)
    offsets = sorted(n - origin for n in cells if span.lo <= n - origin <= span.hi)
    return list(filter(lane.contains, offsets)) if len(offsets) <= MAX_CELLS else []
