"""The checker accepts a sound certificate, and rejects it after any one change that matters."""

from dataclasses import replace as changed

import pytest
from msgspec.structs import replace

from summaries.certificate import Certificate, Lookback
from summaries.checker import check
from summaries.codec import Malformed, decode, encode
from summaries.model import ENTRY, Edge, GraphModel, Hazard, Node
from summaries.polynomial import NIL, UNIT, constant, variable
from summaries.proof import Gram, Proof, Rejected, Term
from summaries.rational import EVERYTHING, INF, Interval, Q
from summaries.system import Constraint, System

x, w = variable("x"), variable("w")
HALF, TINY = Q(1, 2), Q(1, 10**30)
START = Edge(ENTRY, "loop", System({}), {"x": NIL})
STEP = Edge("loop", "loop", System({"w": Interval(-1, 1)}), {"x": x * HALF + w})
TOO_BIG = Hazard("loop", System({}, constraints=(Constraint(x * x - 4, ">"),)))
MODEL = GraphModel({"loop": Node({"x": EVERYTHING})}, (START, STEP), (TOO_BIG,))


def ellipsoid(level=4, theta=HALF, corner=1):
    """4 - (x/2 + w)^2 = (4 - x^2)/2 + 2 (1 - w^2) + (x/2 - w)^2."""
    square = Gram((x, w), ((Q(1, 4), -HALF), (-HALF, Q(corner))))
    terms = (Term(constant(theta), (0,)), Term(constant(2), (">w", "<w")), Term(UNIT, (), square))
    return Certificate(
        {"loop": (Constraint(-x * x + level),)},
        steps={1: {0: Proof(terms)}},
        excluded={0: Proof((Term(UNIT, (0,)), Term(UNIT, (1,))), empty=True)},
    )


def test_an_ellipsoid_is_accepted_and_joins_the_passports():
    assumed = check(MODEL, decode(encode(ellipsoid()), Certificate))
    assert assumed.edges[1].passport.constraints == (Constraint(-x * x + 4),)


TAMPERED = {
    "a smaller level": ellipsoid(level=4 - TINY),
    "a level that lets the hazard in": ellipsoid(level=4 + TINY),
    "a changed multiplier": ellipsoid(theta=HALF - TINY),
    "a negative multiplier": ellipsoid(theta=-HALF),
    "a matrix just short of semidefinite": ellipsoid(corner=1 - TINY),
    "a dropped edge": replace(ellipsoid(), steps={}),
    "an edge called infeasible": replace(ellipsoid(), steps={}, infeasible={1: Proof(empty=True)}),
    "an edge that is not there": replace(ellipsoid(), infeasible={-1: Proof()}),
    "a hazard that is not there": replace(ellipsoid(), excluded={1: Proof()}),
    "a claim at the entry": Certificate({ENTRY: (Constraint(-UNIT),)}),
    "a claim about an input": Certificate({"loop": (Constraint(w * w),)}),
    "an open set": Certificate({"loop": (Constraint(x * x, ">"),)}),
}


@pytest.mark.parametrize("name", TAMPERED)
def test_a_tampered_certificate_is_rejected(name):
    with pytest.raises(Rejected):
        check(MODEL, TAMPERED[name])


@pytest.mark.parametrize(
    "edges",
    [
        (START, STEP, changed(STEP, transition={"x": x + 1})),
        (changed(START, transition={"x": constant(3)}), STEP),
        (START, changed(STEP, transition={})),
    ],
)
def test_a_certificate_does_not_carry_over_to_another_model(edges):
    with pytest.raises(Rejected):
        check(changed(MODEL, edges=edges), ellipsoid())


@pytest.mark.parametrize("text", [b"1e-3", b"1/0", b"nan", b"0.5"])
def test_only_rationals_are_decoded(text):
    with pytest.raises(Malformed):
        decode(encode(ellipsoid()).replace(b"1/2", text), Certificate)


def boxed(limit, start=0):
    """x' = -x/2 + w peaks at 2, and the box of x is the claim."""
    box = {"x": Interval(-limit, limit)}
    step = Edge("loop", "loop", System(box | {"w": Interval(-1, 1)}), {"x": x * -HALF + w})
    return GraphModel(
        {"loop": Node(box)}, (changed(START, transition={"x": constant(start)}), step)
    )


LEVEL = Q(201, 100)


def looking_back(level=LEVEL, **changes):
    lookback = replace(Lookback(("loop",), ("x",), ((-HALF,),), (x,), 30), **changes)
    return Certificate({"loop": (Constraint(-x + level),)}, lookbacks=(lookback,))


def test_a_lookback_proves_the_peak():
    assert check(boxed(100), looking_back()).edges[1].passport.constraints


@pytest.mark.parametrize(
    ("model", "certificate"),
    [
        (boxed(100), looking_back(level=Q(199, 100))),
        (boxed(100), looking_back(depth=3)),
        (boxed(100), looking_back(depth=0)),
        (boxed(100), looking_back(matrix=((Q(0),),))),
        (boxed(100), looking_back(matrix=((HALF,),))),
        (boxed(100), looking_back(nodes=(ENTRY,))),
        (boxed(100), looking_back(directions=(x * x,))),
        (boxed(100, start=-3), looking_back()),
        (boxed(Q(199, 100)), looking_back()),
    ],
)
def test_a_wrong_lookback_is_rejected(model, certificate):
    with pytest.raises(Rejected):
        check(model, certificate)


@pytest.mark.parametrize("ends", [(INF, -INF), (INF, INF), (-INF, -INF), (1, -1)])
def test_a_box_that_holds_no_number_is_rejected(ends):
    with pytest.raises(Rejected):
        check(GraphModel({"loop": Node({"x": Interval(*ends)})}, (START,)), Certificate())
