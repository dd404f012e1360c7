"""The command that measures a corpus counts outcomes rightly, and notices a wrong one."""

import json
import subprocess
import sys
from pathlib import Path

LOOPS = {"ends": "while (x > 0) x--;", "stays": "while (x > 0) {}", "meant": "for (;;) {}"}


def measured(folder, *options):
    command = [sys.executable, Path(__file__).with_name("corpus.py"), folder, "--folders"]
    command += ["--results", folder / "kept.json", *options, "--", "--no-witness"]
    return subprocess.run(command, capture_output=True, text=True)


def test_outcomes_are_kept_and_set_against_the_verdicts(tmp_path):
    for name, loop in LOOPS.items():
        (tmp_path / name).mkdir()
        source = f"int main(void) {{ int x = __VERIFIER_nondet_int(); {loop} return 0; }}"
        (tmp_path / name / "main.c").write_text(source)
    assert measured(tmp_path, "--failing", "stays", "meant").returncode == 0
    kept = json.loads((tmp_path / "kept.json").read_text())
    outcomes = {name: result["outcome"] for name, result in kept.items()}
    assert outcomes == {"ends": "proved", "stays": "unknown", "meant": "forever"}

    (tmp_path / "verdicts.json").write_text('{"ends": {"NO": 1}}')
    again = measured(tmp_path, "--again", "--expected", tmp_path / "verdicts.json")
    assert (again.returncode, again.stdout.splitlines()[-1]) == (1, "wrong: ends")
    assert "s  stays" in again.stdout
    assert "s  ends" not in again.stdout
