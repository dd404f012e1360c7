"""Sums of squares prove what holds, with proofs that the checker accepts, and nothing else."""

import clarabel
import cvxpy
import pytest

from modular.search.sos import program, prove
from summaries.polynomial import variable
from summaries.proof import entails, lower_bound, refutes
from summaries.rational import Interval, Q
from summaries.system import Constraint, System

x, y, z, e, r = map(variable, "xyzer")
ANYWHERE = System({})
INT = Interval(-(2**31), 2**31 - 1)
DISC = System({}, constraints=(Constraint(-x * x - y * y + 1),))
ROUNDED = System(
    {"x": Interval(-(10**9), 10**9), "e": Interval(Q(-1, 10**7), Q(1, 10**7))},
    constraints=(Constraint(r - x * Q(1, 2) - e, "==", "r"), Constraint(-x * x + 4)),
)
ORDERED = System({}, constraints=(Constraint(x - y), Constraint(y), Constraint(z - x, "==")))

# Each holds, and fails once the last entry is taken from it.
CASES = {
    "quartic": (ANYWHERE, x**4 + y**4 - x * y * 4 + Q(201, 100), Q(1, 50)),
    "tight square": (ANYWHERE, (x - y * 3 + 1) ** 2, Q(1, 10**9)),
    "tight in a wide box": (System({"x": INT, "y": INT}), (x - y) ** 2, Q(1, 10**9)),
    "tight quartic": (ANYWHERE, x**4 + y**4 - x * x * y * y * 2 + (x - y) ** 2, Q(1, 10**9)),
    "disc": (DISC, -x - y + Q(1415, 1000), Q(1, 1000)),
    "rounding input": (ROUNDED, -r * r + Q(10001, 10000), Q(1, 10000)),
    "product and equality": (ORDERED, z * z - y * y, Q(1, 10**9)),
    "sign": (
        System({}, constraints=(Constraint(y * y - 1, "=="), Constraint(x * y - 1))),
        x * x - Q(99, 100),
        Q(1, 50),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_proves_what_holds_and_not_its_twin(name):
    system, polynomial, excess = CASES[name]
    proof = prove.prove(system, polynomial)
    assert proof is not None and entails(system, polynomial, proof)
    assert prove.prove(system, polynomial - excess) is None


def test_a_bound_is_close_to_the_least_value():
    least, proof = prove.bound(DISC, x * 3 + y * 4)
    assert -Q(50001, 10000) < least <= -5
    assert lower_bound(DISC, x * 3 + y * 4, proof) == least


def test_a_far_off_ellipse_is_centred_and_scaled():
    u, v = (x - 10**6) * 1000, (y - x) * Q(1, 1000)
    least, _ = prove.bound(System({}, constraints=(Constraint(-u * u - v * v + 1),)), y)
    assert 10**6 - 1001 < least < 10**6 - 1000


@pytest.mark.parametrize(
    ("last", "empty"),
    [
        (Constraint(x * y - Q(51, 100)), True),
        (Constraint(x * y - Q(1, 2), ">"), True),
        (Constraint(x * y - Q(1, 2)), False),
        (Constraint(x + 2, "=="), True),
        (Constraint(x + 1, "=="), False),
    ],
)
def test_refutes_only_empty_sets(last, empty):
    system = DISC.where([last])
    proof = prove.refute(system)
    assert (proof is not None and refutes(system, proof)) == empty


def test_the_basis_is_half_the_newton_polytope():
    motzkin = x**4 * y**2 + x**2 * y**4 - x**2 * y**2 * 3 + 1
    basis = program.newton_basis(program.monomials("xy", 3), motzkin.terms)
    assert basis == [(), ("x", "y"), ("x", "x", "y"), ("x", "y", "y")]
    assert prove.prove(ANYWHERE, motzkin) is None


class PanicException(BaseException):
    """What Clarabel's Rust raises when it breaks down."""


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_scs_is_the_second_try_and_a_failure_of_both_is_no_proof(monkeypatch):
    monkeypatch.setattr(clarabel, "DefaultSolver", raising(PanicException))
    assert prove.prove(DISC, -x - y * 2 + 3) is not None
    monkeypatch.setattr(cvxpy.Problem, "solve", raising(cvxpy.SolverError))
    assert prove.prove(DISC, -x - y * 2 + 3) is None


def test_an_interrupt_in_the_solver_is_not_swallowed(monkeypatch):
    monkeypatch.setattr(clarabel, "DefaultSolver", raising(KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        prove.prove(DISC, -x + 2)
