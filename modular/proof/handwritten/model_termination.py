"""Finite-time termination of a hand-written model, and a bound on its running time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from modular.models.handwritten.spec import Model
from modular.proof.handwritten.model_invariants import Rounds, least
from modular.search.entailment.farkas import Synthesis
from modular.search.invariants import barriers
from modular.search.invariants.impulse_response import loops
from modular.search.ranking import find_ranking
from summaries.model import ENTRY, GraphModel
from summaries.polynomial import NIL, Polynomial, constant, total, variable
from summaries.proof import Rejected
from summaries.ranking import Arc, check_ranking
from summaries.rates import Rate, running_time
from summaries.rational import INF, ONE, Q, floor
from summaries.system import System


@dataclass(frozen=True)
class Termination:
    """Every run ends. `steps`, over the parameters, bounds how many edges of loops it takes."""

    steps: Polynomial | None
    functions: Mapping[str, Polynomial] = field(default_factory=dict)


def _above(
    values: Sequence[tuple[System, Polynomial]], parameters: Sequence[str]
) -> Polynomial | None:
    """An affine function of the parameters that is at least each value on its system."""
    slope = NIL
    if any(least(system, -value) == -INF for system, value in values):
        synthesis = Synthesis()
        template = synthesis.template(map(variable, parameters))
        for system, value in values:
            synthesis.require(system, template, -value)
        if not synthesis.solve():
            return None
        slope = synthesis.value(template[1:])
    excess = -min(least(system, slope - value) for system, value in values)
    if excess == INF:
        return None
    return slope + Q(max(excess, 0) if not slope.terms or excess == -INF else excess)


def _ranked(graph: GraphModel, model: Model) -> Termination | None:
    """A ranking for each loop. One V for a loop bounds its steps by V + 1 on the way in."""
    functions: dict[str, Polynomial] = {}
    counts: list[Polynomial | None] = []
    for nodes in loops(graph):
        inner = [e for e in graph.edges if e.source in nodes and e.target in nodes]
        arcs = [Arc(edge, tuple(graph.nodes[edge.source].box)) for edge in inner]
        ranking = find_ranking(arcs, set(graph.nodes[nodes[0]].box), thorough=True)
        if ranking is None:
            return None
        single = check_ranking(arcs, ranking)
        if single is None:
            counts.append(None)
            continue
        functions |= single
        values = [(e.passport, NIL) for e in graph.edges if e.source == ENTRY]
        values += [
            (e.passport, single.get(e.target, NIL).substitute(e.transition) + 1)
            for e in graph.edges
            if e.target in nodes and e.source not in nodes
        ]
        count = _above(values, model.parameters)
        counts.append(count if count is None or count.degree else constant(floor(count.offset)))
    known = [count for count in counts if count is not None]
    return Termination(total(known) if len(known) == len(counts) else None, functions)


def _timed(rounds: Rounds, model: Model) -> Termination | None:
    """The paper's certificate: one V at the model's rates, or at (1, 1), and its depth."""
    graph = rounds.graph
    names = list(next(iter(graph.nodes.values())).box)
    families = model.search.families
    shapes = [(1, 1)] * ("affine-lp" in families) + [(1, 2)] * ("affine-sdp" in families)
    shapes += [(d, 2) for d in range(2, model.search.degree + 1, 2) if "polynomial" in families]
    for degree, order in shapes:
        rates = rounds.rates(Rate(ONE, ONE))
        found = barriers.find(
            graph, names, rates, timed=True, degree=degree, order=order, limit=model.search.gram
        )
        if found is not None:
            try:
                return Termination(constant(running_time(graph, found)), found.functions)
            except Rejected:
                continue
    return None


def terminates(rounds: Rounds, model: Model) -> Termination | None:
    """The model's own rates are tried first, if they can end a run; then rankings."""
    if not loops(rounds.graph):
        return Termination(NIL)
    paced = any(rate.mu or rate.theta > 1 for rate in rounds.given_rates().values())
    if paced and (found := _timed(rounds, model)):
        return found
    ranked = _ranked(rounds.graph, model) if "linear" in model.search.families else None
    if paced or (ranked is not None and ranked.steps is not None):
        return ranked
    return _timed(rounds, model) or ranked
