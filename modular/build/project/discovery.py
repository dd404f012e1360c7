"""Finds a project's C files, and the flags that each is read with."""

from __future__ import annotations

import fnmatch
import os
from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from modular.build.project.compile_commands import Command, read_database
from modular.build.project.settings import Settings
from modular.errors import InputError
from modular.ir.dialect import Compilation


@dataclass(frozen=True)
class Project:
    """Everything is named from `root`, so that one cache serves any checkout."""

    root: str
    settings: Settings
    compilations: tuple[Compilation, ...]
    warnings: tuple[str, ...] = ()


def discover(settings: Settings) -> Project:
    if not settings.paths:
        raise InputError("give a .c file, a folder or a compile_commands.json to verify")
    commands: list[Command] = []
    folders: list[str] = []
    warnings: list[str] = []
    for given in settings.paths:
        found, folder = _commands(given, warnings)
        commands += found
        folders.append(folder)
    root = os.path.commonpath(folders)
    flags = (
        *(f"-I{os.path.abspath(folder)}" for folder in settings.include),
        *(f"-D{macro}" for macro in settings.define),
        *(f"-U{macro}" for macro in settings.undefine),
    )
    harnesses = os.path.join(os.path.abspath(settings.witness_dir or root), "")
    if not any(os.path.join(folder, "").startswith(harnesses) for folder in folders):
        commands = [command for command in commands if not command.file.startswith(harnesses)]
    compilations: dict[str, Compilation] = {}
    for command in commands:
        name = os.path.relpath(command.file, root)
        if _excluded(command.file, settings.exclude):
            continue
        compilation = Compilation(
            command.file, name, command.flags + flags, command.char_signed, command.short_enums
        )
        _require_unicode(compilation)
        first = compilations.setdefault(os.path.realpath(command.file), compilation)
        if first.path == compilation.path and first != compilation:
            warnings.append(f"{name} is compiled in several ways; only the first is verified")
    if not compilations:
        raise InputError(f"{', '.join(settings.paths)}: there are no C files to verify")
    ordered = sorted(compilations.values(), key=lambda compilation: compilation.name)
    settings = _with_target(settings, {command.target for command in commands}, warnings)
    return Project(root, settings, tuple(ordered), tuple(dict.fromkeys(warnings)))


def _with_target(settings: Settings, targets: set[str | None], warnings: list[str]) -> Settings:
    """Unless the user names a target, it is that of the database's cross-compiler."""
    crossed = sorted(filter(None, targets))
    if settings.target is not None or not crossed:
        return settings
    if len(crossed) > 1:
        raise InputError(f"the files are compiled for {' and '.join(crossed)}; choose a --target")
    warnings.append(f"verifying for --target {crossed[0]}, which the database's compiler implies")
    return replace(settings, target=crossed[0])


def _commands(given: str, warnings: list[str]) -> tuple[list[Command], str]:
    """The files that one PATH stands for, and the folder that holds them."""
    path = os.path.abspath(given)
    if not given:
        raise InputError("a PATH is empty; write . for the current folder")
    if os.path.isdir(path):
        return [Command(file) for file in _search(path)], path
    if not os.path.exists(path):
        raise InputError(f"{given}: no such file or folder")
    if not os.path.isfile(path):
        raise InputError(f"{given}: not a regular file")
    if path.lower().endswith(".json"):
        commands = read_database(given, warnings)
        return commands, os.path.commonpath([os.path.dirname(c.file) for c in commands])
    if not path.endswith(".c"):
        raise InputError(f"{given}: not a .c file, a folder or a compile_commands.json")
    return [Command(path)], os.path.dirname(path)


def _search(folder: str) -> Iterator[str]:
    """Hidden folders and CMake's own test programs are no part of a project."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot search the folder: {error.strerror}")

    seen = set()
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(f for f in folders if not f.startswith(".") and f != "CMakeFiles")
        for file in sorted(files):
            if file.endswith(".c") and not file.startswith("."):
                path = os.path.join(parent, file)
                if os.path.exists(path) and not os.path.isfile(path):
                    raise InputError(f"{os.path.relpath(path)}: not a regular file")
                yield path


def _excluded(file: str, patterns: tuple[str, ...]) -> bool:
    return any(
        fnmatch.fnmatchcase(file, pattern) or fnmatch.fnmatchcase(file, f"{pattern}/*")
        for pattern in map(os.path.abspath, patterns)
    )


def _require_unicode(compilation: Compilation) -> None:
    for text in (compilation.path, *compilation.flags):
        try:
            text.encode()
        except UnicodeEncodeError:
            raise InputError(f"{text!a}: this name is not valid UTF-8; rename it") from None
