"""`verify --model`, `--emit-model` and `--dot`."""

import tomllib

import pytest

import modular
from modular.api import analyse
from modular.cli import main
from modular.proof.invariants import milm_forms

PRELUDE = """#include <assert.h>
extern int __VERIFIER_nondet_int(void);
extern void __VERIFIER_assume(int);
int main(void) {
    int n = __VERIFIER_nondet_int(), x = 0, y = 0;
    __VERIFIER_assume(0 <= n && n <= 1000);
"""
BRANCHING = """for (int i = 0; i < n; i++) { if (__VERIFIER_nondet_int()) x++; else y++; }
    assert(x + y <= n - GAP); }"""
TWO_LOOPS = """while (x < n) x++;
    while (x > 0) { x--; y++; }
    assert(y <= n - GAP); }"""
FORMS = ["graph", "milm", "milgh"]


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")
    monkeypatch.chdir(tmp_path)
    return lambda body: (tmp_path / "main.c").write_text(PRELUDE + body)


def verify(gap=0, **settings):
    return modular.verify("main.c", define=[f"GAP={gap}"], witness=False, **settings)


@pytest.mark.parametrize("form", ["milm", "milgh"])
@pytest.mark.parametrize("body", [BRANCHING, TWO_LOOPS], ids=["branching", "two loops"])
def test_a_form_proves_a_relation_and_not_its_twin(write, form, body):
    write(body)
    result = verify(model=form, cache_dir="cache")
    assert (result.verdict, result.notes) == ("proved", ())
    assert main(["check", "main.c", "-DGAP=0", "--model", form, "--cache-dir", "cache"]) == 0
    assert [finding.kind for finding in verify(1, model=form, cache=False).findings] == [
        "assertion"
    ]


@pytest.mark.parametrize("form", ["milm", "milgh"])
def test_a_wrong_recasting_gives_no_proof(write, form, monkeypatch):
    """With no edge around the loop, the search is told that x stays as it starts."""
    recast, forms = milm_forms.recast, set()

    def loopless(graph, form):
        forms.add(form)
        edges = tuple(edge for edge in graph.edges if edge.source != edge.target)
        return recast(type(graph)(graph.nodes, edges, graph.hazards), form)

    write("while (x < n) x++; assert(x <= 1); }")
    monkeypatch.setattr(milm_forms, "recast", loopless)
    assert verify(model=form, cache=False).verdict == "unknown" and forms == {form}


@pytest.mark.parametrize(
    ("body", "settings", "reason"),
    [
        ("while (x < n) { x++; y = x * x; } return y; }", {}, "not linear in x * x"),
        ("while (__VERIFIER_nondet_int() && x < n) { x++; y--; } }", {"ints": "math"}, "y has no"),
    ],
)
def test_a_misfit_is_explained_and_the_graph_serves(write, body, settings, reason):
    write(body)
    result = verify(model="milm", cache=False, **settings)
    (note,) = result.notes
    assert result.verdict == "proved" and "main has no MILM" in note.text and reason in note.text


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("gap", "proved"), [(0, True), (1, False)])
def test_an_emitted_model_has_the_functions_verdict(write, tmp_path, form, gap, proved):
    write("while (x < n) { x++; y += 2; } assert(y <= 2 * n - GAP); }")
    verify(gap, model=form, emit_model="out", cache=False)
    text = (tmp_path / "out" / "main.toml").read_text()
    assert tomllib.loads(text)["kind"] == form and ("F = [" in text) == (form != "graph")
    found = analyse("out/main.toml", search={"families": ["equalities", "linear"]})
    assert (found.proved, found.terminates) == (proved, True)


def test_files_are_written_again_when_all_is_cached(write, tmp_path):
    write(TWO_LOOPS)
    for _ in range(2):
        flags = ["-j1", "-DGAP=0", "--cache-dir", "cache", "--dot", "out"]
        assert main(["verify", "main.c", *flags]) == 0
        drawing = (tmp_path / "out" / "main.dot").read_text()
        assert '"L7" -> "L8"' in drawing and r"y := y + 1\l" in drawing
        (tmp_path / "out" / "main.dot").unlink()


def test_a_folder_that_cannot_be_made_is_bad_input(write, capsys):
    write("}")
    assert main(["verify", "main.c", "-j1", "--no-cache", "--emit-model", "main.c"]) == 2
    assert "main.c: File exists" in capsys.readouterr().err
