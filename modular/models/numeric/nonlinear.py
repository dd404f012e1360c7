"""Operations that are not polynomials: each gives a new variable, with what is known of it.

A summary names them in its `Define` steps, so a caller applies them again to its own ranges.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from modular.ir.target import FLOAT_FORMATS
from modular.models.numeric.path_condition import Dead, Path
from modular.models.numeric.scalars import nearest, spacing
from summaries.polynomial import NIL, Polynomial, constant, variable
from summaries.rational import EVERYTHING, INF, ONE, Bound, Interval, Q, ceil, finite, floor
from summaries.summary import Define
from summaries.system import Constraint
from summaries.types import Float

MAX_TERMS = 14
MAX_DEGREE = 3
NEARLY_CONSTANT = 2**12
"""A factor is taken as its middle, plus an input, if it is this many times its own width."""
MAX_WRAP_SPLITS = 4
MAX_PIECE_SPLITS = 8


def introduce(
    path: Path,
    operation: str,
    arguments: tuple[Polynomial, ...],
    interval: Interval,
    format: Float | None = None,
    real: bool = False,
) -> Polynomial:
    """A variable for the operation's result: an integer, unless it is `real` or has a `format`."""
    name = path.fresh(interval, format is None and not real, format)
    path.trace.append(Define(name, operation, arguments, format))
    result = path.memo[operation, arguments, format] = variable(name)
    return result


def equate(
    path: Path, result: Polynomial, value: Polynomial, error: Interval | None = None
) -> None:
    """Defines `result` as `value` plus an input in `error`."""
    if error is not None:
        value += variable(path.fresh(error))
    assert result.name is not None
    path.define(result.name, value)


def stays_near(path: Path, result: Polynomial, value: Polynomial, error: Interval) -> None:
    """Like `equate`, and `result - value` keeps that range: it is a fractional part."""
    equate(path, result, value, error)
    gap = result - value
    form, scale = gap.primitive()
    path.forms[form] = error.shifted(-gap.offset).scaled(1 / scale)


def alias(path: Path, value: Polynomial) -> Polynomial:
    if value.value is not None or value.name:
        return value
    if known := path.memo.get(("alias", (value,), None)):
        return known  # type: ignore[no-any-return]
    result = introduce(path, "alias", (value,), path.range(value), real=not path.whole(value))
    equate(path, result, value)
    return result


def compact(path: Path, value: Polynomial) -> Polynomial:
    large = len(value.terms) > MAX_TERMS or (value.value is None and value.degree > MAX_DEGREE)
    return alias(path, value) if large else value


def multiply(path: Path, left: Polynomial, right: Polynomial) -> Polynomial:
    """The product, and its range as the product of the ranges, which expanding it would lose."""
    if left.value is not None or right.value is not None:
        return left * right
    left, right = path.settled(left), path.settled(right)
    if len(left.terms) * len(right.terms) > MAX_TERMS or left.degree + right.degree > MAX_DEGREE:
        left, right = alias(path, left), alias(path, right)
    product = left * right
    for factor, other in ((left, right), (right, left)) if not path.whole(product) else ():
        interval = path.range(factor)
        if interval.bounded and 0 < interval.width * NEARLY_CONSTANT < interval.magnitude:
            middle = Q(interval.lo + interval.hi) / 2
            return other * middle + alias(path, product - other * middle)
    if product.value is None and len(product.terms) > 1:
        interval = path.range(left) ** 2 if left == right else path.range(left) * path.range(right)
        path.confine(product, interval)
    return product


def in_pieces(path: Path, value: Polynomial) -> None:
    """Splits the path until `value` is in a small part of its range, if the plan asks for that."""
    interval = path.range(value)
    if path.symbols.pieces > 1 and interval.bounded and path.splits < MAX_PIECE_SPLITS:
        whole = path.memo.setdefault(("pieces", value), interval.width)
        if interval.width * path.symbols.pieces > whole * Q(3, 2):
            middle = Q(interval.lo + interval.hi) / 2
            path.holds(Constraint(value - middle), optional=True)


