"""Slices alone, and the verdicts where the base analysis and a refinement each see a part."""

import pytest

from modular import limits
from modular.build.engine.analyser import Analyser
from modular.build.refine import steps
from modular.limits import Step
from tests.base.twins import assert_told_apart, cases, kinds

SQUARE = "int a = INT(0, 9); assert(a * a - a >= 0);"
"""Gives a slice something to prove that the base analysis cannot."""


@pytest.fixture(params=[0, 150], ids=["calls_cut", "calls_followed"])
def slices_alone(request, monkeypatch):
    step = Step("slices", 30_000, 15_000, 300_000, callees=request.param)
    monkeypatch.setitem(limits.STEPS, "normal", (step,))


@pytest.fixture(params=[0, limits.SMALL_SIZE], ids=["open_checks", "all_checks"])
def any_size(request, monkeypatch):
    monkeypatch.setattr(steps, "SMALL_SIZE", request.param)


@cases(
    arguments=(
        "index",
        """int t[10]; static int f(int i, int n) { return i + n < 10 ? t[i + n] : 0; }
        int main(void) { return f(INT(TWIN(0, -1), 9), INT(0, 9)); }""",
    ),
    effect_of_a_call=(
        "index",
        """int t[10]; static int n; static void set(void) { n = INT(TWIN(0, -1), 9); }
        int main(void) { int i = INT(0, 9); set(); return i + n < 10 ? t[i + n] : 0; }""",
    ),
    own_state=(
        "assertion",
        """static void step(void) { static int up, down = 9;
            if (up < 9) { up++; down -= TWIN(1, 2); } assert(up + down == 9); }
        int main(void) { for (;;) step(); }""",
    ),
    termination=(
        "termination",
        """int main(void) { int i = INT(0, 9999), j = INT(0, 9999);
            while (i < j) if (ANY(int)) i++; else j -= TWIN(1, 0); }""",
    ),
    callee_from_a_table=(
        "index",
        """static int g; static void f(void) { g = 1; } static void (*const t[10])(void) =
            {f, f, f, f, f, f, f, f, f, f};
        int main(void) { int i = INT(0, 9), n = INT(0, 9);
            if (i + n < TWIN(10, 11)) t[i + n](); }""",
    ),
    end_of_a_life=(
        "index",
        f"int main(void) {{ int y, *p; {{ int x; p = TWIN(&y, &x); }} *p = 1; {SQUARE} }}",
    ),
    end_of_a_life_before_a_call=(
        "index",
        f"""static void set(int *p) {{ *p = 1; }}
        int main(void) {{ int y, *p; {{ int x; p = TWIN(&y, &x); }} set(p); {SQUARE} }}""",
    ),
    pointer_that_wraps=(
        "index",
        f"""char t[8]; int main(void) {{ long long i = ANY(TWIN(uint8_t, long long));
            char *p = t + i; if (p < t + 8) return 1; {SQUARE} }}""",
    ),
    check_with_no_site=(
        "index",
        f"char t[8], *p; int main(void) {{ p = t - TWIN(0, 100000); {SQUARE} }}",
    ),
)
def test_slice(tmp_path, slices_alone, fault, source, settings):
    assert kinds(tmp_path, source, "safe", effort="quick")
    assert_told_apart(tmp_path, source, fault, **settings)


PAIR = "struct pair { int a, b; };"


@cases(
    copy_from_an_unknown_place=(
        "uninitialized",
        PAIR
        + """static int f(struct pair *p, int n) {
            if (n > 0) return f(p, n - 1);
            struct pair t = *p; return t.b; }
        int main(void) { struct pair x; x.a = 1; x.TWIN(b, a) = 1; return f(&x, 3); }""",
    ),
    copy_through_a_pointer_of_the_caller=(
        "uninitialized",
        PAIR
        + """int api(struct pair **p) { struct pair x; x.a = 1; x.TWIN(b, a) = 1;
            *p = &x; struct pair t = **p; return t.b; }""",
    ),
    result_of_a_recursion=(
        "uninitialized",
        PAIR
        + """static struct pair f(int n) { struct pair s; s.a = 1; if (n <= 0) return s;
            struct pair t = f(n - 1); s.b = t.TWIN(a, b); return s; }
        int main(void) { f(1); }""",
    ),
    pointer_passed_before_its_start=(
        "index",
        """static void f(int *p, int n) { if (n > 0) f(p - 1, n - 1); }
        int main(void) { int a[4]; f(a + TWIN(3, 2), 3); }""",
        {"checks": ["index"]},
    ),
    null_that_is_moved=(
        "assertion",
        "int main(void) { int *p = 0; p += TWIN(0, 1); assert(p == 0); }",
        {"checks": ["assertion"]},
    ),
    number_for_a_struct=(
        "unsupported",
        """struct one { int v; }; static int f(struct one s) { return 1 / s.v; }
        int main(void) { return TWIN(f((struct one){1}), ((int (*)(int))f)(0)); }""",
    ),
    struct_for_a_number=(
        "unsupported",
        """struct one { int v; }; static int f(int v) { return 1 / v; }
        int main(void) { struct one s = {0}; return TWIN(f(1), ((int (*)(struct one))f)(s)); }""",
    ),
)
def test_what_the_base_analysis_cannot_follow(tmp_path, any_size, fault, source, settings):
    assert_told_apart(tmp_path, source, fault, **settings)


def test_a_slice_leaves_in_doubt_what_a_summary_blames(tmp_path, monkeypatch, any_size):
    """A copy to a caller's local is no fault in a slice, and is one in a summary."""
    monkeypatch.setitem(limits.STEPS, "normal", limits.STEPS["normal"][1:])
    source = f"""{PAIR} static void f(struct pair *p) {{
            struct pair t; t.b = 1; t.TWIN(a, b) = 1; *p = t; {SQUARE} }}
        int main(void) {{ struct pair x = {{1, 2}}; f(&x); return x.a; }}"""
    assert_told_apart(tmp_path, source, "uninitialized")


@cases(
    result_unset=(
        "uninitialized",
        """static int skipped(int x) { if (TWIN(1, x)) return 1; }
        int main(void) { return skipped(INT(0, 1)); }""",
    ),
    member_unset=(
        "uninitialized",
        PAIR
        + """static void skipped(struct pair *p) { struct pair t; t.TWIN(b, a) = 1; *p = t; }
        int main(void) { struct pair x = {1, 2}; skipped(&x); return x.b; }""",
    ),
    other_context=(
        "division",
        """static int f(int d) { return 1 / d; } static void skipped(void) { f(TWIN(2, 0)); }
        int main(void) { f(1); skipped(); }""",
    ),
    hidden_state=(
        "division",
        """static int f(int v) { static int d = 1; if (v) d = TWIN(2, 0); return 9 / d; }
        static void skipped(void) { f(1); } int main(void) { f(0); skipped(); f(0); }""",
    ),
    state_of_a_library=(
        "division",
        "static int d = 1; void skipped(void) { d = TWIN(2, 0); } int get(void) { return 9 / d; }",
    ),
)
def test_a_function_that_is_given_up(tmp_path, monkeypatch, any_size, fault, source, settings):
    analyse = Analyser.analyse

    def all_but_one(self, task, environment):
        return (Analyser.gave_up if task.name.endswith("skipped") else analyse)(
            self, task, environment
        )

    monkeypatch.setattr(Analyser, "analyse", all_but_one)
    assert_told_apart(tmp_path, source, fault, **settings)
