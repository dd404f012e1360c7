"""A callee's passing writes, as values of the caller's variables or as its own passing writes."""

from __future__ import annotations

from modular.models.calls.binding import Binding
from modular.models.memory.objects import EVERY_GLOBAL
from modular.models.memory.state import State
from modular.models.memory.store import covering
from modular.models.memory.strided_fields import Lane, touched
from modular.models.numeric.path_condition import Path
from modular.models.transfer import transient_writes
from modular.models.transfer.checks import Machine
from modular.models.transfer.load_store import Place
from summaries.context import ANYWHERE, FOREIGN
from summaries.polynomial import Polynomial
from summaries.rational import EVERYTHING, Interval
from summaries.summary import Passing, Scatter, Spread
from summaries.types import Scalar


def _show(
    machine: Machine, state: State, lane: Lane, span: Interval, values: Interval, site: int
) -> None:
    machine.glimpse(state, lane, values, site)
    if transient_writes.is_shown(machine.world, machine.world.things[lane.object]):
        machine.ledger.trail.add(lane.key, span, values)


def _spread(
    machine: Machine, state: State, path: Path, place: Place, type: Scalar, values: Interval,
    site: int,
) -> None:  # fmt: skip
    """A scalar that is written only in part, or as another type, may hold anything."""
    thing, span = place.thing, path.range(place.offset)
    for lane in touched((*thing.lanes, *thing.padding), path, place.offset, type):
        whole = lane.type == type and lane.covers(path, place.offset)
        near = span if whole else lane.near(span, type.size)
        _show(machine, state, lane, near, values if whole else EVERYTHING, site)


def torn(machine: Machine, state: State, place: Place, type: Scalar, site: int) -> None:
    """An outcome does not say in which order the parts of a scalar were written."""
    _spread(machine, state, state.path, place, type, EVERYTHING, site)


def _unknown(binding: Binding) -> Passing:
    writes = (
        Scatter(name, leaf, EVERYTHING, Spread(EVERYTHING))
        for name, view in binding.views.items()
        for leaf in range(len(view.layout.leaves))
    )
    return Passing(tuple(writes), (), True)


def of_call(binding: Binding, state: State, passed: Passing | None, site: int) -> None:
    machine, passed = binding.machine, passed or _unknown(binding)
    for write in passed.writes:
        place, lane = binding.place(write.object), binding.lane(write.object, write.leaf)
        machine.echo = write.object not in binding.layouts
        if machine.echo:
            _show(machine, state, lane, write.span, write.values.number, site)
        elif place and (place.thing.label or transient_writes.is_shown(machine.world, place.thing)):
            span = write.span & binding.span(state, lane, place)
            if not span.empty:
                path, offset = binding.anywhere_in(state, lane, place, span)
                if offset is not None:
                    here = Place(place.thing, offset)
                    _spread(machine, state, path, here, lane.type, write.values.number, site)
    if passed.stays:
        machine.ledger.stops.append(state.copy())
    machine.ledger.lost.update(passed.clobbers)
    if wide := {ANYWHERE, EVERY_GLOBAL, FOREIGN}.intersection(passed.clobbers):
        machine.echo = True
        machine.lose(state.copy(), wide, site)
    machine.echo = False


def of_probe(
    binding: Binding, state: State, key: str, offset: Polynomial, value: Polynomial, site: int
) -> None:
    name, leaf = key.rsplit("|", 1)
    machine, place, lane = binding.machine, binding.place(name), binding.lane(name, int(leaf))
    if place is None:
        return
    thing, path = place.thing, state.path
    here = Place(thing, path.settled(place.offset + offset))
    machine.echo = name not in binding.layouts
    own = lane if machine.echo else covering(path, thing, here.offset, lane.type)
    if own is None or (thing.overlaid and not machine.echo):
        _spread(machine, state, path, here, lane.type, path.range(value), site)
    else:
        if thing.label and not thing.constant:
            machine.observe_in(state, own, value, site)
        if transient_writes.is_shown(machine.world, thing):
            transient_writes.note(machine.ledger.trail, state, own, here.offset, value)
    machine.echo = False
