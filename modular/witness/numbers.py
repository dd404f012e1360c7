"""C's numbers in Python.

binary32 and binary64 are Python floats: a binary64 sum, product, quotient or root that is rounded
again to binary32 is still correctly rounded. Wider and exact formats are rationals.
"""

from __future__ import annotations

import math
from array import array
from functools import cache
from typing import Any

from modular.witness.subject import Discard
from summaries.rational import Q, exponent, power_of_two
from summaries.types import Float, Int

Number = Any
"""An int, a float or a rational, as the C type has it."""

MOST_BITS = 2048
SINGLE = array("f", [0.0])


def limits(kind: Int) -> tuple[int, int]:
    low = -(1 << kind.bits - 1) if kind.signed else 0
    return low, low + (1 << kind.bits) - 1


def wrapped(value: int, kind: Int) -> int:
    low, high = limits(kind)
    return value if kind.unbounded else (value - low) % (high - low + 1) + low


def rational(kind: Float) -> bool:
    return kind.exact or kind.precision not in (24, 53)


@cache
def largest(kind: Float) -> Number:
    top = Q((1 << kind.precision) - 1) * power_of_two(kind.max_exponent + 1 - kind.precision)
    return top if rational(kind) else float(top)


def single(value: float) -> float:
    SINGLE[0] = value
    return SINGLE[0]


def modest(value: Number) -> Number:
    """Gives up on a mathematical number that has grown too long to compute with."""
    if value.numerator.bit_length() + value.denominator.bit_length() > MOST_BITS:
        raise Discard
    return value


def rounded(value: Number, kind: Float) -> Number:
    """The value of `kind` that is nearest to any number, ties to even."""
    if type(value) is float and not rational(kind):
        return single(value) if kind.precision == 24 else value
    if type(value) is float and not math.isfinite(value):
        raise Discard
    if type(value) is int and abs(value) < 1 << 53 and not rational(kind):
        return rounded(float(value), kind)
    exact = Q(value)
    if exact and not kind.exact:
        unit = power_of_two(max(exponent(exact), 1 - kind.max_exponent) - kind.precision + 1)
        exact = round(exact / unit) * unit
    if abs(exact) <= largest(kind):
        return modest(exact) if rational(kind) else float(exact)
    if rational(kind):
        raise Discard
    return math.inf if exact > 0 else -math.inf


def neighbour(value: Number, kind: Float, steps: int) -> Number:
    """About `steps` units in the last place above a finite value."""
    power = max(exponent(Q(value)) if value else -kind.max_exponent, 1 - kind.max_exponent)
    unit = power_of_two(power - kind.precision + 1)
    inward = value and abs(Q(value)) == power_of_two(power) and (value > 0) != (steps > 0)
    return rounded(Q(value) + steps * (unit / 2 if inward else unit), kind)


def fitted(value: Number, kind: Int | Float) -> Number:
    """The value of `kind` that is closest to `value`; a NaN or an infinity only if it is one."""
    special = type(value) is float and not math.isfinite(value)
    if isinstance(kind, Float):
        if special:
            return Q(0) if rational(kind) else value
        top = largest(kind)
        return rounded(max(-top, min(top, value)), kind)
    whole = 0 if special else int(value)
    low, high = limits(kind)
    return whole if kind.unbounded else max(low, min(high, whole))


def quotient(left: int, right: int) -> int:
    """C's division, which truncates."""
    return left // right if (left < 0) == (right < 0) else -(-left // right)


def spelled(value: Number, kind: Int | Float) -> str:
    """The shortest decimal that reads back as `value`, or else a fraction."""
    if type(value) is not float or not isinstance(kind, Float):
        return str(value)
    for digits in range(1, 10) if kind.precision == 24 and math.isfinite(value) else ():
        if single(short := float(f"{value:.{digits}g}")) == value:
            return repr(short)
    return repr(value)
