"""Loads and stores through pointers, with their checks: null, bounds and initialisation."""

from __future__ import annotations

from dataclasses import dataclass

from modular.models.memory import string_length
from modular.models.memory.bytes import other_sign
from modular.models.memory.objects import (
    EVERY_GLOBAL,
    MAX_OBJECT,
    Patch,
    Thing,
    extent_symbol,
    is_object,
    symbol,
)
from modular.models.memory.state import State
from modular.models.memory.store import candidates, covering
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.nonlinear import wrap
from modular.models.numeric.path_condition import Dead, Path
from modular.models.numeric.scalars import values
from modular.models.numeric.values import Datum, anything, presence
from modular.models.transfer import transient_writes
from modular.models.transfer.checks import BREAKS_ASSIGNS, Machine
from modular.models.transfer.edge_facts import Key
from summaries.context import ANYWHERE, DEVICE, FOREIGN
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import Interval
from summaries.summary import Value
from summaries.system import Constraint
from summaries.types import Float, Int, Scalar

UNSET = "the value may be read before it is set"
MAX_PREFIX = 4096
MAX_FLAGS = 16
MAX_SCHEDULE = 8
"""A table of gains with this many rows is always split, as the gains of a row go together."""


@dataclass
class Place:
    thing: Thing
    offset: Polynomial


def extents(state: State, thing: Thing) -> tuple[Polynomial, Polynomial]:
    """How many bytes of the object lie before its origin, and from there on."""
    if thing.kind != "view":
        return NIL, constant(thing.layout.size if thing.sized else 0)
    before, after = (extent_symbol(thing.name, part) for part in ("before", "after"))
    return state.path.rigid(before), state.path.rigid(after)


def locate(
    machine: Machine,
    state: State,
    pointer: Value,
    size: Polynomial,
    site: int,
    volatile: bool = False,
) -> Place | str:
    """Where `size` bytes are accessed or, if not in a known object, what may be there."""
    here = presence(pointer)
    if here.value != 1:
        if not machine.require(
            state, Constraint(here - 1), site, "null", "the pointer may be null"
        ):
            return ANYWHERE
        if not pointer.targets:
            raise Dead
    target = machine.single(state, pointer, (site, pointer)).targets[0]
    if not is_object(target):
        if target != DEVICE or not volatile:
            machine.fail(state, site, "index", "it is not known what the pointer points to")
        return target if target in (DEVICE, FOREIGN) else ANYWHERE
    thing, offset = machine.world.thing(target), pointer.number
    fixed = thing.kind != "view" and thing.sized
    start, length = offset.value, size.value
    if fixed and start is not None and length and 0 <= start <= thing.layout.size - length:
        return Place(thing, offset)
    if not thing.sized:
        machine.fail(state, site, "index", f"the length of {thing.label} is not known")
        return Place(thing, offset)
    what = f"the access may be outside {thing.label or 'the object'}"
    if not state.path.decide(Constraint(offset)):
        low = Constraint(offset + extents(state, thing)[0])
        if not machine.require(state, low, site, "index", what):
            return ANYWHERE
    after = (
        state.path.rigid(extent_symbol(target, "after"))
        if thing.kind == "view"
        else constant(thing.layout.size)
    )
    if not machine.require(state, Constraint(after - offset - size), site, "index", what):
        return ANYWHERE
    return Place(thing, state.path.settled(offset))


def evidently_set(state: State, lane: Lane, offset: Polynomial) -> bool:
    region, path = state.region(lane), state.path
    if region.filled is None or ("set", lane.key, offset) in path.memo:
        return True
    if offset.value is not None and int(offset.value) in region.cells:
        return True
    if path.decide(Constraint(region.filled - offset, ">")) and path.decide(Constraint(offset)):
        return True
    if offset.value is not None:
        return False
    elements = lane.elements(path.range(offset), len(region.cells))
    return elements is not None and all(element in region.cells for element in elements)


def is_set(state: State, place: Place, type: Scalar) -> bool:
    """Whether the scalar is evidently initialised, if only through other members of a union."""
    thing, offset = place.thing, place.offset
    if not state.world.unset(thing):
        return True
    lane = covering(state.path, thing, offset, type)
    if lane is not None and evidently_set(state, lane, offset):
        return True
    if offset.value is None:
        return all(state.region(lane).filled is None for lane in thing.lanes)
    start = int(offset.value)
    exact, near = thing.at(start, type)
    covered = {
        byte
        for other, element in near + [(lane, start) for lane in exact]
        if getattr(other.type, "shift", None) is None
        and evidently_set(state, other, constant(element))
        for byte in range(element, element + other.type.size)
    }
    if not exact and near and all(evidently_set(state, n, constant(e)) for n, e in near):
        return True
    return covered.issuperset(range(start, start + type.size))


def check_set(machine: Machine, state: State, place: Place, type: Scalar, site: int) -> None:
    if is_set(state, place, type):
        return
    lane = covering(state.path, place.thing, place.offset, type)
    if lane is None:
        machine.fail(state, site, "uninitialized", UNSET)
    else:
        check_prefix(machine, state, lane, place.offset, place.offset, site)


