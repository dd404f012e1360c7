"""Values that a function leaves in its caller's objects for a while, which no outcome may show."""

from __future__ import annotations

from modular.models.inputs import meter
from modular.models.memory.objects import Thing, World
from modular.models.memory.state import State
from modular.models.memory.store import patch_spread
from modular.models.memory.strided_fields import Lane
from modular.models.transfer.edge_facts import Sighting, Trail
from summaries.polynomial import Polynomial, constant
from summaries.rational import EVERYTHING, Interval
from summaries.summary import Value

MAX_TRACED = 64
MAX_UNASKED = 4
"""So many writes are traced even if no caller watches them, to keep its bounds of use."""


def most_traced(world: World) -> int:
    return MAX_TRACED if world.task.options.traced else MAX_UNASKED


def is_shown(world: World, thing: Thing) -> bool:
    """Whether the object may be a variable of some caller's."""
    called = world.context.effort in ("general", "specific")
    return called and thing.kind in ("global", "view") and not world.hides(thing)


def note(
    trail: Trail, state: State, lane: Lane, offset: Polynomial, datum: Polynomial | Value
) -> None:
    path = state.path
    if isinstance(datum, Value):
        trail.add(lane.key, path.range(offset), EVERYTHING)
    elif len(trail.sightings) <= most_traced(state.world):
        trail.sightings.append(Sighting("passing", lane.key, 0, path.copy(), (offset, datum)))
    else:
        trail.add(lane.key, path.range(offset), path.range(datum))


def _note_written(trail: Trail, state: State, lane: Lane, span: Interval) -> None:
    region = state.memory[lane.key]
    meter.spend((2 + len(region.cells) + len(region.patches)) / 4)
    for offset in lane.elements(span, len(region.cells)) or region.cells:
        if offset in region.cells and span.lo <= offset <= span.hi:
            note(trail, state, lane, constant(offset), region.cells[offset])
    for patch in (patch for patch in region.patches if not (patch.span & span).empty):
        if patch.offset is not None and patch.datum is not None:
            note(trail, state, lane, patch.offset, patch.datum)
        else:
            trail.add(lane.key, patch.span, patch_spread(state.path, patch).number)


def overwrite(
    trail: Trail, state: State, thing: Thing, offset: Polynomial, size: Polynomial
) -> None:
    """Notes what the function has written to bytes that it is about to write again."""
    if is_shown(state.world, thing):
        lanes = [lane for lane in (*thing.lanes, *thing.padding) if lane.key in state.memory]
        if lanes:
            meter.spend(len(lanes) / 8)
            span = Interval(state.path.range(offset).lo, state.path.range(offset + size).hi - 1)
            for lane in lanes:
                if not (near := lane.near(span, 1)).empty:
                    _note_written(trail, state, lane, near)


def leave(trail: Trail, state: State) -> None:
    """Notes all that the function has written, where it may never return."""
    world = state.world
    for lane in map(world.lanes.__getitem__, state.memory):
        if is_shown(world, world.things[lane.object]):
            _note_written(trail, state, lane, lane.span)
