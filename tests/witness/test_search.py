"""Each way of finding inputs, on a program that needs it and on a twin with no fault."""

from dataclasses import replace

import pytest

from modular.witness import search as searching
from modular.witness.clauses import Undefined, evaluate
from modular.witness.search import search
from summaries.rational import Q
from tests.witness.programs import Lowered

HEAD = "#include <assert.h>\n#include <math.h>\n#define ANY __VERIFIER_nondet_int()\n"
RESONATOR = """
    static float y1, y2;
    for (;;) {
        float u = __VERIFIER_nondet_float();
        __VERIFIER_assume(u >= -1 && u <= 1);
        float y = 1.5f * y1 - 0.9f * y2 + u;
        y2 = y1, y1 = y;
        assert(y <= LIMIT);
    }"""


@pytest.fixture(autouse=True)
def small_budget(monkeypatch):
    monkeypatch.setattr(searching, "ROUNDS", ((4_000, 400_000), (20_000, 100_000)))
    monkeypatch.setattr(searching, "WINDOWS_BUDGET", 100_000)


def found(folder, body, kind="assertion", **settings):
    lowered = Lowered(folder, f"{HEAD}int main(void) {{ {body} }}", **settings)
    return search(lowered.subject, lowered.targets(kind)).witnesses


def texts(witness):
    return [value.text for supply in witness.supplies for value in supply.values]


def resonator_peak():
    y1, y2, total = 1.0, 0.0, 1.0
    for _ in range(1000):
        y1, y2 = 1.5 * y1 - 0.9 * y2, y1
        total += abs(y1)
    return total


def test_a_constant_of_the_program_is_tried(tmp_path):
    (witness,) = found(tmp_path, "int x = ANY; assert(x != 73519);")
    assert texts(witness) == ["73519"]


def test_climbing_solves_nested_equations(tmp_path):
    body = "long x = ANY, y = ANY; if (7 * x + 11 == 864203) if (y - 3 * x == 91) assert(y < 0);"
    (witness,) = found(tmp_path, body)
    assert texts(witness) == ["123456", "370459"]
    assert not found(tmp_path, body.replace("y < 0", "y > 0"))


def test_a_sequence_is_built_step_by_step(tmp_path):
    body = """int state = 0;
        for (int i = 0; i < 6; i++) {
            int key = ANY;
            if (state == 0 && key == 17) state = 1;
            else if (state == 1 && key == 40) state = 2;
            else if (state == 2 && key == 9) assert(0);
        }"""
    (witness,) = found(tmp_path, body)
    assert {"17", "40", "9"} <= set(texts(witness))


def test_the_impulse_response_gives_a_filters_worst_case(tmp_path):
    assert found(tmp_path, RESONATOR.replace("LIMIT", str(resonator_peak() * 0.999)))
    assert not found(tmp_path, RESONATOR.replace("LIMIT", str(resonator_peak() * 1.001)))


def test_a_peak_is_the_true_one(tmp_path):
    lowered = Lowered(tmp_path, f"{HEAD}int main(void) {{ {RESONATOR.replace('LIMIT', '99')} }}")
    (peak,) = search(lowered.subject, (), (("::main", "y"),)).peaks
    assert float(Q(peak.high)) == pytest.approx(resonator_peak(), rel=1e-4)
    assert float(Q(peak.low)) == pytest.approx(-resonator_peak(), rel=1e-4)


def test_a_steady_drift_earns_a_long_run(tmp_path):
    body = "int sum = 0; for (;;) { int x = ANY; if (x > 0 && x <= 20000) sum += x; }"
    (witness,) = found(tmp_path, body, "overflow")
    assert witness.supplies[0].count == 2**31 // 20000 + 1


def test_nan_is_tried_once_finite_values_have_failed(tmp_path):
    body = "float x = __VERIFIER_nondet_float(); assert(x < 0 || x >= 0);"
    assert texts(found(tmp_path, body)[0]) == ["nan"]


def test_a_failure_within_the_librarys_rounding_is_no_witness(tmp_path):
    assert found(tmp_path, "double x = 1; assert(sin(x) > 0.85);")
    assert not found(tmp_path, "double x = 1; assert(sin(x) != 0.8414709848078965);")


def test_only_the_first_failure_of_a_run_counts(tmp_path):
    assert not found(tmp_path, "int x = ANY; int y = 1 / x; assert(x != 0); return y;")


def test_an_alternating_stream_keeps_a_loop_going(tmp_path):
    body = "int last = 0, now; while ((now = ANY) != last) last = now;"
    (witness,) = found(tmp_path, body, "termination")
    assert witness.endless
    assert len(set(texts(witness)[witness.supplies[0].start :])) > 1


def test_a_recurrent_set_is_certified(tmp_path):
    body = "int x = ANY, y = ANY; while (x > 0) { x = x + y; y = y STEP 1; }"
    (witness,) = found(tmp_path, body.replace("STEP", "+"), "termination", ints="math")
    assert witness.recurrent
    assert not found(tmp_path, body.replace("STEP", "-"), "termination", ints="math")
    assert not found(tmp_path, body.replace("STEP", "+"), "termination")


def test_a_hint_of_the_analysis_is_tried(tmp_path):
    scrambled = 123456 * 2654435761 % 2**32
    source = f"{HEAD}int main(void) {{ assert(ANY * 2654435761u != {scrambled}u); }}"
    lowered = Lowered(tmp_path, source)
    hinted = replace(lowered.subject, hints=("123455",))
    (witness,) = search(hinted, lowered.targets("assertion")).witnesses
    assert texts(witness) == ["123456"]


def test_the_search_is_repeatable(tmp_path):
    body = "int x = ANY, y = ANY; if (x > 50 && y > x) assert((x ^ y) % 13 != 5);"
    assert found(tmp_path, body) == found(tmp_path, body) != ()


@pytest.mark.parametrize(
    ("clause", "expected"),
    [
        ("\\result <= \\old(g) + 0.1 && !(n == 0)", True),
        ("n >= 1 ==> *p == p->x", False),
        ("-7 / n == -2", True),
        ("\\valid(p + (0 .. n - 1))", False),
        ("\\valid(p + (0 .. n - 2))", True),
        ("(uint8_t)(int8_t)(n - 4) + 1 == 256", True),
        ("(n ^ 2) == 1 && (n & 6) == 2 && (n | 4) == 7", True),
        ("(n ^ 2) == 9", False),
        ("n & 1 == 1", None),
        ("0.1f > 0.1d && 0.1d > 0.1", True),
        ("(float)(n + 16777214) == 16777216", True),
        ("missing > 0", None),
        ("__import__('os')", None),
    ],
)
def test_clauses_are_evaluated_exactly_or_not_at_all(clause, expected):
    values = {"result": Q(11, 10), "n": 3, "p[0]": 1, "p[0].x": 2, "&p[0]": True, "&p[1]": True}

    def lookup(name, old):
        if name == "g":
            return 1 if old else 0
        if name not in values and not name.startswith("&"):
            raise Undefined
        return values.get(name, False)

    assert evaluate(clause, lookup) is expected
