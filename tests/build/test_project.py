"""Paths, compile_commands.json and lyap.toml."""

import json
import os

import pytest

from modular.build.project.config import configured
from modular.build.project.discovery import discover
from modular.errors import InputError
from tests.build.projects import CHAIN, link, settings_for, verify, write

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]


def project_of(path, **settings):
    return discover(settings_for(path, **settings))


def test_folders_are_searched_in_order_without_hidden_ones(tmp_path):
    names = ["b.c", "a/z.c", ".git/x.c", "build/CMakeFiles/id.c", "a.h", "test/t.c", "a/x_old.c"]
    write(tmp_path, dict.fromkeys(names, ""))
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    project = project_of(tmp_path, exclude=[tmp_path / "test", tmp_path / "*_old.c"])
    assert [compilation.name for compilation in project.compilations] == ["a/z.c", "b.c"]


def test_the_root_is_the_common_folder(tmp_path):
    write(tmp_path, {"src/a.c": "", "lib/b.c": ""})
    paths = [str(tmp_path / name) for name in ("src/a.c", "lib", "src")]
    project = discover(configured(paths, {}))
    assert project.root == str(tmp_path)
    assert [compilation.name for compilation in project.compilations] == ["lib/b.c", "src/a.c"]


@pytest.mark.parametrize(
    ("name", "message"), [("gone.c", "no such file"), ("a.h", "not a .c file"), ("", "no C files")]
)
def test_bad_paths(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        project_of(write(tmp_path, {"a.h": ""}) / name)


def database(folder, *entries, encoding="utf-8"):
    text = json.dumps(entries, ensure_ascii=False, indent=1).replace("\n", "\r\n")
    write(folder, {"build/compile_commands.json": text.encode(encoding)})
    return folder / "build/compile_commands.json"


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_both_forms_of_a_database_give_the_same_flags(tmp_path, encoding):
    write(
        tmp_path, {"src/é a.c": "", "src/b.c": "", "build/more.rsp": "-isystem '../my inc' -UOLD"}
    )
    command = "arm-none-eabi-gcc -mcpu=cortex-m4 -fshort-enums -I ../inc -DS='\"x y\"' @more.rsp"
    arguments = ["ccache", "arm-none-eabi-gcc", "-I../inc", "-D", 'S="x y"', "-Wp,-UOLD"]
    arguments += ["-isystem../my inc", "-MF", "-Dnot", "-fplugin=x.so", "-o", "b.o"]
    path = database(
        tmp_path,
        {"directory": ".", "file": "../src/é a.c", "command": command + " -c '../src/é a.c'"},
        {"directory": str(tmp_path / "build"), "file": "../src/b.c", "arguments": arguments},
        {"directory": ".", "file": "start.S", "command": "as start.S"},
        encoding=encoding,
    )
    project = project_of(path, define=["LAST"])
    flags = (f"-I{tmp_path}/inc", '-DS="x y"', f"-isystem{tmp_path}/my inc", "-UOLD", "-DLAST")
    assert [(c.name, c.flags, c.toolchain.machine.short_enums) for c in project.compilations] == [
        ("b.c", flags, True),
        ("é a.c", flags, True),
    ]
    assert project.settings.dialect.target == "arm32"
    assert project_of(path, target="avr").settings.dialect.target == "avr"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[\n{"file": }]', r"json:2:10: bad JSON"),
        ("{}", "not a compilation database"),
        ("[]", "no C files"),
        ('[{"file": "a.c"}]', "neither 'arguments' nor 'command'"),
        ('[{"file": "a.c", "command": "cc \'"}]', "No closing quotation"),
        ('[{"file": "gone.c", "command": "cc"}]', "there is no file"),
    ],
)
def test_a_bad_database(tmp_path, text, message):
    write(tmp_path, {"a.c": "", "compile_commands.json": text})
    with pytest.raises(InputError, match=message):
        project_of(tmp_path / "compile_commands.json")


