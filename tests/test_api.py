"""Models go in, and invariants come out, as sympy expressions."""

import re
from pathlib import Path

import pytest
import sympy

from modular import ENTRY, Edge, InputError, Labels, Model, Node, analyse, wave

x, y, w = sympy.symbols("x y w")
i, n = sympy.symbols("i n", integer=True)


def test_a_counter_with_a_parameter():
    edges = [Edge(ENTRY, "loop", {i: 0}), Edge("loop", "loop", {i: i + 1}, [i < n], name="step")]
    found = analyse(Model([i], edges, [n >= 0], [n], limits={i: n}, terminates=True))
    assert found.proved and found.max_steps == n
    holds = sympy.And(*found.invariants("loop"))
    assert holds.subs({i: 3, n: 3}) and not holds.subs({i: 4, n: 3})
    assert found.unproved_edges({"loop": -i}, {"step": (1, 1)}) == []
    assert found.unproved_edges({"loop": -i}, {"step": (1, 2)}) == ["step"]


def test_a_pendulum_through_a_cubic_sine():
    pull = wave("sin", x, within=1, degree=3)
    step = Edge("a", "a", {x: x + y / 2, y: y / 2 - pull / 4 + w / 50}, inputs={w: (-1, 1)})
    found = analyse(Model([x, y], [Edge(ENTRY, "a", {x: 0, y: 0}), step], bounds=[x]))
    assert found.proved and 0.08 < found.bound(x)[1] < 0.4


@pytest.mark.parametrize(
    ("value", "low", "high"),
    [
        (sympy.Piecewise((-x, x < 0), (x / 2, True)), 0, 2),
        (sympy.Max(x, 0, -x / 4), 0, 2),
        (sympy.Abs(x) - sympy.Rational(1, 3), sympy.Rational(-1, 3), sympy.Rational(5, 3)),
        (0.1 * x, sympy.Rational(-1, 5), sympy.Rational(1, 5)),
        (sympy.cos(x), -1, 1),
    ],
)
def test_expressions_keep_their_meaning(value, low, high):
    model = Model([x], [Edge(ENTRY, "a", {x: value})], [(x >= -2) & (x <= 2)], bounds=[x])
    assert analyse(model).bound(x) == (low, high)


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize(("low", "proved"), [(0, True), (-1, False)])
def test_a_fractional_power_needs_a_base_that_is_not_negative(order, low, proved):
    edge = Edge(ENTRY, "a", {y: x ** sympy.Rational(1, order)})
    assert analyse(Model([x, y], [edge], [x >= low, x <= 1])).proved == proved


def test_a_milm_from_matrices():
    labels = Labels(sympy.Matrix([[sympy.S.Half, 0.25, 0]]), nw=1, X0=[[0]])
    nodes = {"loop": Node([sympy.Abs(x) <= 0.51])}
    assert analyse(Model([x], kind="milm", labels=labels, nodes=nodes)).proved


@pytest.mark.parametrize(("value", "cause"), [(y, "y is not declared"), (sympy.exp(x), "no form")])
def test_a_bad_model_is_refused(value, cause):
    with pytest.raises(InputError, match=cause):
        analyse(Model([x], [Edge(ENTRY, "a", {x: value})]))


def examples(language):
    page = (Path(__file__).parents[1] / "docs" / "models.md").read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


@pytest.mark.parametrize("text", examples("toml"), ids=["graph", "milm"])
def test_the_manuals_files_are_proved(text, tmp_path):
    (tmp_path / "model.toml").write_text(text)
    assert analyse(tmp_path / "model.toml").proved


def test_the_manuals_script_runs():
    (script,), names = examples("python"), {}
    exec(script, names)
    assert names["found"].terminates
