"""Synthesis of unknown polynomials by LP: each implication becomes Farkas' multipliers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from modular.search.entailment.relaxation import Hypothesis, box_sides, normalised, products, stated
from modular.search.solvers import budget
from modular.search.solvers.lp import LinearProgram, Row, simplest
from summaries.polynomial import NIL, UNIT, Monomial, Polynomial, total
from summaries.rational import INF, Q, to_float
from summaries.system import System

Template = list[tuple[int, Polynomial]]
"""The sum of each unknown times its polynomial."""

MAX_PRODUCTS = 150
LARGE = 2**26
"""Hypotheses with larger constants are the limits of types, which rarely explain anything."""


def after(template: Template, transition: Mapping[str, Polynomial]) -> Template:
    return [(column, p.substitute(transition)) for column, p in template]


def negated(template: Template) -> Template:
    return [(column, -p) for column, p in template]


def _in_limits(constant: Q) -> tuple[int, int, Q]:
    """(a, b, r) with constant = a * 2**62 + b * 2**30 + r, where r is small; else a = b = 0."""
    wide = round(constant / 2**62)
    narrow = round((constant - wide * 2**62) / 2**30)
    rest = constant - wide * 2**62 - narrow * 2**30
    return (wide, narrow, rest) if abs(rest) < 2**20 and abs(narrow) < 64 else (0, 0, constant)


def _shrunk(constants: Sequence[Q]) -> list[Q]:
    """With the limits of types brought down to not far above the other constants."""
    parts = [_in_limits(constant) for constant in constants]
    unit = min(int(max((abs(rest) for _, _, rest in parts), default=0)) * 32 + 1024, 2**30)
    return [(wide * 64 + narrow) * unit + rest for wide, narrow, rest in parts]


class Synthesis:
    """Finds values of the unknowns that meet every requirement, with a small 1-norm.

    If it is `shrunk`, types are taken to be narrower than they are: an LP cannot tell 2**31 from
    2**31 - 1. The constants that it finds then mean nothing.
    """

    def __init__(self, shrunk: bool = False) -> None:
        self._shrunk = shrunk
        self._constants: list[tuple[dict[int, float], int, Q]] = []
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
        multiplied: bool = True,
    ) -> None:
        """`template + plus >= 0` on the system or, with `bounded`, at least some constant.

        With `large`, hypotheses with large constants take part, at a price; and if `multiplied`,
        so do products of hypotheses.
        """
        polynomials = [plus, *(p for _, p in template)]
        known: list[Hypothesis] = stated(system)
        names = {n: None for p in polynomials + [h.polynomial for h in known] for n in p.variables}
        known += box_sides(system, names)
        known += products(system, polynomials)[:MAX_PRODUCTS] if multiplied else []
        budget.spend(8 * len(known) + 6 * len(polynomials))
        rows: dict[Monomial, dict[int, float]] = {m: {} for m in [(), *plus.terms]}
        for column, p in template:
            for monomial, c in p.terms.items():
                row = rows.setdefault(monomial, {})
                row[column] = row.get(column, 0.0) + to_float(c)
        for h in known:
            _, offset, terms = normalised(h.polynomial)
            big, most = abs(offset) > LARGE, 2 ** (66 if self._shrunk else 34)
            if big and not (large and (bounded or abs(offset) < most)):
                continue
            column = self.unknown(-INF if h.equality else 0.0, cost=big * (not h.equality) / 16)
            for monomial, coefficient in terms:
                rows.setdefault(monomial, {})[column] = -coefficient
            if offset and not bounded:
                self._constants.append((rows[()], column, offset))
        for monomial, row in rows.items():
            needed = -to_float(plus.terms.get(monomial, 0))
            for column in [column for column, value in row.items() if not value]:
                del row[column]
            if monomial:
                self._rows.append((row, needed, needed))
            elif not bounded:
                self._rows.append((row, needed, INF))

    def solve(self) -> bool:
        offsets = [offset for _, _, offset in self._constants]
        for (row, column, _), offset in zip(
            self._constants, _shrunk(offsets) if self._shrunk else offsets, strict=True
        ):
            row[column] = -to_float(offset)
        solution = LinearProgram(self._columns, self._rows).minimise(self._cost)
        self._point = solution.point
        return solution.status == "optimal"

    def number(self, column: int) -> float:
        return self._point[column]

    def value(self, template: Template) -> Polynomial:
        found = ((self._point[column], p) for column, p in template)
        return total(p * simplest(x, 1e-7) for x, p in found if abs(x) > 1e-10)
