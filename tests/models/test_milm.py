"""A piecewise-affine map and its MILM have the same graph; reductions keep a model's runs."""

import itertools

import pytest

from modular.models.handwritten import milgh, milm, reader
from modular.proof.handwritten.model_analysis import analyse
from modular.search.entailment.prover import Prover
from summaries.polynomial import constant, variable
from summaries.rational import Interval, Q
from summaries.system import Constraint, System

x, w = variable("x"), variable("w")
SCALES = {"x": Q(4)}
AFFINE = {"search": {"families": ["linear"]}}
PIECES = [
    (System({}, constraints=(Constraint(-x - 1),)), {"x": constant(3)}),
    (System({}, constraints=(Constraint(x), Constraint(-x + 2))), {"x": -x * 2 + 1}),
    (System({"w": Interval(0, 1), "x": Interval(2, 3)}), {"x": x - w}),
]


def images(label, point):
    """The interval of next values for each choice of signs that allows one."""
    passport, transition = milm.as_piece(label, SCALES)
    for bits in itertools.product((0, 1), repeat=label.nv):
        fixed = [variable(f"v#{k}") - bit for k, bit in enumerate(bits)] + [x - point]
        prover = Prover(passport.where(Constraint(p, "==") for p in fixed))
        if prover.refute() is None:
            yield prover.range(transition["x"])


@pytest.mark.parametrize(
    ("point", "expected"),
    [
        (Q(-4), {(3, 3)}),
        (Q(-1, 2), set()),
        (Q(1, 2), {(0, 0)}),
        (Q(2), {(-3, -3), (1, 2)}),
        (Q(3), {(2, 3)}),
        (Q(7, 2), set()),
    ],
)
def test_the_label_is_exactly_the_map(point, expected):
    label = milm.as_label(PIECES, SCALES)
    assert {(r.lo, r.hi) for r in images(label, point)} == expected


@pytest.mark.parametrize(("value", "cause"), [(x * x, "not linear"), (w, "no bounded range")])
def test_says_why_a_map_does_not_fit(value, cause):
    with pytest.raises(milm.Misfit, match=cause):
        milm.as_label([(System({}), {"x": value})], SCALES)


def two_phases(limit, **keys):
    """x climbs to 10 by twos, and on the way back to the head it is briefly 1 higher."""
    edges = [
        {"from": "entry", "to": "head", "transition": {"x": 0}},
        {"from": "head", "to": "body", "passport": ["x <= 8"], "transition": {"x": "x + 3"}},
        {"from": "body", "to": "head", "transition": {"x": "x - 1"}},
    ]
    goals = {"nodes": {"body": {"assert": [f"x <= {limit}"]}}, "prove": {"terminates": True}}
    return reader.build({"variables": ["x"], "edges": edges, "scale": 20} | goals | keys)


@pytest.mark.parametrize(
    ("keys", "nodes"),
    [
        ({}, 2),
        ({"kind": "milgh"}, 2),
        ({"kind": "milm"}, 1),
        ({"reduce": True}, 1),
        ({"unroll": ["x"]}, 11),
    ],
)
def test_every_form_has_the_same_verdicts(keys, nodes):
    assert len(two_phases(11, **keys).graph.nodes) == nodes
    assert analyse(two_phases(11, **keys)).verdict == "proved"
    assert analyse(two_phases(10.5, **keys, **AFFINE)).verdict == "unknown"


@pytest.mark.parametrize("kind", ["graph", "milm"])
def test_bounds_cover_the_nodes_that_were_eliminated(kind):
    found = analyse(two_phases(11, kind=kind, reduce=True, prove={"bounds": "x", "norm": "x"}))
    assert found.bound("x") == Interval(0, 11) and 11 <= found.norm < 11.01


@pytest.mark.parametrize("name", ["v", "w", "slack", "at"])
def test_no_name_is_taken_for_one_of_a_labels_own(name):
    values = {"x": variable(name)}
    pieces = [
        (milgh.renamed(passport, {"x": name, "w": "u"}), {name: moved["x"].substitute(values)})
        for passport, moved in PIECES[:2]
    ]
    assert milm.as_label(pieces, {name: Q(4)}) == milm.as_label(PIECES[:2], SCALES)


def test_a_sign_fits_a_label():
    step = {"from": "a", "to": "a", "signs": ["v"], "transition": {"x": "x / 2 + v"}}
    edges = [{"from": "entry", "to": "a", "transition": {"x": 0}}, step]
    tables = {"variables": ["x"], "kind": "milgh", "scale": 3, "edges": edges}
    assert 2 <= analyse(reader.build(tables | {"prove": {"bounds": "x"}})).bound("x").hi < 2.01


@pytest.mark.parametrize("kind", ["milm", "milgh"])
def test_a_scale_that_runs_exceed_is_not_assumed(kind):
    found = analyse(two_phases(10.5, kind=kind, scale=5, **AFFINE))
    assert not found.grounded and not any(found.proved.values())


def test_an_initial_state_beyond_the_scale_is_not_dropped():
    edge = {"from": "entry", "to": "a", "transition": {"x": "x / 10"}}
    tables = {"variables": ["x"], "kind": "milgh", "initial": ["0 <= x <= 5"], "edges": [edge]}
    assert analyse(reader.build(tables | {"prove": {"limits": {"x": 0.2}}})).verdict == "unknown"


def test_matrices_with_a_sign_are_bounded_by_an_lmi():
    """A rotation by 45 degrees, pushed by 0.1 v: no box is inductive."""
    rotation = [[0.6, 0.6, 0.1, 0], [-0.6, 0.6, 0, 0]]
    tables = {
        "variables": ["x", "y"],
        "kind": "milm",
        "nv": 1,
        "F": rotation,
        "X0": [[0, 0], [0.1, 0]],
    }
    found = analyse(reader.build(tables | {"prove": {"bounds": ["x"]}}))
    assert found.verdict == "proved" and 0.3 < found.bound("x").hi < 0.5
