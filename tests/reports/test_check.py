"""`lyap check` with the real analyser."""

import json
import subprocess
import sys

import pytest
from msgspec import Raw
from msgspec.structs import replace

from modular.build import run
from modular.build.engine.analyser import Analyser
from modular.build.project.config import configured
from summaries.rational import Interval
from tests.build.projects import REPOSITORY, write
from tests.reports.programs import NONDET, RESONATOR, SHARES

COUNTS = f"""{NONDET}
static int steps(int n) {{ int k = 0; while (n > 0) {{ n -= 3; k++; }} return k; }}
int main(void) {{ return steps(__VERIFIER_nondet_int() % 100000); }}
"""


@pytest.mark.parametrize(
    "source", [COUNTS, RESONATOR, RESONATOR + "int main(void) { for (;;) step(); }"]
)
def test_it_passes_with_no_solver(lyap, source):
    assert lyap("verify .", {"main.c": source})[0] == 0
    script = (
        "import sys; from modular.cli import main; status = main(['check', '.']);"
        "print(*sys.modules, file=sys.stderr); sys.exit(status)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    solvers = {"cvxpy", "clarabel", "scs", "highspy", "scipy", "numpy", "modular.search"}
    assert solvers.isdisjoint(done.stderr.split())


def test_a_missing_or_stale_certificate_fails(lyap):
    assert lyap("check .", {"main.c": COUNTS})[0] == 1
    lyap("verify .")
    assert lyap("check .", {"main.c": "/* moved */\n" + COUNTS})[0] == 0
    status, out, _ = lyap("check .", {"main.c": COUNTS.replace("n -= 3", "n -= 4")})
    assert status == 1
    assert "steps: its certificate is missing or stale" in out


def _with_no_ranking(analysis):
    evidence = json.loads(bytes(analysis.evidence))
    for argument in evidence["arguments"]:
        argument.pop("rankings", None)
    return replace(analysis, evidence=Raw(json.dumps(evidence).encode()))


FORGERIES = {
    "a tighter bound": lambda a: replace(a, bounds=a.bounds | {"k": Interval(0, 1)}),
    "another postcondition": lambda a: replace(a, ensures=("\\result == 0",)),
    "another precondition": lambda a: replace(a, requires=("n >= 7",)),
    "another invariant": lambda a: replace(
        a, loops=tuple(replace(loop, invariants=("k == 0",)) for loop in a.loops)
    ),
    "no ranking function": _with_no_ranking,
    "no evidence": lambda a: replace(a, evidence=Raw(b"null")),
    "other evidence": lambda a: replace(a, evidence=Raw(b'{"arguments": []}')),
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_a_wrong_certificate_fails_and_is_replaced(lyap, tmp_path, forgery):
    class Forger(Analyser):
        def analyse(self, task, environment):
            analysis = super().analyse(task, environment)
            return FORGERIES[forgery](analysis) if "steps" in task.name else analysis

    write(tmp_path, {"main.c": COUNTS})
    assert run.verify(configured(["."], {}), Forger()).verdict == "proved"
    status, out, _ = lyap("check .")
    assert status == 1
    assert "steps: its certificate is wrong" in out
    assert lyap("verify .")[0] == 0
    assert lyap("check .")[0] == 0


def test_a_finding_has_no_certificate_unless_it_is_accepted(lyap):
    lyap("verify . --baseline known.json --update-baseline", SHARES)
    status, out, _ = lyap("check .")
    assert status == 1
    assert "there is no certificate for this: in divide" in out
    status, out, _ = lyap("check . --baseline known.json")
    assert status == 0
    assert out.startswith("unknown: ")
    assert "1 finding accepted" in out


def test_it_passes_on_a_loop_closed_across_modules(lyap):
    assert lyap(f"verify {REPOSITORY}/projects/balance")[0] == 0
    assert lyap(f"check {REPOSITORY}/projects/balance")[0] == 0
