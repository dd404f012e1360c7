"""The linear relaxation of a system, in which each monomial is a variable of its own."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from modular.search.echelon import Span
from modular.search.lp import LinearProgram, Row, Solution, simplest
from summaries.polynomial import UNIT, Monomial, Polynomial, constant, monomial_range, variable
from summaries.proof import Factor, Gram, Term, hypothesis
from summaries.rational import EVERYTHING, INF, ONE, Bound, Q, finite, to_float
from summaries.system import System

HUGE = 2**44
"""Beyond this, a constant and a one cannot share a floating-point LP."""
MAX_PRODUCTS = 400


@dataclass(frozen=True)
class Hypothesis:
    """`polynomial` is the value of `term`; it is zero if `equality`, and nonnegative if not."""

    polynomial: Polynomial
    term: Term
    equality: bool = False

    def times(self, multiplier: Q) -> Term:
        return Term(self.term.weight * multiplier, self.term.factors, self.term.squares)


def _product(system: System, factors: Sequence[Factor], weight: Polynomial = UNIT) -> Hypothesis:
    parts = [hypothesis(system, factor) for factor in factors]
    value = weight
    for part in parts:
        value *= part.polynomial
    return Hypothesis(value, Term(weight, tuple(factors)), any(p.relation == "==" for p in parts))


def stated(system: System) -> list[Hypothesis]:
    return [
        Hypothesis(c.polynomial, Term(UNIT, (index,)), c.relation == "==")
        for index, c in enumerate(system.constraints)
    ]


def _sides(system: System, name: str) -> list[Factor]:
    interval = system.box.get(name, EVERYTHING)
    return [side + name for side, end in ((">", interval.lo), ("<", interval.hi)) if finite(end)]


def box_sides(system: System, names: Iterable[str]) -> list[Hypothesis]:
    return [_product(system, [side]) for name in names for side in _sides(system, name)]


def square(base: Polynomial) -> Hypothesis:
    return Hypothesis(base * base, Term(UNIT, (), Gram((base,), ((ONE,),))))


def products(system: System, goals: Sequence[Polynomial]) -> list[Hypothesis]:
    """Products of hypotheses that say something of the nonlinear monomials at hand."""
    polynomials = [*goals, *(c.polynomial for c in system.constraints)]
    monomials = list({m: None for p in polynomials for m in p.terms if len(m) > 1})
    names = list({name: None for monomial in monomials for name in monomial})
    linear = [(i, c) for i, c in enumerate(system.constraints) if c.polynomial.degree == 1]
    near = [(i, c) for i, c in linear if c.polynomial.mentions(names)]
    degree = max(map(len, monomials), default=0)

    def candidates() -> Iterator[Hypothesis]:
        for monomial in monomials:
            if len(monomial) <= 3:
                corners = itertools.product(*(_sides(system, name) for name in monomial))
                for factors in dict.fromkeys(tuple(sorted(c, key=str)) for c in corners):
                    yield _product(system, factors)
        equal = [(i, c) for i, c in near if c.relation == "=="]
        wider = list(dict.fromkeys(names + [n for _, c in equal for n in c.polynomial.variables]))
        for power in range(1, min(degree, 3)):
            for index, constraint in enumerate(system.constraints):
                fits = constraint.polynomial.degree + power <= degree
                if constraint.relation == "==" and fits and constraint.polynomial.mentions(wider):
                    for monomial in itertools.combinations_with_replacement(sorted(wider), power):
                        yield _product(system, [index], Polynomial({monomial: ONE}))
        unequal = [i for i, c in near if c.relation != "=="]
        for index in unequal:
            for name in names:
                yield from (_product(system, [index, side]) for side in _sides(system, name))
        for pair in itertools.combinations_with_replacement(unequal, 2):
            yield _product(system, pair)
        for first, second in itertools.combinations(names[:6], 2):
            yield square(variable(first) - variable(second))
            yield square(variable(first) + variable(second))

    return list(itertools.islice(candidates(), MAX_PRODUCTS))


class Relaxation:
    """An LP over `hypotheses` and the box, with every constant divided by `unit`.

    What is still huge after that is left out, which only weakens it. An `elastic` one lets each
    row fall short by a common slack, and minimising that slack looks for a refutation.
    """

    def __init__(
        self, system: System, hypotheses: Sequence[Hypothesis], unit: Q = ONE, elastic: bool = False
    ) -> None:
        self.system, self.unit = system, unit
        self.columns: dict[Monomial, int] = {}
        self.rows: list[tuple[Hypothesis, Q]] = []
        self.largest: Bound = 0
        rows: list[Row] = []
        for known in hypotheses:
            terms = known.polynomial.terms
            size = max((abs(c) for m, c in terms.items() if m), default=ONE)
            offset = self._scaled(known.polynomial.offset / size, INF)
            if offset == INF:
                continue
            row = {
                self.columns.setdefault(m, len(self.columns) + 1): to_float(c / size)
                for m, c in terms.items()
                if m
            }
            self.rows.append((known, 1 / size))
            if not elastic:
                rows.append((row, -offset, -offset if known.equality else INF))
                continue
            rows.append((row | {0: 1.0}, -offset, INF))
            if known.equality:
                rows.append((row | {0: -1.0}, -INF, -offset))
                self.rows.append((known, 1 / size))
        bounds = [(0.0, INF)]
        for monomial in self.columns:
            interval = monomial_range(monomial, system.box)
            bounds.append((self._scaled(interval.lo, -INF), self._scaled(interval.hi, INF)))
        self.program = LinearProgram(bounds, rows)

    def _scaled(self, value: Bound, otherwise: float) -> float:
        if not finite(value):
            return otherwise
        if abs(value) > HUGE * self.unit:
            self.largest = max(self.largest, abs(value))
            return otherwise
        return to_float(value / self.unit)

    def minimise(self, goal: Polynomial) -> tuple[Solution, Q]:
        """The solution, and the factor by which the objective was divided."""
        terms = {self.columns[m]: c for m, c in goal.terms.items() if m in self.columns}
        size = max(map(abs, terms.values()), default=ONE)
        return self.program.minimise({j: to_float(c / size) for j, c in terms.items()}), size

    def least_slack(self) -> Solution:
        return self.program.minimise({0: 1.0})

    def point(self, solution: Solution) -> dict[Monomial, float]:
        return {m: solution.point[j] * to_float(self.unit) for m, j in self.columns.items()}

    def multipliers(self, solution: Solution, size: Q) -> list[tuple[Hypothesis, Q]]:
        return [
            (known, simplest(dual) * scale * size)
            for (known, scale), dual in zip(self.rows, solution.duals, strict=True)
            if dual > 1e-13 or (known.equality and dual < -1e-13)
        ]


def cancelled(
    goal: Polynomial, multipliers: list[tuple[Hypothesis, Q]]
) -> list[tuple[Hypothesis, Q]] | None:
    """Multipliers moved so that what almost cancels from `goal` cancels exactly; None if no need."""
    remainder = goal
    sizes: dict[Monomial, Q] = {}
    for known, multiplier in multipliers:
        remainder += known.polynomial * -multiplier
        for monomial, coefficient in known.polynomial.terms.items():
            sizes[monomial] = max(sizes.get(monomial, Q(0)), abs(coefficient * multiplier))
    dust = {m for m, size in sizes.items() if m and abs(remainder.terms.get(m, 0)) * 10**7 < size}

    def part(polynomial: Polynomial) -> Polynomial:
        return Polynomial({m: c for m, c in polynomial.terms.items() if m in dust})

    if not part(remainder).terms:
        return None
    span = Span()
    for index, (known, _) in enumerate(multipliers):
        span.add(part(known.polynomial), variable(str(index)))
    _, change = span.reduce(part(remainder), constant(0))
    moved = [(known, m - change.coefficient(str(i))) for i, (known, m) in enumerate(multipliers)]
    return [(known, m) for known, m in moved if m > 0 or (m and known.equality)]
