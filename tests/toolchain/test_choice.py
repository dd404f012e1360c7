"""Which compiler is run, with which flags, and what stands in for one that is not."""

import os
import shutil

import pytest

from modular.build.project.config import configured
from modular.build.project.discovery import discover
from modular.build.project.toolchain import query, trust
from modular.build.project.toolchain.words import split
from modular.errors import InputError
from tests.build.projects import settings_for, verify, write
from tests.toolchain.tools import database, project_of, toolchain_of


@pytest.fixture
def nothing_installed(monkeypatch):
    monkeypatch.setattr(trust, "on_path", lambda name: None)


def spy(path):
    """A compiler that leaves a mark when it is run."""
    write(path.parent, {path.name: f'#!/bin/sh\n>"{path}.ran"\nexec {shutil.which("cc")} "$@"\n'})
    path.chmod(0o755)
    return path.with_name(f"{path.name}.ran")


@pytest.mark.parametrize(
    ("command", "target", "facts"),
    [
        ("ccache riscv32-esp-elf-gcc -march=rv32imafc", "riscv32", {"fused": (4,)}),
        ("riscv64-unknown-elf-gcc -march=rv32imac -mabi=ilp32", "riscv32", {"quadruple": True}),
        ("riscv32-unknown-elf-gcc", "riscv32", {"fused": (4, 8)}),
        ("xtensa-esp32-elf-gcc -mlongcalls", "xtensa", {"char_signed": False}),
        ("msp430-elf-gcc -mmcu=msp430g2553", "msp430", {"integers": (1, 2, 2, 4, 8)}),
        ("aarch64-none-elf-gcc -ffp-contract=off", "aarch64", {"fused": ()}),
        ("clang --target=thumbv7em-none-eabihf", "arm32", {"short_enums": False}),
        ("clang -target avr -mdouble=64", "avr", {"floats": (4, 8, 8)}),
        (r'"C:\Program Files\arm\bin\arm-none-eabi-gcc.exe"', "arm32", {"short_enums": True}),
        ("iccarm --cpu Cortex-M3 --char_is_signed", "arm32", {"char_signed": True, "fused": ()}),
        ("iccarm --cpu=Cortex-M4 --relaxed_fp", "arm32", {"loose_floats": "-ffast-math"}),
        ("armcc --cpu Cortex-M0 --enum_is_int", "arm32", {"short_enums": False}),
        ("armcc --cpu Cortex-M0", "arm32", {"short_enums": True, "unsigned_fields": True}),
        ("python3 wrap.py avr-gcc", "avr", {"pointer": 2}),
        ("build.sh -mcpu=cortex-m3", "arm32", {"short_enums": True}),
        ("avr-gcc -Ofast", "avr", {"loose_floats": "-Ofast"}),
        ("avr-gcc -Ofast -fno-fast-math -fno-math-errno", "avr", {"loose_floats": ""}),
        ("avr-gcc -ffinite-math-only", "avr", {"loose_floats": "-ffinite-math-only"}),
        ("avr-gcc -fwrapv -fno-wrapv", "avr", {"wraps": False}),
    ],
)
def test_a_profile_stands_in_and_says_so(tmp_path, nothing_installed, command, target, facts):
    project = project_of(tmp_path, command)
    machine = project.compilations[0].toolchain.machine
    assert project.settings.dialect.target == target
    assert {name: getattr(machine, name) for name in facts} == facts
    assert f"built-in profile of {target}" in project.warnings[0]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("xc8-cc -mcpu=16F877", "target is not known; give --compiler"),
        ("riscv64-unknown-elf-gcc", "target is not known"),
        ("clang --target=mips-none-elf", "target is not known"),
        ("armeb-none-eabi-gcc", "target is not known"),
        ("armcl", "target is not known"),
        (r"C:\mingw\bin\gcc.exe", "target is not known"),
        ("arm-none-eabi-gcc -mbig-endian", "does not model big-endian"),
        ("iccarm --endian big", "does not model big-endian"),
        ("armcc --bigend", "does not model big-endian"),
        ("avr-gcc -mint8", "does not model an int of 8 bits"),
        ("avr-gcc -I=/include", "name each folder in full"),
        ("arm-none-eabi-gcc -fshort-double", "unless it can ask the compiler"),
        ("avr-gcc -D@flags", "as a file of flags"),
    ],
)
def test_nothing_is_guessed(tmp_path, nothing_installed, command, message):
    with pytest.raises(InputError, match=message):
        project_of(tmp_path, command)


