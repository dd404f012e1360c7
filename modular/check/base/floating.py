"""Arithmetic on sets of floats.

Rounding to nearest is monotone, so the ends of a result are the results at the ends. Python's
floats compute those exactly for binary64, and for binary32 too: there, rounding one operation twice
changes nothing. For any other format each end is moved outward by a unit.
"""

from __future__ import annotations

import functools
import math
import struct

from modular.check.base.values import (
    DOUBLE_MAX,
    HUGE,
    MINUS_INFINITY,
    NAN,
    PLUS_INFINITY,
    Floats,
    Ints,
    floats,
    ints,
    is_native,
    largest,
)
from modular.ir.target import FLOAT_FORMATS
from modular.models.numeric import scalars
from summaries.rational import Bound, Interval, Q, to_float
from summaries.types import Float

INF = math.inf
_SINGLE = struct.Struct("f")
_SINGLE_OVERFLOW = (2 - 2.0**-24) * 2.0**127
_SPECIAL = {"-inf": MINUS_INFINITY, "inf": PLUS_INFINITY, "nan": NAN}


def _single(number: float) -> float:
    if abs(number) >= _SINGLE_OVERFLOW:
        return math.copysign(INF, number)
    rounded: float = _SINGLE.unpack(_SINGLE.pack(number))[0]
    return rounded


def ends(value: Floats, format: Float) -> tuple[float, float]:
    """Of the finite members, of which there must be one. An end that is not known is infinite."""
    if is_native(format):
        return value.lo, value.hi
    return (
        -INF if value.lo == -DOUBLE_MAX else value.lo,
        INF if value.hi == DOUBLE_MAX else value.hi,
    )


def rounded(lo: float, hi: float, format: Float) -> Floats:
    """The results in `format`, given the nearest doubles to the ends of the exact ones."""
    if format.precision == 24 and not format.exact:
        lo, hi = _single(lo), _single(hi)
    elif not is_native(format):
        assert format.exact or format.precision > 53
        lo, hi = math.nextafter(lo, -INF), math.nextafter(hi, INF)
    return _limited(lo, hi, format)


def _limited(lo: float, hi: float, format: Float) -> Floats:
    top = largest(format)
    specials = MINUS_INFINITY * (lo < -top) | PLUS_INFINITY * (hi > top)
    if not is_native(format):
        specials |= MINUS_INFINITY * (lo == -DOUBLE_MAX) | PLUS_INFINITY * (hi == DOUBLE_MAX)
        lo, hi = min(lo, math.nextafter(top, 0)), max(hi, math.nextafter(-top, 0))
    return floats(max(lo, -top), min(hi, top), specials)


def _times(a: float, b: float) -> float:
    return a * b if a and b else 0.0


def operate(op: str, a: Floats, b: Floats, format: Float, same: bool = False) -> Floats:
    """On the finite members, but for a divisor's zero. With `same`, both are one value."""
    (a_lo, a_hi), (b_lo, b_hi) = ends(a, format), ends(b, format)
    if op == "+":
        return rounded(a_lo + b_lo, a_hi + b_hi, format)
    if op == "-":
        return rounded(a_lo - b_hi, a_hi - b_lo, format)
    if op == "*":
        corners = [_times(x, y) for x in (a_lo, a_hi) for y in (b_lo, b_hi)]
        return rounded(max(min(corners), 0.0) if same else min(corners), max(corners), format)
    if b_lo <= 0 <= b_hi:
        signs = [x * y for x in (_sign(a_lo), _sign(a_hi)) for y in (_sign(b_lo), _sign(b_hi))]
        return rounded(-INF if min(signs) < 0 else 0.0, INF if max(signs) > 0 else 0.0, format)
    corners = [x / y if math.isfinite(y) else 0.0 for x in (a_lo, a_hi) for y in (b_lo, b_hi)]
    return rounded(min(corners), max(corners), format)


def fused(op: str, a: Floats, b: Floats, sizes: tuple[int, int], format: Float) -> Floats:
    """A sum or a difference of which an operand may be a product that is not rounded."""
    found = []
    for value, size in zip((a, b if op == "+" else negate(b)), sizes, strict=True):
        lo, hi = ends(value, format)
        if size:
            precision, most = FLOAT_FORMATS[size]
            unit, least = 2.0 ** (1 - min(precision, 53)), 2.0 ** (2 - min(most + precision, 1076))
            lo, hi = lo - max(abs(lo) * unit, least), hi + max(abs(hi) * unit, least)
        found.append((lo, hi))
    (a_lo, a_hi), (b_lo, b_hi) = found
    return rounded(math.nextafter(a_lo + b_lo, -INF), math.nextafter(a_hi + b_hi, INF), format)


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)


