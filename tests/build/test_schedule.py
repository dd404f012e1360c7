"""Several processes, and analyses that do not finish."""

import json
import os
import subprocess
import sys
import time

import pytest

from tests.build.fake import Fake
from tests.build.projects import CHAIN, REPOSITORY, finish, prove, start, verify, wide, write


def report(folder, *flags):
    status, output, errors = finish(start("verify", ".", "--format", "json", *flags, cwd=folder))
    document = json.loads(output)
    for function in document["functions"]:
        del function["reused"]
    return status, document.pop("stats"), document, errors


def test_the_output_is_the_same_for_any_number_of_processes(tmp_path):
    files = wide(14) | {
        "leaf3.c": "int ring(int n) { return leaf3(n); } int leaf3(int n) { return ring(n) / 0; }",
        "leaf4.c": "int by(int n, int *p) { return leaf5(n); } int leaf4(int n) { by(n, &n); }",
    }
    write(tmp_path, files)
    alone = report(tmp_path, "-j1", "--no-cache")
    assert alone[0] == 1
    assert report(tmp_path, "-j3", "--no-cache") == alone
    assert report(tmp_path, "-j2") == alone
    assert report(tmp_path, "-j1", "--entry", "main")[1]["analyzed"] == 0


def test_bad_input_is_reported_from_a_worker(tmp_path):
    write(tmp_path, wide(14) | {"leaf7.c": "\nint leaf7(int n) { return +; }"})
    status, _, errors = finish(start("verify", ".", "-j2", cwd=tmp_path))
    assert (status, "leaf7.c:2" in errors, "Traceback" in errors) == (2, True, False)


@pytest.mark.parametrize(
    ("trouble", "flags", "status", "message"),
    [
        ("SPIN", ["--timeout", "0.2", "-j1"], 1, "more than 0.2 s"),
        ("SPIN", ["--timeout", "0.2", "-j2"], 1, "more than 0.2 s"),
        ("HOG", ["--memory", "40", "-j2"], 1, "out of memory"),
        ("DIE", ["-j2"], 1, "killed the process"),
        ("CRASH", ["-j1"], 3, "ZeroDivisionError"),
        ("CRASH", ["-j2"], 3, "ZeroDivisionError"),
    ],
)
def test_one_function_in_trouble_keeps_its_base_verdicts_and_is_tried_again(
    tmp_path, trouble, flags, status, message
):
    troubled = f"int trouble(int n) {{ return 1 / n + 2 / {trouble}(); }}"
    troubled += "int start(void) { trouble(1); main(); }"
    write(tmp_path, wide(10, functions_in_a_file=10) | {"trouble.c": troubled})
    found, _, document, errors = report(tmp_path, "--entry", "start", "--no-witness", *flags)
    (unknown,) = [f for f in document["functions"] if f["status"] != "proved"]
    assert (found, unknown["name"], unknown["cut_short"]) == (status, "trouble", True)
    assert [message in note["message"] for note in unknown["notes"]] == [True]
    divisions = [check["status"] for check in unknown["checks"] if check["kind"] == "division"]
    assert (divisions, len(document["findings"])) == (["proved", "unknown"], 1)
    assert ("internal error" in errors) == (status == 3)
    if trouble != "DIE":
        assert report(tmp_path, "--entry", "start", *flags)[1]["analyzed"] == 1


def test_what_an_abandoned_function_calls_is_not_proved(tmp_path):
    source = "int part(int n) { return 1 / n; } int main(void) { CRASH(); return part(0); }"
    result = verify(write(tmp_path, {"a.c": source}))
    assert [function.status for function in result.functions] == ["unknown", "proved"]


def test_the_real_analyser_can_be_stopped_and_then_finishes(tmp_path, monkeypatch):
    from modular.proof.strategy import one_model

    def stalling(world, *rest, **more):
        while world.task.name == "::divide":
            time.sleep(0.01)
        return find_model(world, *rest, **more)

    project, cache, find_model = (
        write(tmp_path / "p", CHAIN),
        tmp_path / "cache",
        one_model.find_model,
    )
    write(project, {"other.c": "int other(void) { return 1; }"})
    settings = {"cache_dir": cache, "entry": ["main", "other"]}
    with monkeypatch.context() as patch:
        patch.setattr(one_model, "find_model", stalling)
        result = prove(project, timeout=1, **settings)
    assert [result.function(name).cut_short for name in ("divide", "other")] == [True, False]
    assert (result.verdict, result.function("divide").requires) == ("proved", ())
    assert prove(project, **settings).function("divide").requires == ("by != 0",)


def test_a_callees_time_is_not_its_callers(tmp_path):
    write(tmp_path, wide(12, "SLOW();", functions_in_a_file=12))
    assert verify(tmp_path, timeout=0.55).verdict == "proved"


def test_a_callees_memory_is_not_its_callers(tmp_path):
    write(tmp_path, wide(10, "KEEP();", functions_in_a_file=10))
    assert report(tmp_path, "-j1", "--memory", "50")[0] == 0


def test_what_a_function_that_is_too_large_may_call_is_not_proved(tmp_path):
    class Surrendering(Fake):
        def analyse(self, task, environment):
            return self.gave_up(task, environment)

    source = "int part(int n) { return 1 / n; } int main(void) { return part(0); }"
    result = verify(write(tmp_path, {"a.c": source}), Surrendering())
    assert [function.status for function in result.functions] == ["unknown", "proved"]


def test_spawned_workers_do_not_run_the_calling_script_again(tmp_path):
    script = (
        "import modular.host as p; p.can_fork = lambda: False\n"
        "from tests.build.projects import verify\n"
        "result = verify('.', jobs=2)\nprint(result.verdict, result.warnings)\n"
    )
    write(tmp_path, wide(10, functions_in_a_file=10) | {"script.py": script})
    environment = os.environ | {"PYTHONPATH": str(REPOSITORY)}
    output = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, env=environment)
    assert output == b"proved ()\n"


def test_a_deep_chain_of_calls(tmp_path):
    source = "int f0(int n) { return 1 / n; }\n"
    source += "".join(f"int f{k + 1}(int n) {{ return f{k}(n); }}\n" for k in range(600))
    result = verify(write(tmp_path, {"a.c": source + "int main(void) { return f600(0); }"}))
    assert len(result.findings[0].chain) == 602
