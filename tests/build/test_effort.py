"""The three stages as a user meets them: `--effort`, `--budget`, `--trace`, Ctrl-C and edits."""

import json
import signal
import time

import pytest

from tests.build.projects import analysed, essence, finish, prove, start, write
from tests.build.test_survival import analyses_in

QUEUE = """
#include <assert.h>
int __VERIFIER_nondet_int(void);
static int table[8];
void clear(void) { for (int i = 0; i < 8; i++) table[i] = 0; }
int main(void)
{
    int produced = 0, consumed = 0;
    clear();
    for (;;) {
        if (__VERIFIER_nondet_int() && produced < 1000) produced++;
        if (__VERIFIER_nondet_int() && consumed < produced) consumed++;
        assert(consumed <= produced);
    }
}
"""


def open_kinds(result):
    return [finding.kind for finding in result.findings]


def test_quick_leaves_open_just_what_needs_a_relation(tmp_path):
    write(tmp_path, {"main.c": QUEUE})
    quick = prove(tmp_path, effort="quick")
    assert (open_kinds(quick), quick.function("clear").termination) == (["assertion"], "proved")
    assert [prove(tmp_path, effort=e).verdict for e in ("normal", "deep")] == ["proved"] * 2


def test_a_spent_budget_keeps_the_base_verdicts_and_is_not_remembered(tmp_path):
    write(tmp_path, {"main.c": QUEUE})
    hurried = prove(tmp_path, budget=1e-6, witness=True, cache_dir=tmp_path / "cache")
    assert (hurried.verdict, open_kinds(hurried)) == ("unknown", ["assertion"])
    assert [f.name for f in hurried.functions if f.cut_short] == ["main"]
    assert len(hurried.function("main").notes) == 1
    assert prove(tmp_path, budget=1e6, cache_dir=tmp_path / "cache").verdict == "proved"


def test_the_trace_says_what_each_step_cost_and_gained(tmp_path):
    write(tmp_path, {"main.c": QUEUE})
    prove(tmp_path, trace=str(tmp_path / "trace"))
    lines = [json.loads(line) for line in (tmp_path / "trace").read_text().splitlines()]
    assert all(set(line) == {"function", "step", "cost", "gained"} for line in lines)
    assert {line["function"] for line in lines if line["step"] == "base"} == {"main", "clear"}
    (refined,) = (line for line in lines if line["step"] != "base")
    assert (refined["function"], refined["gained"], refined["cost"] > 0) == ("main", 1, True)


def test_ctrl_c_prints_what_stands(tmp_path):
    source = "void SPIN(void); int half(int n) { return n / 2; }\n"
    write(tmp_path, {"main.c": source + "int main(int n) { half(n); SPIN(); return 1 / n; }"})
    process = start("verify", ".", "--format", "json", "-j1", cwd=tmp_path)
    try:
        while not analyses_in(tmp_path / ".lyap-cache") and process.poll() is None:
            time.sleep(0.02)
    finally:
        process.send_signal(signal.SIGINT)
    status, output, _ = finish(process)
    report = {f["name"]: (f["status"], f["cut_short"]) for f in json.loads(output)["functions"]}
    assert (status, report) == (130, {"half": ("proved", False), "main": ("unknown", True)})


def shared_struct(count, more=""):
    members = " ".join(f"int m{k};" for k in range(count))
    files = {"state.h": f"struct State {{ {members} {more} }};\nextern struct State s;\n"}
    for k in range(count):
        body = f"s.m{k} = s.m{k} < {k + 5} ? s.m{k} + 1 : 0; return 100 / (s.m{k} + 1);"
        name = f"f{k}.c" if k < 3 else "rest.c"
        files[name] = files.get(name, '#include "state.h"\n') + f"int f{k}(void) {{ {body} }}\n"
    prototypes = "".join(f"int f{k}(void);\n" for k in range(count))
    calls = " ".join(f"f{k}();" for k in range(count))
    main = f"struct State s;\n{prototypes}int main(void) {{ for (;;) {{ {calls} }} }}\n"
    return files | {"main.c": '#include "state.h"\n' + main}


def test_a_new_member_of_a_shared_struct_leaves_its_users_alone(tmp_path):
    cache = tmp_path / ".cache"
    assert prove(write(tmp_path, shared_struct(70)), cache_dir=cache).verdict == "proved"
    result = prove(write(tmp_path, shared_struct(70, "int added;")), cache_dir=cache)
    assert (result.verdict, analysed(result) - {"main"}) == ("proved", set())


@pytest.mark.parametrize("settings", [{"jobs": 2}, {"cache_dir": ".cache"}])
def test_a_refined_result_depends_on_neither_workers_nor_cache(tmp_path, monkeypatch, settings):
    files = shared_struct(70)
    files["f0.c"] = QUEUE.replace("main", "f0").replace("for (;;)", "for (int n = 99; n--;)")
    monkeypatch.chdir(write(tmp_path, files))
    alone = prove(tmp_path)
    prove(tmp_path, effort="quick", **settings)
    assert essence(prove(tmp_path, **settings)) == essence(alone)
    assert alone.function("f0").status == "proved"


def test_the_budget_grows_while_refinement_succeeds(tmp_path, monkeypatch):
    queues = (
        QUEUE.replace("main", f"queue{k}").replace("for (;;)", "for (int n = 9999; n--;)")
        for k in range(6)
    )
    files = {
        f"q{k}.c": text.replace("void clear", "static void clear").replace("< 1000", f"< 100{k}")
        for k, text in enumerate(queues)
    }
    write(
        tmp_path,
        files
        | {
            "main.c": "".join(f"int queue{k}(void);" for k in range(6))
            + "int main(void) {"
            + "".join(f"queue{k}();" for k in range(6))
            + "}"
        },
    )

    def cost():
        assert prove(tmp_path, trace=str(tmp_path / "trace")).verdict == "proved"
        lines = map(json.loads, (tmp_path / "trace").read_text().splitlines())
        return sum(line["cost"] for line in lines if line["step"] == "summaries")

    rewarded = cost()
    monkeypatch.setattr("modular.build.engine.budget.EARNED", 0)
    assert 0 <= rewarded < cost()
