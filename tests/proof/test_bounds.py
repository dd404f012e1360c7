"""`bounds`, `--tighten` and `--limit` take in every value that a variable is given."""

import json

import pytest

import modular

PRELUDE = """
#include <stdlib.h>
#include <string.h>
extern int __VERIFIER_nondet_int(void);
static int upto(int n) { int k = __VERIFIER_nondet_int(); return k < 0 ? 0 : k > n ? n : k; }
static void add(int *p, int n) { *p += n; if (*p > 10) *p = 10; }
struct pair { int a, b; };
"""
HANDLER = "__attribute__((interrupt)) void tick(void)"

# The variable, the greatest value that it has in some run, and the program.
EXACT = {
    "add and clamp": ("main.x", 15, "int main(void) { int x = 10; add(&x, upto(5)); return x; }"),
    "add and clamp in a loop": (
        "main.x", 15, "int main(void) { int x = 0; for (;;) add(&x, upto(5)); }"),
    "two calls down": (
        "main.x", 15,
        "static void mid(int *p) { add(p, 5); } int main(void) { int x = 10; mid(&x); }"),
    "a member": (
        "main.s.b", 15, "int main(void) { struct pair s = {99, 10}; add(&s.b, 5); return s.a; }"),
    "the member beside it": (
        "main.s.a", 3, "int main(void) { struct pair s = {3, 10}; add(&s.b, 5); return s.a; }"),
    "an element": (
        "main.a[1]", 15, "int main(void) { int a[3] = {10, 10, 10}; add(a + upto(2), 5); }"),
    "a member of an element": (
        "main.a[1].b", 15, "int main(void) { struct pair a[2] = {{99, 0}}; a[1].b = 15; }"),
    "a global through a pointer": (
        "main.g", 15, "static int g; int main(void) { g = 10; add(&g, 5); return g; }"),
    "a global by name": (
        "main.g", 15,
        "static int g; static void f(void) { g = 15; g = 1; } int main(void) { f(); return g; }"),
    "overwritten by a later callee": (
        "main.x", 15,
        "static void clear(int *p) { *p = 0; } static void f(int *p) { *p = 15; clear(p); }"
        "int main(void) { int x = 0; f(&x); }"),
    "overwritten by memset": (
        "main.x", 15,
        "static void f(int *p) { *p = 15; memset(p, 0, sizeof *p); }"
        "int main(void) { int x = 0; f(&x); }"),
    "overwritten after a loop": (
        "main.x", 15,
        "static void f(int *p) { for (int n = upto(9999); n > 0; n--) *p = upto(15); *p = 0; }"
        "int main(void) { int x = 0; f(&x); }"),
    "a callee that exits": (
        "main.x", 15,
        "static void f(int *p) { *p = 15; exit(0); } int main(void) { int x = 0; f(&x); }"),
    "a callee that stays": (
        "main.x", 15,
        "static void f(int *p) { for (;;) *p = upto(15); } int main(void) { int x = 0; f(&x); }"),
    "a callee whose callee exits": (
        "main.g", 15,
        "static int g; static void halt(void) { exit(0); }"
        "static void f(void) { if (upto(1)) { g = 15; halt(); } }"
        "int main(void) { g = 1; f(); return g; }"),
    "the initial value of a static": (
        "f.s", 15,
        "static void f(void) { static int s = 15; s = 1; } int main(void) { f(); }"),
    "the initial value of an array": (
        "main.a", 15, "static int a[3] = {1, 15}; int main(void) { a[0] = 2; }"),
    "a static that is handed out": (
        "f.s", 15,
        "static int *f(void) { static int s; s = 1; return &s; } int main(void) { *f() = 15; }"),
    "a struct parameter": (
        "f.s.b", 15,
        "static int f(struct pair s) { s.b = 1; return s.b; }"
        "int main(void) { struct pair s = {99, 15}; return f(s); }"),
    "a volatile that is only written": (
        "main.v", 15, "volatile int v; int main(void) { v = upto(15); }"),
}  # fmt: skip

# The same, where lyap need not find the greatest value.
COARSE = {
    "a handler": (
        "main.v", 15, f"volatile int v; {HANDLER} {{ v = 15; }} int main(void) {{ v = 1; }}"),
    "no body, below a handler": (
        "main.g", 15,
        f"int g; void other(void); {HANDLER} {{ other(); }} int main(void) {{ g = 1; }}"),
    "no body, below a handler, and a local": (
        "main.x", 15,
        f"int *kept; void other(void); {HANDLER} {{ other(); }}"
        "int main(void) { int x = 1; kept = &x; }"),
    "no body": ("main.g", 15, "int g; void other(void); int main(void) { g = 1; other(); }"),
    "no body, below a callee that exits": (
        "main.g", 15,
        "int g; void other(void); static void f(void) { other(); exit(0); }"
        "int main(void) { g = 1; f(); }"),
    "no body, and a local that it has kept": (
        "main.x", 15,
        "int *kept; void other(void); static void f(void) { other(); exit(0); }"
        "int main(void) { int x = 1; kept = &x; f(); }"),
    "a contract": (
        "main.x", 15,
        "/*@ requires \\valid(p); assigns *p; ensures *p == 1; */ void f(int *p);"
        "int main(void) { int x = 0; f(&x); }"),
    "no definition": ("main.g", 15, "extern int g; int main(void) { g = 1; }"),
    "bytes in turn": (
        "main.x", 257,
        "static void f(unsigned char *p) { p[1] = 1; p[0] = 0; }"
        "int main(void) { int x = 1; f((unsigned char *)&x); }"),
    "another member of a union": (
        "main.u.n", 1 << 29,
        "static void f(float *p) { *p = 1; *p = 0; }"
        "int main(void) { union { int n; float x; } u = {0}; f(&u.x); }"),
    "a recursion": (
        "main.x", 15,
        "static void f(int *p, int n) { *p = n; *p = 0; if (n < 15) f(p, n + 1); }"
        "int main(void) { int x = 0; f(&x, 0); }"),
}  # fmt: skip