SETTINGS = """\
# für die Motorsteuerung
include = ["inc"]
define = { N = 0, FAST = true }
entry = "start"
checks = "index, division"
cache-dir = "kept"
[limit]
step.y = 1.5
"""


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_file_of_settings_and_flags_that_win(tmp_path, encoding, monkeypatch):
    monkeypatch.delenv("LYAP_CACHE_DIR", raising=False)
    write(tmp_path, {"lyap.toml": SETTINGS.replace("\n", "\r\n").encode(encoding), "src/a.c": ""})
    settings = configured([str(tmp_path / "src")], {})
    assert (settings.include, settings.cache_dir) == ((f"{tmp_path}/inc",), f"{tmp_path}/kept")
    assert (settings.define, settings.limit) == (("N=0", "FAST=1"), ("step.y=1.5",))
    assert (settings.entry, settings.checks) == (("start",), ("division", "index"))
    settings = configured([str(tmp_path)], {"define": ["N=2"], "entry": ["a"], "include": ["x"]})
    assert (settings.define, settings.entry) == (("FAST=1", "N=2"), ("a",))
    assert settings.include == ("x", f"{tmp_path}/inc")
    monkeypatch.chdir(tmp_path)
    assert configured([], {}).paths == (str(tmp_path),)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("entyr = 'a'", "did you mean entry"),
        ("target = 'pdp11'", "pdp11"),
        ("jobs = 'many'", "Expected `int`"),
        ("timeout = -1", "above zero"),
        ("define = ['1x']", "not NAME"),
        ("entry = ", "bad TOML"),
        ("cache-size = 1_000_000_000_000_000", "too many"),
        ("jobs = 100_000", "from 1 to"),
    ],
)
def test_a_bad_setting_names_its_line(tmp_path, line, message):
    write(tmp_path, {"lyap.toml": f"ints = 'c'\n{line}\n"})
    with pytest.raises(InputError, match=rf"lyap\.toml:2: .*{message}"):
        configured([str(tmp_path)], {})


def test_a_value_in_an_unknown_code_page_is_refused(tmp_path):
    write(tmp_path, {"lyap.toml": 'ints = "c"\nexclude = ["größe"]\n'.encode("cp1252")})
    with pytest.raises(InputError, match=r"lyap\.toml:2: exclude: .*UTF-8"):
        configured([str(tmp_path)], {})


def test_a_pipe_named_as_source_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe.c")
    with pytest.raises(InputError, match=r"pipe\.c: not a regular file"):
        project_of(tmp_path)


@pytest.mark.parametrize(("folder", "names"), [("found", ["a.c"]), (".", ["a.c", "found/w.c"])])
def test_harnesses_are_no_part_of_the_project(tmp_path, folder, names):
    project = project_of(
        write(tmp_path, {"a.c": "", "found/w.c": ""}), witness_dir=tmp_path / folder
    )
    assert [compilation.name for compilation in project.compilations] == names


def test_files_with_no_function_get_a_warning(tmp_path):
    assert "define no function" in verify(write(tmp_path, {"a.c": "int x;"})).warnings[0]


def test_the_analysis_is_told_that_callees_are_inlined(tmp_path):
    assert link(tmp_path, CHAIN, inline=True).options("::main").inline


GOALS = {
    "a.c": "struct { float taps[2]; } bank; int other;"
    "int step(int in) { static int sum; int y = in + sum; return y + bank.taps[0]; }"
}


@pytest.mark.parametrize("variable", ["in", "y", "sum", "bank", "bank.taps[1]", "bank.taps"])
def test_a_limit_reaches_the_function_that_it_names(tmp_path, variable):
    program = link(tmp_path, GOALS, limit=[f"step.{variable}=1.5e1"], tighten=["step.y"])
    options = program.options("::step")
    assert (options.limits, options.tighten) == (((variable, "15"),), ("y",))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"entry": "stpe"}, "did you mean step"),
        ({"tighten": "none.y"}, "no function none"),
        ({"tighten": "step"}, "FUNC.VAR"),
        ({"tighten": "step.other"}, "no variable other"),
        ({"tighten": "step.bank.gain"}, "no member"),
        ({"limit": "step.y"}, "FUNC.VAR=A"),
        ({"limit": "step.y=-1"}, "at least 0"),
        ({"limit": "step.y=nan"}, "a number"),
        ({"checks": "indexes"}, "not a kind"),
    ],
)
def test_a_goal_that_names_nothing_is_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        link(tmp_path, GOALS, **settings)
