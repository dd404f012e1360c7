"""Reads a compile_commands.json. The commands that it holds are never run as they stand."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from dataclasses import dataclass

import msgspec

from modular.build.project.toolchain.options import Options, read_options
from modular.build.project.toolchain.words import located, split
from modular.errors import InputError
from modular.frontend.syntax.encoding import read_text
from modular.paths import has_drive


@dataclass(frozen=True)
class Command:
    """How one file is compiled, and in which folder, if a database says so."""

    file: str
    options: Options | None = None
    folder: str = ""


class _Entry(msgspec.Struct):
    file: str
    directory: str = "."
    arguments: list[str] | None = None
    command: str | None = None

    def places(self, database: str) -> tuple[str, str]:
        """Its folder and its file. A relative folder starts from the database's own."""
        folder = located(os.path.dirname(os.path.abspath(database)), self.directory)
        return folder, located(folder, self.file)


def is_database(path: str) -> bool:
    return path.lower().endswith(".json") and os.path.isfile(path)


def is_c_file(path: str) -> bool:
    """On Windows, and to most embedded compilers, `RATIO.C` is C."""
    return path.endswith((".c", ".C"))


def _entries(path: str) -> list[_Entry]:
    try:
        entries = msgspec.convert(json.loads(read_text(path)), list[_Entry])
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}:{error.colno}: bad JSON: {error.msg}") from None
    except (ValueError, msgspec.ValidationError, RecursionError) as error:
        raise InputError(f"{path}: not a compilation database: {error}") from None
    if any("\0" in entry.file + entry.directory for entry in entries):
        raise InputError(f"{path}: a path holds a null character")
    return entries


def sources_of(path: str) -> list[str]:
    """The files that a database lists, but for those that are generated beside it."""
    files = (entry.places(path)[1] for entry in _entries(path))
    return [f for f in files if not f.startswith(os.path.dirname(os.path.abspath(path)) + os.sep)]


def read_database(
    path: str, is_excluded: Callable[[str], bool], warnings: list[str]
) -> list[Command]:
    """The entries for C files. One that is excluded need not exist, and gets no options."""
    commands = []
    for entry in _entries(path):
        folder, file = entry.places(path)
        if is_excluded(file):
            commands += [Command(file)] if is_c_file(file) and os.path.isfile(file) else []
            continue
        try:
            options = _options(entry, folder, file, warnings) if is_c_file(file) else None
        except ValueError as error:
            raise InputError(f"{path}: the entry for {entry.file}: {error}") from None
        if options and "++" not in options.language + options.name * file.endswith(".C"):
            commands.append(Command(file, options, folder))
        elif not file.lower().endswith((".s", ".asm")):
            warnings.append(f"{path}: {entry.file} is not a C file, and is left out")
    if not commands:
        raise InputError(f"{path}: there are no C files in this database")
    return commands


def _options(entry: _Entry, folder: str, file: str, warnings: list[str]) -> Options:
    words = entry.arguments if entry.arguments is not None else split(entry.command or "")
    if not words:
        raise ValueError("it has neither 'arguments' nor 'command'")
    if os.path.isfile(file):
        return read_options(words, folder, warnings)
    if os.name != "nt" and (drive := next(filter(has_drive, (entry.file, entry.directory)), "")):
        raise ValueError(
            f"{drive} is on a Windows drive, which this machine does not have; "
            "write the database here, or give it relative paths"
        )
    raise ValueError(f"there is no file {file}; build it first, or leave it out with --exclude")
