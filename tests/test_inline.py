"""`--inline` proves what the modular analysis does, and names each fault in its own function."""

import pytest

import modular
from modular.build.link import inlining
from modular.cli import main

PRELUDE = """#include <assert.h>
#include <stdlib.h>
extern int __VERIFIER_nondet_int(void);
static int any(int low, int high) {
    int x = __VERIFIER_nondet_int();
    return x < low ? low : x > high ? high : x;
}
"""


@pytest.fixture
def verify(tmp_path, monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")

    def run(source, **settings):
        (tmp_path / "main.c").write_text(PRELUDE + source)
        settings = {"cache": False, "witness": False, "inline": True} | settings
        return modular.verify(tmp_path, **settings)

    return run


def faults(result):
    return {(finding.function, finding.kind) for finding in result.findings}


TWINS = {
    "a scalar": (
        "int f(int d) { return 10 / d; } int main(void) { return f(any(N, 5)); }",
        *(1, 0, "division"),
    ),
    "a struct by value, and as the result": (
        """typedef struct { int a, b; } P;
        P f(P p) { p.a += p.b; assert(p.a == 3); return p; }
        int main(void) { P p = {1, N}; P q = f(p); assert(p.a == 1); return 1 / q.b; }""",
        *(2, 3, "assertion"),
    ),
    "a parameter in memory": (
        """void bump(int *p) { ++*p; }
        int f(int x) { bump(&x); return 1 / x; }
        int main(void) { int x = N; int y = f(x); assert(x == N); return y; }""",
        *(0, -1, "division"),
    ),
    "a local from the last time round": (
        """int f(int first) { goto in; { int x; in: if (first) x = 1; return x; } }
        int main(void) { int s = 0; for (int i = 0; i < 2; i++) s = f(i < N); return s; }""",
        *(2, 1, "uninitialized"),
    ),
    "an array from the last time round": (
        """int f(int first) { int a[1]; if (first) a[0] = 1; return a[0]; }
        int main(void) { int s = 0; for (int i = 0; i < 2; i++) s = f(i < N); return s; }""",
        *(2, 1, "uninitialized"),
    ),
    "a static that the copies share": (
        """int f(void) { static int calls; return 1 / (N - ++calls); }
        int main(void) { f(); return f(); }""",
        *(3, 2, "division"),
    ),
    "a precondition, which the entry point must not assume": (
        """/*@ requires x > 0; */ int f(int x) { return x; }
        int main(void) { return f(any(N, 5)); }""",
        *(1, 0, "contract"),
    ),
    "a loop in a loop": (
        """int f(int a, int b) { while (a >= b) a -= b; return a; }
        int main(void) {
            int a = any(1, 999), b = any(1, 999);
            while (b >= N) { int r = f(a, b); a = b; b = r; }
        }""",
        *(1, 0, "termination"),
    ),
}


@pytest.mark.parametrize("name", TWINS)
def test_twins(verify, name):
    source, safe, unsafe, kind = TWINS[name]
    result = verify(source, define=[f"N={safe}"])
    assert result.verdict == "proved" and result.notes == ()
    assert result.function("f").called and result.function("main").rests_on == ()
    result = verify(source, define=[f"N={unsafe}"])
    assert ("f", kind) in faults(result) and result.function("f").status == "unknown"


def test_a_pointer_to_a_callees_local_dangles(verify):
    source = "int *f(void) { int x = 1; return &x; } int main(void) { return *f(); }"
    assert {function for function, _ in faults(verify(source))} == {"main"}


def test_loops_and_bounds_cover_every_copy(verify):
    result = verify(
        """int f(int n) { int k = 0; while (k < n) k++; return k; }
        int main(void) { int k = f(3); k += f(7); for (;;) {} }"""
    )
    callee, caller = result.function("f"), result.function("main")
    assert (callee.bounds["k"], callee.termination) == ((0, 7), "proved")
    assert [loop.count for loop in callee.loops] == [7]
    assert (caller.bounds, caller.termination) == ({"k": (3, 10)}, "forever")


@pytest.mark.parametrize("declared", ["int y", "static int y"])
@pytest.mark.parametrize(("limit", "found"), [(14, set()), (13, {"limit"})])
def test_a_limit_follows_its_variable(verify, declared, limit, found):
    source = f"""int f(int x) {{ {declared}; y = 2 * x; return y; }}
        int g(int x) {{ return f(x); }}
        int main(void) {{ int y = 99 + g(1); return f(any(0, 7)) + y; }}"""
    result = verify(source, limit=[f"f.y={limit}"], tighten=["f.y"])
    assert {kind for _, kind in faults(result)} == found
    assert result.function("f").tightened == ("y",) and result.function("f").bounds["y"][1] == 14


def test_a_witness_is_found_in_a_copy(verify):
    source = "int f(int d) { return 10 / (d - 3); } int main(void) { return f(any(0, 5)); }"
    result = verify(source, witness=True)
    assert (result.function("f").status, result.function("main").status) == ("violated", "proved")
    assert [moment.function for moment in result.findings[0].witness.stack] == ["f"]


@pytest.mark.parametrize(
    ("callee", "call", "reason"),
    [
        ("int f(int n) { return n > 0 ? f(n - 1) : 0; }", "f(3)", "is recursive"),
        ("int f(int n, ...) { return n; }", "f(3, 4)", "variable number"),
        ("int g; /*@ assigns g; */ void f(void) { g = 1; }", "f()", "has a contract"),
        ("int f(int n) { if (n) return 1; }", "return f(1)", "may return no value"),
        ("void f(int n) { if (n) exit(1); }", "for (;;) f(any(0, 1))", "a way out"),
    ],
)
def test_a_call_that_stays_is_noted(verify, callee, call, reason):
    result = verify(f"{callee} int main(void) {{ {call}; }}")
    assert result.verdict == "proved" and any(reason in note.text for note in result.notes)


def test_an_open_order_of_evaluation_is_not_settled_by_inlining(verify):
    source = """int g; int f(void) { return ++g; }
        int main(void) { int x = f() - f(); assert(x == -1); }"""
    assert verify(source).verdict == "unknown"


def test_doubling_calls_stop_at_the_cap(verify, monkeypatch):
    monkeypatch.setattr(inlining, "MAX_SIZE", 200)
    levels = (f"void f{k + 1}(void) {{ f{k}(); f{k}(); }}" for k in range(12))
    result = verify(f"void f0(void) {{}} {' '.join(levels)} int main(void) {{ f12(); }}")
    assert result.verdict == "proved" and "too large" in result.notes[0].text


def test_its_certificates_are_checked_again(tmp_path, capsys):
    (tmp_path / "main.c").write_text(PRELUDE + TWINS["a loop in a loop"][0])
    flags = [str(tmp_path), "-DN=1", "--cache-dir", str(tmp_path / "cache")]
    assert main(["verify", "-j1", "--inline", *flags]) == 0
    assert (main(["check", "--inline", *flags]), main(["check", *flags])) == (0, 1)
