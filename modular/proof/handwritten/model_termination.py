"""Searches for finite-time termination of a hand-written model, and a bound on its running time."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence

from modular.check.handwritten import Termination, Values, least, loops, ranked, timed
from modular.models.handwritten.spec import Model
from modular.proof.handwritten.model_invariants import Rounds, bounding
from modular.search.entailment.farkas import Synthesis
from modular.search.invariants import barriers
from modular.search.ranking import find_ranking
from modular.search.solvers import budget
from summaries.certificate import Ranking
from summaries.model import GraphModel
from summaries.polynomial import NIL, Polynomial, variable
from summaries.proof import Rejected
from summaries.ranking import Arc
from summaries.rates import Rate
from summaries.rational import INF, ONE


def _slope(parameters: Sequence[str], values: Values) -> Polynomial | None:
    """A linear form of the parameters that no value exceeds by more than a constant."""
    if all(least(system, -value, bounding) > -INF for system, value in values):
        return NIL
    with budget.fallible():
        synthesis = Synthesis()
        template = synthesis.template(map(variable, parameters))
        for system, value in values:
            synthesis.require(system, template, -value)
        if synthesis.solve():
            return synthesis.value(template[1:])
    return None


def _ranking(arcs: list[Arc]) -> Ranking | None:
    return find_ranking(arcs, set(arcs[0].state), thorough=True)


def _ranked(graph: GraphModel, model: Model) -> Termination | None:
    slope = functools.partial(_slope, model.parameters)
    with budget.fallible():
        return ranked(graph, model.parameters, bounding, _ranking, slope)
    return None


def _timed(rounds: Rounds, model: Model) -> Termination | None:
    """One V at the model's rates, or at (1, 1). A V may hold and yet give no running time."""
    graph = rounds.graph
    names = list(next(iter(graph.nodes.values())).box)
    families = model.search.families
    shapes = [(1, 1)] * ("affine-lp" in families) + [(1, 2)] * ("affine-sdp" in families)
    shapes += [(d, 2) for d in range(2, model.search.degree + 1, 2) if "polynomial" in families]
    for degree, order in shapes:
        rates = rounds.rates(Rate(ONE, ONE))
        with budget.fallible():
            found = barriers.find(
                graph, names, rates, timed=True, degree=degree, order=order, limit=model.search.gram
            )
            if found is not None:
                with contextlib.suppress(Rejected):
                    return timed(graph, found)
    return None


def terminates(rounds: Rounds, model: Model) -> Termination | None:
    """The model's own rates are tried first, if they can end a run; then rankings."""
    if not loops(rounds.graph):
        return Termination(NIL)
    paced = any(rate.mu or rate.theta > 1 for rate in rounds.given_rates().values())
    if paced and (found := _timed(rounds, model)):
        return found
    by_rank = _ranked(rounds.graph, model) if "linear" in model.search.families else None
    if paced or (by_rank is not None and by_rank.steps is not None):
        return by_rank
    return _timed(rounds, model) or by_rank
