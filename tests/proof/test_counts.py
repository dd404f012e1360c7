"""Bounds on iterations."""

from collections import Counter

import pytest

from tests.proof.random_loops import wrong_claims
from tests.proof.sources import verified


def loops(source):
    return sorted(verified(source).function("f").loops, key=lambda loop: loop.position.line)


@pytest.mark.parametrize(
    ("source", "formulas"),
    [
        ("void f(int a, int b) { for (int i = a; i < b; i++) {} }", ["b - a"]),
        ("int f(int n, int d) { while (n >= d) n -= d; return n; }", ["n"]),
        (
            "void f(int n) { for (int i = 0; i < n; i++)\n for (int j = 0; j < i; j++) {} }",
            ["n", "n - 1"],
        ),
        ("int f(int n) { return n > 0 ? f(n - 1) ^ 1 : 0; }", ["n"]),
        (
            "static int words(int n) { return (n + 3) / 4; }\n"
            "void f(int n) { if (n < 0 || n > 9999) return; for (int i = words(n); i; i--) {} }",
            ["(n + 3) / 4"],
        ),
        (
            "static int rest(int a, int b) { while (a >= b) a -= b; return a; }\n"
            "void f(int n, int k) { if (k < 1 || k > 999) return; "
            "for (int i = rest(n, k); i > 0; i--) {} }",
            ["k - 1"],
        ),
    ],
)
def test_formulas_are_over_the_entry_state(source, formulas):
    assert [loop.max_iterations for loop in loops(source)] == formulas


@pytest.mark.parametrize(
    ("source", "longest"),
    [
        ("void f(uint32_t x) { while (x) x >>= 1; }", 32),
        ("void f(uint32_t x) { while (x > 127) x >>= 7; }", 4),
        ("void f(uint32_t x) { do x /= 10; while (x); }", 10),
        ("void f(int n) { if (n <= 1000000) for (int p = 1; p < n; p *= 2) {} }", 20),
        ("void f(double x) { if (x < 1e30) while (x >= 2) x *= 0.5; }", 99),
        (
            "void f(void) { int lo = 0, hi = 999; while (lo <= hi) { int mid = (lo + hi) / 2; "
            "if (any()) lo = mid + 1; else hi = mid - 1; } }",
            10,
        ),
    ],
)
def test_a_geometric_bound_is_the_longest_run(source, longest):
    assert [loop.count for loop in loops(source)] == [longest]


def test_a_branch_that_does_not_halve_is_counted_in_full():
    (loop,) = loops("void f(uint16_t x) { while (x) if (any()) x >>= 1; else x--; }")
    assert loop.count >= 65535


def test_a_lexicographic_bound_multiplies():
    (loop,) = loops(
        "void f(uint8_t a, uint8_t b) { while (a > 0) if (b > 0) b--; else { a--; b = any(); } }"
    )
    assert 255 * 256 <= loop.count <= 2 * 255 * 256


def test_a_recursion_that_branches_has_no_bound_on_its_calls():
    found = loops("int f(int n) { return n > 1 ? f(n - 1)\n ^ f(n - 2) : 1; }")
    assert {(loop.termination, loop.count) for loop in found} == {("proved", None)}


def test_no_run_of_a_random_loop_breaks_what_is_said_of_it():
    tally = Counter()
    assert [problem for seed in range(5) for problem in wrong_claims(seed, tally)] == []
    assert tally["formula"] >= 2


SHIFTS = """
int main(void) {
    int sum = 0;
    for (int i = 0; i < 8; i++) sum += (i + START) << 2;
    for (int j = 0; j < 5; j++) sum++;
    return sum;
}
"""


@pytest.mark.parametrize(("start", "counts"), [("0", ["8", "5"]), ("-1", [None, None])])
def test_a_count_that_only_a_failure_keeps_low_is_withheld(start, counts):
    found = verified(SHIFTS.replace("START", start)).function("main").loops
    assert [loop.max_iterations for loop in found] == counts
