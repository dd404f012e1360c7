"""Semialgebraic sets: a box, which variables are integers, and polynomial constraints."""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from summaries.polynomial import Box, Polynomial, collect, variable
from summaries.rational import ZERO, Interval, ceil, floor
from summaries.types import Record

Relation = Literal[">=", ">", "=="]


class Constraint(Record, frozen=True, array_like=True):
    """`polynomial relation 0`. An equality that `defines` v is written `v - expression`."""

    polynomial: Polynomial
    relation: Relation = ">="
    defines: str = ""

    def negations(self) -> tuple[Constraint, ...]:
        """Sets whose union is the complement."""
        if self.relation == "==":
            return Constraint(-self.polynomial, ">"), Constraint(self.polynomial, ">")
        return (Constraint(-self.polynomial, ">" if self.relation == ">=" else ">="),)

    def sides(self) -> tuple[Polynomial, ...]:
        """Polynomials that are nonnegative on the set."""
        return (self.polynomial, -self.polynomial) if self.relation == "==" else (self.polynomial,)


def tightened(constraint: Constraint, integers: Container[str]) -> Constraint:
    """The same integer points, with the constant moved to the nearest one: 2x > 1 is x >= 1."""
    polynomial = constraint.polynomial
    if constraint.relation == "==" or polynomial.value is not None or not polynomial.over(integers):
        return constraint
    form, scale = polynomial.primitive()
    least = -polynomial.offset / abs(scale)
    least = floor(least) + 1 if constraint.relation == ">" else ceil(least)  # type: ignore[assignment]
    return Constraint((form if scale > 0 else -form) - least)


@dataclass(frozen=True)
class System:
    """The points of `box` that meet every constraint. A variable that it lacks is unbounded."""

    box: Box
    integers: frozenset[str] = frozenset()
    constraints: tuple[Constraint, ...] = ()

    def where(self, constraints: Iterable[Constraint]) -> System:
        added = tuple(tightened(c, self.integers) for c in constraints)
        return System(self.box, self.integers, self.constraints + added) if added else self

    def within(self, name: str, interval: Interval) -> System:
        known = self.box.get(name)
        box = {**self.box, name: interval if known is None else known & interval}
        return System(box, self.integers, self.constraints)

    def definitions(self) -> dict[str, Polynomial]:
        """What each defined variable equals, in the order of definition."""
        return self._definitions

    @cached_property
    def _definitions(self) -> dict[str, Polynomial]:
        return {
            c.defines: variable(c.defines) - c.polynomial
            for c in self.constraints
            if c.defines and c.relation == "=="
        }

    def expansion(self, names: Container[str]) -> dict[str, Polynomial]:
        """The definitions of `names`, each with the earlier ones substituted in."""
        values: dict[str, Polynomial] = {}
        for name, value in self.definitions().items():
            if name in names:
                values[name] = value.substitute(values)
        return values

    def expanded(self, polynomial: Polynomial, names: Container[str]) -> Polynomial:
        """With the definitions of `names` put in, the latest first."""
        if not polynomial.mentions(names):
            return polynomial
        terms = dict(polynomial.terms)
        curved = polynomial.degree > 1
        for name, value in reversed(self.definitions().items()):
            if name not in names:
                continue
            if curved:
                terms = dict(Polynomial(terms).substitute({name: value}).terms)
            elif weight := terms.pop((name,), None):
                for monomial, coefficient in value.terms.items():
                    terms[monomial] = terms.get(monomial, ZERO) + weight * coefficient
                if curved := value.degree > 1:
                    terms = collect(terms.items()).terms
        return collect(terms.items())

    def rounded(self, polynomial: Polynomial, interval: Interval) -> Interval:
        """`interval` shrunk to the values that `polynomial` can take at integer points."""
        if polynomial.value is not None or not polynomial.over(self.integers):
            return interval
        scale, offset = polynomial.primitive()[1], polynomial.offset
        return interval.shifted(-offset).scaled(1 / scale).integers().scaled(scale).shifted(offset)
