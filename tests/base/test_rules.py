"""Each rule of the base analysis proves a program alone, and does not prove its twin."""

import pytest
from msgspec.structs import replace

from modular import limits
from modular.proof.base import loops
from tests.base.twins import assert_told_apart, cases, kinds, verified


@cases(
    link=(
        "division",
        "int main(void) { int x = INT(0, 9), y = x + 1; return y > TWIN(1, 0) ? 9 / x : 0; }",
    ),
    link_of_a_test=(
        "division",
        "int f(unsigned a, unsigned b) { return a TWIN(<, <=) b ? 9 / (b - a) : 0; }",
    ),
    link_across_a_call=(
        "division",
        """static int g, h; static void clear(void) { TWIN(h, g) = 0; }
        int main(void) { g = INT(0, 9); int x = g; clear(); return x ? 9 / g : 0; }""",
    ),
    link_that_wraps=(
        "assertion",
        """int main(void) { uint8_t x = INT(0, 255), y = x + 1;
            if (x > 9 && x < TWIN(255, 256)) assert(y > 10); }""",
    ),
    rank_up=(
        "termination",
        "int main(void) { int n = INT(0, 255); for (uint8_t i = 0; i TWIN(<, <=) n; i++) {} }",
    ),
    rank_on_every_path=(
        "termination",
        "int main(void) { for (int i = INT(0, 9999); i > 0;) i -= ANY(int) ? 2 : TWIN(1, 0); }",
    ),
    rank_by_a_shift=(
        "termination",
        "int main(void) { for (TWIN(unsigned, int) x = ANY(int); x; x >>= 1) {} }",
    ),
    rank_of_a_global=(
        "termination",
        """static int i, j; static void step(void) { TWIN(j, i) = 0; }
        int main(void) { for (i = 0; i < 9999; i++) step(); }""",
    ),
    rank_of_a_pointer=(
        "termination",
        """char a[9999];
        int main(void) { for (char *p = a; p < a + 9999;) p += INT(TWIN(1, 0), 2); }""",
    ),
    stride=(
        "index",
        "int a[9998]; int main(void) { for (int i = 0; i < 9998; i += TWIN(2, 1)) a[i + 1] = 0; }",
    ),
    mask=("index", "int a[8]; int main(void) { return a[ANY(int) & TWIN(7, 8)]; }"),
    not_zero=(
        "division",
        "int main(void) { int x = INT(-9, 9); return x != TWIN(0, 1) ? 9 / x : 0; }",
    ),
    union=(
        "division",
        """union { int i; unsigned u; char c[4]; } v;
        int main(void) { v.u = 1; TWIN(v.u = 2, v.c[0] = 0); return 9 / v.i; }""",
    ),
    union_is_set_by_a_wider_member=(
        "uninitialized",
        """int main(void) { union { short s; int i; char c[4]; } v;
            v.TWIN(i, s) = 1; return v.c[3]; }""",
    ),
    bit_fields=(
        "division",
        """struct { unsigned a : 4, b : 4; } s;
        int main(void) { s.a = 1; s.TWIN(b, a) = 0; return 9 / s.a; }""",
    ),
    array_of_structs=(
        "division",
        """struct { int a, b; } t[99];
        int main(void) { t[INT(0, 98)].TWIN(b, a) = -1; return 9 / (t[INT(0, 98)].a + 1); }""",
    ),
    block_copy=(
        "division",
        """int main(void) { int a[3] = {1, 1, 0}, b[3] = {1, 1, 1};
            memcpy(b, a, TWIN(2, 3) * sizeof(int)); return 9 / b[INT(0, 2)]; }""",
    ),
    block_fill=(
        "uninitialized",
        "int main(void) { int a[99]; memset(a, 0, sizeof a - TWIN(0, 1)); return a[INT(0, 98)]; }",
    ),
    offsets_that_all_miss=(
        "index",
        """int a[8]; int main(void) { int *p = a;
            return *(p - TWIN(0, 5) + INT(0, 1) * TWIN(4, 25) + INT(0, 1)); }""",
    ),
    long_constant=(
        "assertion",
        """static const char t[1 << 30] = {1, 2};
        int main(void) { char c = t[INT(0, (1 << 30) - 1)]; assert(c < TWIN(3, 2)); }""",
    ),
    code_is_read=(
        "index",
        """static int f(void) { return 0; } static const char c;
        int main(void) { const char *p = TWIN(&c, (char *)f); return *p + f(); }""",
    ),
    range_with_no_float=(
        "domain",
        """float sqrtf(float); int main(void) { float x = FLOAT(-1, 1);
            return x > -0.2 && x < TWIN(-0.1999999999, 0) && sqrtf(x) > 0; }""",
    ),
    nan=(
        "conversion",
        """int main(void) { float x = __VERIFIER_nondet_float();
            return TWIN(x > 0 && x < 9, !(x <= 0 || x >= 9)) ? (int)x : 0; }""",
    ),
    rounding=(
        "assertion",
        "int main(void) { TWIN(double, float) x = FLOAT(0, 1); assert(1 + (x + 1e-9f) > 1); }",
    ),
    unbounded_integers=(
        "termination",
        "int main(void) { for (int i = TWIN(INT(0, 9999), ANY(int)); i != 0; i--) {} }",
        {"ints": "math"},
    ),
    kind_left_out=(
        "assertion",
        "int main(void) { int x = ANY(int); if (x > 0 && TWIN(x < 9, 1)) assert(x + 1 > 0); }",
        {"checks": ["assertion"]},
    ),
    dangling=(
        "index",
        """static int *p; static void keep(void) { TWIN(static, auto) int x = 1; p = &x; }
        int main(void) { keep(); return *p; }""",
    ),
    shared_invariant=(
        "index",
        """static int i, a[8]; void next(void) { i = i < TWIN(7, 8) ? i + 1 : 0; }
        int get(void) { return a[i]; }""",
    ),
    initial_value=(
        "division",
        """static int d = TWIN(1, 0); void set(void) { d = 2; } int get(void) { return 9 / d; }""",
    ),
    write_two_calls_down=(
        "division",
        """static int d; static void set(void) { d = TWIN(2, 0); }
        static void maybe(void) { if (ANY(int)) set(); }
        int main(void) { d = 1; maybe(); return 9 / d; }""",
    ),
    initial_value_is_overwritten=(
        "division",
        """static int d; static void set(void) { d = 2; }
        static void start(void) { if (TWIN(1, ANY(int))) set(); }
        int main(void) { start(); return 9 / d; }""",
    ),
    handler_catches_a_passing_value=(
        "division",
        """static int d = 1, r; __attribute__((interrupt)) void tick(void) { r = 9 / d; }
        int main(void) { for (;;) { d = TWIN(2, 0); d = 1; } }""",
    ),
    outside_code=(
        "division",
        """void other(void); TWIN(static, ) int d;
        int main(void) { d = 1; other(); return 9 / d; }""",
    ),
    merged_contexts=(
        "division",
        "static int f(int d) { return 999 / d; } int main(void) { "
        + "".join(f"f({n}); " for n in range(1, 120))
        + "f(TWIN(120, 0)); }",
    ),
    recursion=(
        "division",
        """static int d = 1, e; static void f(int n) { if (n > 0) f(n - 1); else TWIN(e, d) = 0; }
        int main(void) { d = 1; f(3); return 9 / d; }""",
        {"checks": ["division", "index"]},
    ),
)
def test_rule(tmp_path, fault, source, settings):
    assert_told_apart(tmp_path, source, fault, effort="quick", **settings)


