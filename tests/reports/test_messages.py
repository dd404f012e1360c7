"""What the terminal says of a finding, of a contract and of a proof."""

import pytest

from modular.build.verdicts.simplify_requires import folded, folded_needs
from modular.reports import wording
from tests.build.projects import REPOSITORY
from tests.reports.programs import NONDET, SHARES


def test_a_message_gives_the_condition_the_range_and_the_chain(lyap):
    assert (
        "main.c:7:12: unknown: in divide, the divisor may be zero [division]\n"
        "    7 |     return share(guests);\n"
        "      = share needs people != 0 (the check at share.c:3); here guests is in [0, 8]\n"
        "      = calls: main -> share -> divide\n"
    ) in lyap("verify . --no-witness", SHARES)[1]


def test_the_contract_that_a_message_suggests_ends_the_doubt(lyap):
    source = """int adc(void); void beep(void); static int table[8];
        static int sample(void) { return adc(); }
        int main(void) { int other = 3; beep(); int k = sample();
            return other + table[k]; }"""
    out = lyap("verify . --no-witness", {"main.c": source})[1]
    (advice,) = [line for line in out.splitlines() if "help:" in line]
    assert "main.c:2:42: cause of 1 finding: adc has no body" in out
    assert "other is in" not in out
    contract = advice[advice.index("/*@") : advice.index("*/") + 2]
    contract = contract.replace("LOW", "0").replace("HIGH", "7")
    assert lyap("verify .", {"main.c": f"{contract}\n{source}"})[0] == 0


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("volatile int t; int main(void) { return t > 0 ? 9 / t : 0; }", "each read of t may give"),
        ("int n = 3; void f(void); int main(void) { f(); return 9 / n; }", "(f) may write n\n"),
        ("int main(void) { float y = 1; for (;;) y = 1.01f * y + 1; }", "a gain of 1.01"),
    ],
)
def test_a_message_names_the_cause(lyap, source, said):
    assert said in lyap("verify . --no-witness", {"main.c": source})[1]


def test_source_text_and_file_names_do_not_drive_the_terminal(lyap):
    source = (
        f"{NONDET}int main(void) {{ /* \x1b[2J \u202e */ return 1 / __VERIFIER_nondet_int(); }}"
    )
    for command in ("verify .", "explain main .", "check .", "verify . --format sarif"):
        status, out, err = lyap(command, {"a\x1b[31m.c": source})
        assert status == 1
        assert not {"\x1b", "\u202e"} & set(out + err)


def test_a_tightened_bound_covers_calls_from_a_caller_that_is_not_modelled(lyap):
    source = """int f(int n) { int x = 16; x = n & 63; return x; }
        int main(void) { int a = f(40); _Complex double z = a; z *= z; return f(z != 0); }"""
    out = lyap("verify . --tighten f.x --no-witness", {"main.c": source})[1]
    assert "unsupported" in out
    assert "x in [0, 63]" in out


def test_simulation_winds_up_an_integrator(lyap):
    out = lyap(f"verify {REPOSITORY}/projects/pid --tighten main.y")[1]
    reached = out.partition("simulation reached [")[2].partition("]")[0]
    assert 12.8 < float(reached.split(", ")[1]) < 13.6
    assert "% above that peak" in out


def test_explain_gives_the_proof_and_the_reason_for_each_verdict(lyap):
    source = f"""{NONDET}
        static int steps(int n) {{ int k = 0; while (n > 0) {{ n -= 3; k++; }} return k; }}
        int main(void) {{ return steps(__VERIFIER_nondet_int() % 100000); }}"""
    status, out, _ = lyap("explain steps .", {"main.c": source})
    assert status == 0
    assert out.startswith("main.c:3: steps: proved\n")
    for text in ("at line 3", "line 3 -> line 3", "n := n - 3", "proved: the ranking function"):
        assert text in out


def test_explain_shows_who_breaks_a_condition(lyap):
    status, out, _ = lyap("explain share.c:divide .", SHARES)
    assert status == 1
    assert "it needs parts != 0, which a caller may break" in out
    assert "__VERIFIER_nondet_int() gives 0" in out
    status, _, err = lyap("explain divde .")
    assert status == 2
    assert "did you mean divide?" in err
    assert lyap("explain main.c:divide .")[0] == 2


