"""Rankings and running times are accepted for loops that end, and for no others."""

from contextlib import nullcontext

import pytest
from msgspec.structs import replace

from summaries.certificate import Divide, Drop, Pair, Rank
from summaries.model import ENTRY, Edge, GraphModel, Hazard, Node
from summaries.polynomial import NIL, UNIT, variable
from summaries.proof import Proof, Rejected, Term
from summaries.ranking import Arc, check_ranking
from summaries.rates import Lyapunov, Rate, check_lyapunov, running_time, steps_to_exceed
from summaries.rational import EVERYTHING, Interval, Q
from summaries.system import Constraint, System

x, y = variable("x"), variable("y")
CLASH = Proof((Term(UNIT, (0,)), Term(UNIT, (1,))), empty=True)


def arc(guard, new_x, new_y=y):
    passport = System({}, constraints=(Constraint(guard),))
    return Arc(Edge("loop", "loop", passport, {"x": new_x, "y": new_y}), ("x", "y"))


COUNTDOWN = Rank({"loop": x}, (0,), {}, {0: CLASH})


def test_one_function_bounds_the_iterations():
    assert check_ranking([arc(x, x - 1)], (COUNTDOWN,)) == {"loop": x}


@pytest.mark.parametrize(
    ("arcs", "ranking"),
    [
        ([arc(x, x - 1)], ()),
        ([arc(x, x * Q(1, 2))], (COUNTDOWN,)),
        ([arc(x, x + 1)], (COUNTDOWN,)),
        ([arc(y, x - 1)], (COUNTDOWN,)),
        ([arc(y, x - 1)], (replace(COUNTDOWN, exhausted={}),)),
        ([arc(x, x - 1), arc(y, x)], (COUNTDOWN,)),
        ([arc(x, x)], (Drop({0: Proof(empty=True)}),)),
        ([arc(x, x)], (Divide(0, x - 5),)),
        ([arc(x, x)], (Pair(), Drop({0: CLASH}))),
        ([arc(x, x - 1)], (replace(COUNTDOWN, functions={"loop": variable("w")}),)),
    ],
)
def test_a_wrong_ranking_is_rejected(arcs, ranking):
    with pytest.raises(Rejected):
        check_ranking(arcs, ranking)


def test_a_lexicographic_pair_needs_an_order():
    then = Rank({"loop": y}, (0,), {}, {0: CLASH})
    assert check_ranking([arc(x, x - 1, y + 9), arc(y, x, y - 1)], (COUNTDOWN, then)) is None
    with pytest.raises(Rejected):
        check_ranking([arc(x, x - 1, y + 9), arc(y, x + 9, y - 1)], (COUNTDOWN, then))


def test_pairs_show_that_an_arc_cannot_follow_itself():
    assert check_ranking([arc(x, -x - 1)], (Pair(), Drop({0: CLASH}))) is None


def counter(*updates):
    """x starts at 0, and each update is taken while x is in [0, 10]."""
    edges = [Edge("loop", "loop", System({"x": Interval(0, 10)}), {"x": u}) for u in updates]
    start = Edge(ENTRY, "loop", System({}), {"x": NIL})
    return GraphModel({"loop": Node({"x": EVERYTHING})}, (start, *edges))


BACK = Edge("body", "loop", System({}), {"x": x})
COUNTING = Lyapunov({"loop": -x}, {0: Rate(Q(0)), 1: Rate(Q(1), Q(1))}, depth=Q(10))


def test_the_running_time_counts_the_step_from_the_bound_itself():
    assert check_lyapunov(counter(x + 1), COUNTING) == {"loop": (Constraint(x),)}
    assert running_time(counter(x + 1), COUNTING) == 11


def test_an_edge_that_makes_no_progress_is_counted_too():
    start, step = counter(x + 1).edges
    edges = (start, Edge("loop", "body", step.passport, step.transition), BACK)
    model = GraphModel(dict.fromkeys(("loop", "body"), Node({"x": EVERYTHING})), edges)
    both = Lyapunov({"loop": -x, "body": -x}, COUNTING.rates | {2: Rate(Q(1))}, depth=Q(10))
    assert 22 <= running_time(model, both) <= 23


def test_a_geometric_rate_gives_a_logarithm():
    doubling = replace(COUNTING, rates={0: Rate(Q(0)), 1: Rate(Q(2), Q(1))})
    assert running_time(counter(x * 2 + 1), doubling) == len([0, 1, 3, 7])


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (counter(x + 1), {"depth": Q(9)}),
        (counter(x + 1), {"depth": None}),
        (counter(x + 1), {"rates": {0: Rate(Q(0)), 1: Rate(Q(1), Q(2))}}),
        (counter(x + 1), {"rates": {0: Rate(Q(0), Q(1)), 1: Rate(Q(1), Q(1))}}),
        (counter(x - 1), {"rates": {0: Rate(Q(0)), 1: Rate(Q(1), Q(-1))}}),
        (counter(-x), {"rates": {0: Rate(Q(0)), 1: Rate(Q(-1))}}),
        (counter(x + 1, x - 1), {}),
        (counter(x + 1, x), {"rates": COUNTING.rates | {2: Rate(Q(1))}}),
        (counter(x + 1, NIL), {"rates": COUNTING.rates | {2: Rate(Q(0))}}),
        (counter(x * Q(1, 2) + 1), {"rates": {0: Rate(Q(0)), 1: Rate(Q(1, 2), Q(1))}}),
        (counter(x * 2), {"rates": {0: Rate(Q(0)), 1: Rate(Q(2))}}),
        (counter(x), {"functions": {}}),
    ],
)
def test_a_wrong_running_time_is_rejected(model, changes):
    with pytest.raises(Rejected):
        running_time(model, replace(COUNTING, **changes))


@pytest.mark.parametrize("theta", [Q(0), Q(99, 100), Q(1), Q(101, 100), Q(3)])
@pytest.mark.parametrize(("mu", "start"), [(Q(1, 2), Q(0)), (Q(0), Q(1, 8)), (Q(30), Q(1))])
def test_the_step_count_is_that_of_the_recurrence(theta, mu, start):
    value, steps = start, 0
    while value <= 20 and steps < 1000:
        value, steps = theta * value + mu, steps + 1
    assert steps_to_exceed(Rate(theta, mu), start, Q(20)) == (steps if steps < 1000 else None)


@pytest.mark.parametrize(
    ("relation", "edge", "holds"), [(">", 0, True), (">=", 0, False), (">=", 1, True)]
)
def test_a_separated_hazard_has_v_strictly_positive(relation, edge, holds):
    hazard = Hazard("loop", System({}, constraints=(Constraint(-x - edge, relation),)))
    proof = Proof((Term(UNIT * edge, (0,)),))
    model = GraphModel(counter().nodes, counter(x + 1).edges, (hazard,))
    with nullcontext() if holds else pytest.raises(Rejected):
        assert check_lyapunov(model, replace(COUNTING, separations={0: proof}))
