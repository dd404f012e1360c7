"""Each search proves something of a hand-written model by itself, and never its false twin."""

import pytest

from modular.models.handwritten import reader
from modular.proof.handwritten.model_analysis import analyse


@pytest.fixture(autouse=True)
def faults_are_raised(monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")


def loop(start, *steps, **keys):
    edges = [{"from": "entry", "to": "a", "transition": start}]
    edges += [{"from": "a", "to": "a"} | step for step in steps]
    return analyse(reader.build({"variables": list(start), "edges": edges} | keys))


def only(*families, **more):
    return {"search": {"families": list(families), **more}}


TRANSFER = {"passport": ["y >= 1"], "transition": {"x": "x + 1", "y": "y - 1"}}


@pytest.mark.parametrize("family", ["linear", "affine-lp", "affine-sdp"])
@pytest.mark.parametrize(("limit", "verdict"), [(5, "proved"), (4.9, "unknown")])
def test_affine_invariants(family, limit, verdict):
    nodes = {"a": {"assert": [f"x <= {limit}"]}}
    assert loop({"x": 0, "y": 5}, TRANSFER, nodes=nodes, **only(family)).verdict == verdict


@pytest.mark.parametrize(("claim", "verdict"), [("y == 2 * x", "proved"), ("y == x", "unknown")])
def test_propagation(claim, verdict):
    step = {"inputs": {"w": [0, 1]}, "transition": {"x": "w", "y": "2 * w"}}
    found = loop({"x": 0, "y": 0}, step, nodes={"a": {"assert": [claim]}}, **only("propagation"))
    assert found.verdict == verdict


@pytest.mark.parametrize(("level", "verdict"), [(2.1, "proved"), (1.9, "unknown")])
def test_a_quadratic_separating_manifold(level, verdict):
    turn = {"transition": {"x": "0.6 * x + 0.8 * y", "y": "0.6 * y - 0.8 * x"}}
    nodes = {"a": {"assert": [f"x * x + y * y <= {level}"]}}
    assert loop({"x": 1, "y": 1}, turn, nodes=nodes, **only("polynomial")).verdict == verdict


def test_a_quartic_serves_where_no_quadratic_does():
    """Two modes with a joint spectral radius of 0.8, and no common quadratic Lyapunov function."""
    push = {"inputs": {"w": [-1, 1]}}
    first = push | {"transition": {"x": "0.8 * x + w", "y": "0.8 * x"}}
    second = push | {"transition": {"x": "0.8 * y + w", "y": "-0.8 * y"}}
    for degree, verdict in ((2, "unknown"), (4, "proved")):
        keys = {"prove": {"bounds": ["x"]}} | only("polynomial", degree=degree)
        found = loop({"x": 0, "y": 0}, first, second, **keys)
        assert found.verdict == verdict and found.bound("x").hi >= 5


def test_a_given_invariant_is_proved_before_it_is_used():
    nodes = {"a": {"invariant": ["x <= 3"], "assert": ["x <= 4"]}}
    assert not any(loop({"x": 0, "y": 5}, TRANSFER, nodes=nodes).proved.values())


@pytest.mark.parametrize(("guard", "verdict"), [("x > 5", "proved"), ("x >= 5", "unknown")])
def test_dead_code(guard, verdict):
    branch = {"to": "b", "passport": [guard]}
    assert loop({"x": 0, "y": 5}, TRANSFER, branch, nodes={"b": {"dead": True}}).verdict == verdict


@pytest.mark.parametrize(("value", "verdict"), [(6, "proved"), (5, "unknown")])
def test_an_unsafe_set(value, verdict):
    unsafe = [{"at": "a", "passport": [f"x == {value}"]}]
    assert loop({"x": 0, "y": 5}, TRANSFER, unsafe=unsafe).verdict == verdict


def steps(*edges, start=None, **keys):
    ending = loop(start or {"x": 1}, *edges, prove={"terminates": True}, **keys).termination
    return ending and ending.steps.offset


@pytest.mark.parametrize("family", ["linear", "affine-lp", "affine-sdp", "polynomial"])
def test_running_time_at_theta_one(family):
    assert 5 <= steps(TRANSFER, start={"x": 0, "y": 5}, **only(family)) <= 6


def test_running_time_at_a_geometric_rate():
    doubling = {"passport": ["1 <= x <= 1000"], "transition": {"x": "2 * x"}, "theta": 2, "mu": 1}
    assert 10 <= steps(doubling) <= 11


def test_cycles_that_undo_each_other_do_not_terminate():
    up = {"passport": ["x <= 5"], "transition": {"x": "x + 1"}, "mu": 1}
    down = {"passport": ["x >= 3"], "transition": {"x": "x - 1"}, "mu": 1}
    assert steps(up) is not None
    assert steps(up, down) is None
