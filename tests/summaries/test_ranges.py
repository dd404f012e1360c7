"""Ranges at the corners of a box, definitions put in backwards, and lookbacks."""

import itertools
import random

import pytest
from msgspec.structs import replace

from summaries.certificate import Lookback
from summaries.lookback import lookback_bounds
from summaries.model import ENTRY, Edge, GraphModel, Node
from summaries.polynomial import NIL, Polynomial, constant, variable
from summaries.proof import Proof, Rejected, entails
from summaries.rational import Interval, Q
from summaries.system import Constraint, System

x, u, w, y = map(variable, "xuwy")
UNIT_BOX = Interval(-1, 1)


def test_a_blend_stays_between_its_ends():
    box = {"x": UNIT_BOX, "u": UNIT_BOX, "w": Interval(0, 1)}
    assert (x + w * (u - x)).sharp_range(box) == UNIT_BOX
    assert (x + w * (u - x)).sharp_range(box | {"w": Interval(0, 2)}) == Interval(-3, 3)


def test_a_squared_variable_is_not_taken_at_its_ends():
    assert (x - x * x).sharp_range({"x": Interval(0, 1)}).hi >= Q(1, 4)


@pytest.mark.parametrize("seed", range(20))
def test_a_sharp_range_holds_every_value(seed):
    chance = random.Random(seed)
    monomials = [tuple(sorted(chance.choices("xuw", k=chance.randint(0, 3)))) for _ in range(6)]
    polynomial = Polynomial({m: Q(chance.choice([-3, -1, 1, 2])) for m in monomials})
    box = {name: Interval(chance.randint(-2, 0), chance.randint(1, 2)) for name in "xuw"}
    found = polynomial.sharp_range(box)
    assert found.within(polynomial.range(box))
    grids = [[r.lo + r.width * Q(k, 4) for k in range(5)] for r in box.values()]
    for point in itertools.product(*grids):
        value = polynomial.substitute(dict(zip(box, map(constant, point), strict=True))).value
        assert found.lo <= value <= found.hi


def test_a_proof_may_put_definitions_in():
    d = variable("d")
    definitions = (Constraint(d - (u - x), "==", "d"), Constraint(y - (x + w * d), "==", "y"))
    system = System({"x": UNIT_BOX, "u": UNIT_BOX, "w": Interval(0, 1)}, frozenset(), definitions)
    assert system.expanded(y, {"d", "y"}) == x + w * (u - x)
    assert entails(system, -y + 1, Proof(expand=("d", "y")))
    assert not entails(system, -y + Q(99, 100), Proof(expand=("d", "y")))
    assert not entails(system, -y + 1, Proof(expand=("y",)))


def first_order(pole, clamp=None):
    """x' = pole * x + u; with a clamp, u is -3 x, known to be within it."""
    box = {"x": Interval(-100, 100)}
    if clamp is None:
        passport = System(box | {"u": UNIT_BOX})
    else:
        passport = System(box | {"u": clamp}, frozenset(), (Constraint(u + x * 3, "==", "u"),))
    edges = (
        Edge(ENTRY, "n", System({}), {"x": NIL}),
        Edge("n", "n", passport, {"x": x * pole + u}),
    )
    return GraphModel({"n": Node(box)}, edges), Lookback(("n",), ("x",), ((pole,),), (x,), 60)


def test_a_lookback_gives_the_sum_of_the_impulse_response():
    (bound,) = lookback_bounds(*first_order(Q(1, 2)))
    assert 2 <= bound.hi <= 2 + Q(1, 10**9)
    assert bound.lo == -bound.hi


def test_a_lookback_with_the_wrong_matrix_gives_nothing_false():
    model, lookback = first_order(Q(9, 10))
    (bound,) = lookback_bounds(model, replace(lookback, matrix=((Q(1, 2),),)))
    assert bound.hi >= 10


def test_a_short_lookback_rests_on_the_box():
    model, lookback = first_order(Q(1, 2))
    (bound,) = lookback_bounds(model, replace(lookback, depth=1))
    assert 51 <= bound.hi < 52


def test_a_clamped_value_is_an_input_of_just_its_size():
    model, lookback = first_order(Q(1, 2), Interval(-2, 2))
    (bound,) = lookback_bounds(model, replace(lookback, clamped=True))
    assert 4 <= bound.hi <= 4 + Q(1, 10**9)
    assert lookback_bounds(model, lookback)[0].hi > 100


def test_a_lookback_over_other_variables_is_rejected():
    model, lookback = first_order(Q(1, 2))
    with pytest.raises(Rejected):
        lookback_bounds(model, replace(lookback, variables=("y",), directions=(y,)))
