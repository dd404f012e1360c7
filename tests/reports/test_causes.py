"""Findings with one origin are one cause, and following its help removes them."""

import json
import re
import time

import pytest

from modular.build.causes import grouping, tracing
from modular.build.engine.analyser import Analyser
from tests.reports.programs import NONDET

TABLE = "static int table[8];\n"


def report(lyap, source, flags=""):
    status, out, _ = lyap(f"verify . --format json --no-witness {flags}", {"main.c": source})
    document = json.loads(out)
    numbers = [number for cause in document["causes"] for number in cause["findings"]]
    assert sorted(numbers) == list(range(len(document["findings"])))
    return status, document


def causes(lyap, source, flags=""):
    found = report(lyap, source, flags)[1]["causes"]
    return [(cause["kind"], cause["line"], len(cause["findings"])) for cause in found]


def contract(advice):
    """The contract that the help spells out, with real limits."""
    return re.search(r"/\*@.*\*/", advice)[0].replace("LOW", "0").replace("HIGH", "7")


# The kind of cause and its line, the program, words of its help, and the edit that those ask for.
REMEDIES = [
    (
        ("input", 3),
        NONDET + TABLE + "int main(void) { int x = __VERIFIER_nondet_int(); /**/\n"
        "table[x] = 1; return x * 9; }",
        "__VERIFIER_assume(LOW <= x && x <= HIGH)",
        lambda _: "__VERIFIER_assume(0 <= x && x <= 7);",
    ),
    (
        ("function", 3),
        TABLE + "/**/ int adc(void);\nstatic int sample(void) { return adc(); }\n"
        "int main(void) { table[sample()] = 1; return sample() * 9; }",
        "before its prototype",
        contract,
    ),
    (
        ("function", 3),
        TABLE + "/**/ void get(int *p);\nint main(void) { int k; get(&k);\nreturn table[k]; }",
        "assigns *p",
        contract,
    ),
    (
        ("function", 4),
        "typedef struct { int a, b; } State;\n/**/ State *state_of(int channel);\n"
        "static void step(State *s) { s->a = 1; s->b = 2; }\n"
        "int main(void) { step(state_of(0)); return 0; }",
        "stub",
        lambda _: "State *state_of(int channel) { static State one; return &one; }",
    ),
    (
        ("contract", 3),
        TABLE + "/*@ assigns \\nothing; ensures \\result >= 0; HERE */\nint adc(void);\n"
        "int main(void) { return table[adc()]; }",
        "add an ensures",
        lambda _: "ensures \\result <= 7;",
    ),
    (
        ("volatile", 3),
        TABLE + "volatile int t;\nint main(void) { int k = t; /**/\nreturn table[k] + k * 9; }",
        "clamp the copy",
        lambda _: "if (k < 0 || k > 7) k = 0;",
    ),
    (
        ("parameter", 2),
        "volatile char in; /**/\nint mix(int n) { int k = in & 3;\nreturn (n ^ k) * (n | k); }",
        "before mix",
        contract,
    ),
    (
        ("variable", 2),
        TABLE + "extern int mode; /**/\nint main(void) { return table[mode]; }",
        "add the file that defines it",
        lambda _: "int mode = 2;",
    ),
    (
        ("pointer", 2),
        "static int cell; volatile long where;\nint *at(void) { /**/ return (int *)where; }\n"
        "int main(void) { *at() = 1; return 0; }",
        "stub",
        lambda _: "return &cell;",
    ),
    (
        ("null", 1),
        "static int cell, *out;\nstatic void put(void) { *out = 1; }\n"
        "int main(void) { /**/ put(); return 0; }",
        "set it first",
        lambda _: "out = &cell;",
    ),
    (
        ("overwritten", 3),
        TABLE + "int n = 3; /**/ void beep(void);\nint main(void) { beep();\nreturn table[n]; }",
        "what each writes",
        contract,
    ),
    (
        ("feedback", 3),
        TABLE + "int main(void) { int n = 0; for (;;) {\nn = n + 1; /**/\ntable[n] = 1; } }",
        "clamp n",
        lambda _: "if (n > 7) n = 7;",
    ),
    (
        ("unset", 2),
        NONDET + "int main(void) { int k /**/; if (__VERIFIER_nondet_int()) k = 1; return k; }",
        "where it is declared",
        lambda _: "= 0",
    ),
    (
        ("loop", 3),
        NONDET + "int main(void) { unsigned x = __VERIFIER_nondet_int(); int n = 0;\n"
        "while (x != 1 /**/) x = x * x + 3; return n; }",
        "leave at a fixed limit",
        lambda _: "&& n++ < 100",
    ),
    (
        ("wait", 3),
        "volatile int ready; static int done(void) { return ready; }\n"
        "int main(void) { int n = 0;\nwhile (!done() /**/) {} return n; }",
        "give up at a fixed limit",
        lambda _: "&& n++ < 100",
    ),
    (
        ("unsupported", 4),
        TABLE + "#ifndef LEFT_OUT\nint pick(int n) {\n_Complex double z = n; return n; }\n#endif\n"
        "/**/ int pick(int n);\nint main(void) { return table[pick(1)]; }",
        "give the prototype a contract",
        lambda _: "/*@ assigns \\nothing; ensures 0 <= \\result <= 7; */",
    ),
    (
        ("check", 2),
        TABLE + "int main(void) { int k = 8; /**/ return table[k]; }",
        "test the condition just before it",
        lambda _: "if (k > 7) return 0;",
    ),
]


