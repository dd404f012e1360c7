"""Polynomial equalities that are invariant, by exact linear algebra.

An equality has no margin, so no numerical solver can propose one. Each node starts with every
polynomial up to a degree, and keeps those that each incoming edge takes into the known ideal.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Iterable, Iterator

from modular.search.echelon import Span, solved
from summaries.model import Edge, GraphModel
from summaries.polynomial import UNIT, Polynomial, variable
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


def find_equalities(
    model: GraphModel, names: Container[str], degree: int = 1
) -> dict[str, list[Constraint]]:
    """Candidates over `names`. Above degree 1, put the linear ones in the passports first."""
    spaces: dict[str, list[Polynomial]] = {}
    for name, node in model.nodes.items():
        chosen = [n for n, r in node.box.items() if n in names and (degree == 1 or r.point is None)]
        if degree > 1:
            linear = _stated_equalities(model, name)
            chosen = [n for n in chosen if n not in solved(linear)]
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
            for p in spaces[name]
            if p != UNIT and p.range(model.nodes[name].box).point is None
        ]
        for name in spaces
        if name in reached
    }


def _stated_equalities(model: GraphModel, node: str) -> list[Polynomial]:
    """The linear equalities over a node's variables that every passport leaving it states."""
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
