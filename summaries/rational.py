"""Exact rationals and closed intervals of them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fractions import Fraction as Q
else:
    from gmpy2 import mpq as Q

__all__ = ["EVERYTHING", "INF", "ONE", "ZERO", "Bound", "Interval", "Q"]

Bound = Q | float
"""A rational, or plus or minus `INF`; never a finite float."""

INF = math.inf
ZERO = Q(0)
ONE = Q(1)


def finite(bound: Bound) -> bool:
    return type(bound) is Q or -INF < bound < INF


def floor(value: Bound) -> Bound:
    if not isinstance(value, Q) or value.denominator == 1:
        return value
    return Q(value.numerator // value.denominator)


def ceil(value: Bound) -> Bound:
    return -floor(-value)


def exponent(value: Q) -> int:
    """The e with 2**e <= |value| < 2**(e + 1), for a value other than zero."""
    top, bottom = abs(value.numerator), value.denominator
    guess = top.bit_length() - bottom.bit_length()
    reached = top >= bottom << guess if guess >= 0 else top << -guess >= bottom
    return guess if reached else guess - 1


def power_of_two(e: int) -> Q:
    return Q(1 << e) if e >= 0 else Q(1, 1 << -e)


def round_up(value: Bound, bits: int) -> Bound:
    """The least number of `bits` significant bits that is at least `value`."""
    if not isinstance(value, Q) or not value:
        return value
    unit = power_of_two(exponent(value) - bits + 1)
    return ceil(value / unit) * unit


def round_down(value: Bound, bits: int) -> Bound:
    return -round_up(-value, bits)


def to_float(value: Bound) -> float:
    """The nearest float, or an infinity for what is beyond them all."""
    try:
        return float(value)
    except OverflowError:
        return INF if value > 0 else -INF


def _times(a: Bound, b: Bound) -> Bound:
    if type(a) is Q and type(b) is Q:
        return a * b
    if not a or not b:
        return ZERO
    return INF if (a > 0) == (b > 0) else -INF


def _plus(a: Bound, b: Bound) -> Bound:
    if type(a) is not Q:
        return a
    return a + b if type(b) is Q else b


class Interval:
    """The reals from `lo` to `hi`; empty if `lo > hi`. Arithmetic is for non-empty ones."""

    __slots__ = ("hi", "lo")

    def __init__(self, lo: Bound, hi: Bound) -> None:
        self.lo: Bound = lo if type(lo) is Q else Q(lo) if -INF < lo < INF else float(lo)
        self.hi: Bound = hi if type(hi) is Q else Q(hi) if -INF < hi < INF else float(hi)

    def __repr__(self) -> str:
        return f"[{self.lo}, {self.hi}]"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interval) and self.lo == other.lo and self.hi == other.hi

    def __hash__(self) -> int:
        return hash((self.lo, self.hi))

    @property
    def empty(self) -> bool:
        return self.lo > self.hi

    @property
    def bounded(self) -> bool:
        return type(self.lo) is Q and type(self.hi) is Q

    @property
    def point(self) -> Q | None:
        return self.lo if self.lo == self.hi and isinstance(self.lo, Q) else None

    @property
    def magnitude(self) -> Bound:
        return max(-self.lo, self.hi)

    @property
    def width(self) -> Bound:
        return _plus(self.hi, -self.lo)

    def within(self, other: Interval) -> bool:
        return other.lo <= self.lo and self.hi <= other.hi

    def __and__(self, other: Interval) -> Interval:
        return Interval(
            other.lo if other.lo > self.lo else self.lo, other.hi if other.hi < self.hi else self.hi
        )

    def __or__(self, other: Interval) -> Interval:
        return Interval(
            other.lo if other.lo < self.lo else self.lo, other.hi if other.hi > self.hi else self.hi
        )

    def __neg__(self) -> Interval:
        return Interval(-self.hi, -self.lo)

    def __add__(self, other: Interval) -> Interval:
        return Interval(_plus(self.lo, other.lo), _plus(self.hi, other.hi))

    def __sub__(self, other: Interval) -> Interval:
        return self + -other

    def __mul__(self, other: Interval) -> Interval:
        corners = [_times(a, b) for a in (self.lo, self.hi) for b in (other.lo, other.hi)]
        return Interval(min(corners), max(corners))

    def __pow__(self, power: int) -> Interval:
        if power == 1:
            return self
        low, high = self.lo**power, self.hi**power
        if power % 2:
            return Interval(low, high)
        return Interval(ZERO if self.lo <= 0 <= self.hi else min(low, high), max(low, high))

    def scaled(self, factor: Q) -> Interval:
        low, high = _times(self.lo, factor), _times(self.hi, factor)
        return Interval(low, high) if factor >= 0 else Interval(high, low)

    def shifted(self, amount: Q) -> Interval:
        return Interval(_plus(self.lo, amount), _plus(self.hi, amount))

    def reciprocal(self) -> Interval:
        """The closure of {1 / x} over the members other than zero."""
        if self.lo < 0 < self.hi or self.lo == self.hi == 0:
            return EVERYTHING
        if self.hi <= 0:
            return -(-self).reciprocal()
        return Interval(
            ONE / self.hi if finite(self.hi) else ZERO, ONE / self.lo if self.lo else INF
        )

    def integers(self) -> Interval:
        low, high = self.lo, self.hi
        if type(low) is Q and type(high) is Q and low.denominator == 1 == high.denominator:
            return self
        return Interval(ceil(low), floor(high))

    def outward(self, bits: int) -> Interval:
        return Interval(round_down(self.lo, bits), round_up(self.hi, bits))


EVERYTHING = Interval(-INF, INF)
