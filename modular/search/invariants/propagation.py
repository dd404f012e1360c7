"""Simple invariants that need no solver: passports carried through invertible transitions."""

from __future__ import annotations

from collections.abc import Sequence

from modular.search.entailment.echelon import solved
from summaries.model import Edge, GraphModel
from summaries.polynomial import variable
from summaries.system import Constraint

MAX_FACTS = 40


def carried(edge: Edge, known: Sequence[Constraint]) -> list[Constraint]:
    """What the passport, `known` and the assignments themselves say of the state after the edge."""
    primed = {name + "'": variable(name) for name in edge.transition}
    moves = [variable(name + "'") - value for name, value in edge.transition.items()]
    inverse = solved((move for move in moves if move.degree == 1), primed)
    stated = [*edge.passport.constraints, *known, *(Constraint(move, "==") for move in moves)]
    facts = [Constraint(variable(n) - value, "==") for n, value in inverse.items() if n in primed]
    old = {name: value for name, value in inverse.items() if name not in primed}
    facts += [Constraint(c.polynomial.substitute(old), c.relation) for c in stated]
    return [
        Constraint(c.polynomial.substitute(primed), "==" if c.relation == "==" else ">=")
        for c in facts
        if c.polynomial.degree and c.polynomial.over(primed)
    ]


def propagated(model: GraphModel) -> dict[str, list[Constraint]]:
    """Candidates: each holds after some edge, and is an invariant if it holds after the others."""
    facts: dict[str, list[Constraint]] = {}
    pending = [edge for edge in model.edges if edge.source not in model.nodes]
    for edge in pending:
        if edge.target not in model.nodes:
            continue
        if edge.target not in facts:
            pending += [e for e in model.edges if e.source == edge.target]
        found = carried(edge, facts.get(edge.source, ()) if edge.source != edge.target else ())
        facts[edge.target] = list(dict.fromkeys([*facts.get(edge.target, ()), *found]))[:MAX_FACTS]
    return facts