@pytest.fixture
def verify(tmp_path, monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")

    def run(source, name="a.c", **settings):
        (tmp_path / name).write_text(PRELUDE + source)
        return modular.verify(tmp_path / name, cache=False, witness=False, **settings)

    return run


def highest(result, target):
    function, _, variable = target.partition(".")
    bounds = result.function(function).bounds
    label = variable.replace("[1].", "[].").removesuffix("[1]")
    return bounds.get(variable, bounds.get(label))[1]


def kinds(result):
    return {finding.kind for finding in result.findings}


@pytest.mark.parametrize("inline", [False, True])
@pytest.mark.parametrize("case", EXACT | COARSE)
def test_no_value_is_missed(verify, case, inline):
    target, peak, source = (EXACT | COARSE)[case]
    assert kinds(verify(source, limit=[f"{target}={peak - 1}"], inline=inline)) == {"limit"}
    assert highest(verify(source, tighten=[target], inline=inline), target) >= peak
    assert inline or highest(verify(source), target) >= peak


@pytest.mark.parametrize("case", EXACT)
def test_the_greatest_value_is_found(verify, case):
    target, peak, source = EXACT[case]
    assert verify(source, limit=[f"{target}={peak}"]).verdict == "proved"
    assert highest(verify(source, tighten=[target]), target) == peak


def test_a_value_that_is_written_once_keeps_its_bound(verify):
    source = "static void f(int *p, int n) { *p = n; } int main(void) { int x; f(&x, upto(7)); }"
    assert verify(source).function("main").bounds["x"] == (0, 7)


def test_a_few_overwritten_values_are_exact_unasked(verify):
    assert verify(EXACT["add and clamp"][2]).function("main").bounds["x"] == (10, 15)


def test_many_overwritten_values_are_known_by_their_range(verify):
    source = "static void f(int *p) { for (int i = 0; i < 99; i++) *p = 99 - i; }"
    result = verify(source + "int main(void) { int x = 1; f(&x); }")
    assert result.function("main").bounds["x"] == (1, 99)


@pytest.mark.parametrize(
    "source",
    [
        f"volatile int g; {HANDLER} {{ g = 15; }} int main(void) {{ g = 1; }}",
        "static int g = 15; int main(void) { return g; }",
        "static int g; int main(void) { g = 1; }"
        "__attribute__((constructor)) static void first(void) { g = 15; }",
    ],
)
def test_a_limit_on_a_global_holds_at_all_times(verify, source):
    assert kinds(verify(source, limit=["main.g=14"])) == {"limit"}
    assert verify(source, limit=["main.g=15"]).verdict == "proved"


@pytest.mark.parametrize("declared", ["static int g;", "int g;"])
def test_a_limit_holds_over_all_of_a_library(verify, declared):
    source = declared + "void set(void) { g = upto(15); } void reset(void) { g = 0; }"
    assert kinds(verify(source, limit=["reset.g=14"])) == {"limit"}
    result = verify(source, limit=["reset.g=15"])
    assert result.verdict == "proved"
    assert any("users keep g" in a.text for a in result.assumptions) == (declared == "int g;")


def test_a_local_that_a_handler_writes_has_no_limit(verify):
    source = (
        f"static int *p; {HANDLER} {{ if (p) *p = 15; }} int main(void) {{ int x = 0; p = &x; }}"
    )
    result = verify(source, limit=["main.x=14"])
    assert "limit" in kinds(result) and highest(result, "main.x") >= 15


def test_the_least_of_two_limits_counts(verify):
    assert kinds(verify("int main(void) { int x = 15; }", limit=["main.x=2", "main.x=20"]))


@pytest.mark.parametrize("goal", [{"limit": ["add.p=1"]}, {"tighten": ["add.p"]}])
def test_a_pointer_has_no_bound(verify, goal):
    with pytest.raises(modular.InputError, match="p is a pointer"):
        verify("", **goal)


@pytest.mark.parametrize("told", [True, False])
def test_a_stored_summary_hides_no_value(verify, tmp_path, told):
    path = tmp_path / "library.json"
    library = "int g; void f(int *p) { *p = 15; *p = 0; g = 15; g = 0; }"
    verify(library, "library.c", emit_summaries=str(path))
    stored = json.loads(path.read_text())
    for entry in () if told else stored["functions"]["::f"]["summaries"]:
        del entry["summary"]["passing"]
    path.write_text(json.dumps(stored))
    source = "extern int g; void f(int *p); int main(void) { int x = 0; f(&x); return g; }"
    for target in ("main.x", "main.g"):
        result = verify(source, summaries=[str(path)], limit=[f"{target}=14"])
        assert kinds(result) == {"limit"} and highest(result, target) >= 15
    assert (verify(source, summaries=[str(path)], limit=["main.x=15"]).verdict == "proved") == told
