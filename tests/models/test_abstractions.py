"""Each abstraction contains the function that it stands for, and is not much wider."""

import math
import random
import struct
from fractions import Fraction

import pytest

from modular.models.handwritten import abstractions, reader
from modular.proof.handwritten.model_analysis import analyse
from summaries.polynomial import constant
from summaries.rational import Q

PIECES = {
    "linear": lambda wave: [abstractions.taylor(wave, "linear", Q(3))],
    "cubic": lambda wave: [abstractions.taylor(wave, "cubic", Q(3, 2))],
    "piecewise": lambda wave: abstractions.piecewise(wave, 5, Q(4)),
}


@pytest.mark.parametrize("wave", ["sin", "cos"])
@pytest.mark.parametrize("shape", PIECES)
def test_an_error_constant_is_the_largest_error(wave, shape):
    for piece in PIECES[shape](wave):
        points = [piece.low + (piece.high - piece.low) * Q(k, 777) for k in range(778)]
        values = [piece.approximation.substitute({"x": constant(x)}).offset for x in points]
        worst = max(abs(getattr(math, wave)(x) - y) for x, y in zip(points, values, strict=True))
        assert worst <= piece.error <= worst + 1e-4


def test_float32_is_what_the_machine_stores():
    arithmetic, chance = abstractions.floating("float32", Q(1000)), random.Random(1)
    for value in [1e-44, 1 + 2**-24, *(chance.uniform(-1000, 1000) for _ in range(200))]:
        (stored,) = struct.unpack("f", struct.pack("f", value))
        assert arithmetic.stored(Q(value)) == Fraction(stored)
        assert abs(stored - value) <= arithmetic.error


def test_fixed_point_is_off_by_one_quantum():
    q15 = abstractions.fixed(16, Q(1))
    assert (q15.error, q15.reach) == (Q(1, 2**15), 1 - Q(1, 2**15))


def outcome(expression, initial, claim="True", **keys):
    edge = {"from": "entry", "to": "a", "transition": {"y": expression}}
    tables = {"variables": ["x", "y"], "initial": [initial], "edges": [edge]}
    return analyse(reader.build(tables | {"nodes": {"a": {"assert": [claim]}}} | keys))


WHOLE = {"integers": ["x", "y"]}
FLOAT = {"arithmetic": {"format": "float32", "range": 10}}
FIXED = {"arithmetic": {"format": "fixed", "bits": 8, "range": 8}}

# An expression and where x starts; then what holds of y, and a near miss.
CLAIMS = [
    ("sin(x)", "True", "-1 <= y <= 1", "y < 1", {}),
    ("sin(x, degree=1, within=0.5)", "0 <= x <= 0.5", "y <= x + 0.021", "y >= x - 0.02", {}),
    ("sin(x, degree=3, within=1)", "0.9 <= x <= 1", "y >= 0.7", "y >= 0.79", {}),
    ("cos(x, pieces=8, within=2)", "-1 <= x <= 1", "y >= 0.5", "y >= 0.55", {}),
    ("abs(x)", "-2 <= x <= 1", "0 <= y <= 2", "y <= 1", {}),
    ("sgn(x)", "0 <= x", "y == 1", "y == 0", {}),
    ("sign(x)", "0 <= x", "y >= 0", "y >= 1", {}),
    ("x % 3", "-7 <= x <= 7", "0 <= y <= 2", "y <= 1", WHOLE),
    ("rem(x, 3)", "-7 <= x <= -1", "-2 <= y <= 0", "y >= 0", WHOLE),
    ("max(min(x, 1), -1)", "True", "-1 <= y <= 1", "y > -1", {}),
    ("sqrt(x)", "0 <= x <= 4", "y <= 2.01", "y <= 1.99", {}),
    ("root(x, 4)", "0 <= x <= 16", "0 <= y <= 2.01", "y <= 1.99", {}),
    ("root(x, 3)", "-8 <= x <= 1", "y <= 1.01", "y >= 0", {}),
    ("log(x)", "1 <= x <= 2", "y <= 1", "y <= 0.69", {}),
    ("[4, 7, 5][x]", "0 <= x <= 2", "4 <= y <= 7", "y != 5", WHOLE),
    ("x + 0.1", "0 <= x <= 1", "y <= 1.10001", "y <= 1.1", FLOAT),
    ("x * 0.5", "0 <= x <= 1", "y <= 0.57", "y <= 0.5", FIXED),
]


@pytest.mark.parametrize(("expression", "initial", "true", "false", "keys"), CLAIMS)
def test_proves_a_fact_and_not_its_twin(expression, initial, true, false, keys):
    assert outcome(expression, initial, true, **keys).verdict == "proved"
    assert outcome(expression, initial, false, **keys).verdict == "unknown"


@pytest.mark.parametrize(
    ("expression", "safe", "unsafe", "kind", "keys"),
    [
        ("1 / x", "x > 0", "x >= 0", "division", {}),
        ("5 % x", "x >= 1", "x >= 0", "division", WHOLE),
        ("sqrt(x)", "x >= 0", "x >= -0.001", "domain", {}),
        ("root(x, 4)", "x >= 0", "x >= -0.001", "domain", {}),
        ("log(x)", "x > 0", "x >= 0", "domain", {}),
        ("[1, 2][x]", "0 <= x <= 1", "0 <= x <= 2", "index", WHOLE),
        ("sin(x, degree=1, within=1)", "0 <= x <= 1", "0 <= x <= 1.1", "range", {}),
        ("x * 2.5", "0 <= x <= 4", "0 <= x <= 4.1", "range", FLOAT),
    ],
)
def test_an_operation_brings_its_own_check(expression, safe, unsafe, kind, keys):
    assert outcome(expression, safe, **keys).verdict == "proved"
    assert kind in {
        p.kind for p, ok in outcome(expression, unsafe, **keys).proved.items() if not ok
    }


def test_nothing_is_claimed_once_an_abstraction_may_leave_its_range():
    found = outcome("sin(x, degree=1, within=1)", "0 <= x <= 3", "x <= 1", prove={"bounds": ["x"]})
    assert not any(found.proved.values())
    assert not found.bound("x").bounded
