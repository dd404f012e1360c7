"""C's operators and conversions on sets of numbers, with their checks.

The checks, and their order, are those of `modular.models.transfer.arithmetic`.
"""

from __future__ import annotations

from modular.check.base import floating, integers
from modular.check.base.activation import Activation, Dead
from modular.check.base.values import (
    HUGE,
    MINUS_INFINITY,
    NAN,
    PLUS_INFINITY,
    SPECIALS,
    Floats,
    Ints,
    Value,
    anything,
    clipped,
    common,
    has_zero,
    ints,
    join_values,
    limits,
    without,
)
from modular.ir import instructions as ir
from modular.models.transfer.arithmetic import NAMES
from summaries.summary import Kind
from summaries.types import Float, Int

_EXACT = {"+": integers.add, "-": integers.subtract, "*": integers.multiply}
_NATURALS = Ints(0, HUGE, 1)


def within(
    cx: Activation, value: Ints, room: Ints, site: int, kind: Kind, what: str
) -> Ints | None:
    """What passes the check; None if it may fail and its kind is left out."""
    if room.lo <= value.lo and value.hi <= room.hi:
        return value
    if not cx.fail(site, kind, what):
        return None
    if (passing := clipped(value, room.lo, room.hi)) is None:
        raise Dead
    return passing


def fit(cx: Activation, exact: Ints, type: Int, site: int, what: str) -> Ints:
    """Signed results must fit, and unsigned ones wrap."""
    room = limits(type)
    if room.lo <= exact.lo and exact.hi <= room.hi:
        return exact
    if not type.signed:
        return integers.wrap(exact, type)
    return within(cx, exact, room, site, "overflow", f"signed {what} may overflow") or room


def _shift(cx: Activation, op: str, type: Int, a: Ints, b: Ints, site: int) -> Ints:
    room = _NATURALS if type.unbounded else ints(0, type.bits - 1)
    counts = within(cx, b, room, site, "shift", "the shift count may be out of range")
    if counts is None:
        return limits(type)
    if op == ">>":
        return integers.shift_right(a, counts)
    if not type.signed:
        return integers.wrap(integers.multiply(a, integers.powers_of_two(counts)), type)
    natural = within(cx, a, _NATURALS, site, "shift", "a negative value may be shifted left")
    if natural is None:
        return limits(type)
    product = integers.multiply(natural, integers.powers_of_two(counts))
    return within(cx, product, limits(type), site, "shift", "the shift may overflow") or limits(
        type
    )


def integer(
    cx: Activation, op: str, type: Int, a: Ints, b: Ints, site: int, known: Ints | None
) -> Ints:
    """`known` covers the mathematical result, if more is known of it than of the operands."""
    if op in _EXACT:
        exact = _EXACT[op](a, b)
        if (narrower := exact if known is None else common(exact, known)) is None:
            raise Dead
        return fit(cx, narrower, type, site, NAMES[op])
    if op in ("<<", ">>"):
        return _shift(cx, op, type, a, b, site)
    if op not in ("/", "%"):
        return integers.bitwise(op, a, b)
    room = limits(type)
    if has_zero(b):
        if not cx.fail(site, "division", "the divisor may be zero"):
            return room
        if (divisors := without(b, 0)) is None:
            raise Dead
        b = divisors
    edge = type.signed and not type.unbounded and a.lo == room.lo and clipped(b, -1, -1)
    if edge and not cx.fail(site, "overflow", f"signed {NAMES[op]} may overflow"):
        return room
    exact = integers.divide(a, b) if op == "/" else integers.remainder(a, b)
    if (result := clipped(exact, room.lo, room.hi)) is None:
        raise Dead
    return result


def finite(
    cx: Activation, value: Floats, site: int, what: str, kind: Kind = "float-overflow"
) -> Floats | None:
    """Its finite members; None if it has others and the kind is left out."""
    if not value.specials:
        return value
    if not cx.fail(site, kind, what):
        return None
    if value.lo > value.hi:
        raise Dead
    return Floats(value.lo, value.hi)


def real(
    cx: Activation, binary: ir.Binary, format: Float, a: Floats, b: Floats, same: bool
) -> Value:
    op, site = binary.op, binary.site
    operand, lost = f"an operand of this {NAMES[op]} may be infinite or NaN", anything(format)
    if op == "/" and b.lo <= 0 <= b.hi:
        if not cx.fail(site, "division", "the divisor may be zero"):
            return lost
        if b.lo == b.hi:
            b = Floats(1.0, -1.0, b.specials)
    if (left := finite(cx, a, site, operand)) is None:
        return lost
    vanishes = op == "/" and b.specials & (MINUS_INFINITY | PLUS_INFINITY)
    if b.specials & (NAN if op == "/" else SPECIALS) and not cx.fail(
        site, "float-overflow", operand
    ):
        return lost
    result = floating.operate(op, left, b, format, same) if b.lo <= b.hi else Floats(1.0, -1.0)
    if any(binary.fused) and b.lo <= b.hi:
        result = floating.fused(op, left, b, binary.fused, format)
    found = join_values(result, Floats(0.0, 0.0)) if vanishes else result
    assert isinstance(found, Floats)
    if floating.is_empty(found):
        raise Dead
    return finite(cx, found, site, f"this {NAMES[op]} may overflow") or lost


def _to_integer(cx: Activation, a: Floats, source: Float, type: Int, site: int) -> Ints:
    what, room = "the value may not fit the integer type", limits(type)
    if (numbers := finite(cx, a, site, what, "conversion")) is None:
        return room
    return within(cx, floating.truncated(numbers, source), room, site, "conversion", what) or room


def convert(cx: Activation, a: Value, source: Int | Float, type: Int | Float, site: int) -> Value:
    if isinstance(type, Int):
        if isinstance(a, Ints):
            return integers.wrap(a, type)
        assert isinstance(a, Floats) and isinstance(source, Float)
        return _to_integer(cx, a, source, type, site)
    what = "the value may be too large for the floating type"
    if isinstance(a, Ints):
        return finite(cx, floating.from_ints(a, type), site, what) or anything(type)
    assert isinstance(a, Floats) and isinstance(source, Float)
    if source.max_exponent <= type.max_exponent and source.exact <= type.exact:
        return a
    result = floating.convert(Floats(a.lo, a.hi), source, type)
    if a.specials or result.specials:
        # An infinity or NaN fails this check, and is passed on all the same.
        if not cx.fail(site, "float-overflow", what) and result.specials:
            return anything(type)
        result = Floats(result.lo, result.hi, a.specials)
    if floating.is_empty(result):
        raise Dead
    return result
