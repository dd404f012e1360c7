"""What code that is not given can do to a library, and what the linker may choose."""

import pytest

import modular

WEAK = "__attribute__((weak))"
GUARDED = "static int busy; static void check(void) { assert(!busy); }"


@pytest.fixture
def verify(tmp_path):
    def run(*sources):
        for number, source in enumerate(sources):
            (tmp_path / f"{number}.c").write_text(f"#include <assert.h>\n{source}")
        return modular.verify(tmp_path, cache=False, witness=False)

    return run


@pytest.mark.parametrize(
    "rest",
    [
        "void run(void (*)(void)); void f(void) { busy = 1; run(check); busy = 0; }",
        "void idle(void); void (*get(void))(void) { return check; }"
        "void f(void) { busy = 1; idle(); busy = 0; }",
        "__attribute__((interrupt)) void tick(void) { check(); }"
        "void f(void) { busy = 1; busy = 0; }",
        "__attribute__((used)) static void (*const table[])(void) = {check};"
        "void f(void) { busy = 1; }",
    ],
)
def test_a_callback_may_run_in_the_middle_of_a_call(verify, rest):
    assert {finding.kind for finding in verify(GUARDED + rest).findings} == {"assertion"}


def test_a_callback_runs_between_calls_if_the_library_never_calls_out(verify):
    rest = "void (*get(void))(void) { return check; } void f(void) { busy = 1; busy = 0; }"
    result = verify(GUARDED + rest)
    assert result.verdict == "proved" and result.function("check").called


@pytest.mark.parametrize(
    ("sources", "assumed"),
    [
        ([f"{WEAK} int k(void) {{ return 1; }} void f(void) {{ assert(k()); }}"], "k is weak"),
        ([f"{WEAK} const int k = 1; void f(void) {{ assert(k); }}"], "k is weak"),
        ([f"{WEAK} int k(void) {{ return 1; }}"], None),
        ([f"{WEAK} int k(void) {{ return 1; }} int main(void) {{ assert(k()); }}"], None),
        ([f"{WEAK} int k = 1; int main(void) {{ assert(k); }}", f"{WEAK} int k;"], "k has several"),
        ([f"{WEAK} int k = 1; int main(void) {{ assert(k); }}", f"{WEAK} int k = 1;"], None),
        ([f"{WEAK} int k = 0; int main(void) {{ assert(k); }}", "int k = 1;"], None),
    ],
)
def test_a_weak_definition_that_may_lose_is_a_listed_assumption(verify, sources, assumed):
    result = verify(*sources)
    assert result.verdict == "proved"
    assert [a.text[: len(assumed or "")] for a in result.assumptions] == [assumed] * bool(assumed)
