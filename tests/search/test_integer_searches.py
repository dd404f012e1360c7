"""The prover, the certifier, short runs and budgets, on small models."""

import pytest

from modular.search import bounded_runs
from modular.search.entailment.houdini import certify
from modular.search.entailment.points import exact_point
from modular.search.entailment.prover import Prover
from modular.search.invariants import directions
from modular.search.invariants.equalities import find_equalities
from modular.search.solvers import budget
from summaries.checker import check
from summaries.model import ENTRY, Edge, GraphModel, Hazard, Node
from summaries.polynomial import NIL, UNIT, variable
from summaries.proof import entails, refutes
from summaries.ranking import Arc
from summaries.rational import EVERYTHING, Interval, Q
from summaries.system import Constraint, System

x, y, n = map(variable, "xyn")
WHOLE = frozenset("xyn")
TOP = 2**31 - 1


def where(*polynomials, box=None):
    constraints = (p if isinstance(p, Constraint) else Constraint(p) for p in polynomials)
    return System(box or {}, WHOLE).where(constraints)


def looping(start, guard, step, box=None):
    """One node over x, y and n, where n is an input that stays as it is."""
    box = dict.fromkeys("xyn", EVERYTHING) | (box or {})
    entry = Edge(ENTRY, "loop", where(box={"n": box["n"]}), {"n": n} | start)
    lap = Edge("loop", "loop", where(*guard, box=box), {"x": x, "y": y, "n": n} | step)
    return GraphModel({"loop": Node(box, WHOLE)}, (entry, lap))


@pytest.mark.parametrize(("gap", "holds"), [(0, True), (1, False)])
def test_two_inequalities_that_pinch_serve_as_an_equality(gap, holds):
    system = where(x - n, n - x + gap, box=dict.fromkeys("xn", Interval(0, 1000)))
    proof = Prover(system).prove(n**3 - x**3)
    assert (proof is not None and entails(system, n**3 - x**3, proof)) == holds


@pytest.mark.parametrize(("relation", "empty"), [(">", True), (">=", False)])
def test_a_strict_inequality_is_seen_ahead_of_an_equality(relation, empty):
    system = System({}, constraints=(Constraint(x - y, relation), Constraint(x - y, "==")))
    proof = Prover(system).refute()
    assert (proof is not None and refutes(system, proof)) == empty


def test_a_point_must_be_whole_and_fit_exactly():
    system = where(x + y - 3, Constraint(y - x * Q(1, 2), "==", "y"))
    assert exact_point(system, {"x": 2.2}) == {"x": 2, "y": 1}
    assert exact_point(system, {"x": 3.0}) is None
    assert exact_point(system, {"x": 0.4}) is None


def test_a_certificate_is_extended_with_its_case_splits_intact():
    half = variable("half")
    box = dict.fromkeys("xyn", EVERYTHING)
    passport = System(
        box, WHOLE | {"half"}, (Constraint(half * 2 - x - n, "=="), Constraint(n - 1))
    )
    lap = Edge("loop", "loop", passport, {"x": half * 2 - 1, "y": y + half, "n": n})
    entry = Edge(ENTRY, "loop", System({}), {"x": NIL, "y": NIL, "n": UNIT})
    rounding = Edge("loop", "next", passport, {"x": half - x * Q(1, 4) - Q(3, 4)})
    nodes = {"loop": Node(box, WHOLE), "next": Node({"x": EVERYTHING})}
    model = GraphModel(nodes, (entry, lap, rounding))
    first = certify(model, {"loop": [Constraint(x)], "next": [Constraint(x)]})
    assert any(proof.split for proofs in first.steps.values() for proof in proofs.values())
    second = certify(model, {"loop": [Constraint(y), Constraint(-y)]}, known=first)
    assert second.invariant_sets["loop"] == (Constraint(x), Constraint(y))
    check(model, second)


def test_a_separator_is_found_within_one_of_a_limit():
    box = {"x": Interval(0, TOP), "y": Interval(0, TOP), "n": Interval(0, TOP)}
    model = looping({"x": NIL, "y": n}, [y - 1], {"x": x + 1, "y": y - 1}, box)
    found = directions.separating(model, Hazard("loop", where(y - 1, x - TOP, box=box)), WHOLE)
    assert found["loop"].coefficient("x") == found["loop"].coefficient("y") < 0
    assert directions.separating(model, Hazard("loop", where(x - TOP, box=box)), WHOLE) is None


def test_multiples_of_a_known_equality_are_not_offered_again():
    model = looping({"x": NIL, "y": NIL}, [], {"x": x + 1, "y": y + x * 2 + 1})
    found = find_equalities(model, "xy", 2)
    assert [c.polynomial for c in found["loop"]] == [x * x - y]
    assert find_equalities(model.assuming(found), "xy", 3, found) == {"loop": []}


@pytest.mark.parametrize(("last", "found"), [(1000, [0]), (1001, [])])
def test_a_run_reaches_a_hazard_after_many_laps(last, found):
    model = looping({"x": NIL, "y": NIL}, [n - x - 1], {"x": x + 1}, {"n": Interval(0, 1000)})
    hazard = Hazard("loop", where(x - last))
    assert [index for index, _ in bounded_runs.reached(model, [hazard])] == found


def test_no_run_is_claimed_through_a_value_that_was_guessed():
    model = looping({"x": NIL, "y": NIL}, [n - x - 1], {"x": x + 1, "y": y + x})
    assert list(bounded_runs.reached(model, [Hazard("loop", where(-y - 1))])) == []


@pytest.mark.parametrize(
    ("step", "recurs"),
    [
        ({"x": x - y}, True),
        ({"x": x + 1}, True),
        ({"x": x - 1}, False),
        ({"x": x * -2 + 10}, False),
    ],
)
def test_recurrent_sets(step, recurs):
    model = looping({"x": n, "y": n}, [x - 1], step)
    arcs = [Arc(model.edges[1], ("x", "y", "n"))]
    names = bounded_runs.deciding(arcs, model.nodes)
    assert any(bounded_runs.recurrent_sets(arcs, model.nodes, names, ())) == recurs


def test_a_limit_ends_its_own_block_and_charges_the_one_around_it():
    done = []
    with budget.limited(100) as outer:
        with budget.limited(10):
            budget.spend(30)
            done.append("inner")
        with budget.uninterrupted():
            budget.spend(500)
            done.append("whole")
        budget.spend(1)
        done.append("outer")
    assert (done, outer.used) == (["whole"], 531)


def test_the_same_question_costs_the_same_work():
    def work():
        with budget.uninterrupted() as meter:
            Prover(where(x - 2, y - x, box=dict.fromkeys("xy", Interval(0, 99)))).bound(x * y - y)
        return meter.used

    assert work() == work() > 0
