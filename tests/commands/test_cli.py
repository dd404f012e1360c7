import json
import os
import pty
import signal
import subprocess
import sys

import pytest

import modular
from modular import cli
from modular.build import recheck_project, run
from modular.build.project.config import configured
from modular.build.project.watch import Watcher
from tests.build.fake import Fake
from tests.build.projects import CHAIN, REPOSITORY, finish, start, write

SOLVERS = {"cvxpy", "clarabel", "scs", "highspy", "scipy"}


@pytest.fixture
def lyap(tmp_path, monkeypatch, capsys):
    """The command in this process, with the toy analyser, in a folder that holds a project."""
    monkeypatch.chdir(write(tmp_path, CHAIN))
    monkeypatch.delenv("LYAP_CACHE_DIR", raising=False)
    monkeypatch.delenv("LYAP_DEBUG", raising=False)
    monkeypatch.setattr(run, "Analyser", Fake)
    monkeypatch.setattr(recheck_project, "Analyser", Fake)
    return lambda line: (cli.main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("flags", "status"),
    [("", 0), ("-DN=0", 1), ("-D N=0", 1), ("-DN=0 -UN", 0), ("-U N -DN=0", 1)],
)
def test_flags_mix_with_paths_as_for_a_compiler(lyap, flags, status):
    assert lyap(f"verify main.c {flags} share.c -I . divide.c")[0] == status


def test_the_json_has_the_documented_shape(lyap):
    document = json.loads(lyap("verify . --format json")[1])
    assert (document["schema"], document["verdict"], document["assumptions"]) == (1, "proved", [])
    assert document["stats"] == {"analyzed": 3, "reused": 0}
    function = document["functions"][0]
    expected = {"name": "divide", "file": "divide.c", "line": 2, "status": "proved"}
    expected |= {"reused": False, "requires": ["by != 0"], "termination": "proved", "loops": []}
    assert {key: function[key] for key in expected} == expected
    (check,) = function["checks"]
    assert (check["kind"], check["line"], check["status"]) == ("division", 4, "proved")


@pytest.mark.parametrize(
    "line",
    [
        "",
        "prove .",
        "verify",
        "verify gone",
        "verify . -j x",
        "verify . --entry no",
        "cache export",
    ],
)
def test_bad_usage_exits_2_with_a_message(lyap, line):
    status, output, errors = lyap(line)
    assert (status, output, bool(errors)) == (2, "", True)


def test_a_fault_exits_3(lyap, monkeypatch):
    monkeypatch.setattr(Fake, "find_roots", None)
    status, _, errors = lyap("verify .")
    assert (status, "internal error" in errors) == (3, True)


def test_source_text_never_reaches_the_terminal_as_a_command(lyap, tmp_path):
    write(tmp_path, {"main.c": "int main(void) { return 1 / 0; } // \x1b[2J \x07\n"})
    output = lyap("verify .")[1]
    assert "\\x1b[2J \\x07" in output and "\x1b" not in output


def test_the_cache_commands(lyap, tmp_path, monkeypatch):
    def analyses():
        return json.loads(lyap("cache stats --format json")[1])["analyses"]

    assert (analyses(), (tmp_path / ".lyap-cache").exists()) == (0, False)
    assert lyap("check .")[0] == 1
    lyap("verify .")
    assert (analyses(), lyap("check .")[0], lyap("cache export all.lyap")[0]) == (3, 0, 0)
    assert (lyap("cache clear")[0], analyses()) == (0, 0)
    monkeypatch.setenv("LYAP_CACHE_DIR", "elsewhere")
    assert (lyap("cache import all.lyap")[0], analyses()) == (0, 3)
    assert "(0 analysed, 3 reused)" in lyap("verify .")[1]
    assert (tmp_path / "elsewhere" / "cache.db").exists()


