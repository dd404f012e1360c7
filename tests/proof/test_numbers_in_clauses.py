"""A printed `requires` implies the exact condition, and a printed `ensures` follows from it."""

import random
import re
from types import SimpleNamespace

import pytest

from modular.models.c_notation import inequality
from modular.models.numeric.numerals import literal
from modular.witness.clauses import evaluate
from summaries.polynomial import variable
from summaries.rational import Q
from summaries.system import Constraint
from tests.proof.sources import verified

LIBRARY = """
void slope(int x, int y) { assert(3001L * x <= 7919L * y + 5); }
void apart(int x, int y) { assert(3001L * x != 7919L * y + 5); }
void single(float x) { assert(x == 0.1f); }
void twofold(double x) { assert(x != 0.1); }
void added(float x, float y) { assert(x + y < 1); }
void scaled(float x, float y) { assert(x * 0.7f < y); }
float divided(float x) { return x / 0.3f; }
int through(int i) { return (int)(float)i; }
float narrowed(double x) { return x; }
float share(int i, int j) { return (float)i / j; }
int guarded(int x, float t) { return t < 0.3f ? 100 / x : 0; }
int mixed(int x, int y) { return 100 / (x ^ y); }
int square(int8_t x) { return x * x; }
unsigned __int128 wide(uint8_t x) { return x * ((unsigned __int128)12345678901234567 * 1000003); }
"""


@pytest.fixture(scope="module")
def result():
    return verified(LIBRARY)


@pytest.mark.parametrize(
    ("name", "clause"),
    [
        ("slope", "7919 * y >= 3001 * x - 5"),
        ("apart", "7919 * y != 3001 * x - 5"),
        ("single", "x <= 0.1f"),
        ("single", "x >= 0.1f"),
        ("twofold", "x != 0.1d"),
        ("scaled", "y > (float)(0.7f * x)"),
        ("divided", r"\is_finite(x / 0.3f)"),
        ("through", "(float)i < 2147483648"),
        ("narrowed", r"\is_finite((float)x)"),
        ("share", "j != 0"),
        ("guarded", "t < 0.3f ==> x != 0"),
        ("mixed", "(x ^ y) != 0"),
    ],
)
def test_what_is_required(result, name, clause):
    assert result.function(name).status == "proved"
    assert clause in {re.sub(r".*e300\) ==> ", "", text) for text in result.function(name).requires}


def test_an_equality_keeps_all_its_digits(result):
    assert r"\result == 12345715938271270703701 * x" in result.function("wide").ensures


def test_a_caret_is_exclusive_or_and_a_power_is_a_product(result):
    assert r"\result == x * x" in result.function("square").ensures
    (clause,) = result.function("mixed").requires
    assert [holds(clause, x=3, y=y) for y in (2, 3)] == [True, False]


def test_a_sum_that_rounds_up_to_its_limit_is_ruled_out(result):
    (clause,) = (text for text in result.function("added").requires if "is_finite" not in text)
    assert holds(clause, x=0.5, y=0.5 - 2**-24)
    assert not holds(clause, x=0.5, y=0.5 - 2**-25)


def test_a_quotient_of_reals_does_not_truncate():
    result = verified("void f(int i, int j) { assert((float)i / j <= 2); }", floats="real")
    assert not all(holds(clause, i=5, j=2) for clause in result.function("f").requires)
    assert all(holds(clause, i=4, j=2) for clause in result.function("f").requires)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (Q(1, 10), "0.1"),
        (Q(0.1), "0.1d"),
        (Q(13421773, 2**27), "0.1f"),
        (Q(2**100), "1.2676506e+30f"),
        (Q(1, 3), None),
        (Q(2**2000), None),
    ],
)
def test_literals(value, text):
    assert literal(value) == text


class PlainNames(SimpleNamespace):
    rough = False
    __call__ = staticmethod(str)
    of_like_sign = staticmethod(lambda polynomial: polynomial)


def holds(clause, **values):
    found = evaluate(clause, lambda name, _: values[name])
    assert found is not None, clause
    return found


def some_number(rng):
    sizes = [Q(rng.random()), Q(rng.randint(1, 10**12), rng.randint(1, 10**9)), Q(10**25 + 1)]
    return rng.choice([*sizes, Q(rng.randint(1, 9), rng.randint(1, 9))]) * rng.choice([1, -1])


@pytest.mark.parametrize("relation", [">=", ">", "=="])
def test_on_both_sides_of_the_exact_edge(relation):
    rng = random.Random(1)
    for _ in range(100):
        a, b, c = some_number(rng), some_number(rng) * rng.randint(0, 1), some_number(rng)
        exact = Constraint(variable("x") * a + variable("y") * b + c, relation)
        strong, weak = (inequality(exact, PlainNames(), outward=side) for side in (-1, 1))
        for y in (Q(0), Q(10**15), Q(-(10**15))):
            for gap in (Q(-1, 10**40), Q(0), Q(1, 10**40)):
                point = {"x": (gap - c - b * y) / a, "y": y}
                truth = {">=": gap >= 0, ">": gap > 0, "==": gap == 0}[relation]
                assert holds(strong, **point) <= truth <= holds(weak, **point), (strong, weak)
