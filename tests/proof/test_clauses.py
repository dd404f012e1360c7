"""The preconditions that a library prints."""

import pytest

import modular

LIBRARY = """
#include <stddef.h>
void fill(int *p, int n) { for (int i = 0; i < n; i++) p[i] = 0; }
void past(int *p, int n) { for (int i = 0; i <= n; i++) p[i] = 0; }
void copy(char *d, const char *s, size_t n) { while (n--) *d++ = *s++; }
int parity(int n) { return n == 0 ? 1 : parity(n - 1) ^ 1; }
int pick(const int *p, int wanted) { return wanted > 0 ? *p : 0; }
int find(const int *a, int n, int key) {
    int lo = 0, hi = n - 1;
    while (lo <= hi) {
        int m = lo + (hi - lo) / 2;
        if (a[m] == key) return m;
        if (a[m] < key) lo = m + 1; else hi = m - 1;
    }
    return -1;
}
int total(const short *p, int n) { int s = 0; for (int i = 0; i < n; i++) s += p[i]; return s; }
int hopeless(int k) { int t[2] = {0}; return t[k] + t[k + 2]; }
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "library.c"
    path.write_text(LIBRARY)
    return modular.verify(path, cache=False, witness=False)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("fill", {r"\valid(p + (0 .. n - 1))"}),
        ("past", {r"\valid(p + (0 .. n))", "n <= 2147483646"}),
        ("copy", {r"\valid(s + (0 .. n - 1))", r"\valid(d + (0 .. n - 1))"}),
        ("total", {r"\valid(p + (0 .. n - 1))", "n <= 65536"}),
        ("parity", {"n >= 0"}),
        ("pick", {r"wanted >= 1 ==> \valid(p)"}),
    ],
)
def test_what_is_required(result, name, wanted):
    assert result.function(name).status == "proved"
    assert set(result.function(name).requires) == wanted


def test_an_index_computed_in_a_loop_becomes_a_length(result):
    assert result.function("find").status == "proved"
    assert r"\valid(a + (0 .. n - 1))" in result.function("find").requires


def test_conditions_that_no_caller_can_meet_prove_nothing(result):
    assert result.function("hopeless").status == "unknown"


def test_an_invariant_does_not_hide_a_nan(tmp_path):
    (tmp_path / "main.c").write_text("""
        extern volatile float sensor;
        extern volatile int count;
        int main(void) {
            float x = sensor;
            if (x < 0) return 0;
            for (int i = count; i > 0; i--) {}
            return x > 3;
        }""")
    (loop,) = modular.verify(tmp_path, cache=False).function("main").loops
    assert r"x >= 0 || \is_NaN(x)" in loop.invariants