def rounded(path: Path, value: Polynomial, format: Float) -> Polynomial:
    """Rounding to nearest. It is monotone, so the range is the rounded range."""
    value = path.settled(value)
    if value.value is not None:
        return constant(nearest(value.value, format))
    if format.exact:
        return alias(path, value) if value.degree > 1 else compact(path, value)
    name = value.name or (-value).name
    stored = path.symbols.formats.get(name or "")
    if stored and not stored.exact and stored.precision <= format.precision:
        return value
    if known := path.memo.get(("nearest", (value,), format)):
        return known  # type: ignore[no-any-return]
    interval = path.range(value)
    if interval.magnitude <= 1 << format.precision and path.whole(value):
        return value
    ends = Interval(nearest(interval.lo, format), nearest(interval.hi, format))
    result = introduce(path, "nearest", (value,), ends, format)
    slip = spacing(Q(interval.magnitude), format) / 2 if interval.bounded else INF
    equate(path, result, value, Interval(-slip, slip))
    least = interval.lo if interval.lo > 0 else -interval.hi
    if least > spacing(Q(0), format) * 2**format.precision and 16 * slip > least:
        sign = 1 if interval.lo > 0 else -1
        share = Q(1, 1 << min(format.precision, 20))
        path.relate((result - value * (1 - share)) * sign)
        path.relate((value * (1 + share) - result) * sign)
    return result


def fused(path: Path, total: Polynomial, *terms: Polynomial) -> Polynomial:
    """The `total` of two terms, if one of them may move by half a unit: see `ir.Binary.fused`.

    Each term is followed by the size of its float, or by zero.
    """
    total = path.settled(total)
    ranges = [path.range(term) for term in terms[::2]]
    plain = path.range(total)
    reach, noise = plain, Interval(0, 0)
    for interval, other, size in zip(ranges, ranges[::-1], terms[1::2], strict=True):
        if size.value:
            format = Float(int(size.value), *FLOAT_FORMATS[int(size.value)])
            below, above = (
                spacing(Q(end), format) / 2 if finite(end) else INF
                for end in (interval.lo, interval.hi)
            )
            noise |= Interval(-max(below, above), max(below, above))
            reach |= (interval + Interval(-below, above) + other) & (plain + noise)
    result = introduce(path, "fused", (total, *terms), reach, real=True)
    equate(path, result, total, noise)
    return result


def _gap(path: Path, top: Polynomial, bottom: Polynomial) -> Interval:
    """The range of bottom - top, where the bottom may be a rounded sum that has the top in it."""
    made = (c.polynomial for c in reversed(path.constraints) if c.defines == bottom.name)
    return path.range(bottom - top) & path.range(bottom - top - next(made, NIL))


def ratio(path: Path, top: Polynomial, bottom: Polynomial) -> Polynomial:
    """The real quotient, for a `bottom` that is not zero."""
    bottom = path.settled(bottom)
    if bottom.value:
        return top * (1 / bottom.value)
    if known := path.memo.get(("ratio", (top, bottom), None)):
        return known  # type: ignore[no-any-return]
    in_pieces(path, bottom)
    interval = path.range(top) * path.range(bottom).reciprocal()
    for sign in (1, -1):
        if path.range(bottom).lo > 0 and path.range(bottom - top * sign).lo >= 0:
            interval &= Interval(-INF, 1).scaled(Q(sign))
    above, gap = path.range(top), _gap(path, top, bottom)
    if above.lo >= 0 and gap.lo > 0 and above.bounded and gap.bounded:
        interval &= Interval(above.lo / (above.lo + gap.hi), above.hi / (above.hi + gap.lo))
    result = introduce(path, "ratio", (top, bottom), interval.outward(64), real=True)
    path.constraints.append(Constraint(result * bottom - top, "=="))
    return result


def _truncated(value: Bound) -> Bound:
    return floor(value) if value >= 0 else ceil(value)


def truncate(path: Path, value: Polynomial) -> Polynomial:
    if path.whole(value):
        return value
    if known := path.memo.get(("truncate", (value,), None)):
        return known  # type: ignore[no-any-return]
    interval = path.range(value)
    ends = Interval(_truncated(interval.lo), _truncated(interval.hi))
    if ends.point is not None:
        return constant(ends.lo)
    result = introduce(path, "truncate", (value,), ends)
    stays_near(path, result, value, Interval(-(interval.hi > 0), interval.lo < 0))
    return result