def test_a_progress_bar_shows_on_a_terminal_only(tmp_path):
    write(tmp_path, CHAIN)
    assert finish(start("verify", ".", "--no-cache", cwd=tmp_path))[2] == ""
    screen, terminal = pty.openpty()
    try:
        assert finish(start("verify", ".", cwd=tmp_path, stderr=terminal))[0] == 0
        assert b"[##########--------------------] reading" in os.read(screen, 4096)
    finally:
        os.close(screen)
        os.close(terminal)


def test_watch_verifies_on_each_save_and_outlasts_bad_input(tmp_path):
    write(tmp_path, CHAIN)
    process = start("verify", ".", "--watch", cwd=tmp_path, stderr=subprocess.STDOUT)

    def next_report():
        lines = []
        while (line := process.stdout.readline()) and "watching" not in line:
            lines.append(line)
        return "".join(lines)

    try:
        assert "proved: 3 of 3" in next_report()
        write(tmp_path, {"divide.h": "int divide(;\n"})
        assert "error: divide.h:1" in next_report()
        write(tmp_path, {"divide.h": CHAIN["divide.h"], "lyap.toml": 'define = ["N=0"]'})
        assert "unknown: 0 of 3" in next_report()
    finally:
        process.send_signal(signal.SIGINT)
    assert finish(process)[0] == 130


def test_watch_follows_a_database_and_ignores_what_it_writes(tmp_path):
    entries = [{"directory": "../src", "file": "a.c", "command": "cc -I../inc -c a.c"}]
    files = {"src/a.c": '#include "a.h"\n', "inc/a.h": "int f(;\n"}
    write(tmp_path, files | {"build/compile_commands.json": json.dumps(entries)})
    settings = configured(
        [str(tmp_path / "build/compile_commands.json")], {"emit_acsl": tmp_path / "inc/out.h"}
    )
    watcher = Watcher()
    watcher.mark(settings)
    write(tmp_path, {"inc/out.h": ""})
    assert not watcher.changed(settings)
    write(tmp_path, {"inc/a.h": "int f(void);\n"})
    assert watcher.changed(settings)


def test_closed_streams_and_a_lost_folder(tmp_path):
    def close_streams():
        os.close(1)
        os.close(2)

    write(tmp_path, CHAIN)
    assert finish(start("verify", ".", cwd=tmp_path, preexec_fn=close_streams))[0] == 0
    lost = tmp_path / "lost"
    lost.mkdir()
    status, _, errors = finish(start("verify", tmp_path, cwd=lost, preexec_fn=lost.rmdir))
    assert (status, "current folder" in errors) == (2, True)


def imported_by(folder, *arguments):
    """The exit status of the real command, and the packages that it loaded."""
    code = "import sys; from modular.cli import main; status = main(); "
    code += "print(*sys.modules, file=sys.stderr); sys.exit(status)"
    environment = os.environ | {"PYTHONPATH": str(REPOSITORY), "LYAP_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", code, *arguments, str(REPOSITORY / "projects/gcd")]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    return done.returncode, set(done.stderr.split())


def test_the_real_analyser_end_to_end(tmp_path):
    result = modular.verify(REPOSITORY / "projects/gcd", cache_dir=tmp_path)
    assert (result.verdict, result.stats.analyzed) == ("proved", 3)
    assert result.function("remainder_of").requires
    status, modules = imported_by(tmp_path, "verify")
    assert (status, modules & (SOLVERS | {"pycparser", "networkx", "numpy", "sympy"})) == (0, set())
    status, modules = imported_by(tmp_path, "check")
    assert (status, modules & SOLVERS) == (0, set())


def test_other_letters_in_a_locale_that_has_none(tmp_path, monkeypatch):
    for name, value in {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}.items():
        monkeypatch.setenv(name, value)
    write(tmp_path / "größe", CHAIN)
    status, output, _ = finish(start("verify", ".", cwd=tmp_path))
    assert (status, "größe/divide.c" in output) == (0, True)
