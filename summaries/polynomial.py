"""Sparse polynomials with rational coefficients, over named variables.

A model makes up variables as it goes, so rings with a fixed list of generators do not fit.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping
from itertools import groupby, pairwise

from summaries.rational import EVERYTHING, INF, ONE, ZERO, Bound, Interval, Q

Monomial = tuple[str, ...]
"""Variables in sorted order, each repeated as often as its power."""

Box = Mapping[str, Interval]


class Polynomial:
    """Immutable. `terms` has no zero coefficient; `value` is None unless it is a constant."""

    __slots__ = ("_degree", "_hash", "_primitive", "terms", "value")

    def __init__(self, terms: dict[Monomial, Q]) -> None:
        self.terms = terms
        self.value: Q | None = (terms.get(()) if len(terms) == 1 else None) if terms else ZERO
        self._hash = 0
        self._degree = -1
        self._primitive: tuple[Polynomial, Q] | None = None

    def __repr__(self) -> str:
        return " + ".join("*".join([str(c), *m]) for m, c in self.terms.items()) or "0"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        if not self._hash:
            self._hash = hash(frozenset(self.terms.items()))
        return self._hash

    def __reduce__(self) -> tuple[type[Polynomial], tuple[dict[Monomial, Q]]]:
        return Polynomial, (self.terms,)

    def __add__(self, other: Polynomial | Q | int) -> Polynomial:
        if not isinstance(other, Polynomial):
            return self._shifted(other)
        if not other.terms:
            return self
        terms = self.terms.copy()
        for monomial, coefficient in other.terms.items():
            if monomial not in terms:
                terms[monomial] = coefficient
            elif total := terms[monomial] + coefficient:
                terms[monomial] = total
            else:
                del terms[monomial]
        return Polynomial(terms)

    def __neg__(self) -> Polynomial:
        return Polynomial({m: -c for m, c in self.terms.items()})

    def __sub__(self, other: Polynomial | Q | int) -> Polynomial:
        if not isinstance(other, Polynomial):
            return self._shifted(-other)
        if not other.terms:
            return self
        terms = self.terms.copy()
        for monomial, coefficient in other.terms.items():
            if monomial not in terms:
                terms[monomial] = -coefficient
            elif rest := terms[monomial] - coefficient:
                terms[monomial] = rest
            else:
                del terms[monomial]
        return Polynomial(terms)

    def _shifted(self, amount: Q | int) -> Polynomial:
        if not amount:
            return self
        terms = self.terms.copy()
        if offset := terms.get((), ZERO) + Q(amount):
            terms[()] = offset
        else:
            del terms[()]
        return Polynomial(terms)

    def __mul__(self, other: Polynomial | Q | int) -> Polynomial:
        if isinstance(other, Polynomial):
            if other.value is not None:
                return self * other.value
            if self.value is not None:
                return other * self.value
            return collect(
                (tuple(sorted(m + n)), c * d)
                for m, c in self.terms.items()
                for n, d in other.terms.items()
            )
        return Polynomial({m: c * other for m, c in self.terms.items()} if other else {})

    def __pow__(self, power: int) -> Polynomial:
        result = UNIT
        for _ in range(power):
            result *= self
        return result

    @property
    def degree(self) -> int:
        if self._degree < 0:
            self._degree = max(map(len, self.terms)) if self.terms else 0
        return self._degree

    @property
    def offset(self) -> Q:
        """The constant term."""
        return self.terms.get((), ZERO)

    @property
    def variables(self) -> list[str]:
        return list({name: None for monomial in self.terms for name in monomial})

    @property
    def name(self) -> str | None:
        """The variable that this is, if it is just one."""
        if len(self.terms) == 1:
            ((monomial, coefficient),) = self.terms.items()
            if len(monomial) == 1 and coefficient == 1:
                return monomial[0]
        return None

    def coefficient(self, name: str) -> Q:
        return self.terms.get((name,), ZERO)

    def over(self, names: Container[str]) -> bool:
        """Whether every variable is one of `names`."""
        for monomial in self.terms:
            for name in monomial:
                if name not in names:
                    return False
        return True

    def mentions(self, names: Container[str]) -> bool:
        for monomial in self.terms:
            for name in monomial:
                if name in names:
                    return True
        return False

    def substitute(self, values: Mapping[str, Polynomial]) -> Polynomial:
        """Replaces all the variables in `values` at once."""
        if not self.mentions(values):
            return self
        if (name := self.name) is not None:
            return values[name]
        pieces: list[tuple[Monomial, Q]] = []
        for monomial, coefficient in self.terms.items():
            if len(monomial) == 1 and monomial[0] in values:
                pieces += [(m, c * coefficient) for m, c in values[monomial[0]].terms.items()]
                continue
            piece = Polynomial({tuple(n for n in monomial if n not in values): coefficient})
            for name in monomial:
                if name in values:
                    piece *= values[name]
            pieces += piece.terms.items()
        return collect(pieces)

    def _pivot(self, box: Box) -> str | None:
        """The bounded variable in most terms, a product among them, that is never squared."""
        products = [monomial for monomial in self.terms if len(monomial) > 1]
        squared = {a for monomial in products for a, b in pairwise(monomial) if a == b}
        counts = {
            name: sum(name in monomial for monomial in self.terms)
            for name in sorted({name for monomial in products for name in monomial} - squared)
            if box.get(name, EVERYTHING).bounded
        }
        best = max(counts, key=counts.__getitem__, default=None)
        return best if best is not None and counts[best] > 1 else None

    def sharp_range(self, box: Box, splits: int = 4) -> Interval:
        """As `range`; but where it is affine in a variable, its extremes are at that one's ends."""
        name = self._pivot(box) if splits and 1 < len(self.terms) < 150 else None
        if name is None:
            return self.range(box)
        low, high = (self.substitute({name: constant(end)}) for end in (box[name].lo, box[name].hi))
        return low.sharp_range(box, splits - 1) | high.sharp_range(box, splits - 1)

    def range(self, box: Box) -> Interval:
        """An enclosure by interval arithmetic; a variable that `box` lacks is unbounded."""
        if len(self.terms) == 1:
            ((monomial, coefficient),) = self.terms.items()
            if len(monomial) == 1 and coefficient == ONE:
                part = box.get(monomial[0], EVERYTHING)
                if type(part.lo) is Q and type(part.hi) is Q:
                    return part
        low: Bound = ZERO
        high: Bound = ZERO
        for monomial, coefficient in self.terms.items():
            if len(monomial) == 1:
                part = box.get(monomial[0], EVERYTHING)
            else:
                part = monomial_range(monomial, box) if monomial else _EXACTLY_ONE
            least, most = (part.lo, part.hi) if coefficient > ZERO else (part.hi, part.lo)
            low = low + least * coefficient if type(least) is Q and type(low) is Q else -INF
            high = high + most * coefficient if type(most) is Q and type(high) is Q else INF
        return Interval(low, high)

    def primitive(self) -> tuple[Polynomial, Q]:
        """(p, s) with self = s * p + offset, the same p for every such multiple and shift.

        The coefficients of p are coprime integers, and its least monomial's is positive.
        """
        if self._primitive is None:
            self._primitive = self._without_scale()
        return self._primitive

    def _without_scale(self) -> tuple[Polynomial, Q]:
        terms = {m: c for m, c in self.terms.items() if m}
        if not terms:
            return NIL, ONE
        if len(terms) == 1:
            ((monomial, scale),) = terms.items()
            return Polynomial({monomial: ONE}), scale
        scale = Q(
            math.gcd(*(c.numerator for c in terms.values())),
            math.lcm(*(c.denominator for c in terms.values())),
        )
        if terms[min(terms)] < 0:
            scale = -scale
        return Polynomial(terms if scale == 1 else {m: c / scale for m, c in terms.items()}), scale

    def sorted(self) -> Polynomial:
        return Polynomial(dict(sorted(self.terms.items())))


def constant(value: Bound | int) -> Polynomial:
    return Polynomial({(): Q(value)} if value else {})


def variable(name: str) -> Polynomial:
    return Polynomial({(name,): ONE})


def collect(pieces: Iterable[tuple[Monomial, Q]]) -> Polynomial:
    terms: dict[Monomial, Q] = {}
    for monomial, coefficient in pieces:
        terms[monomial] = terms[monomial] + coefficient if monomial in terms else coefficient
    return Polynomial(terms if all(terms.values()) else {m: c for m, c in terms.items() if c})


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    return collect(piece for p in polynomials for piece in p.terms.items())


_EXACTLY_ONE = Interval(ONE, ONE)


def monomial_range(monomial: Monomial, box: Box) -> Interval:
    if len(monomial) == 1:
        return box.get(monomial[0], EVERYTHING)
    result = _EXACTLY_ONE
    for name, repeats in groupby(monomial):
        result *= box.get(name, EVERYTHING) ** len(list(repeats))
    return result


NIL = constant(0)
UNIT = constant(1)
