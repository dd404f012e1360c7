"""Preconditions that are inferred for termination."""

import pytest

from tests.proof.sources import open_kinds, verified

DIVISION = """int rest_of(int a, int b) { int q = 0; while (a >= b) { a -= b; q++; } return a; }"""


@pytest.mark.parametrize(
    ("source", "requires"),
    [
        ("int f(int a, int b) { while (a >= b) a -= b; return a; }", {"b >= 1"}),
        ("void f(int a, int b) { for (int i = a; i != b; i++) {} }", {"b >= a"}),
        ("void f(uint8_t n) { for (uint8_t i = 0; i <= n; i++) {} }", {"n <= 254"}),
        ("void f(unsigned v) { while (!(v & 1)) v >>= 1; }", {"v >= 1"}),
        ("void f(unsigned n) { for (unsigned p = 1; p < n; p <<= 1) {} }", {"n <= 2147483648"}),
        (
            "void f(int a, int b) { while (a != b) if (a > b) a -= b; else b -= a; }",
            {"a >= 1", "b >= 1"},
        ),
        ("void f(float a) { while (a > 3.25f) a -= 6.5f; }", {"a <= 134217728"}),
        ("void f(unsigned n) { while (n > 0) n /= 2; }", set()),
    ],
)
def test_what_a_library_function_requires(source, requires):
    function = verified(source).function("f")
    assert (function.termination, set(function.requires)) == ("proved", requires)


def test_keeping_out_of_the_loop_is_no_precondition():
    result = verified("void f(int n) { while (n > 0) {} }")
    assert (open_kinds(result), result.function("f").requires) == ({"termination"}, ())


def test_an_entry_point_gets_none():
    result = verified("void f(int a, int b) { while (a >= b) a -= b; }", entry=["f"])
    assert "termination" in open_kinds(result)


@pytest.mark.parametrize(("least", "failing"), [(1, set()), (0, {"termination", "overflow"})])
def test_a_caller_must_meet_it(least, failing):
    caller = f"int main(void) {{ int b = any(); return b < {least} ? 0 : rest_of(any(), b); }}"
    assert open_kinds(verified(DIVISION + caller)) == failing


def test_a_recursive_call_must_keep_it():
    source = "int f(int n) { return n == 0 ? 0 : f(n - 1); }"
    source += "int main(void) { return f(any() & 0xffff); }"
    assert open_kinds(verified(source)) == set()
    assert "termination" in open_kinds(verified(source.replace("n - 1", "n - 2")))