def divide_down(path: Path, value: Polynomial, modulus: int) -> tuple[Polynomial, Polynomial]:
    """(q, r) with value = modulus * q + r and 0 <= r < modulus."""
    if value.value is not None:
        quotient, rest = divmod(value.value.numerator, modulus)
        return constant(quotient), constant(rest)
    key = (value, constant(modulus))
    if known := path.memo.get(("floor", key, None)):
        return known, path.memo["modulo", key, None]
    multiples = Polynomial({m: c for m, c in value.terms.items() if m and c % modulus == 0})
    for part in (NIL, multiples) if multiples.terms else (NIL,):
        window = path.range(value - part).scaled(Q(1, modulus))
        if floor(window.lo) == floor(window.hi) and finite(window.lo):
            whole = part * Q(1, modulus) + Q(floor(window.lo))
            return whole, value - whole * modulus
    window = path.range(value).scaled(Q(1, modulus))
    q = introduce(path, "floor", key, Interval(floor(window.lo), floor(window.hi)))
    r = introduce(path, "modulo", key, Interval(0, modulus - 1))
    equate(path, q, (value - r) * Q(1, modulus))
    return q, r


def divide(path: Path, top: Polynomial, bottom: Polynomial) -> tuple[Polynomial, Polynomial]:
    """C's (top / bottom, top % bottom), for a `bottom` that is not zero."""
    top, bottom = path.settled(top), path.settled(bottom)
    if known := path.memo.get(("quotient", (top, bottom), None)):
        return known, path.memo["remainder", (top, bottom), None]
    if not path.holds(Constraint(bottom)):
        q, r = divide(path, top, -bottom)
        return -q, r
    path.assume(Constraint(bottom - 1))
    if path.symbols.pieces > 1 and path.splits < MAX_PIECE_SPLITS:
        path.holds(Constraint(top), optional=True)
    above, below = path.range(top), path.range(bottom)
    if above.hi <= 0 and above.lo < 0:
        q, r = divide(path, -top, bottom)
        return -q, -r
    if bottom.value is not None and (above.lo >= 0 or bottom.value == 1):
        return divide_down(path, top, int(bottom.value))
    if above.lo >= 0 and path.range(bottom - top).lo >= 1:
        return NIL, top
    real = above * below.reciprocal()
    most = below.hi - 1
    rests = Interval(max(-most, min(above.lo, 0)), min(most, above.hi))
    q = introduce(
        path, "quotient", (top, bottom), Interval(_truncated(real.lo), _truncated(real.hi))
    )
    r = introduce(path, "remainder", (top, bottom), rests)
    if bottom.value is not None:
        equate(path, q, (top - r) * (1 / bottom.value))
        return q, r
    path.constraints.append(Constraint(top - bottom * q - r, "=="))
    path.relate(bottom - r - 1)
    path.relate(top - r - q * Q(below.lo) if above.lo >= 0 else bottom + r - 1)
    if above.lo >= 0:
        path.relate(top - r)
    return q, r


def wrap(path: Path, value: Polynomial, least: int, modulus: int) -> Polynomial:
    """The number in [least, least + modulus) that is congruent to `value`."""
    if value.value is not None:
        inside = least <= value.value < least + modulus
        return value if inside else constant((value.value.numerator - least) % modulus + least)
    interval, target = path.range(value), Interval(least, least + modulus - 1)
    if interval.within(target):
        return value
    if (interval & target).empty:
        path.wrapped = True
    elif (
        path.symbols.split_wraps and path.splits < MAX_WRAP_SPLITS and interval.width < 16 * modulus
    ):
        path.holds(Constraint(value - least), optional=True)
        path.holds(Constraint(-value + (least + modulus - 1)), optional=True)
    window = interval.shifted(Q(-least)).scaled(Q(1, modulus))
    if floor(window.lo) == floor(window.hi):
        return value - Q(floor(window.lo)) * modulus
    arguments = (value, constant(least), constant(modulus))
    if known := path.memo.get(("wrap", arguments, None)):
        return known  # type: ignore[no-any-return]
    result = introduce(path, "wrap", arguments, target)
    turns = variable(path.fresh(Interval(floor(window.lo), floor(window.hi)), integer=True))
    equate(path, result, value - turns * modulus)
    return result


def congruence(value: Polynomial) -> tuple[int, int]:
    """(stride, phase) of a polynomial with integer coefficients; stride 0 for a constant."""
    stride = math.gcd(*(c.numerator for m, c in value.terms.items() if m))
    phase = int(value.offset)
    return stride, phase % stride if stride else phase


