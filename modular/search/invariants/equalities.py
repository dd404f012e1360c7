"""Polynomial equalities that are invariant, by exact linear algebra.

An equality has no margin, so no numerical solver can propose one. Each node starts with every
polynomial up to a degree, and keeps those that each incoming edge takes into the known ideal.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Iterable, Iterator, Sequence

from modular.search.entailment.echelon import Span, solved
from modular.search.entailment.relaxation import pinches
from modular.search.solvers import budget
from summaries.model import Edge, GraphModel, InvariantSets
from summaries.polynomial import UNIT, Polynomial, variable
from summaries.proof import hypothesis
from summaries.rational import ONE
from summaries.system import Constraint

MAX_MONOMIALS = 90
MAX_IMAGE_DEGREE = 4


def _monomials(names: Iterable[str], degree: int) -> Iterator[Polynomial]:
    ordered = sorted(names)
    for power in range(degree + 1):
        for monomial in itertools.combinations_with_replacement(ordered, power):
            yield Polynomial({monomial: ONE})


def _preserved(
    edge: Edge, known: list[Polynomial], candidates: list[Polynomial], degree: int
) -> list[Polynomial]:
    """The subspace of `candidates` that is zero after the edge, when `known` are zero before."""
    passport = edge.passport
    zero = known + [c.polynomial for c in passport.constraints if c.relation == "=="]
    zero += [hypothesis(passport, side).polynomial for side, _ in pinches(passport, ())]
    used = {n for p in candidates for n in p.variables}
    names = {n for p in zero + [edge.transition[n] for n in used] for n in p.variables}
    points = [
        variable(name) - point
        for name, interval in passport.box.items()
        if name in names and (point := interval.point) is not None
    ]
    values = solved(points + zero)
    transition = {name: edge.transition[name].substitute(values) for name in used}
    if degree * max((p.degree for p in transition.values()), default=0) > MAX_IMAGE_DEGREE * 2:
        return []
    images = [p.substitute(transition) for p in candidates]
    budget.spend(sum(4 + 3 * len(p.terms) for p in images))
    top = min(max((p.degree for p in images), default=0), MAX_IMAGE_DEGREE)
    span = Span()
    for generator in (p.substitute(values) for p in zero):
        if generator.value:
            return candidates
        if generator.terms:
            free = {n for p in images for n in p.variables}
            for multiplier in _monomials(free, min(max(top - generator.degree, 0), 1)):
                span.add(generator * multiplier)
    found = (span.add(image, p) for p, image in zip(candidates, images, strict=True))
    return [p for p in found if p is not None]


def _unsolved(names: Sequence[str], known: Sequence[Polynomial]) -> list[str]:
    """Without those that the linear equalities give in terms of the others."""
    values = solved(p for p in known if p.over(names))
    return [name for name in names if name not in values]


def _generators(
    space: list[Polynomial], known: Sequence[Polynomial], degree: int
) -> list[Polynomial]:
    """The members that are no combination of multiples of the known ones, or of lower members."""
    names = {name for p in space for name in p.variables}
    span, found = Span(), []
    values = solved(known, keep=names)
    for number, p in enumerate([*(p.substitute(values) for p in known), *space]):
        if p.terms and span.add(p) is None:
            found += [p] * (number >= len(known))
            for multiplier in _monomials(names, degree - p.degree):
                span.add(p * multiplier)
    return found


def find_equalities(
    model: GraphModel, names: Container[str], degree: int = 1, known: InvariantSets | None = None
) -> dict[str, list[Constraint]]:
    """Candidates over `names`, beyond what is `known`: by default, what the passports state."""
    spaces: dict[str, list[Polynomial]] = {}
    zero = {
        node: [c.polynomial for c in known.get(node, ()) if c.relation == "=="]
        if known is not None
        else _stated_equalities(model, node)
        for node in model.nodes
    }
    for name, node in model.nodes.items():
        chosen = [n for n, r in node.box.items() if n in names and (degree == 1 or r.point is None)]
        chosen = _unsolved(chosen, zero[name]) if degree > 1 else chosen
        if degree > 1 and math.comb(len(chosen) + degree, degree) > MAX_MONOMIALS:
            chosen = []
        spaces[name] = list(_monomials(chosen, degree))
    reached: set[str] = set()
    pending = [edge for edge in model.edges if edge.source not in spaces]
    while pending:
        edge = pending.pop(0)
        if edge.target not in spaces:
            continue
        kept = _preserved(edge, spaces.get(edge.source, []), spaces[edge.target], degree)
        if len(kept) < len(spaces[edge.target]):
            spaces[edge.target] = Span(kept).basis()
            reached.add(edge.target)
            waiting = set(map(id, pending))
            pending += [e for e in model.edges if e.source == edge.target and id(e) not in waiting]
    return {
        name: [
            Constraint(p * (1 / p.primitive()[1]), "==")
            for p in (_generators(space, zero[name], degree) if degree > 1 else space)
            if p != UNIT and p.range(model.nodes[name].box).point is None
        ]
        for name, space in spaces.items()
        if name in reached
    }


def _stated_equalities(model: GraphModel, node: str) -> list[Polynomial]:
    """The equalities over a node's variables that every passport leaving it states."""
    box = model.nodes[node].box
    groups = [
        [
            c.polynomial
            for c in e.passport.constraints
            if c.relation == "==" and c.polynomial.over(box)
        ]
        for e in model.edges
        if e.source == node
    ]
    return [p for p in groups[0] if all(p in group for group in groups)] if groups else []