def test_a_read_of_unknown_place_may_be_unset_where_that_is_its_only_alarm(tmp_path):
    source = """static int f(int *p, int n) { return n > 0 ? f(p, n - 1) : *p; }
        int main(void) { int x = 0, y; return f(TWIN(&x, &y), 3); }"""
    assert kinds(tmp_path, source, checks=["uninitialized"], effort="quick") == {"uninitialized"}
    assert_told_apart(tmp_path, source, "uninitialized", checks=["uninitialized"])


def test_the_work_does_not_double_with_each_level_of_a_nest(tmp_path, monkeypatch):
    hasty = replace(limits.BASE, unrolled_function=0, patient_function=0, forgetful_function=0)
    monkeypatch.setattr(loops, "BASE", hasty)
    nest = "".join(f"for (int i{k} = 0; i{k} < n; i{k}++) " for k in range(30))
    source = f"int d; int f(int n) {{ d = 1; {nest} d = TWIN(1, 0); return 9 / d; }}"
    assert_told_apart(tmp_path, source, "division", effort="quick")


def test_a_change_may_take_many_laps_to_reach_a_variable(tmp_path):
    count = loops.MOST_LAPS + 9
    names = ", ".join(f"v{k} = 1" for k in range(count + 1))
    moves = "".join(f"v{k} = v{k + 1}; " for k in range(count))
    source = f"""int f(int n) {{ int {names};
        for (; n > 0; n--) {{ {moves} v{count} = TWIN(2, 0); }} return 9 / v0; }}"""
    assert_told_apart(tmp_path, source, "division", effort="quick")


@pytest.mark.parametrize(
    ("loop", "count", "last"),
    [
        ("for (; i < 5; i++) {}", 5, 5),
        ("for (; i < 9999; i += 2) {}", 5000, 10000),
        ("do i++; while (i < 9999);", 9999, 9999),
        ("for (;; i++) if (i >= 9999) break;", 10000, 9999),
    ],
)
def test_counts_and_ranges_cover_the_run(tmp_path, loop, count, last):
    source = f"int main(void) {{ int i = 0; {loop} }}"
    main = verified(tmp_path, source, effort="quick").function("main")
    assert count <= main.loops[0].count <= count + 1
    assert tuple(main.bounds["i"]) == (0, last)