def _ones(interval: Interval) -> Bound:
    """The least 2**k - 1 such that the interval is within [-2**k, 2**k - 1]."""
    if not interval.bounded:
        return INF
    return Q((1 << int(max(interval.hi, -interval.lo - 1, 0)).bit_length()) - 1)


def _masked(path: Path, value: Polynomial, mask: int) -> Polynomial | None:
    """`value & mask`, where the mask's bits that matter are all in a row."""
    interval = path.range(value)
    if interval.lo >= 0 and interval.bounded:
        mask &= int(_ones(interval))
    if not mask:
        return NIL
    low = mask & -mask
    run = mask // low + 1
    if run & (run - 1):
        return None
    shifted = divide_down(path, value, low)[0] if low > 1 else value
    return (divide_down(path, shifted, run)[1] if run else shifted) * low


def _known_bits(path: Path, value: Polynomial) -> tuple[int, int]:
    """Masks of the bits that are surely set, and of those that may be."""
    if value.value is not None:
        return int(value.value), int(value.value)
    surely, maybe = path.memo.get(("bits", value), (0, -1))
    stride, phase = congruence(value)
    low, interval = (stride & -stride) - 1, path.range(value)
    if interval.lo >= 0 and interval.bounded:
        maybe &= int(_ones(interval))
    return surely | (phase & low), maybe & (phase | ~low)


def _combined(operation: str, a: tuple[int, int], b: tuple[int, int]) -> tuple[int, int]:
    if operation == "and":
        return a[0] & b[0], a[1] & b[1]
    if operation == "or":
        return a[0] | b[0], a[1] | b[1]
    return (a[0] & ~b[1]) | (b[0] & ~a[1]), (a[1] | b[1]) & ~(a[0] & b[0])


def _without_lowest_bit(path: Path, left: Polynomial, right: Polynomial) -> Polynomial:
    """x & (x - 1) for x >= 1. If x is a multiple of 2**k, this is one of 2**(k + 1), below x."""
    larger = left if (left - right).value == 1 else right
    step = math.gcd(*congruence(larger))
    step &= -step
    whole = introduce(path, "and", (left, right), Interval(0, path.range(larger).hi - step))
    path.relate(larger - whole - step)
    result = divide_down(path, whole, 2 * step)[0] * (2 * step)
    path.relate(result - whole)
    path.memo["and", (left, right), None] = result
    return result


def _without_set_bit(
    path: Path, operation: str, value: Polynomial, mask: Polynomial
) -> Polynomial | None:
    """`x ^ bit` or `x & ~bit`, for a bit that `x` is known to have."""
    bit = mask if operation == "xor" else -mask + mask.offset
    if operation == "or" or ("set bit", value, bit) not in path.memo:
        return None
    ones = int(mask.offset)
    whole = not ones & (ones + 1) and (ones < 0 or path.range(value).hi <= ones)
    return value - bit if operation == "xor" or whole else None


def bitwise(path: Path, operation: str, left: Polynomial, right: Polynomial) -> Polynomial:
    """`and`, `or` or `xor` in two's complement, on integers of any size."""
    left, right = path.settled(left), path.settled(right)
    if left.value is not None:
        left, right = right, left
    if left.value is not None and right.value is not None:
        x, y = int(left.value), int(right.value)
        return constant({"and": x & y, "or": x | y, "xor": x ^ y}[operation])
    if known := path.memo.get((operation, (left, right), None)):
        return known  # type: ignore[no-any-return]
    for value, mask in ((left, right), (right, left)):
        if (cleared := _without_set_bit(path, operation, value, mask)) is not None:
            return cleared
    ours, theirs = _known_bits(path, left), _known_bits(path, right)
    surely, maybe = _combined(operation, ours, theirs)
    if surely == maybe:
        return constant(surely)
    if not ours[1] & theirs[1]:
        return left + right
    if left == right:
        return NIL if operation == "xor" else left
    a, b = path.range(left), path.range(right)
    if right.value is not None:
        if operation == "and" and (masked := _masked(path, left, int(right.value))) is not None:
            return masked
        if operation == "xor" and a.lo >= 0 and right.value == _ones(a | b):
            return right - left
    if operation == "and" and abs((left - right).value or 0) == 1 and min(a.lo, b.lo) >= 0:
        return _without_lowest_bit(path, left, right)
    top = _ones(a | b)
    interval = Interval(-top - 1, top)
    if operation == "and":
        for side in (a, b):
            interval &= Interval(0, side.hi) if side.lo >= 0 else EVERYTHING
    elif a.lo >= 0 and b.lo >= 0:
        interval &= Interval(max(a.lo, b.lo) if operation == "or" else 0, (a + b).hi)
    if maybe >= 0 or surely < 0:
        interval &= Interval(surely, maybe)
    result = introduce(path, operation, (left, right), interval)
    path.memo["bits", result] = surely, maybe
    for operand, side in ((left, a), (right, b)):
        if operation == "and" and side.lo >= 0:
            path.relate(operand - result)
        elif operation == "or" and a.lo >= 0 and b.lo >= 0:
            path.relate(result - operand)
    return result


