"""Node-wise invariants pass the checker, and bound stable loops but not unstable ones."""

import pytest

import modular
from modular.search.invariants.polynomial import find
from modular.search.sos.slices import sliced
from summaries.certificate import Certificate
from summaries.checker import check
from summaries.model import ENTRY, Edge, GraphModel, Node
from summaries.polynomial import NIL, variable
from summaries.rational import EVERYTHING, Interval, Q
from summaries.system import Constraint, System

x, v, w, e, r = map(variable, "xvwer")
NOISE = Q(1, 10**7)


def loop(*updates, region=EVERYTHING, speed=EVERYTHING, noise=NOISE, guards=None):
    """x and v start at zero; the new x is rounded, as in a model of C."""
    box = {"x": region, "v": speed, "w": Interval(-1, 1), "e": Interval(-noise, noise)}
    edges = [Edge(ENTRY, "head", System({}), {"x": NIL, "v": NIL})]
    for number, (new_x, new_v) in enumerate(updates):
        constraints = (Constraint(r - new_x - e, "==", "r"), *(guards[number] if guards else ()))
        edges.append(
            Edge("head", "head", System(box, constraints=constraints), {"x": r, "v": new_v})
        )
    return GraphModel({"head": Node({"x": EVERYTHING, "v": EVERYTHING})}, tuple(edges))


def checked(model, **options):
    found = find(model, ["x", "v"], [x], **options)
    if found is not None:
        steps = {index: dict(enumerate(proofs)) for index, proofs in found.steps.items()}
        check(model, Certificate(found.invariant_sets, steps=steps))
    return found


def resonator(square):
    return x * Q(19, 10) - v * square + w, x


def peak(square):
    now, before, total = 1.0, 0.0, 0.0
    for _ in range(40_000):
        total += abs(now)
        now, before = 1.9 * now - float(square) * before, now
    return total


@pytest.mark.parametrize("square", [Q(92, 100), Q(998, 1000)])
def test_bounds_a_resonator(square):
    assert peak(square) <= checked(loop(resonator(square))).bound <= 1.3 * peak(square)


def test_finds_nothing_for_an_unstable_resonator():
    assert checked(loop(resonator(Q(1001, 1000)))) is None


def test_the_searched_theta_beats_a_fixed_one():
    model = loop(resonator(Q(92, 100)))
    assert checked(model).bound < 0.8 * checked(model, theta=0.995).bound


def switched(skew, **options):
    a = Q(6, 10)
    return loop(
        *((x * a + v * (a * s), v * a - x * (a / s) + w) for s in (skew, 1 / skew)), **options
    )


def test_one_function_serves_both_modes():
    assert 8.29 < checked(switched(Q(12, 10))).bound < 25
    assert checked(switched(Q(15, 10))) is None


def test_a_quartic_is_tighter_than_a_quadratic():
    model = switched(Q(12, 10), noise=0)
    assert 8.29 < checked(model, degree=4).bound < 0.95 * checked(model).bound


def test_a_cubic_loop_stays_in_its_region():
    new_x = x * Q(8, 10) - v * Q(1, 2) - x**3 * Q(1, 10) + w * Q(1, 10)
    new_v = x * Q(1, 2) + v * Q(8, 10) - x * x * v * Q(1, 10)
    region = Interval(Q(-13, 10), Q(13, 10))
    assert 0.78 < checked(loop((new_x, new_v), region=region, speed=Interval(-2, 2))).bound < 1.3
    assert checked(loop((new_x, new_v))) is None


def test_guards_bound_a_saturated_loop():
    u = x * Q(1, 2) + v
    pushes = [(u, [u + 1, -u + 1]), (NIL + 1, [u - 1]), (NIL - 1, [-u - 1])]
    updates = [
        (x * Q(9, 10) + v * Q(1, 10), v * Q(9, 10) - push * Q(1, 2) + w * Q(1, 10))
        for push, _ in pushes
    ]
    guards = [[Constraint(side) for side in sides] for _, sides in pushes]
    assert checked(loop(*updates, guards=guards)).bound < 0.32


def test_an_inner_loop_that_leaves_the_state_alone_shares_the_invariant():
    single = loop(resonator(Q(92, 100)))
    start, step = single.edges
    same = {"x": x, "v": v}
    edges = (
        start,
        Edge("head", "inner", System({}), same),
        Edge("inner", "inner", System({}), same),
        Edge("inner", "head", step.passport, step.transition),
    )
    model = GraphModel({"head": single.nodes["head"], "inner": single.nodes["head"]}, edges)
    assert checked(model).bound < 1.1 * checked(single).bound


def test_rounded_intermediates_do_not_swamp_a_van_der_pol_loop(tmp_path):
    (tmp_path / "main.c").write_text(
        """#include <assert.h>
        volatile short port;
        int main(void) {
            for (double x = 0.1, v = 0;;) {
                double a = -x - 0.8 * (1 - x * x) * v + port / 327680.0;
                x += 0.1 * v, v += 0.1 * a;
                assert(x <= 0.4);
            }
        }"""
    )
    assert modular.verify(tmp_path, cache=False, witness=False).verdict == "proved"


def test_a_rounding_error_stays_out_of_the_basis_when_the_state_is_solved_for():
    """The guard on r makes it the better coordinate, so x becomes r - v - e."""
    wide = dict.fromkeys("xv", Interval(-30, 30))
    box = wide | {"r": Interval(-1, 1), "e": Interval(-NOISE, NOISE)}
    system = System(box, constraints=(Constraint(r - x - v - e, "==", "r"),))
    assert len(sliced(system, [x, v], gauges=[x, v]).variables) == 2


def test_a_program_beyond_the_work_allowed_is_not_solved():
    model = loop(resonator(Q(92, 100)))
    assert checked(model, work=1000) is None
    assert checked(model).bound < checked(model, work=10_000).bound
