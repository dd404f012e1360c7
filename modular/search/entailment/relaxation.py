"""The linear relaxation of a system, in which each monomial is a variable of its own."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from modular.search.entailment.echelon import Span
from modular.search.solvers import budget
from modular.search.solvers.lp import LinearProgram, Row, Solution, simplest
from summaries.polynomial import UNIT, Monomial, Polynomial, constant, monomial_range, variable
from summaries.proof import Factor, Gram, Term, hypothesis
from summaries.rational import EVERYTHING, INF, ONE, ZERO, Bound, Q, finite, to_float
from summaries.system import System

HUGE = 2**44
"""Beyond this, a constant and a one cannot share a floating-point LP."""
TYPE_LIMIT = 2**30 - 2**10
"""Constants from this size on mostly come from the limits of types."""
MAX_PRODUCTS = 400
CACHED = 8192


@dataclass(frozen=True)
class Hypothesis:
    """`polynomial` is the value of `term`; it is zero if `equality`, and nonnegative if not."""

    polynomial: Polynomial
    term: Term
    equality: bool = False

    def times(self, multiplier: Q) -> Term:
        return Term(self.term.weight * multiplier, self.term.factors, self.term.squares)


@functools.lru_cache(CACHED)
def normalised(polynomial: Polynomial) -> tuple[Q, Q, tuple[tuple[Monomial, float], ...]]:
    """The largest coefficient of a variable's term; and the constant and terms divided by it."""
    terms = sorted(item for item in polynomial.terms.items() if item[0])
    size = max((abs(c) for _, c in terms), default=ONE)
    return size, polynomial.offset / size, tuple((m, to_float(c / size)) for m, c in terms)


def is_limit(polynomial: Polynomial) -> bool:
    """Whether `polynomial >= 0` says little more than that a result fits its type."""
    return polynomial.offset >= TYPE_LIMIT and normalised(polynomial)[1] >= TYPE_LIMIT


@functools.lru_cache(CACHED)
def _multiplied(*factors: Polynomial) -> Polynomial:
    """Sorted, so that it does not matter which of two equal keys came first."""
    return functools.reduce(Polynomial.__mul__, factors).sorted()


class _Factors:
    def __init__(self, system: System) -> None:
        self.system = system
        self.known = functools.cache(functools.partial(hypothesis, system))

    def product(self, factors: Sequence[Factor], weight: Polynomial = UNIT) -> Hypothesis:
        parts = [self.known(factor) for factor in factors]
        value = _multiplied(weight, *(part.polynomial for part in parts))
        equality = any(part.relation == "==" for part in parts)
        return Hypothesis(value, Term(weight, tuple(factors)), equality)


def stated(system: System) -> list[Hypothesis]:
    return [
        Hypothesis(c.polynomial, Term(UNIT, (index,)), c.relation == "==")
        for index, c in enumerate(system.constraints)
    ]


def _sides(system: System, name: str) -> list[Factor]:
    interval = system.box.get(name, EVERYTHING)
    return [side + name for side, end in ((">", interval.lo), ("<", interval.hi)) if finite(end)]


def box_sides(system: System, names: Iterable[str]) -> list[Hypothesis]:
    sides = (side for name in names for side in _sides(system, name))
    return [Hypothesis(hypothesis(system, s).polynomial, Term(UNIT, (s,))) for s in sides]


def square(base: Polynomial) -> Hypothesis:
    return Hypothesis(_multiplied(base, base), Term(UNIT, (), Gram((base,), ((ONE,),))))


def products(system: System, goals: Sequence[Polynomial]) -> list[Hypothesis]:
    """Products of hypotheses that say something of the nonlinear monomials at hand."""
    polynomials = [*goals, *(c.polynomial for c in system.constraints)]
    monomials = list({m: None for p in polynomials for m in p.terms if len(m) > 1})
    if not monomials:
        return []
    product = _Factors(system).product
    names = list({name: None for monomial in monomials for name in monomial})
    linear = [(i, c) for i, c in enumerate(system.constraints) if c.polynomial.degree == 1]
    near = [(i, c) for i, c in linear if c.polynomial.mentions(names)]
    degree = max(map(len, monomials), default=0)

    def candidates() -> Iterator[Hypothesis]:
        for monomial in monomials:
            if len(monomial) <= 3:
                corners = itertools.product(*(_sides(system, name) for name in monomial))
                for factors in dict.fromkeys(tuple(sorted(c, key=str)) for c in corners):
                    yield product(factors)
        equal = [(i, c) for i, c in near if c.relation == "=="]
        wider = list(dict.fromkeys(names + [n for _, c in equal for n in c.polynomial.variables]))
        for power in range(1, min(degree, 3)):
            for index, constraint in enumerate(system.constraints):
                fits = constraint.polynomial.degree + power <= degree
                if constraint.relation == "==" and fits and constraint.polynomial.mentions(wider):
                    for monomial in itertools.combinations_with_replacement(sorted(wider), power):
                        yield product([index], Polynomial({monomial: ONE}))
        unequal = [i for i, c in near if c.relation != "==" and not is_limit(c.polynomial)]
        for index in unequal:
            for name in names:
                yield from (product([index, side]) for side in _sides(system, name))
        for pair in itertools.combinations_with_replacement(unequal, 2):
            yield product(pair)
        for first, second in itertools.combinations(names[:6], 2):
            yield square(variable(first) - variable(second))
            yield square(variable(first) + variable(second))

    found = list(itertools.islice(candidates(), MAX_PRODUCTS))
    budget.spend(10 * len(found))
    return found


