"""A model whose argument has passed the checker."""

from __future__ import annotations

from dataclasses import dataclass

from modular.check.core.evidence import Argument
from modular.check.core.recursion import gives_result, own_calls, recursion_arcs
from modular.ir import instructions as ir
from modular.models.executor import STATE
from modular.models.graph import FunctionModel
from modular.models.memory.abstract_state import number_range
from modular.models.memory.objects import is_object
from modular.models.memory.state import State
from modular.models.numeric.path_condition import Path
from modular.models.write_set import Leaks, visible_keys
from summaries.checker import check
from summaries.context import ANYWHERE
from summaries.model import EXIT, GraphModel
from summaries.polynomial import Polynomial
from summaries.proof import Rejected
from summaries.ranking import check_ranking
from summaries.system import System

RECURSION = -1
"""Stands for a function's recursive calls where a loop's head is expected."""


@dataclass
class Checked:
    """`ranked` has the loops that end, each with its one ranking function if it has just one."""

    model: FunctionModel
    argument: Argument
    graph: GraphModel
    ranked: dict[int, dict[str, Polynomial] | None]

    def system(self, node: str, path: Path) -> System:
        facts = self.argument.certificate.invariant_sets.get(node, ())
        return self.model.system(node, path).where(facts)

    def exits(self) -> list[tuple[str, State]]:
        return [
            (edge.source, state)
            for index, (edge, state) in enumerate(
                zip(self.graph.edges, self.model.states, strict=True)
            )
            if edge.target == EXIT and index not in self.argument.certificate.infeasible
        ]

    def open_hazards(self) -> list[int]:
        excluded = self.argument.certificate.excluded
        return [index for index in range(len(self.graph.hazards)) if index not in excluded]


def suppositions_hold(model: FunctionModel) -> bool:
    """Whether the function does what its plan supposes of a recursive call."""
    plan, world = model.plan, model.world
    for state in (state for ledger in model.ledgers.values() for state in ledger.exits):
        if plan.returns is not None and not gives_result(state):
            return False
        result = state.registers.get(ir.RESULT)
        reach = number_range(state.path, result) if isinstance(result, Polynomial) else None
        if plan.returns is not None and reach is not None and not reach.within(plan.returns):
            return False
        if not plan.writes_views:
            if ANYWHERE in state.lost:
                return False
            aimed = {target for aim in world.context.aims.values() for target in aim.targets}
            if any(world.lanes[key].object in aimed for key in visible_keys(state)):
                return False
    return True


def check_hiding(model: FunctionModel) -> None:
    """Hidden state may point to globals only: any other object is gone by the next call."""
    frame = model.frames.get(STATE)
    if model.plan.hide and model.world.context.effort not in ("general", "public"):
        raise Rejected("state is hidden under a context that only some calls fit")
    for aim in frame.shape.aims.values() if frame else ():
        for target in filter(is_object, aim.targets):
            if model.world.thing(target).kind != "global":
                raise Leaks


def checked(model: FunctionModel, argument: Argument) -> Checked:
    """Raises `Rejected` unless all of the argument holds."""
    certificate, flow = argument.certificate, model.flow
    plan = model.plan
    if not all(
        head in flow.loops and all(o.head in plan.cut for o in flow.around(head))
        for head in plan.cut
    ):
        raise Rejected("the plan cuts a loop but not the one around it")
    if not suppositions_hold(model):
        raise Rejected("a recursive call is not as it was supposed to be")
    check_hiding(model)
    graph = check(model.graph, certificate)
    ranked = {}
    for head, ranking in argument.rankings.items():
        if head == RECURSION:
            arcs = recursion_arcs(model, certificate.invariant_sets)
        elif head in plan.cut:
            arcs = model.arcs(flow.loops[head], graph, certificate.infeasible)
        else:
            raise Rejected("a ranking is for no loop")
        ranked[head] = check_ranking(arcs, ranking)
    if not own_calls(model):
        ranked.pop(RECURSION, None)
    return Checked(model, argument, graph, ranked)
