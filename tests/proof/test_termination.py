"""Each way to show that a loop ends, with a twin that does not end."""

import pytest

from tests.proof.sources import open_kinds, verified

# a loop over unbounded integers, and the change that makes it endless on some input
UNBOUNDED = {
    "linear": ("while (x < y) { x += 3; y += 1; }", "y += 1", "y += 3"),
    "strict inequality": ("if (2 * y > 0) while (x > 0) x -= 2 * y - 1;", "2 * y - 1", "2 * y - 2"),
    "lexicographic": (
        "while (x > 0 && y > 0) if (any()) { x--; y = any(); } else y--;",
        "else y--;",
        "else { y--; x++; }",
    ),
    "two phases": ("while (x > 0) { x += y; y -= 2; }", "y -= 2", "y += 2"),
    "three phases": ("while (x < 9) { x += y; y += z; z++; }", "z++", "z--"),
    "supporting invariant": ("y = 3; while (x > 0) { x -= y; y = 2 * y - 1; }", "y = 3", "y = 0"),
    "supporting equality": ("z = y + 1; while (x > 0) { x += y - z; y++; z++; }", "y + 1", "y"),
    "split by sign": ("while (x != y) if (x < y) x++; else x--;", "x--", "x++"),
    "split by flag": (
        "z = any() ? 1 : -1; while (x < 50 && y < 50) { x += z; y -= z; }",
        "? 1 : -1",
        "? 1 : 0",
    ),
    "branches in turn": (
        "z = 0; while (x > 0 && y > 0) { if (z) { x -= 2; y++; } else { y -= 2; x++; } z = !z; }",
        "-= 2",
        "-= 1",
    ),
    "nested": (
        "while (x > 0) { y = x; while (y > 0) y--; x--; }",
        "while (y > 0) y--;",
        "while (y > 0) { y--; x++; }",
    ),
    "product": ("while (x > 1 && x < y) x *= x;", "x > 1", "x > 0"),
}

# the same over C's types
MACHINE = {
    "halving": ("int n = any(); while (n > 0) n >>= 1;", "n > 0", "n != 0"),
    "doubling": (
        "unsigned n = any(); if (n <= 0x80000000u) for (unsigned p = 1; p < n; p <<= 1) {}",
        "0x80000000u",
        "0x80000001u",
    ),
    "remainders": (
        "unsigned a = any(), b = any(); while (b) { unsigned r = a % b; a = b; b = r; }",
        "b = r;",
        "b = r + 1;",
    ),
    "ring": (
        "int end = any() & 255, at = any() & 255; while (at != end) at = (at + 1) & 255;",
        "end = any() & 255",
        "end = any() & 511",
    ),
    "wrapping counter": ("unsigned a = any(), b = any(); while (a != b) a++;", "a++", "a += 2"),
    "whole words": ("unsigned n = any() & ~3u; while (n) n -= 4;", "~3u", "~1u"),
    "narrow counter": (
        "int n = any(); if (n < 255) for (uint8_t i = 0; i <= n; i++) {}",
        "255",
        "256",
    ),
    "float counter": (
        "int n = any(); if (n < 4000000) for (float t = 0; t < n; t += 1.0f) {}",
        "4000000",
        "40000000",
    ),
    "float decay": ("float v = any() % 1000; while (v > 0.01f) v *= 0.9f;", "0.9f", "1.0f"),
    "bisection": (
        "int lo = 0, hi = any(); if (hi > 0) while (hi - lo > 1) "
        "{ int mid = lo + (hi - lo) / 2; if (any()) lo = mid; else hi = mid; }",
        "> 1)",
        "> 0)",
    ),
}


def ends(body, **settings):
    result = verified(f"int main(void) {{ {body} return 0; }}", **settings)
    assert ("termination" in open_kinds(result)) == (
        result.function("main").termination != "proved"
    )
    return "termination" not in open_kinds(result)


@pytest.mark.parametrize("name", UNBOUNDED)
def test_over_unbounded_integers(name):
    loop, old, new = UNBOUNDED[name]
    start = "int x = any(), y = any(), z = any(); "
    assert ends(start + loop, ints="math")
    assert not ends(start + loop.replace(old, new), ints="math")


@pytest.mark.parametrize("name", MACHINE)
def test_over_machine_types(name):
    body, old, new = MACHINE[name]
    assert ends(body)
    assert not ends(body.replace(old, new))


def test_a_loop_that_only_an_overflow_stops_has_not_ended():
    assert not ends("int x = any(); while (x > 0) x++;")


def test_recursion_is_ranked_as_a_loop_is():
    source = """int walk(int m, int n) {
        if (m <= 0) return 0;
        return n <= 0 ? walk(m - 1, any()) : walk(m, n - 1);
    }
    int main(void) { return walk(any(), any()); }"""
    assert open_kinds(verified(source)) == set()
    assert open_kinds(verified(source.replace("m - 1", "m"))) == {"termination"}