Zero = tuple[Hypothesis, Hypothesis]
"""Something that is zero on a system: as what is nonnegative, and as the opposite of what is."""


def pinches(system: System, names: Iterable[str]) -> Iterator[tuple[Factor, Factor]]:
    """Pairs of inequalities that leave an equality between them."""
    index = {c.polynomial: i for i, c in enumerate(system.constraints) if c.relation == ">="}
    for polynomial, first in index.items():
        if (second := index.get(-polynomial, -1)) > first:
            yield first, second
    points = (name for name in names if system.box.get(name, EVERYTHING).point is not None)
    yield from ((">" + name, "<" + name) for name in points)


def multiples(system: System, goal: Polynomial) -> list[Zero]:
    """The equalities, times what keeps them within the goal's degree.

    One that two inequalities make is multiplied by sides of the box, whose signs are known.
    """
    factors = _Factors(system)
    pairs: list[tuple[Factor, Factor]] = [
        (index, index) for index, c in enumerate(system.constraints) if c.relation == "=="
    ]
    pairs += pinches(system, goal.variables)
    zeros = {pair: factors.known(pair[0]).polynomial for pair in pairs}
    near = [p for p in zeros.values() if p.mentions(goal.variables)]
    names = sorted({name for p in (goal, *near) for name in p.variables})
    sides = [side for name in names for side in _sides(system, name)[:1]]

    def found() -> Iterator[Zero]:
        for power, ((first, second), zero) in itertools.product(range(goal.degree), zeros.items()):
            if not zero.mentions(names) or (power and zero.degree + power > goal.degree):
                continue
            for chosen in itertools.combinations_with_replacement(
                names if first == second else sides, power
            ):
                if first == second:
                    monomial = Polynomial({tuple(map(str, chosen)): ONE})
                    yield factors.product([first], monomial), factors.product([first], -monomial)
                else:
                    yield factors.product([first, *chosen]), factors.product([second, *chosen])

    return list(itertools.islice(found(), MAX_PRODUCTS))


class Relaxation:
    """An LP over `hypotheses` and the box, with every constant divided by `unit`.

    What is still huge after that is left out, which only weakens it. An `elastic` one lets each
    row fall short by a common slack, and minimising that slack looks for a refutation.
    """

    def __init__(
        self, system: System, hypotheses: Sequence[Hypothesis], unit: Q = ONE, elastic: bool = False
    ) -> None:
        self.system, self.unit, self._most = system, unit, HUGE * unit
        self.columns: dict[Monomial, int] = {}
        self.rows: list[tuple[Hypothesis, Q]] = []
        self.largest: Bound = 0
        rows: list[Row] = []
        for known in hypotheses:
            size, exact, terms = normalised(known.polynomial)
            offset = self._scaled(exact, INF)
            if offset == INF:
                continue
            row = {self.columns.setdefault(m, len(self.columns) + 1): c for m, c in terms}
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
        if (size := max(value, -value)) > self._most:
            self.largest = max(self.largest, size)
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
    """Multipliers moved so that what almost cancels from `goal` does exactly; None if no need."""
    remainder = goal
    sizes: dict[Monomial, Q] = {}
    for known, multiplier in multipliers:
        remainder += known.polynomial * -multiplier
        for monomial, coefficient in known.polynomial.terms.items():
            sizes[monomial] = max(sizes.get(monomial, Q(0)), abs(coefficient * multiplier))
    dust = {
        m for m, size in sizes.items() if m and abs(remainder.terms.get(m, ZERO)) * 10**7 < size
    }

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
