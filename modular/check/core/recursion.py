"""Recursive calls as the edges of a loop whose one node is the function's entry."""

from __future__ import annotations

from modular.ir import instructions as ir
from modular.models.calls.dispatch import activation
from modular.models.graph import FunctionModel
from modular.models.memory.state import State
from modular.models.transfer.edge_facts import Sighting
from summaries.model import Edge, InvariantSets
from summaries.ranking import Arc
from summaries.types import Pointer

CALL = "call"


def own_calls(model: FunctionModel) -> list[tuple[str, Sighting]]:
    """The calls, made here or further down, that come back to this analysis."""
    task = model.world.task
    found = model.sightings("recursion")
    own = activation(task.name, task.context) if found else ""
    return [(node, sighting) for node, sighting in found if sighting.name == own]


def gives_result(state: State) -> bool:
    """Whether a returning state has set all of the result, if the function has one."""
    if (result := state.world.task.function.locals.get(ir.RESULT)) is None:
        return True
    if not result.register:
        return all(
            (region := state.region(lane)).filled is None
            or lane.elements(lane.span, len(region.cells)) is not None
            for lane in state.world.thing(ir.RESULT).lanes
        )
    doubt = state.doubts.get(ir.RESULT)
    return ir.RESULT in state.registers and (doubt is None or state.path.range(doubt).lo >= 1)


def recursion_arcs(model: FunctionModel, invariant_sets: InvariantSets) -> list[Arc]:
    function = model.world.task.function
    places = {
        f"@{name}|0|0": index
        for index, name in enumerate(function.parameters)
        if len(leaves := function.locals[name].layout.leaves) == 1
        and not isinstance(leaves[0].type, Pointer)
        and not leaves[0].path
    }
    arcs = []
    for node, sighting in own_calls(model):
        path = sighting.path.copy()
        path.symbols = path.symbols.copy()
        for name in places:
            path.rigid(name)
        passport = model.system(node, path).where(invariant_sets.get(node, ()))
        transition = {name: sighting.values[index] for name, index in places.items()}
        arcs.append(Arc(Edge(CALL, CALL, passport, transition), tuple(places)))
    return arcs