def power_of_two(path: Path, count: Polynomial) -> Polynomial:
    """2**count, for a count that is not negative."""
    interval = path.range(count) & Interval(0, INF)
    if interval.empty:
        raise Dead
    low, high = (ONE * 2 ** int(n) if n < 4096 else INF for n in (interval.lo, interval.hi))
    if low == high != INF:
        return constant(low)
    if known := path.memo.get(("power", (count,), None)):
        return known  # type: ignore[no-any-return]
    result = introduce(path, "power", (count,), Interval(low if finite(low) else ONE, high))
    path.relate(result - count - 1)
    return result


def set_bit(path: Path, operation: str, value: Polynomial) -> Polynomial:
    """The position of a positive number's lowest bit that is set (`ctz`), or highest (`ilog2`)."""
    value = path.settled(value)
    if known := path.memo.get((operation, (value,), None)):
        return known  # type: ignore[no-any-return]
    interval = path.range(value) & Interval(1, INF)
    if interval.empty:
        raise Dead
    least = int(interval.lo)
    if value.value is not None:
        return constant((least if operation == "ilog2" else least & -least).bit_length() - 1)
    low = least.bit_length() - 1 if operation == "ilog2" else 0
    high = int(interval.hi).bit_length() - 1 if finite(interval.hi) else INF
    position = introduce(path, operation, (value,), Interval(low, high))
    power = power_of_two(path, position)
    path.relate(value - power)
    if operation == "ilog2":
        path.relate(power * 2 - value - 1)
    path.memo["set bit", value, power] = True
    return position


def shift_down(path: Path, value: Polynomial, divisor: Polynomial) -> Polynomial:
    """The floor of value / divisor, for a divisor of 1 or more."""
    divisor = path.settled(divisor)
    if divisor.value is not None:
        return divide_down(path, value, int(divisor.value))[0]
    if known := path.memo.get(("shift", (value, divisor), None)):
        return known  # type: ignore[no-any-return]
    real = path.range(value) * path.range(divisor).reciprocal()
    result = introduce(path, "shift", (value, divisor), Interval(floor(real.lo), floor(real.hi)))
    if path.range(value).lo >= 0 and finite(least := path.range(divisor).lo):
        path.relate(value - result * Q(least))
    return result


def _number(argument: Polynomial) -> int:
    assert argument.value is not None
    return int(argument.value)


OPERATIONS: dict[str, Callable[..., Polynomial]] = {
    "alias": compact,
    "fused": fused,
    "ratio": ratio,
    "truncate": truncate,
    "floor": lambda path, a, m: divide_down(path, a, _number(m))[0],
    "modulo": lambda path, a, m: divide_down(path, a, _number(m))[1],
    "quotient": lambda path, a, b: divide(path, a, b)[0],
    "remainder": lambda path, a, b: divide(path, a, b)[1],
    "wrap": lambda path, a, least, m: wrap(path, a, _number(least), _number(m)),
    "and": lambda path, a, b: bitwise(path, "and", a, b),
    "or": lambda path, a, b: bitwise(path, "or", a, b),
    "xor": lambda path, a, b: bitwise(path, "xor", a, b),
    "power": power_of_two,
    "ctz": lambda path, a: set_bit(path, "ctz", a),
    "ilog2": lambda path, a: set_bit(path, "ilog2", a),
    "shift": shift_down,
}
"""The operations that have no format, by the name in a `Define`."""
