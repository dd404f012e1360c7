"""Removes a system's equalities by substitution, and accounts for that in a proof.

An equality leaves a semidefinite program no margin, so as few as possible should reach one.
"""

from __future__ import annotations

from collections.abc import Container, Iterable
from dataclasses import dataclass

from summaries.polynomial import NIL, UNIT, Polynomial, collect, variable
from summaries.proof import Term
from summaries.rational import EVERYTHING, INF, Bound
from summaries.system import System

MAX_DEGREE = 6
MAX_TERMS = 400


@dataclass(frozen=True)
class Pivot:
    """`name - value` is the sum of these multiples of the system's equalities."""

    name: str
    value: Polynomial
    multiples: dict[int, Polynomial]


@dataclass(frozen=True)
class Elimination:
    """`expansion` is what `Proof.expand` does; `pivots` follow it. `used` are the equalities."""

    expansion: dict[str, Polynomial]
    pivots: tuple[Pivot, ...]
    used: frozenset[int]

    @property
    def names(self) -> list[str]:
        return [*self.expansion, *(pivot.name for pivot in self.pivots)]

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        polynomial = polynomial.substitute(self.expansion)
        for pivot in self.pivots:
            polynomial = polynomial.substitute({pivot.name: pivot.value})
        return polynomial

    def terms(self, polynomial: Polynomial) -> list[Term]:
        """Multiples of equalities that take `polynomial`, once expanded, to its reduced form."""
        multiples = _divided(polynomial.substitute(self.expansion), self.pivots)[1]
        return [Term(weight, (index,)) for index, weight in multiples.items() if weight.terms]


def _divided(
    polynomial: Polynomial, pivots: Iterable[Pivot]
) -> tuple[Polynomial, dict[int, Polynomial]]:
    """The remainder on division by the pivots, and the quotient for each equality."""
    multiples: dict[int, Polynomial] = {}
    for pivot in pivots:
        name, quotient = pivot.name, NIL
        while polynomial.mentions((name,)):
            part = collect(
                (m[: m.index(name)] + m[m.index(name) + 1 :], c)
                for m, c in polynomial.terms.items()
                if name in m
            )
            polynomial -= part * (variable(name) - pivot.value)
            quotient += part
        for index, weight in pivot.multiples.items():
            multiples[index] = multiples.get(index, NIL) + weight * quotient
    return polynomial, multiples


def _too_large(polynomial: Polynomial, values: dict[str, Polynomial]) -> bool:
    """Whether substituting `values` would pass the caps."""
    count = 0
    for monomial in polynomial.terms:
        degree, terms = 0, 1
        for name in monomial:
            degree += values[name].degree if name in values else 1
            terms *= len(values[name].terms) if name in values else 1
        count += terms
        if degree > MAX_DEGREE or count > MAX_TERMS:
            return True
    return False


def _widest(equality: Polynomial, system: System, state: Container[str]) -> str | None:
    """The variable to solve for: one that occurs only linearly, and that matters most."""
    entangled = {name for monomial in equality.terms if len(monomial) > 1 for name in monomial}

    def reach(name: str) -> Bound:
        width = system.box.get(name, EVERYTHING).width
        return INF if width == INF else width * abs(equality.coefficient(name))

    free = [name for name in equality.variables if name not in entangled]
    if entangled:
        free = [name for name in free if name not in state]
    best = max(
        free, default=None, key=lambda n: (reach(n) * (1 if n in state else 4), n not in state)
    )
    spread = equality.range(system.box).width
    if best is None or (entangled and reach(best) != INF and reach(best) * 1000 < spread):
        return None
    return best


def eliminate(system: System, indices: Iterable[int], state: Container[str] = ()) -> Elimination:
    """Solves the equalities among `indices`, for variables outside `state` where it can.

    A definition is expanded unless a guard has narrowed its variable, whose box is then the better
    description.
    """
    expansion: dict[str, Polynomial] = {}
    used: set[int] = set()
    others = []
    for index in indices:
        constraint = system.constraints[index]
        if constraint.relation != "==" or _too_large(constraint.polynomial, expansion):
            continue
        if name := constraint.defines:
            value = variable(name) - constraint.polynomial
            narrowed = system.box.get(name, EVERYTHING).width * 8 < value.range(system.box).width
            value = value.substitute(expansion)
            if name not in expansion and (value.degree > 1 or not narrowed):
                expansion[name] = value
                used.add(index)
                continue
        others.append(index)
    pivots: list[Pivot] = []
    for index in others:
        rest, quotients = _divided(
            system.constraints[index].polynomial.substitute(expansion), pivots
        )
        solved = _widest(rest, system, state)
        if solved is not None and len(rest.terms) <= MAX_TERMS:
            unit = 1 / rest.coefficient(solved)
            multiples = {i: q * -unit for i, q in quotients.items()} | {index: UNIT * unit}
            pivots.append(Pivot(solved, variable(solved) - rest * unit, multiples))
            used.add(index)
    return Elimination(expansion, tuple(pivots), frozenset(used))
