"""The checker of invariants. A fact counts only once it has passed here."""

from __future__ import annotations

from collections.abc import Sequence

from summaries.certificate import Certificate
from summaries.lookback import lookback_bounds
from summaries.model import ENTRY, GraphModel, Node
from summaries.polynomial import Polynomial, variable
from summaries.proof import BY_INTERVALS, Rejected, entails, refutes
from summaries.rational import INF, Interval, Q, finite
from summaries.system import Constraint

Ranges = dict[str, dict[Polynomial, Interval]]
"""For each node, the ranges of some primitive forms."""


def claims(node: Node, invariant_set: Sequence[Constraint]) -> list[Polynomial]:
    """Everything that is said to be nonnegative at a node: its box, then its invariant set."""
    sides = []
    for name, interval in node.box.items():
        if finite(interval.lo):
            sides.append(variable(name) - Q(interval.lo))
        if finite(interval.hi):
            sides.append(-variable(name) + Q(interval.hi))
    return sides + [side for constraint in invariant_set for side in constraint.sides()]


def lookback_ranges(model: GraphModel, certificate: Certificate) -> Ranges:
    ranges: Ranges = {}
    for lookback in certificate.lookbacks:
        bounds = lookback_bounds(model, lookback, certificate.infeasible)
        for direction, interval in zip(lookback.directions, bounds, strict=True):
            form, scale = direction.primitive()
            for node in lookback.nodes:
                known = ranges.setdefault(node, {})
                found = interval.scaled(1 / scale)
                known[form] = known.get(form, found) & found
    return ranges


def settled(claim: Polynomial, node: Node, ranges: dict[Polynomial, Interval]) -> bool:
    """Whether known ranges of forms give `claim >= 0`."""
    if not ranges:
        return False
    form, scale = claim.primitive()
    if form not in ranges:
        return False
    interval = ranges[form].integers() if form.over(node.integers) else ranges[form]
    return interval.scaled(scale).shifted(claim.offset).lo >= 0


def _check_form(model: GraphModel, certificate: Certificate) -> None:
    for name, claimed in model.nodes.items():
        if any(interval.lo == INF or interval.hi == -INF for interval in claimed.box.values()):
            raise Rejected(f"the box at {name} has a side that no number meets")
    for name, invariant_set in certificate.invariant_sets.items():
        if name == ENTRY or name not in model.nodes:
            raise Rejected(f"nothing can be claimed at {name}")
        for constraint in invariant_set:
            if constraint.relation == ">" or not constraint.polynomial.over(model.nodes[name].box):
                raise Rejected(f"an invariant at {name} is not a closed set over its variables")
    for edge in model.edges:
        node = model.nodes.get(edge.target)
        if edge.target == ENTRY or (node and not node.box.keys() <= edge.transition.keys()):
            raise Rejected(f"the edge from {edge.source} to {edge.target} is malformed")


def check(model: GraphModel, certificate: Certificate) -> GraphModel:
    """The model with its invariant sets assumed, once all of the certificate has been checked.

    By induction on the steps of a run, every box and invariant set then holds, no run takes an
    `infeasible` edge, and none reaches an `excluded` hazard. Raises `Rejected` otherwise.
    """
    _check_form(model, certificate)
    model = model.assuming(certificate.invariant_sets)
    for index, proof in certificate.infeasible.items():
        if not (0 <= index < len(model.edges) and refutes(model.edges[index].passport, proof)):
            raise Rejected(f"edge {index} is not shown to be infeasible")
    ranges = lookback_ranges(model, certificate)
    goals = {
        name: [
            (number, claim)
            for number, claim in enumerate(claims(node, certificate.invariant_sets.get(name, ())))
            if not settled(claim, node, ranges.get(name, {}))
        ]
        for name, node in model.nodes.items()
    }
    for index, edge in enumerate(model.edges):
        if index in certificate.infeasible:
            continue
        proofs = certificate.steps.get(index, {})
        for number, claim in goals.get(edge.target, ()):
            after = claim.substitute(edge.transition)
            if not entails(edge.passport, after, proofs.get(number, BY_INTERVALS)):
                raise Rejected(f"{claim} >= 0 is not shown to hold after edge {index}")
    for index, proof in certificate.excluded.items():
        if not (0 <= index < len(model.hazards) and refutes(model.hazards[index].passport, proof)):
            raise Rejected(f"hazard {index} is not shown to be unreachable")
    return model
