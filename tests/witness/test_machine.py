"""The interpreter: each fault beside a twin that must not fail, and what it must not guess."""

import math

import pytest

from modular.witness.inputs import Stream, folded
from modular.witness.numbers import neighbour, rounded
from summaries.rational import Q
from summaries.types import Float
from tests.witness.programs import Lowered

HEAD = "#include <math.h>\n#include <string.h>\n#include <stdlib.h>\n#include <stdio.h>\n"


def outcome(folder, body, before="", **settings):
    source = f"{HEAD}{before}\nint main(void) {{ {body} }}"
    run = Lowered(folder, source, **settings).run(steps=50_000)
    return {"returned": run.result, "failed": run.kind}.get(run.ending, run.ending)


CASES = [
    ("int x = 2147483647; return x + 1;", "overflow"),
    ("unsigned x = 4294967295u; return x + 1;", 0),
    ("int x = -2147483647 - 1, y = -1; return x % y;", "overflow"),
    ("int x = -2147483647 - 1; return abs(x);", "overflow"),
    ("int x = -7, y = 2; return 10 * (x / y) + x % y;", -31),
    ("int y = 0; return 1 / y;", "division"),
    ("float y = -0.0f; return 1 / y > 0;", "division"),
    ("int x = -1; return x << 1;", "shift"),
    ("int x = 1; return x << 31;", "shift"),
    ("unsigned x = 1, n = 32; return x >> n;", "shift"),
    ("int x = -8; return x >> 1;", -4),
    ("float x = 3e38f; return x * 2 > 0;", "float-overflow"),
    ("double x = 1e39; return (float)x > 0;", "float-overflow"),
    ("float x = 16777216.0f; return x + 1 == x;", 1),
    ("long x = (1L << 60) + (1L << 36) + 1; return (float)x > 0x1p60;", 1),
    ("long double x = 0x1p63L; return x + 1 > x;", 1),
    ("float x = 2147483648.0f; return (int)x;", "conversion"),
    ("double x = -0.9; return (unsigned)x;", 0),
    ("double x = -1; return sqrt(x) > 0;", "domain"),
    ("double x = 0; return log(x) > 0;", "domain"),
    ("double x = 1000; return exp(x) > 0;", "float-overflow"),
    ("double x = -2.5; return round(x) * 10 + rint(x);", -32),
    ("int a[2] = {1, 2}, i = 2; return a[i];", "index"),
    ("int a[2] = {1, 2}, *p = a + 2; return p[-1];", 2),
    ("int a[2] = {1, 2}, *p = a + 2; return *p;", "index"),
    ("char a[4]; int n = 5; memset(a, 0, n); return 0;", "index"),
    ("struct s { int a, b; } *p = 0; return p->b;", "null"),
    ("int (*f)(void) = 0; return f();", "null"),
    ("int x; return x;", "uninitialized"),
    ("int a[2]; a[0] = 1; return a[1];", "uninitialized"),
    ("struct s { int a, b; } x, y; x.a = 3; y = x; return y.a;", 3),
    ("struct s { int a, b; } x, y; x.a = 3; y = x; return y.b;", "uninitialized"),
    ("struct { int a : 3; unsigned b : 7; } s; s.a = 5; s.b = 200; return s.a * 100 + s.b;", -228),
    ("struct { int a : 3; unsigned b : 2; } s; s.a = 1; return s.b;", "uninitialized"),
    ("union { float f; unsigned char b[4]; } u; u.f = 1; u.b[2] = 0; return u.f * 10;", 5),
    ("int x = 4, *p = &x, *q; memcpy(&q, &p, sizeof p); return *q;", 4),
    ("char a[4] = {1, 2, 3}; memmove(a + 1, a, 3); return a[3];", 3),
    ('return strlen("four") + (strcmp("a", "b") < 0);', 5),
    ('printf("%d", 1); return __builtin_popcount(7) + __builtin_clz(1);', 34),
    ("volatile int v = 3; return v;", 3),
    ("int x = 1; while (x) x = 3 - x; return 0;", "termination"),
    ("unsigned n = 0; int x = 1; while (x) n++; return n;", "termination"),
    ("int n = 0; int x = 1; while (x) n++; return n;", "exhausted"),
    ("static int g; int *p = &g; while (*p < 300) ++*p; return g;", 300),
    ("exit(0);", "exited"),
]
INEXACT = [
    "int *p; { int x = 1; p = &x; } return *p;",
    "int x; return (long)&x > 5;",
    "int a[1], b[1]; return a + 1 == b;",
    "int a[1], b[1]; return a < b;",
    "extern int elsewhere; return 1 / elsewhere;",
    "void fill(int *); int x; fill(&x); return x;",
    'return 1 / printf("x");',
    'char *s = "text"; s[0] = 1; return 0;',
    "char a[4] = {0}; memcpy(a + 1, a, 3); return 0;",
    'int x = 1; __asm__("" : "=r"(x)); return 1 / x;',
    "return *(volatile int *)0x4000;",
    "int *p = malloc(4); return *p;",
]


