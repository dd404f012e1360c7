"""A bad model is refused with its key and the cause, and nothing in its text is ever run."""

import tomllib
from decimal import Decimal

import pytest

from modular.errors import InputError
from modular.models.handwritten import reader
from modular.models.handwritten.dot import to_dot
from modular.models.handwritten.writer import to_toml
from modular.proof.handwritten.model_analysis import analyse
from summaries.polynomial import variable
from summaries.rational import Q

START = {"from": "entry", "to": "a", "transition": {"x": 0}}


def tables(step=None, **changes):
    edge = {"from": "a", "to": "a"} | (step or {})
    return {"variables": ["x"], "edges": [START, edge]} | changes


def moving(text):
    return tables({"transition": {"x": text}})


BAD = [
    (tables(variables=[]), "variables: a model needs"),
    (tables(variables=["x", "x"]), "variables[1]: x is declared twice"),
    (tables(variables=["x", "a b"]), "variables[1]: 'a b' cannot be a name"),
    (tables(colour=1), "colour: unknown key"),
    (tables(kind="petri"), "kind: expected one of graph, milm, milgh"),
    (tables(integers=["y"]), "integers[0]: expected one of x"),
    (tables(edges=[]), 'edges: no edge starts from "entry"'),
    (tables(edges=[3]), "edges[0]: expected a table"),
    (tables({"from": "b"}), "edges[1].from: no edge leads to b"),
    (tables({"to": "entry"}), "edges[1].to: no edge leads to the entry"),
    (tables({"to": 3}), "edges[1].to: expected text"),
    (tables({"theta": -1}), "edges[1].theta: expected at least 0"),
    (tables({"inputs": {"w": [1, 0]}}), "edges[1].inputs.w: expected [low, high]"),
    (tables({"inputs": {"x": [0, 1]}}), "edges[1].inputs.x: x is declared twice"),
    (tables({"passport": ["x + 1"]}), "edges[1].passport[0]: x + 1 is not a condition"),
    (tables({"passport": ["x in x"]}), "edges[1].passport[0]: the comparisons are"),
    (tables({"transition": {"y": 1}}), "edges[1].transition.y: unknown key"),
    (tables({"F": [[1, 0]]}), 'edges[1].F: matrices on an edge need kind = "milgh"'),
    (tables({"F": [[1]]}, kind="milgh"), "edges[1].F[0]: expected 2 entries"),
    (tables(nodes={"b": {}}), "nodes.b: unknown key"),
    (tables(prove={"limits": {"x": "x"}}), "prove.limits.x: x is not declared"),
    (tables(prove={"bounds": ["sin(x)"]}), "prove.bounds[0]: expected a polynomial"),
    (tables(search={"degree": 3}), "search.degree: expected an even number"),
    (tables(search={"degree": 100}), "search.gram: degree 100 needs"),
    (tables(format=2, colour=1), "format: this lyap reads format 1, not 2; upgrade"),
    (moving("root(x, x)"), "a root's order is a whole number"),
    (tables(arithmetic={"format": "float32"}), "arithmetic.range: this key is needed"),
    (tables(constants={"c": "1 / 0"}), "constants.c: expected a rational number"),
    (tables(constants={"c": Decimal("nan")}), "constants.c: NaN is not declared"),
    (moving("x +"), "edges[1].transition.x: cannot read"),
    (moving("y"), "edges[1].transition.x: y is not declared"),
    (moving("x ^ 2"), "the operators are"),
    (moving("x ** x"), "an exponent is a whole number"),
    (moving("((((9 ** 16) ** 16) ** 16) ** 16) ** 16"), "a number is too long"),
    (moving("1e999999999"), "is not a finite decimal number"),
    (moving("x" + " + x" * 5000), "nested too deeply"),
    (moving("sin(x, degree=2, within=1)"), "write sin(x)"),
    (moving("sin(x, degree=1, within=sqrt(-1))"), "within"),
    (moving("[1, 2][x]"), "the index x is not an integer"),
    (moving("[1, 2]"), "is a table"),
    (moving("print('run')"), "the functions are"),
    (moving("x.real"), "is not a number"),
    (moving("x / 2") | {"integers": ["x"]}, "x is an integer, and this value need not be"),
    (moving("x * x") | {"kind": "milm"}, "kind: this is no milm model: on the edge from a to a"),
    (moving("x + 1") | {"unroll": ["x"]}, "unroll: the counters take more than"),
    ({"variables": ["x"], "kind": "milm", "F": [[1, 0]]}, "H0: give the initial states"),
]


@pytest.mark.parametrize(("document", "message"), BAD, ids=range(len(BAD)))
def test_a_bad_model_names_its_key(document, message, capsys):
    with pytest.raises(InputError) as refusal:
        reader.build(document)
    assert message in str(refusal.value)
    assert not capsys.readouterr().out


def test_decimals_are_exact(tmp_path):
    file = tmp_path / "tenth.toml"
    file.write_text(
        'variables = ["x"]\nconstants.c = 0.1\n'
        '[[edges]]\nfrom = "entry"\nto = "a"\ntransition.x = "c * x + 0.3"\n'
    )
    (edge,) = reader.read(file).graph.edges
    assert edge.transition["x"] == variable("x") * Q(1, 10) + Q(3, 10)


@pytest.mark.parametrize(("limit", "verdict"), [(3, "proved"), (1, "unknown")])
def test_a_written_model_reads_back_with_the_same_verdict(limit, verdict):
    step = {"inputs": {"w": [-1, 1]}, "transition": {"x": "x / 2 + sin(w) / 3 + w / 3"}}
    model = reader.build(tables(step, prove={"limits": {"x": limit}}))
    text = to_toml(model.graph, 'a "copy"')
    copy = reader.build(tomllib.loads(text, parse_float=Decimal))
    assert analyse(copy).verdict == analyse(model).verdict == verdict


def test_a_drawing_has_passports_and_assignments():
    step = {"name": 'say "go"', "passport": ["x < 5"], "transition": {"x": "x + 1"}}
    drawing = to_dot(reader.build(tables(step)).graph, "counter")
    assert r'"a" -> "a" [label="say \"go\"\l[x < 5]\lx := x + 1\l"];' in drawing
