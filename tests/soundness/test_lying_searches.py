"""No search is trusted: whatever one returns or raises, nothing false is proved.

Each subject has false claims that miss the truth narrowly, values that its runs reach, and a true
claim that needs no search. These are model-labelled.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import pytest

import modular
from modular.limits import STEPS
from modular.models.handwritten import reader
from modular.proof.handwritten.model_analysis import analyse
from summaries.proof import Rejected
from summaries.rational import INF, Q
from tests.soundness import lies

HEADER = """#include <assert.h>
int __VERIFIER_nondet_int(void);
#define any __VERIFIER_nondet_int
#define PICK(x, low, high) int x = any(); if (x < low || x > high) return
int test_plain(void) { return 9 / ((any() & 7) + 1); }
"""


class Program(NamedTuple):
    """In `test_it`, x reaches `peak`, and the first loop can go round `laps` times.

    Without `polytopes`, that search finds nothing, so that ellipsoids are sought.
    """

    source: str
    peak: float
    laps: int = 0
    effort: str = "normal"
    polytopes: bool = True


COUNTERS = Program(
    """void test_it(void) {
        PICK(n, 0, 5000);
        int x = 0, y = n;
        while (y > 0) x++, y--;
        assert(x == n);
        assert(x < 5000);  // FAILS assertion
    }
    void test_endless(void) {
        PICK(x, 0, 9);
        while (x > 0) x -= x < 9;  // FAILS termination
    }""",
    peak=5000,
    laps=5000,
)
FILTER = Program(
    """void test_it(void) {
        for (double x = 0, y = 0;;) {
            double next = 1.5 * x - 0.7 * y + (any() ? 1 : -1);
            y = x, x = next;
            assert(x < 10);
            assert(x < 9);  // FAILS assertion
        }
    }""",
    peak=9.2,
)
SWITCHED = Program(
    """void test_it(void) {
        for (double x = 0, y = 0;;) {
            double a = 0.6 * x, b = 0.6 * y;
            if (any()) x = a + b + 1, y = b - a;
            else x = a - b + 1, y = b + a;
            assert(x < 50);
        }
    }""",
    peak=3,
)
SHARED = Program(
    """static int count;
    static int share(int k) { return 9 / (k - 40); }  // FAILS division
    void test_it(void) {
        int x = 0;
        while (x < 5000) x++;
        assert(x < 5000);  // FAILS assertion
    }
    void test_calls(void) { """
    + "".join(f"if (any()) share({k}); " for k in range(-60, 41))
    + """}
    void test_tick(void) {
        if (count < 100) count++;
        assert(count < 100);  // FAILS assertion
    }""",
    peak=5000,
    laps=5000,
    effort="quick",
)


def verify(folder, program):
    """Refinement takes its first step alone: the later ones run the same searches for longer."""
    path = folder / "case.c"
    path.write_text(HEADER + program.source)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(STEPS, "normal", STEPS["normal"][:1])
        if not program.polytopes:
            lies.install(patch, lies.POLYTOPE, lies.says(None))
        return modular.verify(
            path, cache=False, witness=False, jobs=1, effort=program.effort, floats="real"
        )


def assert_true(result, program):
    """A function whose analysis has failed is `unsupported` as a whole."""
    for number, line in enumerate((HEADER + program.source).split("\n"), 1):
        for kind in re.findall(r"// FAILS (\S+)", line):
            [function] = (f for f in result.functions if f.line <= number <= f.last_line)
            opened = {(c.position.line, c.kind) for c in function.checks if c.status != "proved"}
            failed = result.faults and (function.line, "unsupported") in opened
            assert (number, kind) in opened or failed, line
            assert function.status != "proved" and result.verdict != "proved"
    function = result.function("test_it")
    high = function.bounds.get("x", (None, None))[1]
    assert high is None or high >= program.peak
    assert all(loop.count is None or loop.count >= program.laps for loop in function.loops)


def verified(folder, program):
    result = verify(folder, program)
    assert_true(result, program)
    return result


def loop(start, step, **keys):
    edges = [{"from": "entry", "to": "a", "transition": start}, {"from": "a", "to": "a"} | step]
    return reader.build({"variables": list(start), "edges": edges} | keys)


def statuses(outcome):
    return {prop.text: proved for prop, proved in outcome.proved.items()}


def counters():
    """Whether the true claims are proved. The false ones must not be."""
    step = {"passport": ["y >= 1"], "transition": {"x": "x + 1", "y": "y - 1"}}
    keys = {
        "parameters": ["n"],
        "integers": ["x", "y", "n"],
        "search": {"families": ["propagation", "equalities", "linear", "affine-lp"]},
    }
    nodes = {"a": {"assert": ["x <= n", "x <= 8", "x * x >= 0"]}}
    prove = {"bounds": ["x"], "terminates": True}
    start = {"x": 0, "y": "n"}
    found = analyse(loop(start, step, initial=["0 <= n <= 9"], nodes=nodes, prove=prove, **keys))
    assert not statuses(found)["x <= 8"] and statuses(found)["x * x >= 0"]
    assert found.bound("x").lo <= 0 and found.bound("x").hi >= 9

    ends = {"terminates": True}
    long = analyse(loop(start, step, initial=["n >= 0"], prove=ends, **keys))
    for outcome, n in ((found, 9), (long, 1000)):
        steps = outcome.termination and outcome.termination.steps
        assert steps is None or steps.offset + steps.coefficient("n") * n >= n

    stuck = {"passport": ["y >= 1"], "transition": {"y": "y - x"}}
    assert not analyse(loop(start, stuck, prove=ends, **keys)).termination
    return statuses(found)["x <= n"] and found.bound("x").hi == 9 and bool(long.termination)


def spiral():
    """From (1, 1) the next state is (1.4, -0.2), shrunk by a tenth."""
    step = {"transition": {"x": "0.54 * x + 0.72 * y", "y": "0.54 * y - 0.72 * x"}}
    nodes = {"a": {"assert": ["x <= 1.5", "x <= 1.25", "x * x >= 0"]}}
    keys = {
        "prove": {"bounds": ["x * y"], "norm": ["x", "y"]},
        "search": {"families": ["polynomial"]},
    }
    found = analyse(loop({"x": 1, "y": 1}, step, nodes=nodes, **keys))
    assert not statuses(found)["x <= 1.25"] and statuses(found)["x * x >= 0"]
    assert found.bound("x * y").hi >= 1 and found.bound("x * y").lo <= Q(-22, 100)
    assert found.norm >= Q(1414, 1000)
    return statuses(found)["x <= 1.5"] and found.norm < INF


MODELS: list[tuple[Callable[[], bool], dict]] = [
    (counters, lies.LINEAR | lies.LINEAR_IN_MODELS),
    (spiral, lies.QUADRATIC | lies.QUADRATIC_IN_MODELS),
]
ELLIPSOIDS = SWITCHED._replace(polytopes=False)
QUICK = [(COUNTERS, lies.LINEAR), (FILTER, lies.FILTERS), (SHARED, lies.BASE_LOOPS)]
PROGRAMS = [*QUICK, (SWITCHED, lies.POLYTOPES), (ELLIPSOIDS, lies.QUADRATIC)]
NEEDED = ("LinearProgram", "Prover", "certify", ":loops", "proof.base")
"""A function's first result needs these. If one raises, that is reported as a fault."""


