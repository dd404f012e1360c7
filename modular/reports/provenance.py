"""Just what was verified: the files, the options and the compiler, and how to check it again."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import shlex
from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import asdict

from modular.build.project.dependencies import portable
from modular.build.project.discovery import Project
from modular.build.project.settings import DERIVED, MECHANICS, PATHS, Settings
from modular.errors import InputError
from modular.frontend.syntax.compiler_process import preprocessor_of, run_compiler
from modular.ir.dialect import Toolchain
from modular.ir.target import TARGETS
from modular.paths import relative
from modular.results import Result

_SHORT = {"include": "-I", "define": "-D", "undefine": "-U"}
_UNSAID = {*MECHANICS, *DERIVED, "emit_summaries", "emit_model", "dot"} - {"compiler", "baseline"}


@dataclass(frozen=True)
class Provenance:
    """`builds` has the files that share each set of flags.

    The `digest` covers all but the `recheck` command, whose paths alone start from the current
    folder and not from the project's root.
    """

    files: dict[str, str]
    arguments: str
    builds: dict[str, list[str]]
    compilers: list[str]
    digest: str
    recheck: str


def provenance(project: Project, result: Result) -> Provenance:
    settings = project.settings
    builds: dict[str, list[str]] = {}
    toolchains: dict[Toolchain, None] = {}
    for compilation in project.compilations:
        toolchain = compilation.toolchain_in(settings.dialect)
        toolchains[toolchain] = None
        flags = (
            *toolchain.command,
            *toolchain.flags,
            *portable(compilation, project.root).flags[1:],
        )
        builds.setdefault(shlex.join(flags), []).append(compilation.name)
    parts = (
        result.digests,
        shlex.join(_arguments(settings, project.root)),
        builds,
        list(dict.fromkeys(map(_described, toolchains))),
    )
    again = ["lyap", "check", *_arguments(settings, os.getcwd())]
    again += (
        [f"--cache-dir={relative(os.path.abspath(settings.cache_dir), os.getcwd())}"]
        if settings.cache_dir
        else []
    )
    return Provenance(
        *parts, hashlib.sha256(json.dumps(parts).encode()).hexdigest(), shlex.join(again)
    )


def _arguments(settings: Settings, folder: str) -> Iterator[str]:
    """Each setting that bears on the result and is not at its default, as flags."""
    defaults = asdict(Settings(()))
    for name, value in asdict(settings).items():
        if value == defaults[name] or name in _UNSAID:
            continue
        flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
        for item in value if isinstance(value, tuple) else [value]:
            text = relative(os.path.abspath(item), folder) if name in PATHS else str(item)
            if name == "paths":
                yield f"./{text}" if text.startswith("-") else text
            elif isinstance(item, bool):
                yield flag
            else:
                yield _SHORT.get(name, f"{flag}=") + text


def _described(toolchain: Toolchain) -> str:
    """The program that preprocesses, its version, and where the target is not the usual one."""
    command = preprocessor_of(toolchain)
    program = list(itertools.takewhile(lambda word: not word.startswith("-"), command))
    try:
        version = run_compiler([*program, "--version"], toolchain.confined).output
    except InputError:
        version = ""
    machine = asdict(toolchain.machine)
    usual = asdict(TARGETS[machine["name"]]) if machine["name"] in TARGETS else {}
    parts = [
        shlex.join(command),
        version.partition("\n")[0].strip(),
        "with lyap's headers" if toolchain.folders is None else "with its own headers",
        *(f"{key} = {value}" for key, value in machine.items() if usual.get(key) != value),
    ]
    return "; ".join(filter(None, parts))
