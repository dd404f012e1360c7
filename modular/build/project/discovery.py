"""Finds a project's C files, and the flags that each is read with."""

from __future__ import annotations

import contextlib
import fnmatch
import operator
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import takewhile

from msgspec.structs import replace

from modular.build.project.compile_commands import Command, is_c_file, is_database, read_database
from modular.build.project.settings import Settings, cache_folder
from modular.errors import InputError
from modular.ir.dialect import Compilation
from modular.ir.target import TARGETS
from modular.paths import absolute, common_folder, relative
from summaries.store import Store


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
    is_excluded = partial(_excluded, patterns=settings.exclude)
    for given in settings.paths:
        found, folder = _commands(given, is_excluded, warnings)
        commands += found
        folders.append(folder)
    root = common_folder(folders)
    harnesses = os.path.join(absolute(settings.witness_dir or root), "")
    if not any(os.path.join(folder, "").startswith(harnesses) for folder in folders):
        commands = [command for command in commands if not command.file.startswith(harnesses)]
    commands = [command for command in commands if not is_excluded(command.file)]
    compilations: dict[str, Compilation] = {}
    for compilation in _compilations(commands, root, settings, warnings):
        _require_unicode(compilation)
        first = compilations.setdefault(os.path.realpath(compilation.path), compilation)
        if first.path == compilation.path and first != compilation:
            warnings.append(f"{first.name} is compiled in several ways; only the first is verified")
    if not compilations:
        raise InputError(f"{', '.join(settings.paths)}: there are no C files to verify")
    ordered = sorted(compilations.values(), key=lambda compilation: compilation.name)
    settings = _with_sizes(settings, ordered)
    return Project(root, settings, tuple(ordered), tuple(dict.fromkeys(warnings)))


def _compilations(
    commands: list[Command], root: str, settings: Settings, warnings: list[str]
) -> list[Compilation]:
    flags = (
        *(f"-I{absolute(folder)}" for folder in settings.include),
        *(f"-D{macro}" for macro in settings.define),
        *(f"-U{macro}" for macro in settings.undefine),
    )
    names = [relative(command.file, root).replace(os.sep, "/") for command in commands]
    if settings.compiler is None and not any(command.options for command in commands):
        return [Compilation(c.file, name, flags) for c, name in zip(commands, names, strict=True)]
    from modular.build.project.toolchain.choice import Toolchains
    from modular.build.project.toolchain.trust import territory

    files = (*filter(is_database, settings.paths), *filter(None, [settings.compiler_file]))
    holders = {os.path.dirname(absolute(file)) for file in (*files, *(c.file for c in commands))}
    with contextlib.closing(Store(cache_folder(settings), settings.cache_size)) as store:
        toolchains = Toolchains(settings, territory(holders, root), store, warnings)
        chosen = [toolchains.of(command.options, command.folder) for command in commands]
    warnings += store.warnings
    # A file that is given beside a database is taken to be built as the database's first is.
    usual = next((toolchain for toolchain, _ in chosen if toolchain), None)
    return [
        Compilation(command.file, name, own + flags, toolchain or usual)
        for command, name, (toolchain, own) in zip(commands, names, chosen, strict=True)
    ]


def _with_sizes(settings: Settings, compilations: list[Compilation]) -> Settings:
    found = {c.toolchain.machine.sizes(): c.name for c in compilations if c.toolchain}
    if len(found) > 1:
        (one, first), (other, second), *_ = found.items()
        how = f"for {one.name} and {other.name}" if one.name != other.name else "with other sizes"
        raise InputError(
            f"{first} and {second} are compiled {how}; leave one program out with --exclude, "
            "or choose a --target"
        )
    sizes = next(iter(found), None)
    return replace(settings, sizes=None if sizes == TARGETS.get(settings.target or "") else sizes)


def _commands(
    given: str, is_excluded: Callable[[str], bool], warnings: list[str]
) -> tuple[list[Command], str]:
    """The files that one PATH stands for, and the folder that holds them."""
    path = absolute(given)
    if not given:
        raise InputError("a PATH is empty; write . for the current folder")
    if os.path.isdir(path):
        return [Command(file) for file in _search(path)], path
    if not os.path.exists(path):
        if is_c_file(path) and is_excluded(path):
            return [], os.path.dirname(path)
        raise InputError(f"{given}: no such file or folder")
    if not os.path.isfile(path):
        raise InputError(f"{given}: not a regular file")
    if is_database(path):
        commands = read_database(given, is_excluded, warnings)
        return commands, common_folder(os.path.dirname(c.file) for c in commands)
    if not is_c_file(path):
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
            if is_c_file(file) and not file.startswith("."):
                path = os.path.join(parent, file)
                if os.path.exists(path) and not os.path.isfile(path):
                    raise InputError(f"{os.path.relpath(path)}: not a regular file")
                yield path


def _excluded(file: str, patterns: tuple[str, ...]) -> bool:
    """The folders that a pattern and the file both start with are no wildcards."""
    for pattern in patterns:
        parts, wanted = file.split(os.sep), absolute(pattern.replace("\\", "/")).split(os.sep)
        shared = sum(takewhile(bool, map(operator.eq, parts, wanted)))
        rest, glob = "/".join(parts[shared:]), "/".join(wanted[shared:])
        if not glob or fnmatch.fnmatch(rest, glob) or fnmatch.fnmatch(rest, f"{glob}/*"):
            return True
    return False


def _require_unicode(compilation: Compilation) -> None:
    for text in (compilation.path, *compilation.flags):
        try:
            text.encode()
        except UnicodeEncodeError:
            raise InputError(f"{text!a}: this name is not valid UTF-8; rename it") from None
