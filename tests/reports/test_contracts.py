"""A printed contract is one that a person would write."""

import json
import re

import pytest

TYPES = """#include <math.h>
typedef union { float array[3]; struct { float x, y, z; } axis; } V;
typedef struct { V v; int n; _Bool on; struct { int a, b; } in[2]; } S;
typedef struct { int a, b; } P;
P g; int t[3];
"""


def printed(lyap, source):
    out = lyap("verify . --format json --no-witness", {"a.c": TYPES + source})[1]
    (function,) = json.loads(out)["functions"]
    return function


@pytest.mark.parametrize(
    ("source", "assigns"),
    [
        ("void f(S *s, V v) { s->v = v; s->n = 0; }", ["s->v", "s->n"]),
        ("void f(S *s) { s->v.axis.y = 1; s->in[1].a = 0; }", ["s->v.array[1]", "s->in[1].a"]),
        ("void f(S *s, int i) { s->in[i].a = s->in[i].b = 0; }", ["s->in[..]"]),
        ("void f(P *p) { p->a = p->b = 0; g = *p; }", ["*p", "g"]),
        ("void f(int *q) { *q = t[0] = t[1] = t[2] = 0; }", ["t[..]", "*q"]),
        ("void f(P *p) { p[1].a = 0; g.b = 1; }", ["p[1].a", "g.b"]),
        ("void f(P *p, int n) { for (int i = 0; i < n; i++) p[i].a = 0; }", ["p[..].a"]),
    ],
)
def test_what_is_assigned_in_full_is_named_whole(lyap, source, assigns):
    assert sorted(printed(lyap, source)["assigns"]) == sorted(assigns)


def test_a_truth_value_is_compared_with_zero_and_a_union_is_told_once(lyap):
    source = "int f(S *s, int d) { int k = s->on ? 0 : 9 / d; s->on = 0; s->v.axis.x = 2; }"
    function = printed(lyap, source)
    assert function["requires"] == ["\\valid(s)", "s->on == 0 ==> d != 0"]
    assert sorted(function["ensures"]) == ["s->on == 0", "s->v.array[0] == 2"]


def test_no_number_stands_in_for_infinity(lyap):
    source = "double f(double x, double t, double dt) { return t != 0 ? x * exp(-dt / t) : x; }"
    function = printed(lyap, source)
    assert not re.search(r"\d{20}|e\+?30\d", json.dumps([function["requires"], function["checks"]]))
    assert [text for text in function["requires"] if text.endswith("==> \\is_finite(x)")] == [
        "t != 0 ==> \\is_finite(x)"
    ]