def check_prefix(
    machine: Machine, state: State, lane: Lane, first: Polynomial, last: Polynomial, site: int
) -> None:
    """The scalars from `first` to `last` must be in the prefix that is known to be initialised."""
    filled = state.region(lane).filled
    if filled is None:
        return
    is_view = state.world.things[lane.object].kind == "view"
    if is_view:
        machine.expect(state, Constraint(first), site, "uninitialized", UNSET)
    end = state.region(lane).zero or string_length.given(state, lane)
    if end is not None and state.path.holds(Constraint(end - last)):
        return
    if is_view and not state.path.holds(Constraint(filled - last, ">")):
        machine.memory.reads[symbol(lane, "filled")] = None
        filled = state.path.rigid(symbol(lane, "filled"))
    machine.expect(state, Constraint(filled - last, ">"), site, "uninitialized", UNSET)


def filled_from(state: State, place: Place, lane: Lane) -> Polynomial:
    """How far from `place` the scalars that `lane` would have there are initialised."""
    thing, origin, path = place.thing, place.offset, state.path
    own = covering(path, thing, origin + lane.offset, lane.type)
    if not state.world.unset(thing):
        return constant(MAX_OBJECT)
    end = lane.offset
    alike = own is not None and len(own.dimensions) <= 1 and own.step == lane.step
    filled = state.region(own).filled if own is not None and alike else None
    if (
        own is not None
        and alike
        and filled is None
        and own.span.bounded
        and origin.value is not None
    ):
        end = int(lane.following(int(own.span.hi - origin.value) + 1))
    last = end + MAX_PREFIX * lane.step
    while end < last:
        if thing.kind != "view" and path.range(origin + end).lo >= thing.layout.size:
            return constant(MAX_OBJECT)
        if not is_set(state, Place(thing, origin + end), lane.type):
            break
        end = int(lane.following(end + 1))
    if own is None or filled is None or not path.decide(Constraint(origin)):
        return constant(end)
    if thing.kind == "view" and filled.value is not None:
        filled = path.rigid(symbol(own, "filled"))
    if len(thing.lanes) > 1 and path.range(filled).hi > own.span.hi + own.step:
        return constant(end)
    reach = filled - origin
    return reach if end == lane.offset or path.holds(Constraint(reach - end)) else constant(end)


def stored_type(path: Path, place: Place, type: Scalar) -> Scalar:
    """The type of the scalar that is there, if it differs from `type` in its sign alone."""
    lanes = place.thing.lanes
    if len(lanes) == 1 and lanes[0].type == type:
        return type
    other = other_sign(type)
    if other is None or covering(path, place.thing, place.offset, type):
        return type
    return other if covering(path, place.thing, place.offset, other) else type


def _recast(path: Path, datum: Datum, type: Scalar) -> Datum:
    assert isinstance(datum, Polynomial) and isinstance(type, Int)
    return wrap(path, datum, int(values(type).lo), 1 << type.bits)


def _observe(
    machine: Machine, state: State, place: Place, type: Scalar, datum: Datum, site: int,
    written: bool = True,
) -> None:  # fmt: skip
    thing = place.thing
    if thing.label and not thing.constant and isinstance(datum, Polynomial):
        lane = covering(state.path, thing, place.offset, type)
        if lane is not None:
            machine.observe_in(state, lane, datum, site, written)