@pytest.mark.parametrize(("body", "expected"), CASES)
def test_a_run_ends_as_c_says(tmp_path, body, expected):
    assert outcome(tmp_path, body) == expected


@pytest.mark.parametrize("body", INEXACT)
def test_what_cannot_be_run_exactly_is_discarded(tmp_path, body):
    assert outcome(tmp_path, body) == "discarded"


@pytest.mark.parametrize(
    ("body", "settings", "expected"),
    [
        ("int x = 200; return x * x;", {"target": "avr"}, "overflow"),
        ("char c = 200; return c;", {"target": "arm32"}, 200),
        ("long x = 2147483647; return x + 1 > 0;", {"target": "arm32"}, "overflow"),
        ("int x = 2147483647; return x * x > x;", {"ints": "math"}, 1),
        ("float x = 16777216; return x + 1 == x;", {"floats": "real"}, 0),
        ("double x = 2; return sqrt(x) > 1;", {"floats": "real"}, "discarded"),
        ("int x = 2147483647; return x + 1 < 0;", {"ignored": ["overflow"]}, 1),
        ("int x = 0; return 1 / x;", {"ignored": ["division"]}, "discarded"),
        ("int x; return x;", {"ignored": ["uninitialized"]}, 0),
    ],
)
def test_the_options_decide_the_arithmetic(tmp_path, body, settings, expected):
    assert outcome(tmp_path, body, **settings) == expected


def test_structs_are_passed_and_returned_by_value(tmp_path):
    before = "struct s { int a, b; }; struct s f(struct s x) { x.a += x.b; return x; }"
    body = "struct s x = {1, 2}, y = f(x); return 10 * x.a + y.a;"
    assert outcome(tmp_path, body, before) == 13


def test_a_failure_has_its_call_stack(tmp_path):
    lowered = Lowered(
        tmp_path, "int f(int x) {\n return 1 / x; }\nint main(void) {\n return f(0); }"
    )
    stack = [(place[0], lowered.line(place)) for place in lowered.run().stack]
    assert stack == [("::main", 4), ("::f", 2)]


def test_the_outer_loop_is_blamed_when_the_inner_one_keeps_ending(tmp_path):
    source = "int main(void) { int x = 1;\n while (x)\n for (int i = 0; i < 3; i++);\n}"
    lowered = Lowered(tmp_path, source)
    run = lowered.run()
    assert (run.kind, lowered.line(run.stack[-1])) == ("termination", 2)


def test_a_state_does_not_repeat_while_its_inputs_have_not(tmp_path):
    lowered = Lowered(tmp_path, "int main(void) { while (__VERIFIER_nondet_int()); return 7; }")
    assert lowered.run({1: [1] * 50 + [0]}).result == 7
    assert lowered.run({1: [1]}).kind == "termination"


def test_only_a_repeated_call_shows_endless_recursion(tmp_path):
    before = "int g; int f(int n) { return n ? f(STEP) : 5; }"
    assert outcome(tmp_path, "return f(1);", before.replace("STEP", "3 - n")) == "termination"
    assert outcome(tmp_path, "return f(1);", before.replace("STEP", "++g < 50")) == 5


def test_a_long_chain_of_branches_compiles(tmp_path):
    chain = " else ".join(f"if (x == {n}) y = {2 * n};" for n in range(300))
    assert outcome(tmp_path, f"int x = 299, y = 0; {chain} return y;") == 598


def test_rounding_is_to_nearest_even_and_neighbours_are_adjacent():
    double = Float(8, 53, 1023)
    assert rounded(Q(1, 10), double) == 0.1
    assert rounded(2**53 + 1, double) == 2.0**53
    assert rounded(10**400, double) == math.inf
    for value in (1.0, -1.0, 0.0, 0.3):
        assert neighbour(value, double, 1) == math.nextafter(value, math.inf)
        assert neighbour(value, double, -1) == math.nextafter(value, -math.inf)


def test_a_sequence_folds_to_its_shortest_stream():
    assert folded([5, 1, 2, 1, 2, 1]) == Stream((5, 1, 2), 1)
    assert folded([1, 2, 3]).values == (1, 2, 3)
