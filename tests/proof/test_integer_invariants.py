"""Linear and polynomial invariants over integers, each with a twin that a run can fail."""

import pytest

from tests.proof.sources import open_kinds, verified

START = """int main(void) { int a = any(), n = any();
if (a < 1 || a > 1000 || n < 0 || n > 1000) return 0;"""

# callees, the rest of main, and the change that lets a check of the given kind fail
CASES = {
    "linear equality": (
        "",
        "int i = 0, k = n; while (k > 0) { i += 3; k--; } assert(i == 3 * n);",
        ("i += 3", "i += 2 + (k != 777)", "assertion"),
    ),
    "counter below what is used up": (
        "int steps(int x, int d) { int k = 0; while (x >= d) { x -= d; k++; } return k; }",
        "steps(any(), a);",
        ("k = 0", "k = 1", "overflow"),
    ),
    "sum at a bounded rate": (
        "",
        "int s = 0; for (int i = 0; i < a; i++) s += any() & 4095; assert(s / a <= 4095);",
        ("<= 4095", "<= 4094", "assertion"),
    ),
    "count of nested loops": (
        "",
        "int k = 0; for (int i = 0; i < 40 * n; i++) for (int j = 0; j < 50 * a; j++) k++;",
        ("50 * a", "54 * a", "overflow"),
    ),
    "product by addition, through a summary": (
        "int times(int x, int y) { int p = 0; for (int i = 0; i < y; i++) p += x; return p; }",
        "assert(times(a, n) == a * n);",
        ("i < y", "i <= y", "assertion"),
    ),
    "triangular sum, through a summary": (
        "int sum(int m) { int s = 0; for (int i = 1; i <= m; i++) s += i; return s; }",
        "assert(sum(n) == n * (n + 1) / 2);",
        ("n + 1", "n - 1", "assertion"),
    ),
    "sum of squares": (
        "",
        "long long s = 0; for (int i = 1; i <= n; i++) s += i * i; "
        "assert(6 * s == (long long)n * (n + 1) * (2 * n + 1));",
        ("2 * n + 1", "2 * n + 2", "assertion"),
    ),
    "root by odd numbers": (
        "int root(int x) { int r = 0, s = 1; while (s <= x) { r++; s += 2 * r + 1; } return r; }",
        "int r = root(a * 1000); assert(r * r <= a * 1000);",
        ("r * r <=", "r * r <", "assertion"),
    ),
    "sum of terms below a limit, through a summary": (
        "int sum(int k, int top) { int s = 0; for (int i = 0; i < k; i++) "
        "{ int v = any(); if (v >= 0 && v <= top) s += v; } return s; }",
        "assert(sum(n, a) <= n * a);",
        ("<= n * a", "< n * a", "assertion"),
    ),
    "root by bisection": (
        "",
        "int lo = 0, hi = 30 * n + 1; while (hi - lo > 1) { int m = (lo + hi) / 2; "
        "if (m * m <= 30 * n) lo = m; else hi = m; } assert(lo * lo <= 30 * n);",
        ("lo * lo <=", "hi * hi <=", "assertion"),
    ),
    "assertion that is inductive": (
        "",
        "long long s = 0, i = 0; while (i < n) { i++; s += i * i * i; } "
        "assert(4 * s == i * i * i * i + 2 * i * i * i + i * i);",
        ("4 * s", "5 * s", "assertion"),
    ),
    "even index": (
        "static char pairs[20000];",
        "for (int i = 0; i < 20 * n; i += 2) pairs[i + 1] = 1;",
        ("i = 0", "i = 1", "index"),
    ),
    "shift by a counter that a flag stops": (
        "",
        "int k = 0, full = 0; while (n--) { if (!full && ++k == 10) full = 1; a = 100 << k; }",
        ("k == 10", "k == 30", "shift"),
    ),
    "count round a ring": (
        "",
        "int k = 0; a &= 511; n &= 511; while (a != n) { a = (a + 1) & 511; k++; }",
        ("n &= 511", "n &= 1023", "overflow"),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_program_is_proved_and_its_twin_is_not(name):
    callees, body, (old, new, kind) = CASES[name]
    source = f"{callees}\n{START}\n{body}\nreturn 0; }}"
    assert open_kinds(verified(source)) == set()
    assert source.count(old) == 1
    assert kind in open_kinds(verified(source.replace(old, new)))
