"""The manual's recipes and the pre-commit hook, run as they are written."""

import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml

from tests.build.projects import CHAIN, REPOSITORY, write


def recipe(language, number=0):
    manual = (REPOSITORY / "docs/integration.md").read_text()
    return manual.split(f"```{language}\n")[1 + number].split("```")[0]


@pytest.fixture
def shell(tmp_path):
    """Runs a line in a project's folder, with `lyap` on the path."""
    script = f'#!/bin/sh\nPYTHONPATH="{REPOSITORY}" exec "{sys.executable}" -m modular "$@"\n'
    write(tmp_path, CHAIN | {"bin/lyap": script})
    (tmp_path / "bin/lyap").chmod(0o755)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("LYAP_")}
    environment["PATH"] = f"{tmp_path}/bin:{environment['PATH']}"
    return lambda line: subprocess.run(
        line, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
    )


@pytest.mark.skipif(not shutil.which("cmake"), reason="CMake is not installed")
def test_cmake(tmp_path, shell):
    start = "cmake_minimum_required(VERSION 3.16)\nproject(firmware C)\n"
    target = "add_executable(firmware main.c share.c divide.c)\n"
    target += "target_compile_definitions(firmware PRIVATE N=${N})\n"
    write(tmp_path, {"CMakeLists.txt": start + recipe("cmake") + target})
    for value, fails in ((4, False), (0, True)):
        done = shell(f"cmake -B build -DN={value} && cmake --build build --target verify")
        assert (bool(done.returncode), "[division]" in done.stdout) == (fails, fails)
        assert "3 functions" in done.stdout


@pytest.mark.skipif(not shutil.which("make"), reason="Make is not installed")
def test_make(tmp_path, shell):
    start = "SOURCES = main.c share.c divide.c\nCFLAGS = -O2 -Wall -DN=0\n"
    write(tmp_path, {"Makefile": start + recipe("make")})
    done = shell("make verify")
    assert (done.returncode, "[division]" in done.stdout) == (2, True)
    done = shell("""make verify CC=msp430-elf-gcc CFLAGS="-MMD -DN='sizeof(int)-sizeof\\"a\\"'" """)
    assert "profile of msp430" in done.stderr and "[division]" in done.stdout


def test_the_hook(shell):
    (hook,) = yaml.safe_load((REPOSITORY / ".pre-commit-hooks.yaml").read_text())
    assert yaml.safe_load(recipe("yaml"))["repos"][0]["hooks"][0]["id"] == hook["id"]
    names = ["src/a.c", "a.h", "fw/lyap.toml", "notes.md", "a.cc"]
    assert [name for name in names if re.search(hook["files"], name)] == names[:3]
    assert "proved" in shell(" ".join([hook["entry"], *hook["args"]])).stdout


def test_a_ci_job_starts_where_the_last_one_ended(tmp_path, shell):
    steps = yaml.safe_load(recipe("yaml", 1))["steps"]
    assert (steps[-1]["uses"], steps[-1]["if"]) == ("actions/cache/save@v4", "always()")
    lines = [step.get("run", "") for step in steps]
    job = "set -e\n" + "\n".join(line for line in lines if line.startswith("lyap"))
    for counts in ("3 analysed, 0 reused", "0 analysed, 3 reused"):
        done = shell(job)
        assert (done.returncode, counts in done.stdout) == (0, True)
        shutil.rmtree(tmp_path / ".lyap-cache")