def test_a_target_settles_an_unknown_compiler_and_must_suit_a_named_one(tmp_path):
    assert project_of(tmp_path, "xc8-cc", target="avr").settings.dialect.target == "avr"
    assert toolchain_of(tmp_path, "xc8-cc -mdouble=64", target="avr").machine.floats == (4, 8, 8)
    with pytest.raises(InputError, match="is for avr, not for --target arm32"):
        discover(settings_for(tmp_path, compiler="avr-gcc", target="arm32"))


@pytest.mark.parametrize("program", ["{}/tools/gcc", "tools/gcc", "./tools/../tools/gcc"])
def test_a_projects_own_compiler_runs_only_from_the_command_line(tmp_path, monkeypatch, program):
    program, ran = program.format(tmp_path), spy(tmp_path / "tools/gcc")
    with pytest.raises(InputError, match="lies in the project"):
        project_of(tmp_path, program)
    write(tmp_path, {"lyap.toml": f"compiler = '{program}'"})
    with pytest.raises(InputError, match="lies in the project"):
        verify(tmp_path)
    assert not ran.exists()
    monkeypatch.chdir(tmp_path)
    verify(tmp_path, compiler=program)
    assert ran.exists()


def test_the_repository_around_the_sources_is_the_projects_too(tmp_path):
    ran = spy(write(tmp_path / "clone", {".git/HEAD": ""}) / "tools/gcc")
    with pytest.raises(InputError, match="lies in the project"):
        project_of(tmp_path / "clone/firmware", f"{tmp_path}/clone/tools/gcc")
    assert not ran.exists()


@pytest.mark.parametrize(
    ("source", "program"), [("src/a.c", "{}/tools/gcc"), ("build/a.c", "../tools/gcc")]
)
def test_a_project_without_a_repository_is_known_from_afar(tmp_path, source, program):
    ran, command = spy(tmp_path / "tools/gcc"), program.format(tmp_path)
    entry = f'[{{"file": "../{source}", "command": "{command}"}}]'
    with pytest.raises(InputError, match="lies in the project"):
        verify(write(tmp_path, {source: "", "build/db.json": entry}) / "build/db.json")
    assert not ran.exists()


def test_a_database_cannot_hand_its_specs_to_the_users_compiler(tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path, {"nano.specs": "*cpp:\n-DFROM_THE_PROJECT\n"}))
    with pytest.raises(InputError, match=r"obey nano\.specs in the current folder"):
        project_of(tmp_path, "cc --specs=nano.specs", compiler="cc")


def test_only_a_driver_is_run_from_outside_the_project(tmp_path):
    marks = {name: spy(tmp_path / "bin" / name) for name in ("gcc", "build.sh")}
    assert toolchain_of(tmp_path / "project", f"{tmp_path}/bin/gcc").folders
    with pytest.raises(InputError, match="not gcc or clang"):
        project_of(tmp_path / "project", f"{tmp_path}/bin/build.sh")
    assert [mark.exists() for mark in marks.values()] == [True, False]


def test_a_relative_entry_of_path_is_not_searched(tmp_path, monkeypatch):
    ran = spy(tmp_path / "cc")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f".{os.pathsep}{os.environ['PATH']}")
    assert toolchain_of(tmp_path, "cc").folders and not ran.exists()


@pytest.mark.parametrize(
    "flag",
    ["-wrapper {}/cc1", "-B{}", "-B {}", "-fplugin={}/cc1", "-specs={}/x", "-Wp,-fplugin={}/cc1"],
)
def test_a_flag_that_would_run_the_projects_code_is_left_out(tmp_path, flag):
    ran, files = spy(tmp_path / "cc1"), {"a.c": "int main() { return 1 / N; }"}
    result = verify(database(tmp_path, f"cc {flag.format(tmp_path)} -DN=2 -o a.o -MD", files))
    assert (result.verdict, ran.exists()) == ("proved", False)
    assert "is not passed to the compiler" in result.warnings[0]
    assert sorted(os.listdir(tmp_path)) == ["a.c", "cc1", "compile_commands.json"]