@pytest.mark.parametrize(("place", "source", "words", "edit"), REMEDIES, ids=lambda p: str(p)[:16])
def test_following_the_help_removes_the_findings(lyap, place, source, words, edit):
    status, document = report(lyap, source.replace("HERE", ""))
    (cause,) = document["causes"]
    assert (status, (cause["kind"], cause["line"])) == (1, place)
    assert words in cause["help"]
    assert {tuple(f["help"]) for f in document["findings"]} == {
        ("{message}; {help}".format(**cause),)
    }
    followed = re.sub(r"/\*\*/|HERE", lambda _: edit(cause["help"]), source)
    assert report(lyap, followed, "-DLEFT_OUT")[0] == 0


def test_a_spent_budget_is_the_cause_until_it_is_dropped(lyap, monkeypatch):
    source = f"""{NONDET}int main(void) {{ int a = __VERIFIER_nondet_int() & 7, b = 3 * a + 1;
        return 9 / (b - 2 * a); }}"""

    def endless(*_):
        while True:
            time.sleep(0.01)

    with monkeypatch.context() as patch:
        patch.setattr(Analyser, "analyse", endless)
        document = report(lyap, source, "--timeout 0.01")[1]
    (cause,) = document["causes"]
    assert (cause["kind"], document["functions"][0]["cut_short"]) == ("budget", True)
    assert "drop --budget, --timeout" in cause["help"]
    assert report(lyap, source)[0] == 0


def test_a_fault_in_the_tracing_loses_no_verdict(lyap, monkeypatch):
    monkeypatch.delenv("LYAP_DEBUG")
    monkeypatch.setattr(tracing.Tracer, "origins", lambda _: 1 / 0)
    status, document = report(lyap, "volatile int t; int main(void) { return 9 / t; }")
    assert (status, len(document["findings"])) == (1, 1)
    assert "a fault in lyap" in document["causes"][0]["message"]


def test_an_unstable_loop_is_one_cause_and_its_input_is_none(lyap):
    source = """short __VERIFIER_nondet_short(void); volatile float out;
        static float square(float x) { return x * x; }
        int main(void) { float y = 0; for (;;) {
            y = 1.01f * y + __VERIFIER_nondet_short();
            out = square(y); out = 3.0f * y; } }"""
    ((kind, line, count),) = causes(lyap, source)
    assert (kind, line) == ("feedback", 4)
    assert count > 1


def test_a_sound_filter_is_not_blamed_for_its_input(lyap):
    source = """/*@ assigns \\nothing; */ float adc(void);
        int main(void) { float y = 0; for (;;) y = 0.5f * y + adc(); }"""
    assert [cause[:2] for cause in causes(lyap, source)] == [("contract", 1)]


def test_a_shared_helper_or_struct_does_not_join_causes(lyap):
    source = f"""{TABLE}volatile int left, right; static struct {{ int a, b; }} s;
        static int same(int v) {{ return v; }}
        static void keep(int *to, int v) {{ *to = v; }}
        int main(void) {{ int k = same(left);
            table[k] = 1;
            k = same(right);
            keep(&s.b, k); s.a = 0;
            table[s.b + s.a] = 2; return 9 / k; }}"""
    assert causes(lyap, source) == [("volatile", 7, 2), ("volatile", 5, 1)]


def test_a_volatile_that_has_no_part_in_a_check_gets_no_blame(lyap):
    source = f"""{NONDET}volatile int out;
        int main(void) {{ int gain = out & 1; out = gain + 9 / __VERIFIER_nondet_int(); }}"""
    assert [kind for kind, _, _ in causes(lyap, source)] == ["input"]


def test_one_comment_at_a_cause_accepts_its_findings_of_those_kinds(lyap):
    source = f"""{TABLE}volatile int t, u;
        int main(void) {{ int k = t; // lyap: accept KINDS the device gives 1 to 7
            int a = 9 / k;
            table[k] = 1;
            return table[u]; }}"""

    def accepted(kinds):
        findings = report(lyap, source.replace("KINDS", kinds))[1]["findings"]
        return ["accepted" in finding for finding in findings]

    assert accepted("division") == [True, False, False]
    assert accepted("division,index") == [True, True, False]
    source = source.replace("table[u]", "0")
    assert accepted("division,index") == [True, True]
    assert lyap("check . --no-witness")[0] == 0


def test_a_long_list_is_condensed_but_a_comment_keeps_to_its_own_origin(lyap, monkeypatch):
    monkeypatch.setattr(grouping, "MOST_CAUSES", 2)
    reads = [f"table[__VERIFIER_nondet_int()] = {k};" for k in range(4)]
    reads[1] += " // lyap: accept index it is in range"
    document = report(lyap, "\n".join([NONDET + TABLE + "int main(void) {", *reads, "}"]))[1]
    assert [cause["findings"] for cause in document["causes"]] == [[1, 2, 3], [0]]
    assert document["causes"][0]["message"].endswith("likewise at main.c:6 and main.c:7")
    assert ["accepted" in f for f in document["findings"]] == [False, True, False, False]
