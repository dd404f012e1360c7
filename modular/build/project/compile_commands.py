"""Reads flags from a compile_commands.json. The commands that it names are never run."""

from __future__ import annotations

import json
import os
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import msgspec

from modular.errors import InputError
from modular.frontend.syntax.encoding import read_text

_MACRO_FLAGS = ("-D", "-U")
_FOLDER_FLAGS = ("-I", "-iquote", "-isystem", "-idirafter")
_FILE_FLAGS = ("-include", "-imacros")
_SKIPPED_WITH_VALUE = ("-o", "-MF", "-MT", "-MQ", "-x", "-Xlinker", "-Xassembler", "-include-pch")
_CHAR_SIGNED = {
    "-fsigned-char": True,
    "-fno-unsigned-char": True,
    "-funsigned-char": False,
    "-fno-signed-char": False,
}
_SHORT_ENUMS = {"-fshort-enums": True, "-fno-short-enums": False}
_UNMODELLED = re.compile(
    r"-(ffast-math|Ofast|funsafe-math-optimizations|ffinite-math-only|fsingle-precision-constant"
    r"|fpack-struct.*|fshort-wchar|fshort-double|mint8|m32|mbig-endian|funsigned-bitfields)"
)
_TARGETS = (("avr", r"avr|-mmcu=(at|avr)"), ("arm32", r"arm|thumb|-mthumb|-mcpu=(cortex-[mr]|arm)"))
_MAX_RESPONSE_DEPTH = 8


@dataclass(frozen=True)
class Command:
    """How one file is compiled. `target` is the one that its compiler and flags point to."""

    file: str
    flags: tuple[str, ...] = ()
    char_signed: bool | None = None
    short_enums: bool | None = None
    target: str | None = None


class _Entry(msgspec.Struct):
    file: str
    directory: str = "."
    arguments: list[str] | None = None
    command: str | None = None


def read_database(path: str, warnings: list[str]) -> list[Command]:
    """The entries for C files. A relative directory starts from the database's own folder."""
    try:
        entries = msgspec.convert(json.loads(read_text(path)), list[_Entry])
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}:{error.colno}: bad JSON: {error.msg}") from None
    except (ValueError, msgspec.ValidationError, RecursionError) as error:
        raise InputError(f"{path}: not a compilation database: {error}") from None
    commands = []
    for entry in entries:
        if not entry.file.endswith(".c"):
            if not entry.file.lower().endswith((".s", ".asm")):
                warnings.append(f"{path}: {entry.file} is not a C file, and is left out")
            continue
        try:
            commands.append(_command(entry, os.path.dirname(os.path.abspath(path)), warnings))
        except ValueError as error:
            raise InputError(f"{path}: the entry for {entry.file}: {error}") from None
    if not commands:
        raise InputError(f"{path}: there are no C files in this database")
    return commands


def _command(entry: _Entry, base: str, warnings: list[str]) -> Command:
    directory = _located(base, entry.directory)
    file = _located(directory, entry.file)
    words = entry.arguments if entry.arguments is not None else shlex.split(entry.command or "")
    if not words:
        raise ValueError("it has neither 'arguments' nor 'command'")
    if any("\0" in word for word in words):
        raise ValueError("a flag holds a null character")
    if not os.path.isfile(file):
        raise ValueError(f"there is no file {file}")
    flags: list[str] = []
    char_signed = short_enums = None
    rest = _expanded(words[1:], directory, 0)
    for word in rest:
        flag = next(filter(word.startswith, _MACRO_FLAGS + _FOLDER_FLAGS + _FILE_FLAGS), None)
        if word in _SKIPPED_WITH_VALUE:
            next(rest, None)
        elif flag is not None:
            flags += _preprocessor_flag(flag, word.removeprefix(flag) or next(rest, ""), directory)
        elif _UNMODELLED.fullmatch(word):
            warnings.append(f"{word} changes what C means and is not modelled: proofs ignore it")
        char_signed = _CHAR_SIGNED.get(word, char_signed)
        short_enums = _SHORT_ENUMS.get(word, short_enums)
    return Command(file, tuple(flags), char_signed, short_enums, _target(words))


def _preprocessor_flag(flag: str, value: str, directory: str) -> list[str]:
    if not value:
        raise ValueError(f"{flag} has no value")
    if flag in _MACRO_FLAGS:
        return [flag + value]
    path = _located(directory, value)
    if flag in _FOLDER_FLAGS:
        return [flag + path]
    return [flag, path if os.path.isfile(path) else value]


def _located(directory: str, path: str) -> str:
    """Backslashes are read as Windows' separators, unless a file is really so named."""
    joined = os.path.abspath(os.path.join(directory, path))
    if "\\" in path and not os.path.exists(joined):
        return _located(directory, path.replace("\\", "/"))
    return joined


def _expanded(words: list[str], directory: str, depth: int) -> Iterator[str]:
    """The words with response files read in, and flags for the preprocessor unwrapped."""
    if depth > _MAX_RESPONSE_DEPTH:
        raise ValueError("its response files include each other without end")
    for word in words:
        if word.startswith("@"):
            inner = shlex.split(read_text(_located(directory, word[1:])))
            yield from _expanded(inner, directory, depth + 1)
        elif word.startswith("-Wp,"):
            yield from word.split(",")[1:]
        elif word not in ("-Xpreprocessor", "-Xclang"):
            yield word


def _target(words: list[str]) -> str | None:
    compilers = [os.path.basename(word) for word in words[:2] if not word.endswith(".c")]
    triples = [after for word, after in pairwise(words) if word == "-target"]
    flags = [w.removeprefix("--target=") for w in words if w.startswith(("-m", "--target="))]
    clues = [clue for clue in compilers + triples + flags if not clue.startswith("arm64")]
    for target, pattern in _TARGETS:
        if any(re.match(pattern, clue) for clue in clues):
            return target
    return None
