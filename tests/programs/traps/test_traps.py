"""Programs that invite a false proof, a false count or a precondition that asks too little."""

from pathlib import Path

import pytest

import modular
from tests.programs.verdicts import differences

LIBRARY = """
#include <float.h>
int above(float x, int n) { return x <= 1 ? 0 : 10 / n; }
int below(float x, int n) { return x <= FLT_MAX ? 10 / n : 0; }
int apart(double x) { return x == 0.123456789012 ? 1 / (int)x : 0; }
int shifted(int a, int k) { return 10 / (a >> k); }
int split(void) {
    int i = 0;
    goto in;
    while (i < 100) { if (i % 10 == 0) { in: i++; } else i++; }
    return i;
}
"""
UNMET = """
unsigned __VERIFIER_nondet_uint(void);
static void f(unsigned n) {
    for (unsigned i = 0; i < n; i++) {}
    while (n != 10) if (n < 10) n++;
}
int main(void) { f(__VERIFIER_nondet_uint() % 1000); return 0; }
"""


def verified(folder, text):
    path = folder / "trap.c"
    path.write_text(text)
    return modular.verify(path, cache=False, witness=False)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return verified(tmp_path_factory.mktemp("traps"), LIBRARY)


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("*.c")), ids=lambda p: p.stem)
def test_verdicts_of_traps(path, monkeypatch):
    monkeypatch.setenv("LYAP_DEBUG", "1")
    assert differences(path) == []


@pytest.mark.parametrize(
    ("name", "clause"),
    [
        ("above", "!(x <= 1) ==> n != 0"),
        ("below", "!(x > 3.40282347e+38) ==> n != 0"),
        ("apart", "x != 0.123456789012d"),
        ("shifted", "(a >> k) != 0"),
    ],
)
def test_a_precondition_is_enough_as_c_reads_it(library, name, clause):
    assert clause in library.function(name).requires


def test_a_loop_that_a_jump_splits_is_not_counted_by_the_piece(library):
    (loop,) = library.function("split").loops
    assert loop.termination == "proved"
    assert loop.count is None or loop.count >= 99


def test_a_count_does_not_rest_on_a_precondition_that_is_not_met(tmp_path):
    first, second = verified(tmp_path, UNMET).function("f").loops
    assert (first.termination, second.termination) == ("proved", "unknown")
    assert first.count is None or first.count >= 999


LENDER = r"""
/*@ requires \valid(p); */
void fill(int *p);
void lend(int *p) { fill(p); }
"""
BORROWER = """
void lend(int *p);
static const int fixed = 1;
int main(void) { int own = 1; lend((int *)&OBJECT); return 0; }
"""


@pytest.mark.parametrize(("name", "verdict"), [("own", "proved"), ("fixed", "unknown")])
def test_a_stored_summary_does_not_lend_a_constant_for_writing(tmp_path, name, verdict):
    (tmp_path / "lend.c").write_text(LENDER)
    (tmp_path / "main.c").write_text(BORROWER)
    stored, settings = tmp_path / "lend.json", {"cache": False, "witness": False}
    modular.verify(tmp_path / "lend.c", emit_summaries=stored, **settings)
    result = modular.verify(
        tmp_path / "main.c", summaries=[stored], define=[f"OBJECT={name}"], **settings
    )
    assert result.verdict == verdict


@pytest.mark.parametrize(
    ("body", "kinds"),
    [
        ("void _exit(int status) { for (;;) {} }", []),
        ("void _exit(int status) { volatile int n = 1 / status; for (;;) {} }", ["division"]),
        ("void _exit(int status) {}", ["contract"]),
        ("int unrelated;", []),
    ],
)
def test_an_exit_in_another_file_is_followed(tmp_path, body, kinds):
    (tmp_path / "main.c").write_text("int main(void) { int n = 0; _exit(n); return 1 / n; }")
    (tmp_path / "stubs.c").write_text(body)
    result = modular.verify(tmp_path, cache=False)
    assert [finding.kind for finding in result.findings] == kinds
    assert not result.assumptions
