"""Floats that nothing pulls back, in a loop that is counted: they get only so far before it ends.

The frames are found again with `search.invariants.drift` as their support. The boxes bound the
rounding errors, these give the rates, and the rates have to keep the loop inside the boxes.
"""

from __future__ import annotations

from collections.abc import Container, Sequence

from modular.models.graph import FunctionModel
from modular.proof.control.feedback_loops import Feedback, drift_candidates
from modular.proof.fixpoint.filter_acceleration import Support, linear_support
from modular.proof.invariants.proof_state import Attempt
from modular.search.invariants import drift
from modular.search.solvers import budget
from summaries.model import GraphModel
from summaries.polynomial import Polynomial
from summaries.proof import Proof
from summaries.system import System


def _drifts(graph: GraphModel, loops: Sequence[Feedback]) -> list[drift.Drift]:
    found = (drift.find(graph, loop.nodes, loop.variables) for loop in loops if loop.is_in(graph))
    return [box for box in found if box is not None]


def drifting_loops(attempt: Attempt) -> list[Feedback]:
    """Those behind open checks that a widening box can hold, were the rounding errors small."""
    found = []
    with budget.fallible():
        for loop in drift_candidates(attempt):
            found += [loop for box in _drifts(attempt.model.graph, [loop]) if box.widens]
    return found


def drift_support(
    loops: Sequence[Feedback], model: FunctionModel, wanted: Container[str]
) -> Support:
    support = linear_support(model, wanted)
    for box in _drifts(model.graph, loops):
        for node, ranges in box.ranges.items():
            support.ranges[node] = ranges | support.ranges.get(node, {})
    return support


def adopt_drifts(attempt: Attempt, loops: Sequence[Feedback]) -> None:
    """Gives a new attempt the facts that its boxes rest on. Raises `TooLarge` if they do not."""
    boxes = _drifts(attempt.model.graph, loops)
    facts = {node: list(known) for node, known in attempt.support.facts.items()}
    for box in boxes:
        for side in box.limits:
            facts.setdefault(side[0], []).append(box.fact(side))

    def by_rates(system: System, goal: Polynomial) -> Proof | None:
        return next((proof for box in boxes if (proof := box.proof(system, goal))), None)

    attempt.fallback = by_rates
    attempt.add(facts)
    attempt.fallback = None
