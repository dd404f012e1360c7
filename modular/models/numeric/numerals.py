"""Rationals as text. A plain decimal is that real number; `0.1f` and `0.1d` are, as in ACSL, the
float and the double nearest to it.
"""

from __future__ import annotations

import functools
import math
from decimal import Decimal

from modular.models.numeric.scalars import largest, nearest
from summaries.rational import Bound, Q, to_float
from summaries.types import Float

SUFFIXES = {"f": Float(4, 24, 127), "d": Float(8, 53, 1023)}
PAST_DOUBLES = Q(2) ** 1025
"""Such numbers stand for the infinities and NaN, so a bound that is rounded out to one is none."""
_KEPT_DIGITS = {"f": 6, "d": 15}
"""A constant of no more digits comes back from its format as it was written."""


@functools.lru_cache(maxsize=1 << 12)
def _digits(value: Q, direction: int) -> tuple[int, int]:
    """(n, e) with n 10**e close to the value, and about nine digits in n."""
    size = math.floor(math.log10(abs(int(value.numerator))) - math.log10(int(value.denominator)))
    scaled = value / Q(10) ** (size - 8)
    digits = math.ceil(scaled) if direction > 0 else math.floor(scaled + Q(not direction) / 2)
    return int(digits), size - 8


def shortened(value: Q, direction: int = 0) -> Q:
    """The number that `numeral` prints."""
    if value.denominator == 1 and abs(value) < 10**20:
        return value
    digits, power = _digits(value, direction)
    return digits * Q(10) ** power


def numeral(value: Bound, direction: int = 0) -> str:
    """Exact if it is short. Otherwise nine digits, rounded up (1), down (-1) or to the nearest."""
    if not isinstance(value, Q) or value * direction >= PAST_DOUBLES:
        return "INFINITY" if value > 0 else "-INFINITY"
    if value.denominator == 1 and abs(value) < 10**20:
        return str(value)
    digits, power = _digits(value, direction)
    if abs(power + 8) >= 300:
        return f"{Decimal(digits).scaleb(power).normalize():e}"
    return f"{to_float(digits * Q(10) ** power):.10g}"


@functools.lru_cache(maxsize=1 << 12)
def literal(value: Q, plain: bool = False) -> str | None:
    """One token for just this value. With `plain`, only one that a programmer may have written."""
    if shortened(value) == value:
        return numeral(value)
    for suffix, format in SUFFIXES.items():
        if abs(value) <= largest(format) and nearest(value, format) == value:
            for digits in range(1, 1 + (_KEPT_DIGITS[suffix] if plain else 17)):
                text = f"{to_float(value):.{digits}g}"
                if nearest(Q(text), format) == value:
                    return f"{text}{'.0' * text.lstrip('-').isdigit()}{suffix}"
    return None
