"""Witnesses as a user meets them: in the result, the reports, the cache, and under gcc."""

import json
import subprocess

import pytest

import modular
from modular.build.refine import witnesses
from modular.cli import main
from modular.reports import text
from modular.reports.json import document

HEAD = "#include <assert.h>\n#include <math.h>\n#include <string.h>\n"
HEAD += "int __VERIFIER_nondet_int(void); float __VERIFIER_nondet_float(void);\n"
DIVIDES = f"""{HEAD}
static int share(int total, int parts) {{ return total / parts; }}
int main(void) {{
    int n = __VERIFIER_nondet_int();
    return n > 0 && n < 9 ? share(100, n - 4) : 0;
}}
"""
SHOWN = {
    "division": (DIVIDES, "division by zero"),
    "index": (
        "char a[8], b[16]; int main(void) { int n = __VERIFIER_nondet_int();"
        " if (n > 0 && n <= 9) memcpy(a, b, n); return a[0]; }",
        "buffer-overflow",
    ),
    "many sites at one place": (
        "static short seen[256]; static void count(char c) { seen[(int)c]++; }\n"
        "int main(void) { count(__VERIFIER_nondet_int()); }",
        "out of bounds",
    ),
    "domain": (
        "int main(void) { float x = __VERIFIER_nondet_float();"
        " return x >= 0 && x < 5 && logf(x) > 0; }",
        "domain error in logf",
    ),
    "float-overflow": (
        "int main(void) { float x = __VERIFIER_nondet_float();"
        " return x > 0 && x < 1e30f && x * x > 2; }",
        "witness: float-overflow",
    ),
    "termination": (
        "int main(void) { int n = __VERIFIER_nondet_int(); unsigned char i = 0;"
        " while (i < n) i++; return i; }",
        "still running",
    ),
    "external function": (
        "short adc(void); void log_it(int); int main(void) { log_it(1); assert(adc() != -77); }",
        "Assertion",
    ),
    "device register": (
        "#define REG (*(volatile unsigned *)0x40001000)\n"
        "int main(void) { REG = 1; if (REG == 5) assert(REG != 9); }",
        "Assertion",
    ),
    "library": (
        "static int used; static char slots[4];\n"
        "void push(char c) { slots[used] = c; if (used < 4) used++; }\n"
        "void clear(void) { used = 0; }",
        "out of bounds",
    ),
}


def verified(folder, source, **settings):
    (folder / "main.c").write_text(source)
    return modular.verify(folder / "main.c", **({"cache": False} | settings))


@pytest.mark.parametrize("case", SHOWN)
def test_gcc_confirms_the_harness(tmp_path, capsys, case):
    source, report = SHOWN[case]
    project, out = tmp_path / "my project", tmp_path / "out"
    project.mkdir()
    (project / "main.c").write_text(HEAD + source)
    arguments = ["--no-cache", "-j1", "--format", "json", "--witness-dir", str(out)]
    assert main(["verify", str(project), *arguments]) == 1
    assert json.loads(capsys.readouterr().out)["verdict"] == "violated"
    script = sorted(out.glob("*.sh"))[0]
    done = subprocess.run(["sh", script], capture_output=True, text=True, timeout=120)
    assert done.returncode != 0
    assert report in done.stderr


def test_the_reports_give_inputs_and_the_stack(tmp_path):
    result = verified(tmp_path, DIVIDES)
    assert result.function("main").status == "violated"
    shown = text.render(result)
    assert "input: __VERIFIER_nondet_int() gives 4" in shown
    assert "in share, with total = 100, parts = 0" in shown
    (finding,) = document(result)["findings"]
    assert [frame["function"] for frame in finding["witness"]["stack"]] == ["main", "share"]


def test_the_trace_names_elements_and_members(tmp_path):
    source = f"""{HEAD}static struct {{ int n; short taps[3]; }} bank[2];
    int main(void) {{ int i = __VERIFIER_nondet_int() & 1;
        bank[0].n = 7; bank[i].taps[2] = 5; return 1 / (bank[1].taps[2] - 5); }}"""
    (finding,) = verified(tmp_path, source).findings
    told = [moment.values[0] for moment in finding.witness.trace]
    assert told == ["i = 1", "bank[0].n = 7", "bank[1].taps[2] = 5"]


def test_only_the_call_that_fails_is_violated(tmp_path):
    source = f"""{HEAD}
    static int share(int parts) {{ return 100 / parts; }}
    int main(void) {{
        unsigned n = __VERIFIER_nondet_int();
        int a = share((n * n * n - n) % 2u + 1u - (n * n + n) % 2u);
        return a > share(n & 3);
    }}"""
    violated = [f.position.line for f in verified(tmp_path, source).findings if f.witness]
    assert violated == [10]


def test_a_library_is_called_within_its_printed_requires(tmp_path):
    result = verified(tmp_path, "int share(int parts) { return parts > 0 ? 1 : 100 / parts; }")
    assert result.verdict != "violated"


def test_a_limit_is_violated_only_beyond_it(tmp_path):
    source = f"{HEAD}int main(void) {{ int y = __VERIFIER_nondet_int() % 10; return y; }}"
    assert verified(tmp_path, source, limit=["main.y=8"]).verdict == "violated"
    assert verified(tmp_path, source, limit=["main.y=9"]).verdict == "proved"


def test_tighten_shows_what_simulation_reached(tmp_path):
    source = f"""{HEAD}int main(void) {{ float y = 0;
        for (;;) y = 0.5f * y + (__VERIFIER_nondet_int() ? 1 : -0.5f); }}"""
    result = verified(tmp_path, source, tighten=["main.y"])
    assert result.function("main").reached == {"y": (-1, 2)}
    assert "simulation reached [-1, 2]" in text.render(result)


def test_the_search_runs_only_when_it_is_needed(tmp_path, monkeypatch):
    cached = {"cache": True, "cache_dir": str(tmp_path / "cache")}
    verified(tmp_path, DIVIDES, **cached)
    moved = "/* moved */\n\n" + DIVIDES
    fresh = verified(tmp_path, moved)
    monkeypatch.setattr(witnesses, "search", None)
    assert verified(tmp_path, moved, **cached).findings == fresh.findings
    assert verified(tmp_path, DIVIDES, witness=False).verdict == "unknown"
    assert verified(tmp_path, DIVIDES.replace("n - 4", "n")).verdict == "proved"
