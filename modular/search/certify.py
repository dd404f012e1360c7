"""Turns candidate invariant sets into a certificate, dropping those that are not inductive."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence

from modular.search.prover import Prover
from summaries.certificate import Certificate, Lookback
from summaries.checker import claims, lookback_ranges, settled
from summaries.model import GraphModel, InvariantSets
from summaries.polynomial import Polynomial
from summaries.proof import BY_INTERVALS, Proof, Rejected
from summaries.system import Constraint, System

Fallback = Callable[[System, Polynomial], Proof | None]
"""A stronger and slower way to prove `polynomial >= 0`."""


def certify(
    model: GraphModel,
    candidates: InvariantSets,
    lookbacks: Sequence[Lookback] = (),
    doubtful: Container[int] = (),
    fallback: Fallback | None = None,
) -> Certificate | None:
    """A certificate for the greatest inductive part of `candidates`; None if a box does not hold.

    The `doubtful` edges are refuted where they can be. No hazard is excluded yet.
    """
    sets = {node: tuple(dict.fromkeys(facts)) for node, facts in candidates.items() if facts}
    while True:
        assumed = model.assuming(sets)
        provers = [Prover(edge.passport) for edge in assumed.edges]
        infeasible = {
            index: proof
            for index, prover in enumerate(provers)
            if index in doubtful and (proof := prover.refute()) is not None
        }
        try:
            ranges = lookback_ranges(assumed, Certificate({}, infeasible, {}, tuple(lookbacks)))
        except Rejected:
            return None
        goals = {}
        for name, node in model.nodes.items():
            facts = sets.get(name, ())
            sides = claims(node, facts)
            owners: list[Constraint | None] = [c for c in facts for _ in c.sides()]
            owners[:0] = [None] * (len(sides) - len(owners))
            goals[name] = [
                (number, claim, owner)
                for number, (claim, owner) in enumerate(zip(sides, owners, strict=True))
                if not settled(claim, node, ranges.get(name, {}))
            ]
        steps: dict[int, dict[int, Proof]] = {}
        failed: set[tuple[str, Constraint]] = set()
        for index, edge in enumerate(assumed.edges):
            for number, claim, owner in () if index in infeasible else goals.get(edge.target, ()):
                if (edge.target, owner) in failed:
                    continue
                after = claim.substitute(edge.transition)
                proof = provers[index].prove(after) or provers[index].refute()
                if proof is None and fallback is not None:
                    proof = fallback(edge.passport, after)
                if proof is None:
                    if owner is None:
                        return None
                    failed.add((edge.target, owner))
                elif proof != BY_INTERVALS:
                    steps.setdefault(index, {})[number] = proof
        if not failed:
            return Certificate(sets, infeasible, steps, tuple(lookbacks))
        sets = {n: tuple(c for c in facts if (n, c) not in failed) for n, facts in sets.items()}
