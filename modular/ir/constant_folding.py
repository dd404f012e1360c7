"""Exact arithmetic on constants.

Each operation gives the result that gcc computes, if there is one, and whether it is `clean`: free
of anything that a check would report. A result of minus zero is not clean either, so that outside
static initialisers it stays an operation.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from modular.ir.instructions import FloatConstant, IntConstant
from summaries.types import Float, Int

Constant = IntConstant | FloatConstant
Folded = tuple[Constant | None, bool]

# Beyond this many bits, exact arithmetic is left to the analyser.
_MAX_BITS = 40_000
_SPECIAL = ("inf", "-inf", "nan")
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def limits(scalar: Int) -> tuple[int, int]:
    low = -(1 << scalar.bits - 1) if scalar.signed else 0
    return low, low + (1 << scalar.bits) - 1


def fits(value: int, scalar: Int) -> bool:
    low, high = limits(scalar)
    return low <= value <= high


def wrap(value: int, scalar: Int) -> int:
    if scalar.unbounded:
        return value
    low = limits(scalar)[0]
    return (value - low) % (1 << scalar.bits) + low


def largest(scalar: Float) -> Fraction:
    return Fraction((1 << scalar.precision) - 1 << scalar.max_exponent + 1 - scalar.precision)


def rounded(value: Fraction, scalar: Float) -> FloatConstant:
    """Rounds to nearest, ties to even, with gradual underflow."""
    size = abs(value)
    if size and not scalar.exact:
        exponent = size.numerator.bit_length() - size.denominator.bit_length()
        exponent -= size < Fraction(2) ** exponent
        unit = Fraction(2) ** (max(exponent, 1 - scalar.max_exponent) + 1 - scalar.precision)
        size = round(size / unit) * unit
    return FloatConstant("-" * (value < 0) + ("inf" if size > largest(scalar) else str(size)))


def number(constant: Constant) -> int | Fraction | float:
    """A Python float stands only for an infinity or a NaN."""
    if isinstance(constant, IntConstant):
        return constant.value
    return float(constant.value) if constant.value in _SPECIAL else Fraction(constant.value)


def compare(op: str, left: Constant, right: Constant) -> bool:
    return bool(_OPERATORS[op](number(left), number(right)))


def unary(op: str, scalar: Int | Float, operand: Constant) -> Folded:
    if isinstance(operand, FloatConstant):
        text = operand.value
        negated = text if text == "nan" else text[1:] if text[0] == "-" else "-" + text
        return FloatConstant(negated), negated != "-0"
    assert isinstance(scalar, Int)
    return _integer(-operand.value if op == "-" else ~operand.value, scalar)


def binary(op: str, scalar: Int | Float, left: Constant, right: Constant) -> Folded:
    if isinstance(scalar, Float):
        return _float_binary(op, scalar, left, right)
    a, b = int(left.value), int(right.value)
    if op in ("/", "%"):
        if b == 0:
            return None, False
        quotient = abs(a) // abs(b) * (-1 if (a < 0) != (b < 0) else 1)
        result, clean = _integer(quotient, scalar)
        return result if op == "/" else IntConstant(a - quotient * b), clean
    if op in ("<<", ">>") and not 0 <= b < scalar.bits:
        return None if b < 0 else IntConstant(-(a < 0 and op == ">>")), False
    result, clean = _integer(_OPERATORS[op](a, b), scalar)
    return result, clean and not (op == "<<" and a < 0)


def cast(scalar: Int | Float, operand: Constant) -> Folded:
    value = number(operand)
    if isinstance(scalar, Float):
        if isinstance(value, float) or operand.value == "-0":
            return operand, True
        return _finite(rounded(Fraction(value), scalar))
    if isinstance(operand, IntConstant):
        return IntConstant(wrap(operand.value, scalar)), True
    if not isinstance(value, float) and (scalar.unbounded or fits(int(value), scalar)):
        return IntConstant(int(value)), True
    return IntConstant(0 if operand.value == "nan" else limits(scalar)[value > 0]), False


def _integer(value: int, scalar: Int) -> Folded:
    if value.bit_length() > _MAX_BITS:
        return None, False
    result = wrap(value, scalar)
    return IntConstant(result), result == value or not scalar.signed


def _finite(result: FloatConstant) -> Folded:
    return result, result.value not in (*_SPECIAL, "-0")


def _float_binary(op: str, scalar: Float, left: Constant, right: Constant) -> Folded:
    a, b = number(left), number(right)
    if isinstance(a, Fraction) and isinstance(b, Fraction) and (b or op != "/"):
        exact: Fraction = _OPERATORS[op](a, b)
        if max(exact.numerator.bit_length(), exact.denominator.bit_length()) > _MAX_BITS:
            return None, False
        if exact:
            return _finite(rounded(exact, scalar))
    # The result is a zero, an infinity or a NaN, and only the operands' signs and classes matter.
    x, y = (_representative(constant) for constant in (left, right))
    if op == "/" and y == 0:
        op, y = "*", math.copysign(math.inf, y)
    return _finite(FloatConstant(str(_OPERATORS[op](x, y)).removesuffix(".0")))


def _representative(constant: Constant) -> float:
    text = str(constant.value)
    if text in (*_SPECIAL, "0", "-0"):
        return float(text)
    return -1.0 if text[0] == "-" else 1.0