def split_table(machine: Machine, state: State, place: Place, stored: Datum | None = None) -> None:
    """The zero that ends a long text is followed as it is, and not place by place."""
    choices = candidates(state.path, place.offset)
    if choices is None or len(choices) < 2:
        return
    if stored == NIL and len(choices) > MAX_FLAGS and choices.step == 1:
        return
    machine.ledger.tabled = True
    schedule = place.thing.constant and any(isinstance(n.type, Float) for n in place.thing.lanes)
    if len(choices) <= max(machine.plan.tables, MAX_SCHEDULE * schedule):
        for lane in () if place.thing.constant else place.thing.lanes:
            if lane.contains(choices[0]):
                machine.memory.itemise(state, lane, machine.plan.tables)
        state.path.holds(Constraint(place.offset - choices[len(choices) // 2]))


def load(
    machine: Machine, state: State, pointer: Value, type: Scalar, site: int, volatile: bool = False
) -> Datum:
    place = locate(machine, state, pointer, constant(type.size), site, volatile)
    if isinstance(place, str):
        return machine.some(state, anything(type), type, site)
    wanted, type = type, stored_type(state.path, place, type)
    check_set(machine, state, place, type, site)
    if place.offset.value is None:
        split_table(machine, state, place)
    if volatile or _volatile(state.path, place, type):
        datum = machine.some(state, anything(type), type, site)
    else:
        datum = machine.memory.load(state, place.thing, place.offset, type)
    if place.thing.kind != "local" or volatile:
        _observe(machine, state, place, type, datum, site, written=False)
    return datum if type is wanted else _recast(state.path, datum, wanted)


def _volatile(path: Path, place: Place, type: Scalar) -> bool:
    if place.offset.value is None:
        return any(lane.may_overlap(path, place.offset, type) for lane in place.thing.unsteady)
    exact, near = place.thing.at(int(place.offset.offset), type)
    return any(lane.leaf.volatile for lane in exact) or any(lane.leaf.volatile for lane, _ in near)


def writable(machine: Machine, state: State, place: Place, size: Polynomial, site: int) -> bool:
    """Checks that the function may write there, and notes what that would overwrite."""
    if place.thing.constant:
        machine.fail(state, site, "index", "a constant object is written")
        return False
    if machine.world.is_sealed(place.thing) and not getattr(machine.instruction, "initial", False):
        machine.fail(state, site, "index", "a constant object is written")
    if machine.task.function.assigns is not None and place.thing.kind in ("global", "view"):
        _check_assigns(machine, state, place, size)
    transient_writes.overwrite(machine.ledger.trail, state, place.thing, place.offset, size)
    return True


def _check_assigns(machine: Machine, state: State, place: Place, size: Polynomial) -> None:
    from modular.models.transfer.expressions import assigned

    site, what = machine.task.function.assigns_site, BREAKS_ASSIGNS
    sides = [
        (
            Constraint(place.offset - start.number),
            Constraint(start.number + length - place.offset - size),
        )
        for start, length in assigned(machine, state)
        if start.targets == (place.thing.name,)
    ]
    verdicts = [[state.path.decide(side) for side in pair] for pair in sides]
    if any(all(pair) for pair in verdicts):
        return
    first = len(machine.ledger.dangers)
    possible = [pair for pair, found in zip(sides, verdicts, strict=True) if False not in found]
    if not possible:
        machine.danger(state, Key(site, "contract"), None, what)
    for side in possible[0] if possible else ():
        machine.expect(state, side, site, "contract", what)
    for danger in machine.ledger.dangers[first:]:
        danger.waivable = False


def put(
    machine: Machine,
    state: State,
    place: Place,
    type: Scalar,
    datum: Datum,
    site: int,
    only: Lane | None = None,
) -> None:
    """A store whose place has been checked. With `only`, the other lanes are seen to apart."""
    thing = place.thing
    if not writable(machine, state, place, constant(type.size), site):
        return
    if thing.kind == "global" and len(thing.lanes) == 1 and thing.lanes[0].leaf.volatile:
        _announce(state, thing.lanes[0], type, datum)
    elif only is not None and only.covers(state.path, place.offset):
        machine.memory.write(state, only, place.offset, datum)
    else:
        machine.memory.store(state, thing, place.offset, type, datum)
    _observe(machine, state, place, type, datum, site)
    if thing.label:
        lane = covering(state.path, thing, place.offset, type)
        shared = len(thing.lanes) > 1 and any(
            other is not lane and other.may_overlap(state.path, place.offset, type)
            for other in (thing.lanes if place.offset.value is None else _near(place, type))
        )
        if lane is None or shared:
            span = state.path.range(place.offset) + Interval(0, type.size - 1)
            machine.blur(state, thing, span, site)


def _announce(state: State, lane: Lane, type: Scalar, datum: Datum) -> None:
    """A volatile's value is never read back, but a caller must learn that it was written."""
    if state.world.context.effort == "entry":
        return
    region, patch = state.writable(lane), Patch(lane.span, anything(lane.type))
    if isinstance(datum, Polynomial) and type == lane.type and not lane.dimensions:
        patch = Patch(lane.span, None, constant(lane.offset), datum)
    region.cells, region.patches = {}, (patch,)


def _near(place: Place, type: Scalar) -> list[Lane]:
    exact, near = place.thing.at(int(place.offset.offset), type)
    return exact[1:] + [lane for lane, _ in near]


def check_unbounded_write(machine: Machine, state: State) -> None:
    function = machine.task.function
    if function.assigns is not None:
        machine.fail(state, function.assigns_site, "contract", BREAKS_ASSIGNS)


def lose_through(machine: Machine, state: State, target: str, site: int) -> None:
    """A write that is in no known object. Unless that is a failure, it may be in any."""
    if target != DEVICE:
        check_unbounded_write(machine, state)
        stray = target == ANYWHERE and "index" in machine.ignored
        machine.lose(state, {target, FOREIGN, *[EVERY_GLOBAL] * stray}, site)


def store(
    machine: Machine,
    state: State,
    pointer: Value,
    type: Scalar,
    datum: Datum,
    site: int,
    volatile: bool,
) -> None:
    place = locate(machine, state, pointer, constant(type.size), site, volatile)
    if isinstance(place, str):
        lose_through(machine, state, place, site)
    else:
        if (own := stored_type(state.path, place, type)) is not type:
            type, datum = own, _recast(state.path, datum, own)
        if place.offset.value is None:
            split_table(machine, state, place, datum)
        put(machine, state, place, type, datum, site)