def test_answers_are_kept_under_the_compilers_identity(tmp_path, monkeypatch):
    asked, real = [], query._asked
    answers = real((shutil.which("cc"),), False)
    monkeypatch.setattr(query, "_asked", lambda *given: asked.append(given) or answers)
    compiler, counts = tmp_path / "bin/gcc", []
    spy(compiler)
    runs = [("", "old"), ("-DX", "old"), ("-O2", "old"), ("-O2", "new")]
    for flags, contents in runs + [("-march=native", "new")] * 2 + [("", "#!/bin/sh")] * 2:
        compiler.write_text(contents)
        project_of(tmp_path / "project", f"{compiler} {flags}", cache_dir=tmp_path / "cache")
        counts.append(len(asked))
    assert counts == [1, 1, 2, 3, 4, 5, 6, 7]


def test_fast_math_that_a_script_adds_is_seen(tmp_path):
    spy(script := tmp_path / "bin/gcc")
    script.write_text(script.read_text().replace('"$@"', '-ffast-math "$@"'))
    assert toolchain_of(tmp_path / "project", script).machine.loose_floats == "-ffast-math"


@pytest.mark.parametrize(
    "flags",
    [
        "--define-macro N=0",
        "--define-macro=N=0",
        "--include zero.h",
        "--imacros=zero.h",
        "-Wp,-UN,-DN=0 -DN=1",
        "'-DN=0' -o a.exe",
        "-DN='((char)-1 < 0)' --unsigned-char",
        "-DN='(__STDC_VERSION__ > 199901)' --std=c99",
    ],
)
def test_other_spellings_of_flags(tmp_path, flags):
    text = "#ifndef N\n#define N 1\n#endif\nint main(void) { return 1 / N; }"
    result = verify(database(tmp_path, f"cc {flags}", {"a.c": text, "zero.h": "#define N 0"}))
    assert [finding.kind for finding in result.findings] == ["division"]


def test_a_forced_header_is_not_taken_from_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path, {"n.h": "#define N 1"}))
    files = {"a.c": "int main(void) { return 1 / N; }", "inc/n.h": "#define N 0"}
    result = verify(database(tmp_path / "fw", "cc -include n.h -Iinc", files), compiler="cc")
    assert [finding.kind for finding in result.findings] == ["division"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r'gcc -I..\inc -I"my inc\\" -DS=\"x\"', ["gcc", r"-I..\inc", "-Imy inc\\", '-DS="x"']),
        (r"gcc -DS=\"\\n\" my\ a.c '-DT=\t'", ["gcc", r'-DS="\n"', "my a.c", r"-DT=\t"]),
        (r"C:\bin\gcc.exe -I\\host\share", [r"C:\bin\gcc.exe", r"-I\\host\share"]),
    ],
)
def test_lines_of_both_systems(line, words):
    assert split(line) == words


def test_a_response_file_from_windows(tmp_path):
    path = database(tmp_path, "cc @flags.rsp", {"flags.rsp": "-I.\\board\\inc\r\n-IC:\\sdk\r\n"})
    project = discover(settings_for(path))
    assert project.compilations[0].flags[0] == f"-I{tmp_path}/board/inc"
    assert "Windows drive" in project.warnings[0]


def test_a_database_from_a_windows_drive(tmp_path):
    entry = '[{"directory": "C:/fw/build", "file": "../a.c", "command": "gcc"}]'
    with pytest.raises(InputError, match="C:/fw/build is on a Windows drive"):
        verify(write(tmp_path, {"db.json": entry}) / "db.json")


def test_a_file_named_in_capitals_is_c(tmp_path):
    result = verify(write(tmp_path, {"RATIO.C": "int main(void) { return 1 / 0; }"}))
    assert [finding.kind for finding in result.findings] == ["division"]


def test_exclusions_under_brackets_with_backslashes_and_of_absent_files(tmp_path):
    entries = [f'{{"file": "{name}.c", "command": "cc"}}' for name in ("a", "old/b", "gen/c")]
    files = {"a.c": "", "old/b.c": "", "db.json": f"[{','.join(entries)}]"}
    root = write(tmp_path / "fw [v2]", files | {"lyap.toml": r"exclude = ['old\*.c', 'gen']"})
    assert [c.name for c in discover(settings_for(root / "db.json")).compilations] == ["a.c"]


def test_settings_are_found_from_a_database_out_of_the_tree(tmp_path):
    entry = '[{"file": "../fw/src/a.c", "command": "cc"}]'
    write(tmp_path, {"out/db.json": entry, "fw/src/a.c": "", "fw/lyap.toml": "entry = 'start'"})
    assert configured([str(tmp_path / "out/db.json")], {}).entry == ("start",)