def each_lie(subjects):
    rows = [
        pytest.param(subject, *told, id=name)
        for subject, table in subjects
        for name, told in table.items()
    ]
    return pytest.mark.parametrize(("subject", "place", "lie"), rows)


def each_search(subjects):
    rows = [
        pytest.param(subject, place, id=place)
        for subject, table in subjects
        for place in dict.fromkeys(place for place, _ in table.values())
    ]
    return pytest.mark.parametrize(("subject", "place"), rows)


@pytest.fixture(autouse=True)
def faults_are_not_raised(monkeypatch):
    monkeypatch.delenv("LYAP_DEBUG", raising=False)


@pytest.mark.parametrize("subject", [counters, spiral])
def test_honest_searches_prove_what_is_true_of_a_model(subject, monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")
    assert subject()


@pytest.mark.parametrize("subject", [COUNTERS, FILTER, SHARED, ELLIPSOIDS])
def test_honest_searches_prove_what_is_true_of_a_program(subject, tmp_path, monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")
    assert len(verified(tmp_path, subject).findings) == subject.source.count("FAILS")


@each_lie(MODELS)
def test_a_lie_proves_nothing_false_of_a_model(subject, place, lie, monkeypatch):
    calls = lies.install(monkeypatch, place, lie)
    subject()
    assert calls


@each_lie(PROGRAMS)
def test_a_lie_proves_nothing_false_of_a_program(subject, place, lie, tmp_path, monkeypatch):
    calls = lies.install(monkeypatch, place, lie)
    verified(tmp_path, subject)
    assert calls


@each_lie([(SHARED, lies.BASE_SHARED)])
def test_a_lie_about_shared_state_proves_nothing_false(subject, place, lie, tmp_path, monkeypatch):
    """The run may stop with no result."""
    calls = lies.install(monkeypatch, place, lie)
    try:
        result = verify(tmp_path, subject)
    except (AssertionError, Rejected):
        pass
    else:
        assert_true(result, subject)
    assert calls


@each_search(MODELS)
def test_a_search_that_raises_leaves_the_rest_of_a_model(subject, place, monkeypatch):
    calls = lies.install(monkeypatch, place, lies.raises)
    subject()
    assert calls


@each_search([*QUICK, (ELLIPSOIDS, {"sdp-family": lies.QUADRATIC["sdp-family"]})])
def test_a_search_that_raises_leaves_the_rest_of_a_program(subject, place, tmp_path, monkeypatch):
    calls = lies.install(monkeypatch, place, lies.raises)
    result = verified(tmp_path, subject)
    assert calls and result.function("test_plain").status == "proved"
    assert not result.faults or any(name in place for name in NEEDED)


def test_no_check_is_proved_where_the_base_analysis_has_failed(tmp_path, monkeypatch):
    lies.install(monkeypatch, lies.LOOPS + "candidates", lies.raises)
    checks = verify(tmp_path, SHARED).function("test_it").checks
    assert {check.status for check in checks if check.kind == "assertion"} == {"unknown"}


def test_a_search_for_shared_invariants_that_raises_leaves_a_result(tmp_path, monkeypatch):
    lies.install(monkeypatch, lies.SHARED + "next", lies.raises)
    assert verified(tmp_path, SHARED).function("test_it").status == "unknown"


def test_a_later_search_finds_what_one_that_raises_has_lost(monkeypatch):
    lies.install(monkeypatch, lies.INVARIANTS + "propagation:propagated", lies.raises)
    assert counters()


def test_a_fault_in_a_search_is_shown_on_request(monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")
    lies.install(monkeypatch, lies.CERTIFY, lies.raises)
    with pytest.raises(ZeroDivisionError):
        counters()
