"""How far each target's math.h is taken to be from the true functions.

glibc's and newlib's are within `ULPS`. avr-libc computes in binary32 throughout, so the error of
`exp` and `pow` grows with the logarithm of their result, and it reduces an angle by a rounded pi.
Its bounds here are at least twice the worst errors that docs/toolchains.md reports.
"""

from __future__ import annotations

from summaries.rational import INF, Bound, Interval, Q, exponent

ULPS = 4
AVR_ULPS = 16
# Further units in the last place, for each factor of two between the result and 1.
_AVR_GROWTH = {"exp": 3, "sinh": 3, "cosh": 3, "pow": 8}
_MOST_FACTORS = 150
_AVR_ANGLE = Q(1, 1 << 21)


def is_coarse(target: str) -> bool:
    """Whether even `pow(x, 1)` and `cos(0)` may be inexact."""
    return target == "avr"


def ulps(target: str, name: str, true: Bound | None = None) -> int:
    """The error at a true result, or at any, in units in the last place of that."""
    if not is_coarse(target):
        return ULPS
    factors = abs(exponent(true)) + 1 if isinstance(true, Q) and true else _MOST_FACTORS
    return AVR_ULPS + _AVR_GROWTH.get(name, 0) * min(factors, _MOST_FACTORS)


def angle_error(target: str, name: str, angles: Interval) -> Bound:
    """How far sin, cos or tan may be moved along its argument, or sin and cos along their value."""
    is_reduced = name == "cos" or (name in ("sin", "tan") and angles.magnitude > 1)
    if not (is_coarse(target) and is_reduced):
        return 0
    return _AVR_ANGLE * (1 + Q(angles.magnitude)) if angles.bounded else INF


def claim(target: str, name: str) -> str:
    """The assumption about one function, as it is listed."""
    text = f"is within {ulps(target, name)} ulp (units in the last place)"
    if is_coarse(target) and name in _AVR_GROWTH:
        text = (
            f"is within {AVR_ULPS} ulp (units in the last place), and {_AVR_GROWTH[name]} more for "
            "each factor of two between its result and 1"
        )
    if angle_error(target, name, Interval(2, 2)):
        text += " of its value at an angle within 2^-21 * (1 + |x|)"
    exact = "" if is_coarse(target) else ", is exact where the true value is 0 or 1"
    return f"{text}{exact}, and keeps its range and sign"