def negate(a: Floats) -> Floats:
    swapped = (
        a.specials & NAN | (a.specials & MINUS_INFINITY) << 1 | (a.specials & PLUS_INFINITY) >> 1
    )
    return floats(-a.hi, -a.lo, swapped)


def _at_least(number: Bound) -> float:
    near = to_float(number)
    if near == -INF:
        return -DOUBLE_MAX if number > -INF else near
    return math.nextafter(near, INF) if near < INF and Q(near) < number else near


def _enclosing(lo: Bound, hi: Bound, format: Float) -> Floats:
    return _limited(-_at_least(-lo), _at_least(hi), format)


@functools.lru_cache(maxsize=1 << 12)
def literal(text: str) -> Floats:
    """A constant of any format."""
    if text in _SPECIAL:
        return Floats(1.0, -1.0, _SPECIAL[text])
    lo, hi = -_at_least(-Q(text)), _at_least(Q(text))
    return floats(max(lo, -DOUBLE_MAX), min(hi, DOUBLE_MAX))


def from_ints(a: Ints, format: Float) -> Floats:
    if a.lo >= -(1 << 24) and a.hi <= 1 << 24 and format.precision >= 24:
        return Floats(float(a.lo), float(a.hi))
    lo = -INF if a.lo == -HUGE else scalars.nearest(Q(a.lo), format)
    return _enclosing(lo, INF if a.hi == HUGE else scalars.nearest(Q(a.hi), format), format)


def truncated(a: Floats, format: Float) -> Ints:
    """Of the finite members."""
    lo, hi = ends(a, format)
    return ints(-HUGE if lo == -INF else int(lo), HUGE if hi == INF else int(hi))


def convert(a: Floats, source: Float, format: Float) -> Floats:
    if a.lo > a.hi or (is_native(source) and format.precision >= source.precision):
        return a
    found = rounded(*ends(a, source), format)
    return Floats(found.lo, found.hi, found.specials | a.specials)


def ordered(a: Floats) -> tuple[float, float]:
    """The least and the greatest member other than NaN; the wrong way round if there is none."""
    lo, hi = (a.lo, a.hi) if a.lo <= a.hi else (INF, -INF)
    if a.specials & PLUS_INFINITY:
        hi = INF
    if a.specials & MINUS_INFINITY:
        lo = -INF
    return lo, hi


def _below(bound: float, format: Float) -> float:
    """At least as great as every value of the format that is below `bound`."""
    if not is_native(format) or not math.isfinite(bound):
        return bound
    if format.precision == 24:
        return to_float(scalars.at_most(Q(bound), format, False, True))
    return math.nextafter(bound, -INF)


def at_most(a: Floats, b: Floats, strictly: bool, format: Float) -> Floats:
    """The members of `a` that are below, or else at most, some member of `b`."""
    lo, bound = ordered(b)
    if lo > bound or (strictly and bound == -INF):
        return Floats(1.0, -1.0)
    specials = a.specials & (MINUS_INFINITY | PLUS_INFINITY * (bound == INF and not strictly))
    if bound == DOUBLE_MAX and not is_native(format):
        return Floats(a.lo, a.hi, specials)
    return floats(a.lo, min(a.hi, _below(bound, format) if strictly else bound), specials)


def at_least(a: Floats, b: Floats, strictly: bool, format: Float) -> Floats:
    return negate(at_most(negate(a), negate(b), strictly, format))


def is_empty(a: Floats) -> bool:
    return a.lo > a.hi and not a.specials


def coded(a: Floats, format: Float) -> list[Interval]:
    """As the path executor has them: see `modular.models.numeric.scalars`."""
    top = scalars.infinity(format)
    codes = {MINUS_INFINITY: -top, PLUS_INFINITY: top, NAN: scalars.nan(format)}
    found = [Interval(code, code) for bit, code in codes.items() if a.specials & bit]
    return found + ([Interval(*ends(a, format)) & scalars.finite_values(format)] * (a.lo <= a.hi))


def decoded(interval: Interval, format: Float) -> Floats:
    top, finite = scalars.infinity(format), interval & scalars.finite_values(format)
    codes = {MINUS_INFINITY: -top, PLUS_INFINITY: top, NAN: scalars.nan(format)}
    specials = sum(bit for bit, code in codes.items() if interval.lo <= code <= interval.hi)
    if finite.empty:
        return Floats(1.0, -1.0, specials)
    found = _enclosing(finite.lo, finite.hi, format)
    return Floats(found.lo, found.hi, specials)
