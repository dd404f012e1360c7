import pytest

from modular.ir import instructions as ir
from tests.frontend.helpers import instructions, lines, lowered
from tests.frontend.interpreter import FaultError, Machine

PRELUDE = "#include <stdbool.h>\n#include <assert.h>\n#define N 4\nint g = 1, a[N];\n"


def outcome(folder, text, *arguments):
    try:
        Machine(lowered(folder, PRELUDE + text)).call("::f", *arguments)
    except FaultError as error:
        return str(error)
    return "passes"


@pytest.mark.parametrize(
    ("term", "true_for", "false_for"),
    [
        ("0 <= n < N", 3, 4),
        ("n + 1 > 2147483647", 2147483647, 0),
        ("n > 0 ==> n > 1 ==> n > 5", 1, 2),
        ("n > 0 <==> n > 5", 0, 1),
        ("\\abs(n) <= \\min(3, \\max(n, 2))", -2, -3),
        ("n * 0.5 == 1.5 && \\true", 3, 2),
        ("\\valid(a + (0..n-1))", 4, 5),
        ("\\valid_read(&a[n]) && a != \\null", 3, 4),
        ("n < 1u", -1, 1),
    ],
)
def test_terms(tmp_path, term, true_for, false_for):
    text = f"/*@ requires named: {term}; */ void f(int n) {{}}"
    assert outcome(tmp_path, text, true_for) == "passes"
    assert outcome(tmp_path, text, false_for) == "requires"


def test_a_prototypes_contract_is_checked_on_the_body(tmp_path):
    text = """/*@ ensures \\result == x + \\old(g);
      @ assigns g, a[1..x]; */ int f(int x);
    int f(int n) { n += g++; if (n > 5) return 0; return n; }"""
    assert outcome(tmp_path, text, 2) == "passes"
    assert outcome(tmp_path, text, 9) == "ensures"
    assert lines(lowered(tmp_path, PRELUDE + text))[1] == "assigns 4 bytes at &::g"


def test_annotations_among_statements(tmp_path):
    text = """void f(int n) {
        //@ assert (n != 1)
        //@ loop invariant 0 <= i <= 3;
        for (int i = 0; i < n; i++) {}
    #if 0
        //@ assert \\false;
    #endif
    }"""
    assert [outcome(tmp_path, text, n) for n in (1, 3, 4)] == ["assertion", "passes", "contract"]


def test_a_contract_stands_in_for_a_body(tmp_path):
    unit = lowered(
        tmp_path,
        """/*@ assigns *p; ensures \\result > 0; */ int get(int *p);
        /*@ assigns \\nothing; */ int unused(void); /*@ requires \\true; */ void open(void);
        int f(int n) { open(); return get(&n); }""",
    )
    assert "::unused" not in unit.functions and unit.functions["::get"].origin == "contract"
    assert {"clobber 4 bytes at %1", "havoc \\result get", "stop assume"} <= {*lines(unit, "::get")}
    assert "clobber everything" in lines(unit, "::open")


@pytest.mark.parametrize(
    ("text", "to_prove"),
    [
        ("/*@ ensures \\forall integer i; i > 0; */ void f(int n) {}", True),
        ("/*@ behavior b: assumes n; ensures \\false; */ void f(int n) {}", True),
        ("/*@ assigns a[..]; */ void f(int n) {}", True),
        ("void f(int n) { /*@ assert sorted(a; */ }", True),
        ("void f(int n) { /*@ assert 0 < n > 1; */ }", True),
        ("void f(int n) { /*@ loop invariant n; */ n++; }", True),
        ("void f(int n) { /*@ loop variant n / 2.0; */ while (n) n--; }", True),
        ("/*@ exits \\true; */ void f(int n) {}", False),
        ("/*@ predicate p(integer x) = x > 0; */ void f(int n) {}", False),
        ("/*@ it's prose */ void f(int n) {}", False),
    ],
)
def test_what_is_not_understood_is_reported(tmp_path, text, to_prove):
    unit = lowered(tmp_path, PRELUDE + text)
    assert [note.position.line for note in unit.notes] == [5]
    assert bool(instructions(unit.functions["::f"], ir.Unsupported)) == to_prove


def test_a_loops_variant_and_frame(tmp_path):
    text = """void f(int n) {
        //@ loop variant 4 - i; loop assigns i, a[0..2], g;
        for (int i = 0; i < n; i++) if (i < 4 && n == 4) a[i] = g++;
    }"""
    found = [outcome(tmp_path, text, n) for n in (3, 4, 5, 6)]
    assert found == ["passes", "contract", "passes", "contract"]


def test_a_frame_with_no_body_is_said_to_initialise(tmp_path):
    unit = lowered(tmp_path, "/*@ assigns *p; */ void get(int *p); void f(int n) { get(&n); }")
    (assumption,) = instructions(unit.functions["::get"], ir.Assumption)
    assert "initialises what it assigns" in assumption.text


def test_other_tools_comments_are_no_annotations(tmp_path):
    unit = lowered(tmp_path, '/*@{*/ char *f(/*@null@*/ int *p) { return "/*@ assert x"; } //@}')
    assert not unit.notes and "/*@ assert x" in next(iter(unit.globals))
