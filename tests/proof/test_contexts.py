"""The contexts that a caller asks for."""

import pytest

from modular.build import run
from modular.build.project.config import configured
from tests.build.projects import write

SOURCE = """
int __VERIFIER_nondet_int(void);
static int total(const int *p, int n) { int s = 0; while (n--) s += *p++; return s; }
int main(void) {
    int a[4];
    a[0] = 1;
    a[1] = 2;
    if (__VERIFIER_nondet_int()) a[2] = 3;
    return 100 / total(a, COUNT);
}
"""


@pytest.mark.parametrize(("count", "verdict"), [(2, "proved"), (3, "unknown")])
def test_a_reader_is_told_only_how_much_is_set_at_least(tmp_path, count, verdict):
    write(tmp_path, {"main.c": SOURCE.replace("COUNT", str(count))})
    settings = configured([str(tmp_path)], {"cache": False, "witness": False, "jobs": 1})
    with run.examine(settings) as found:
        assert found.result.verdict == verdict
        contexts = [node.context for node in found.nodes["main.c::total"]]
    filled = [r for c in contexts for name, r in c.ranges.items() if name.endswith("|filled")]
    assert filled or verdict == "unknown"
    assert not any(interval.bounded for interval in filled)


def contexts_of(tmp_path, source, function):
    write(tmp_path, {"main.c": source})
    settings = configured([str(tmp_path)], {"cache": False, "witness": False, "jobs": 1})
    with run.examine(settings) as found:
        return found.result.verdict, [node.context for node in found.nodes[f"main.c::{function}"]]


STORED = """
int a = 1, b = 0;
struct box { int *p; int n; } box = { &a, 1 };
static int use(void) { int n = 0; for (int i = 0; i < box.n; i++) n = i; return BODY; }
int main(void) { int first = use(); box.p = &b; return first & use(); }
"""


@pytest.mark.parametrize(
    ("body", "verdict", "aims"), [("n", "proved", 1), ("10 / *box.p", "unknown", 2)]
)
def test_stored_pointers_matter_only_to_a_callee_that_touches_one(tmp_path, body, verdict, aims):
    found, contexts = contexts_of(tmp_path, STORED.replace("BODY", body), "use")
    assert (found, len({tuple(c.aims.items()) for c in contexts})) == (verdict, aims)


CHAIN = """
int __VERIFIER_nondet_int(void);
int table[8];
static int hard(int n) { int s = 1; while (__VERIFIER_nondet_int()) s += n; return s; }
static int fill(int n) { int i = 0; for (; i != n; i++) table[i] = 0; return i; }
int main(void) { hard(__VERIFIER_nondet_int() & 1023); return fill(COUNT); }
"""


@pytest.mark.parametrize(("count", "proved"), [("8", True), ("9", False)])
def test_a_spent_budget_leaves_later_callees_one_model(tmp_path, monkeypatch, count, proved):
    monkeypatch.setattr("modular.proof.strategy.analyse._toil", lambda analyst, work: 300_000)
    write(tmp_path, {"main.c": CHAIN.replace("COUNT", count)})
    settings = configured([str(tmp_path)], {"cache": False, "witness": False, "jobs": 1})
    with run.examine(settings) as found:
        assert not proved or any(node.context.frugal for node in found.nodes["main.c::fill"])
        assert (found.result.function("fill").status == "proved") == proved


def test_a_clamped_count_too_long_to_unroll_is_given_up_early(tmp_path):
    source = """
    int __VERIFIER_nondet_int(void);
    static int upto(int n) { int k = __VERIFIER_nondet_int(); return k < 0 ? 0 : k > n ? n : k; }
    static void f(int *p) { for (int n = upto(9999); n > 0; n--) *p = upto(15); *p = 0; }
    int main(void) { int x = 0; f(&x); }
    """
    write(tmp_path, {"main.c": source})
    options = {"cache": False, "witness": False, "jobs": 1, "tighten": ["main.x"]}
    with run.examine(configured([str(tmp_path)], options)) as found:
        assert {node.analysis.summary.toil for node in found.nodes["main.c::f"]} == {0}
