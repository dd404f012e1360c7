"""The operations on sets of numbers cover what they give on the members."""

import math
import operator
import random
import struct
from fractions import Fraction

import pytest

from modular.check.base import floating, integers, values
from modular.check.base.values import DOUBLE_MAX, Floats, covers, point
from modular.ir.target import FLOAT_FORMATS
from summaries.types import Float, Int

ROUNDS = 1500
EXACT = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def some_integers(rng):
    """A set and one of its members."""
    size = rng.choice([3, 9, 300, 1 << 33])
    lo, stride = rng.randint(-size, size), rng.choice([1, 1, 2, 3, 4, 8, 256])
    count = rng.choice([0, 1, 2, 7, size])
    found = values.ints(lo, lo + count * stride, stride)
    member = lo + stride * rng.choice([0, count, rng.randint(0, count)])
    if rng.random() < 0.1:
        found = values.ints(*rng.choice([(-values.HUGE, found.hi), (lo, values.HUGE)]))
    return values.without(found, 0) if member and rng.random() < 0.3 else found, member


def test_integers():
    rng = random.Random(1)
    for _ in range(ROUNDS):
        (a, x), (b, y) = some_integers(rng), some_integers(rng)
        counts = values.ints(least := rng.randint(0, 9), least + rng.choice([0, 3, 300]))
        count, bits = rng.randint(counts.lo, counts.hi), rng.choice([3, 8, 32])
        half = rng.choice([0, 1 << bits - 1])
        pairs = [
            (integers.add(a, b), x + y),
            (integers.subtract(a, b), x - y),
            (integers.multiply(a, b), x * y),
            (integers.negate(a), -x),
            (integers.square(a), x * x),
            (integers.scale(a, y), x * y),
            (integers.bitwise("&", a, b), x & y),
            (integers.bitwise("|", a, b), x | y),
            (integers.bitwise("^", a, b), x ^ y),
            (integers.shift_right(a, counts), x >> count),
            (integers.powers_of_two(counts), 1 << count),
            (integers.wrap(a, Int(4, bits, bool(half))), (x + half) % (1 << bits) - half),
            (values.join_ints(a, b), x),
            (values.common(a, values.join_ints(b, point(x))), x),
            (values.clipped(a, min(x, y), max(x, y)), x),
        ]
        if y:
            quotient = math.trunc(Fraction(x, y))
            pairs += [
                (integers.divide(a, b), quotient),
                (integers.remainder(a, b), x - quotient * y),
            ]
        for number, (found, wanted) in enumerate(pairs):
            assert covers(found, point(wanted)), (number, a, x, b, y)


def single(number):
    try:
        return struct.unpack("f", struct.pack("f", number))[0]
    except OverflowError:
        return math.copysign(math.inf, number)


def some_floats(rng, size):
    """A set and one of its members."""
    exponents = [-149, -130, -24, 0, 0, 1, 24, 64, 127] + [-1074, -600, 600, 1023] * (size > 4)
    drawn = (
        rng.choice([-1, 0, 1, rng.uniform(-1.9, 1.9)]) * 2.0 ** rng.choice(exponents) for _ in "abc"
    )
    numbers = sorted(map(single if size == 4 else float, drawn))
    return values.floats(numbers[0], numbers[-1]), rng.choice(numbers)


def has(found, number):
    if isinstance(number, float) and math.isinf(number):
        return found.specials & (values.PLUS_INFINITY if number > 0 else values.MINUS_INFINITY)
    return found.lo <= number <= found.hi


@pytest.mark.parametrize("size", [4, 8])
def test_floats(size):
    rng, format = random.Random(size), Float(size, *FLOAT_FORMATS[size])
    for _ in range(ROUNDS):
        (a, x), (b, y) = some_floats(rng, size), some_floats(rng, size)
        for op in "+-*/" if y else "+-*":
            wanted = EXACT[op](x, y)
            found = floating.operate(op, a, b, format)
            assert has(found, single(wanted) if size == 4 else wanted), (a, x, op, b, y)
        assert x > y or has(floating.at_most(a, b, x < y, format), x)
        assert x < y or has(floating.at_least(a, b, x > y, format), x)
        assert covers(floating.truncated(a, format), point(int(x)))


def test_a_wider_format_has_the_exact_results_inside():
    rng, format = random.Random(3), Float(16, 64, 16383)
    for _ in range(ROUNDS):
        (a, x), (b, y) = some_floats(rng, 8), some_floats(rng, 8)
        for op in "+-*/" if y else "+-*":
            found, wanted = floating.operate(op, a, b, format), EXACT[op](Fraction(x), Fraction(y))
            assert isinstance(found, Floats)
            assert found.lo <= wanted or found.lo == -DOUBLE_MAX, (a, x, op, b, y)
            assert wanted <= found.hi or found.hi == DOUBLE_MAX, (a, x, op, b, y)
