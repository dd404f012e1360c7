"""Synthesis of unknown polynomials by LP: each implication becomes Farkas' multipliers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from modular.search.lp import LinearProgram, Row, simplest
from modular.search.relaxation import Hypothesis, box_sides, products, stated
from summaries.polynomial import NIL, UNIT, Monomial, Polynomial, total
from summaries.rational import INF, ONE, to_float
from summaries.system import System

Template = list[tuple[int, Polynomial]]
"""The sum of each unknown times its polynomial."""

LARGE = 2**26
"""Hypotheses with larger constants are the limits of types, which rarely explain anything."""


def after(template: Template, transition: Mapping[str, Polynomial]) -> Template:
    return [(column, p.substitute(transition)) for column, p in template]


def negated(template: Template) -> Template:
    return [(column, -p) for column, p in template]


class Synthesis:
    """Finds values of the unknowns that meet every requirement, with a small 1-norm."""

    def __init__(self) -> None:
        self._columns: list[tuple[float, float]] = []
        self._rows: list[Row] = []
        self._cost: dict[int, float] = {}
        self._point: Sequence[float] = ()

    def unknown(self, low: float = 0.0, high: float = INF, cost: float = 0.0) -> int:
        self._columns.append((low, high))
        if cost:
            self._cost[len(self._columns) - 1] = cost
        return len(self._columns) - 1

    def template(self, basis: Iterable[Polynomial], cost: float = 1.0) -> Template:
        """An unknown constant plus an unknown combination of `basis`."""
        template = [(self.unknown(-INF), UNIT)]
        for number, p in enumerate(basis):
            price = cost * p.degree * (1 + number / 1024)
            template += [(self.unknown(cost=price), p), (self.unknown(cost=price), -p)]
        return template

    def require(
        self,
        system: System,
        template: Template,
        plus: Polynomial = NIL,
        *,
        bounded: bool = False,
        large: bool = False,
    ) -> None:
        """`template + plus >= 0` on the system or, with `bounded`, at least some constant.

        With `large`, hypotheses with large constants take part, at a price.
        """
        polynomials = [plus, *(p for _, p in template)]
        known: list[Hypothesis] = stated(system)
        names = {n: None for p in polynomials + [h.polynomial for h in known] for n in p.variables}
        known += box_sides(system, names) + products(system, polynomials)[:150]
        rows: dict[Monomial, dict[int, float]] = {m: {} for m in [(), *plus.terms]}
        for column, p in template:
            for monomial, c in p.terms.items():
                row = rows.setdefault(monomial, {})
                row[column] = row.get(column, 0.0) + to_float(c)
        for h in known:
            size = max((abs(c) for m, c in h.polynomial.terms.items() if m), default=ONE)
            big = abs(h.polynomial.offset) > LARGE * size
            if big and not (large and (bounded or abs(h.polynomial.offset) < 2**34 * size)):
                continue
            column = self.unknown(-INF if h.equality else 0.0, cost=big * (not h.equality) / 16)
            for monomial, c in h.polynomial.terms.items():
                rows.setdefault(monomial, {})[column] = -to_float(c / size)
        for monomial, row in rows.items():
            needed = -to_float(plus.terms.get(monomial, 0))
            row = {column: value for column, value in row.items() if value}
            if monomial:
                self._rows.append((row, needed, needed))
            elif not bounded:
                self._rows.append((row, needed, INF))

    def solve(self) -> bool:
        solution = LinearProgram(self._columns, self._rows).minimise(self._cost)
        self._point = solution.point
        return solution.status == "optimal"

    def number(self, column: int) -> float:
        return self._point[column]

    def value(self, template: Template) -> Polynomial:
        found = ((self._point[column], p) for column, p in template)
        return total(p * simplest(x, 1e-7) for x, p in found if abs(x) > 1e-10)
