"""Turns candidate invariant sets into a certificate, dropping those that are not inductive."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence

from msgspec.structs import replace

from modular.search.entailment.prover import Prover
from summaries.certificate import Certificate, Lookback
from summaries.checker import claims, lookback_ranges, settled
from summaries.model import Edge, GraphModel, Hazard, InvariantSets
from summaries.polynomial import Polynomial
from summaries.proof import BY_INTERVALS, Proof, Rejected, Split
from summaries.system import Constraint, System

Fallback = Callable[[System, Polynomial], Proof | None]
"""A stronger and slower way to prove `polynomial >= 0`."""


def _renumbered(proof: Proof, first: int, added: int) -> Proof:
    """The proof once constraints are inserted at `first`, ahead of those that its splits append."""
    terms = tuple(
        replace(
            t,
            factors=tuple(f + added if isinstance(f, int) and f >= first else f for f in t.factors),
        )
        for t in proof.terms
    )
    split = proof.split
    if split is not None:
        halves = (_renumbered(half, first, added) for half in (split.above, split.below))
        split = Split(split.polynomial, *halves)
    return replace(proof, terms=terms, split=split)


def _carried(model: GraphModel, known: Certificate, sets: InvariantSets) -> Certificate:
    """The proofs of `known`, for invariant sets that start with its own."""

    def moved(place: Edge | Hazard, proof: Proof) -> Proof:
        if proof.split is None:
            return proof
        count = len(known.invariant_sets.get(place.source, ()))
        added = len(sets.get(place.source, ())) - count
        return _renumbered(proof, len(place.passport.constraints) + count, added)

    return Certificate(
        infeasible={i: moved(model.edges[i], p) for i, p in known.infeasible.items()},
        steps={
            i: {claim: moved(model.edges[i], p) for claim, p in proofs.items()}
            for i, proofs in known.steps.items()
        },
        excluded={i: moved(model.hazards[i], p) for i, p in known.excluded.items()},
    )


def _proof(prover: Prover, goal: Polynomial, fallback: Fallback | None) -> Proof | None:
    """Where an inequality is curved, the fallback is likelier to succeed than an LP."""
    system = prover.system
    if fallback and any(c.relation != "==" and c.polynomial.degree > 1 for c in system.constraints):
        least, proof = prover.quick(goal, 0)
        if found := proof if least >= 0 else fallback(system, goal):
            return found
        fallback = None
    return prover.prove(goal) or prover.refute() or (fallback(system, goal) if fallback else None)


def certify(
    model: GraphModel,
    candidates: InvariantSets,
    lookbacks: Sequence[Lookback] = (),
    doubtful: Container[int] = (),
    fallback: Fallback | None = None,
    known: Certificate | None = None,
) -> Certificate | None:
    """A certificate for the greatest inductive part of `candidates`; None if a box does not hold.

    The `doubtful` edges are refuted where they can be. The result extends what is `known` already.
    """
    known = known or Certificate()
    before = known.invariant_sets
    sets = {
        node: merged
        for node in {**before, **candidates}
        if (merged := tuple(dict.fromkeys((*before.get(node, ()), *candidates.get(node, ())))))
    }
    while True:
        old = _carried(model, known, sets)
        assumed = model.assuming(sets)
        provers = [Prover(edge.passport) for edge in assumed.edges]
        infeasible = old.infeasible | {
            index: proof
            for index, prover in enumerate(provers)
            if index in doubtful
            and index not in old.infeasible
            and (proof := prover.refute()) is not None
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
                proof = old.steps.get(index, {}).get(number)
                proof = proof or _proof(provers[index], after, fallback)
                if proof is None:
                    if owner is None or owner in before.get(edge.target, ()):
                        return None
                    failed.add((edge.target, owner))
                elif proof != BY_INTERVALS:
                    steps.setdefault(index, {})[number] = proof
        if not failed:
            return Certificate(sets, infeasible, steps, tuple(lookbacks), old.excluded)
        sets = {n: tuple(c for c in facts if (n, c) not in failed) for n, facts in sets.items()}
