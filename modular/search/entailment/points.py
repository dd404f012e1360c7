"""Exact points of a system. One of them ends the search for a proof that cannot exist."""

from __future__ import annotations

import math
from collections.abc import Mapping

from modular.search.solvers import budget
from summaries.polynomial import Polynomial
from summaries.rational import EVERYTHING, ZERO, Q
from summaries.system import System

Point = dict[str, Q]
"""A variable that it lacks is as near to zero as the box allows."""


def _clamped(system: System, name: str, value: Q) -> Q:
    interval = system.box.get(name, EVERYTHING)
    if value < interval.lo:
        return Q(interval.lo)
    return Q(interval.hi) if value > interval.hi else value


def value_at(polynomial: Polynomial, point: Point, system: System) -> Q:
    result = ZERO
    for monomial, term in polynomial.terms.items():
        for name in monomial:
            if name not in point:
                point[name] = _clamped(system, name, ZERO)
            term *= point[name]
        result += term
    return result


def exact_point(system: System, near: Mapping[str, float]) -> Point | None:
    """`near`, with its integers rounded and its defined variables worked out, if that fits."""
    budget.spend(4 + len(near) + 2 * len(system.constraints))
    point = {
        name: _clamped(system, name, Q(round(value) if name in system.integers else value))
        for name, value in near.items()
        if math.isfinite(value)
    }
    for constraint in system.constraints:
        if name := constraint.defines:
            gap = value_at(constraint.polynomial, point, system)
            if name in point and gap:
                point[name] = _clamped(system, name, point[name] - gap)
    whole = all(v.denominator == 1 for name, v in point.items() if name in system.integers)
    return point if whole and fits(system, point) else None


def fits(system: System, point: Point) -> bool:
    """Whether a point of the box meets the constraints."""
    for constraint in reversed(system.constraints):
        value, relation = value_at(constraint.polynomial, point, system), constraint.relation
        if value < 0 or (relation == "==" and value) or (relation == ">" and not value):
            return False
    return True
