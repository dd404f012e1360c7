"""Each rule of a proof shows something, and shows nothing once it is tampered with."""

import pytest

from summaries.polynomial import UNIT, constant, variable
from summaries.proof import (
    Gram,
    Proof,
    Rejected,
    Split,
    Term,
    entails,
    lower_bound,
    refutes,
    semidefinite,
)
from summaries.rational import INF, Interval, Q
from summaries.system import Constraint, System

x, y = variable("x"), variable("y")
TINY = Q(1, 10**40)
ORDERED = System({}, constraints=(Constraint(x - y), Constraint(y - 1)))


def test_farkas_multipliers_must_cancel_exactly():
    assert lower_bound(ORDERED, x, Proof((Term(UNIT, (0,)), Term(UNIT, (1,))))) == 1
    assert lower_bound(ORDERED, x, Proof((Term(UNIT + TINY, (0,)), Term(UNIT, (1,))))) == -INF


@pytest.mark.parametrize("weight", [-UNIT, constant(-TINY), x])
def test_an_inequality_takes_only_a_nonnegative_constant(weight):
    with pytest.raises(Rejected):
        entails(ORDERED, weight * (x - y), Proof((Term(weight, (0,)),)))


def test_an_equality_takes_any_multiplier():
    system = System({}, constraints=(Constraint(x - y, "=="),))
    assert entails(system, x * y - x * x, Proof((Term(-x, (0,)),)))


@pytest.mark.parametrize("factor", [2, -1, ">x", "<y", "x", ""])
def test_a_factor_must_exist(factor):
    with pytest.raises(Rejected):
        entails(ORDERED, x, Proof((Term(UNIT, (factor,)),)))


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[1, -1], [-1, 1]], True),
        ([[1, -1], [-1, 1 - TINY]], False),
        ([[0, 0], [0, 1]], True),
        ([[0, TINY], [TINY, 1]], False),
        ([[1, 0], [-5, 1]], False),
        ([[1, 0]], False),
        ([[2, -1, -1], [-1, 2, -1], [-1, -1, 2]], True),
        ([[2, -1, -1], [-1, 2, -1], [-1, -1, 2 - TINY]], False),
    ],
)
def test_semidefinite_has_no_tolerance(matrix, expected):
    assert semidefinite([[Q(entry) for entry in row] for row in matrix]) == expected


def test_a_gram_matrix_just_short_of_semidefinite_is_rejected():
    def proof(corner):
        return Proof((Term(UNIT, (), Gram((x, y), ((Q(1), Q(-1)), (Q(-1), corner)))),))

    assert entails(System({}), (x - y) ** 2, proof(Q(1)))
    with pytest.raises(Rejected):
        entails(System({}), (x - y) ** 2 - y * y * TINY, proof(1 - TINY))


@pytest.mark.parametrize(("relation", "empty"), [(">", True), (">=", False)])
def test_touching_sets_are_disjoint_only_if_one_is_open(relation, empty):
    system = System({}, constraints=(Constraint(x), Constraint(-x, relation)))
    assert refutes(system, Proof((Term(UNIT, (0,)), Term(UNIT, (1,))), empty=True)) == empty


def test_a_strict_constraint_with_no_weight_refutes_nothing():
    system = System({}, constraints=(Constraint(x, ">"),))
    assert not refutes(system, Proof((Term(constant(0), (0,)),), empty=True))


@pytest.mark.parametrize(("integers", "least"), [("x", 1), ("", Q(1, 2))])
def test_only_integers_round_a_bound(integers, least):
    system = System({}, frozenset(integers), (Constraint(x * 2 - 1),))
    assert lower_bound(system, x, Proof((Term(constant(Q(1, 2)), (0,)),))) == least


@pytest.mark.parametrize(("integers", "holds"), [("x", True), ("", False)])
def test_a_split_covers_the_gap_between_integers_only_for_integers(integers, holds):
    system = System({"x": Interval(-5, 5)}, frozenset(integers))
    above = Proof((Term(UNIT, (0, 0)), Term(UNIT, (0,))))
    assert entails(system, x * x - x, Proof(split=Split(x - 1, above, Proof()))) == holds


@pytest.mark.parametrize(("relation", "least"), [("==", 0), (">=", -1)])
def test_only_an_equality_is_expanded(relation, least):
    box = {"x": Interval(0, 1), "y": Interval(0, 1)}
    system = System(box, constraints=(Constraint(y - x, relation, "y"),))
    assert lower_bound(system, x - y, Proof(expand=("y",))) == least
