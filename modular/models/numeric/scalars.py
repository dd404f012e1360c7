"""The values of C's scalar types, as rationals.

A float's infinities and NaN are codes beyond its largest finite value, NaN the greatest. So one
interval says whether a value can be either, and `x <= c` is false of NaN as it should be.
"""

from __future__ import annotations

import functools

from summaries.rational import EVERYTHING, Bound, Interval, Q, ceil, exponent, power_of_two
from summaries.types import Float, Int

DOUBLE_EXPONENT = 1023
FLAG = Interval(0, 1)


@functools.cache
def largest(format: Float) -> Q:
    return (2 - power_of_two(1 - format.precision)) * power_of_two(format.max_exponent)


@functools.cache
def infinity(format: Float) -> Q:
    """The same code for float and double, so that widening changes nothing."""
    return power_of_two(max(format.max_exponent, DOUBLE_EXPONENT) + 2)


@functools.cache
def nan(format: Float) -> Q:
    return 2 * infinity(format)


@functools.cache
def values(type: Int | Float) -> Interval:
    if isinstance(type, Float):
        return Interval(-infinity(type), nan(type))
    if type.unbounded:
        return EVERYTHING
    if type.signed:
        return Interval(-(1 << type.bits - 1), (1 << type.bits - 1) - 1)
    return Interval(0, (1 << type.bits) - 1)


@functools.cache
def finite_values(format: Float) -> Interval:
    return Interval(-largest(format), largest(format))


@functools.cache
def literal(text: str, format: Float | None) -> Q:
    """The value of a float constant; `format` decides only the codes."""
    if text in ("inf", "-inf", "nan"):
        top = infinity(format) if format else power_of_two(DOUBLE_EXPONENT + 2)
        return {"inf": top, "-inf": -top, "nan": 2 * top}[text]
    return Q(text)


def spacing(value: Q, format: Float) -> Q:
    """The gap from |value| up to the next float. Exponents have a least value but no greatest."""
    least = 1 - format.max_exponent
    return power_of_two((max(exponent(value), least) if value else least) + 1 - format.precision)


def nearest(value: Bound, format: Float) -> Bound:
    """Rounds to nearest, ties to even. IEEE's overflow is a result beyond `largest`."""
    if not isinstance(value, Q) or format.exact or not value:
        return value
    gap = spacing(value, format)
    steps = value / gap
    if steps.denominator == 1:
        return value
    whole, rest = divmod(steps.numerator, steps.denominator)
    twice = 2 * rest - steps.denominator
    return gap * (whole + int(twice > 0 or (twice == 0 and whole % 2 == 1)))


def at_least(value: Bound, format: Float, coded: bool, strictly: bool = False) -> Bound:
    """The least value of the format that is at least, or strictly above, `value`."""
    if not isinstance(value, Q):
        return value
    top = largest(format)
    if coded and (abs(value) > top or (strictly and value == top)):
        codes = (-infinity(format), -top, infinity(format), nan(format))
        return next((c for c in codes if c > value or (c == value and not strictly)), 2 * codes[-1])
    if format.exact:
        return value
    gap = spacing(value, format)
    if strictly:
        value += gap / 4 if (value / gap).denominator == 1 else 0
        gap = spacing(value, format)
    return ceil(value / gap) * gap


def at_most(value: Bound, format: Float, coded: bool, strictly: bool = False) -> Bound:
    if coded and (value > nan(format) or (value == nan(format) and not strictly)):
        return nan(format)
    if coded and value > infinity(format):
        return infinity(format)
    return -at_least(-value, format, coded, strictly)