@pytest.mark.parametrize(
    ("clauses", "wanted"),
    [
        (["a < b ==> p", "a >= b && c == 0 ==> p", "a >= b && c != 0 ==> p"], ["p"]),
        (["n <= 3 ==> p", "n >= 4 ==> p", "n > 9 ==> q", "q"], ["p", "q"]),
        (["d != 0", "d < 0 ==> p", "d > 0 ==> p"], ["d != 0", "p"]),
        (["p != \\null", "\\valid(p + (0 .. 3))"], ["\\valid(p + (0 .. 3))"]),
        (["\\is_finite(a)", "\\is_finite((a * b) - c)"], ["\\is_finite((a * b) - c)"]),
        (["x < 0 ==> p", "!(x <= 0) ==> p"], ["x != 0 ==> p"]),
        (["x != 0", "x < 0 && a ==> p", "!(x <= 0) && a ==> p"], ["x != 0", "a ==> p"]),
        (["x != 0 ==> p", "x < 0 && a ==> p"], ["x != 0 ==> p"]),
        (["x < 0 ==> p", "!(x <= 1) ==> p"], None),
        (["n <= 3 ==> p", "n >= 5 ==> p"], None),
        (["d < 0 ==> p", "d > 0 ==> p"], None),
        (["a < b ==> p", "a >= c ==> p"], None),
        (["p != \\null", "\\valid(p + (0 .. n - 1))"], None),
        (["\\is_finite(b)", "\\is_finite(a / b)"], None),
        (["\\is_finite(b)", "\\is_finite(a + atan(b))"], None),
        (["\\is_finite(a)", "n > 0 ==> \\is_finite(a + b)"], None),
        (["a || b && c < 0 ==> p", "a || b && c >= 0 ==> p"], None),
    ],
)
def test_preconditions_are_folded_and_never_weakened(clauses, wanted):
    assert list(folded(clauses)) == (wanted or clauses)


@pytest.mark.parametrize(
    ("needs", "wanted"),
    [
        ("\\is_finite(a) && \\is_finite(a + b)", "\\is_finite(a + b)"),
        ("(n <= 3 ==> p) && (n >= 4 ==> p) && (a || b)", "p && (a || b)"),
        ("(n <= 3 ==> p) && (n <= 3 ==> p)", "n <= 3 ==> p"),
        ("a && b ==> p", "a && b ==> p"),
        ("(a + b) >= (c + d) && e", "(a + b) >= (c + d) && e"),
    ],
)
def test_what_one_check_needs_is_folded(needs, wanted):
    assert folded_needs(needs) == wanted


def test_a_large_report_gives_the_faults_then_the_causes_then_the_totals(lyap):
    leaves = "".join(f"static int f{k}(int n) {{ return n * {k + 2}; }}\n" for k in range(45))
    calls = "".join(f"out = f{k}({'a' if k % 3 else 'b'} * 0x1000000);\n" for k in range(45))
    source = f"""volatile signed char a, b; volatile int out; {leaves}
        int idle(void) {{ return 1; }}
        int main(void) {{ {calls} return 0; }}"""
    lines = lyap("verify .", {"main.c": source})[1].splitlines()
    causes = [line.split(": ", 1)[1] for line in lines if ": cause of " in line]
    assert causes == [
        "cause of 30 findings, 30 violated: each read of a may give any value",
        "cause of 15 findings, 15 violated: each read of b may give any value",
    ]
    assert len(lines) < 50
    assert ": violated: " in lines[0]
    assert lines[-2] == "46 of 47 functions reached (97%); not reached: idle"
    assert " in 46 of 47 functions " in lines[-1]
    everything = lyap("verify . --verbose")[1]
    assert everything.count(": violated: in f") == 45
    assert "\n  idle: not reached\n" in everything


def test_bounds_are_printed_outward_and_what_was_reached_inward():
    assert wording.interval((1 / 3, 2 / 3)) == "[0.3333333, 0.6666667]"
    assert wording.interval((1 / 3, 2 / 3), outward=False) == "[0.3333334, 0.6666666]"
    assert wording.interval((None, 2**40)) == f"[-inf, {2**40}]"
