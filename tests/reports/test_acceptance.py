"""Accepted findings let a run pass, are listed as assumptions, and are never proved."""

import json

import pytest

import modular
from tests.reports.programs import NONDET, SHARES

CALL, CHECK = "    return share(guests);", "    return total / parts;"
TWO = f"""{NONDET}int main(void) {{
    int n = __VERIFIER_nondet_int(), m = __VERIFIER_nondet_int();
    int a = 100 / n;
    return a > 0;
}}
"""


def edited(old, new):
    return {name: text.replace(old, new) for name, text in SHARES.items()}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (CALL, CALL + " // lyap: accept division the host checks it"),
        (CALL, CALL + " /* lyap: accept overflow,division the host checks it */"),
        (CALL, "    // lyap: accept division the host checks it\n\n" + CALL),
        (CHECK, CHECK + " // lyap: accept division the host checks it"),
    ],
)
def test_a_comment_accepts_but_proves_nothing(lyap, old, new):
    status, out, _ = lyap("verify . --format json", edited(old, new))
    document = json.loads(out)
    assert (status, document["verdict"]) == (0, "violated")
    assert {function["status"] for function in document["functions"]} == {"violated"}
    assert document["findings"][0]["accepted"] == {"by": "comment", "reason": "the host checks it"}
    (assumption,) = document["assumptions"]
    assert assumption.startswith("accepted, not proved: in divide, the divisor may be zero")
    status, out, _ = lyap("verify .")
    assert status == 0
    assert out.endswith("1 finding accepted, 0 new\n")


@pytest.mark.parametrize(
    ("new", "note"),
    [
        (CALL + " // lyap: accept division", "give a reason"),
        (CALL + " // lyap: accept divison a typo", "its KIND must be one of"),
        (CALL + " // lyap: accept index another kind", "no index finding here"),
        ("    guests += 0; // lyap: accept division above\n" + CALL, "no division finding here"),
        ('    (void)"// lyap: accept division in a string";' + CALL, ""),
    ],
)
def test_what_accepts_nothing(lyap, new, note):
    status, out, _ = lyap("verify .", edited(CALL, new))
    assert status == 1
    assert note in out
    assert "accepted" not in out


def test_the_cache_does_not_keep_a_removed_comment(lyap):
    assert lyap("verify .", edited(CALL, CALL + " // lyap: accept division fine"))[0] == 0
    assert lyap("verify .", SHARES)[0] == 1


def test_a_baseline_outlives_moved_lines_and_fails_new_findings(lyap, tmp_path):
    assert lyap("verify . --baseline known.json --update-baseline", {"main.c": TWO})[0] == 0
    moved = "\n/* moved */\n" + TWO.replace("100 / n;", "100/n; // tidied")
    status, out, _ = lyap("verify . --baseline known.json", {"main.c": moved})
    assert status == 0
    assert "accepted in the baseline, not proved" in out
    assert modular.verify(tmp_path, baseline="known.json").exit_status == 0
    assert lyap("verify .")[0] == 1
    more = TWO.replace("    return", "    a = 100 / m;\n    return")
    status, out, _ = lyap("verify . --baseline known.json", {"main.c": more})
    assert status == 1
    assert "main.c:5:" in out
    assert out.count(": violated: ") == 1


def test_a_copy_of_a_known_line_is_new(lyap):
    source = f"{NONDET}int main(void) {{\n int a;\n a = 1 / __VERIFIER_nondet_int();\n return a; }}"
    lyap("verify . --baseline known.json --update-baseline", {"main.c": source})
    twice = source.replace(" return", " a = 1 / __VERIFIER_nondet_int();\n return")
    status, out, _ = lyap("verify . --baseline known.json", {"main.c": twice})
    assert (status, out.split("; ")[-1]) == (1, "1 finding accepted, 1 new\n")


def test_a_known_doubt_that_gets_a_witness_is_new(lyap):
    lyap("verify . --baseline known.json --update-baseline --no-witness", SHARES)
    assert lyap("verify . --baseline known.json --no-witness")[0] == 0
    assert lyap("verify . --baseline known.json")[0] == 1


def test_updating_keeps_reasons_and_drops_what_is_fixed(lyap, tmp_path):
    path = tmp_path / "known.json"
    lyap("verify . --baseline known.json --update-baseline", SHARES)
    path.write_text(path.read_text().replace('"reason": ""', '"reason": "see the manual"'))
    assert "see the manual" in lyap("verify . --baseline known.json --update-baseline")[1]
    status, _, err = lyap("verify . --baseline known.json", edited("guests < 0", "guests < 1"))
    assert status == 0
    assert "no longer occur" in err
    lyap("verify . --baseline known.json --update-baseline")
    assert json.loads(path.read_text())["findings"] == []


def test_a_baseline_of_version_1_stays_valid(lyap):
    known = {"fingerprint": "5d4e1e1388318b95a976:1", "status": "violated"}
    text = json.dumps({"format": "lyap-baseline", "version": 1, "findings": [known]})
    assert lyap("verify . --baseline known.json", SHARES | {"known.json": text})[0] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "--update-baseline writes one"),
        ("{", "this is not a baseline"),
        ('{"format": "lyap-baseline", "version": 2}', "upgrade lyap"),
        ('{"format": "lyap-baseline", "version": 1, "findings": [3]}', "malformed"),
    ],
)
def test_a_bad_baseline_is_refused(lyap, text, message):
    files = SHARES | ({"known.json": text} if text else {})
    status, out, err = lyap("verify . --baseline known.json", files)
    assert (status, out) == (2, "")
    assert message in err


def test_updating_overwrites_no_other_file(lyap, tmp_path):
    assert lyap("verify . --baseline main.c --update-baseline", SHARES)[0] == 2
    assert (tmp_path / "main.c").read_text() == SHARES["main.c"]
    assert lyap("verify . --update-baseline")[0] == 2
