"""Error constants for the abstractions of sin, cos and machine arithmetic; each is derived here."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from summaries.polynomial import UNIT, Polynomial, constant, variable
from summaries.rational import ZERO, Interval, Q, exponent, power_of_two, round_up

Wave = Literal["sin", "cos"]

ARGUMENT = "x"
X = variable(ARGUMENT)
GRID = 1024

TAYLOR: dict[tuple[Wave, str], Polynomial] = {
    ("sin", "linear"): X,
    ("sin", "cubic"): X - X**3 * Q(1, 6),
    ("cos", "linear"): UNIT,
    ("cos", "cubic"): UNIT - X**2 * Q(1, 2),
}


def enclosure(wave: Wave, point: Q) -> Interval:
    """An interval around sin or cos at a rational point, by ball arithmetic."""
    from flint import arb, fmpq

    argument = arb(fmpq(int(point.numerator), int(point.denominator)))
    ball = argument.sin() if wave == "sin" else argument.cos()
    middle, radius = (
        Q(int(mantissa)) * power_of_two(int(power))
        for mantissa, power in (ball.mid().man_exp(), ball.rad().man_exp())
    )
    return Interval(middle - radius, middle + radius)


def wave_error(wave: Wave, approximation: Polynomial, low: Q, high: Q) -> Q:
    """A bound on |wave(x) - approximation(x)| for x from `low` to `high`.

    Between grid points h apart, a function is within h^2 max|f''| / 8 of its chord.
    """
    step = (high - low) / GRID
    worst = ZERO
    for k in range(GRID + 1):
        point = low + step * k
        value = approximation.substitute({ARGUMENT: constant(point)}).offset
        worst = max(worst, Q(enclosure(wave, point).shifted(-value).magnitude))
    second = {m[2:]: c * len(m) * (len(m) - 1) for m, c in approximation.terms.items() if m[1:]}
    bend = 1 + Q(Polynomial(second).range({ARGUMENT: Interval(low, high)}).magnitude)
    return Q(round_up(worst + step * step * bend / 8, 20))


@dataclass(frozen=True)
class Piece:
    """From `low` to `high`, the function is within `error` of `approximation`."""

    low: Q
    high: Q
    approximation: Polynomial
    error: Q


def taylor(wave: Wave, order: str, reach: Q) -> Piece:
    """The linear or cubic Taylor polynomial, for |x| <= reach."""
    polynomial = TAYLOR[wave, order]
    return Piece(-reach, reach, polynomial, wave_error(wave, polynomial, -reach, reach))


def piecewise(wave: Wave, count: int, reach: Q) -> list[Piece]:
    """`count` lines for |x| <= reach: each is a chord, moved halfway to the arc's middle."""
    pieces = []
    for low, high in pairwise(reach * (Q(2 * k, count) - 1) for k in range(count + 1)):
        first, middle, last = (Q(enclosure(wave, p).lo) for p in (low, (low + high) / 2, high))
        slope = Q(round_up((last - first) / (high - low), 16))
        level = Q(round_up((middle + (first + last) / 2) / 2 - slope * (low + high) / 2, 16))
        line = X * slope + level
        pieces.append(Piece(low, high, line, wave_error(wave, line, low, high)))
    return pieces


@dataclass(frozen=True)
class Arithmetic:
    """A result within `reach` is stored to within `error`, in any rounding mode.

    A number has `precision` significant bits, if that is given, and is a multiple of `quantum`.
    """

    reach: Q
    error: Q
    quantum: Q
    precision: int | None = None

    def stored(self, value: Q) -> Q:
        """The nearest number of the format, as a compiler stores a constant; ties go to even."""
        unit = self.quantum
        if value and self.precision is not None:
            unit = max(unit, power_of_two(exponent(value) - self.precision + 1))
        return Q(round(value / unit)) * unit


FLOATS = {"float32": (24, 127), "float64": (53, 1023)}
"""Significant bits, and the largest exponent."""


def largest_float(name: str) -> Q:
    precision, top = FLOATS[name]
    return (2 - power_of_two(1 - precision)) * power_of_two(top)


def floating(name: str, reach: Q) -> Arithmetic:
    """Neighbours near x are at most gamma |x| + beta apart: gamma = 2^(1-p), beta is the least."""
    precision, top = FLOATS[name]
    gamma, beta = power_of_two(1 - precision), power_of_two(2 - top - precision)
    return Arithmetic(reach, Q(round_up(gamma * reach + beta, 20)), beta, precision)


def fixed(bits: int, reach: Q) -> Arithmetic:
    """Two's complement, with `bits` bits spread over [-reach, reach)."""
    quantum = 2 * reach * power_of_two(-bits)
    return Arithmetic(reach - quantum, quantum, quantum)
