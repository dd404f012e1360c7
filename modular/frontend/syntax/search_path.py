"""The preprocessor's command for one file, and the folders in which it seeks headers."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass

from modular.ir.dialect import Toolchain
from modular.ir.target import predefined
from modular.paths import absolute, is_within

INCLUDE = os.path.join(os.path.dirname(os.path.dirname(os.path.abspath(__file__))), "include")
LIBC = "<libc>"
"""The folder of our own headers, as it is shown."""
SYSTEM = "<toolchain>"
"""The folders of a real compiler's headers, as they are shown."""
FOLDER_FLAGS = ("-I", "-iquote", "-isystem", "-idirafter")
FILE_FLAGS = ("-include", "-imacros")

_LIBRARY_HEADERS = ("assert.h", "stdio.h", "stdlib.h", "string.h")
# The clock's macros are fixed, so that results do not depend on the day.
_OURS = (
    "-D__LYAP__",
    '-D__DATE__="Jan  1 1970"',
    '-D__TIME__="00:00:00"',
    '-D__TIMESTAMP__="Thu Jan  1 00:00:00 1970"',
)

Flag = tuple[str, str]


@dataclass(frozen=True)
class SearchPath:
    """`command` is followed by `flags`, which have the project's paths. `system` are the
    compiler's own folders, and `folders` all the others but ours.
    """

    command: tuple[str, ...]
    flags: tuple[Flag, ...]
    folders: tuple[str, ...]
    system: tuple[str, ...]

    @property
    def forced(self) -> list[str]:
        return [value for flag, value in self.flags if flag in FILE_FLAGS]


def paired(flags: Iterable[str], from_here: bool = True) -> list[Flag]:
    """Each flag with the path that it takes, whether joined or apart; "" if it takes none.

    A forced header is first sought in the current folder, if the compiler runs `from_here`.
    """
    pairs = []
    rest = iter(flags)
    for flag in rest:
        name = next(filter(flag.startswith, FOLDER_FLAGS + FILE_FLAGS), None)
        value = "" if name is None else flag.removeprefix(name) or next(rest, ".")
        is_path = name in FOLDER_FLAGS or (name is not None and from_here and os.path.isfile(value))
        pairs.append((name or flag, absolute(value) if is_path else value))
    return pairs


def search_path(program: list[str], toolchain: Toolchain, given: tuple[str, ...]) -> SearchPath:
    """Our wrappers go just before the first C library, and our headers stand in if need be."""
    length = next((n for n, word in enumerate(program) if word.startswith("-")), len(program))
    command = [*program[:length], "-E", "-dI", "-w"]
    if toolchain.folders is None:
        standard = "-std=gnu11" if toolchain.command else "-std=gnu17"  # avr-gcc 5 is common
        command += ["-nostdinc", "-undef", standard, *predefined(toolchain.machine)]
        command.append("-fsigned-char" if toolchain.machine.char_signed else "-funsigned-char")
    words = [*program[length:], *_OURS, *toolchain.flags, *given, "-U_FORTIFY_SOURCE"]
    flags = paired(words, not toolchain.confined)
    own = toolchain.folders or ()
    real = {v: os.path.realpath(v) if own else v for f, v in flags if f in FOLDER_FLAGS}
    searched = tuple(f for f in real if not any(is_within(real[f], folder) for folder in own))
    system = (*own, *(real[folder] for folder in real if folder not in searched))
    wrappers = [os.path.join(INCLUDE, "lyap", "wrappers")]
    wrappers += [os.path.join(INCLUDE, "lyap", "avr")] * (toolchain.machine.name == "avr")
    libraries = (n for n, (f, v) in enumerate(flags) if f in ("-I", "-isystem") and is_library(v))
    if (at := next(libraries, None)) is not None:
        flags[at:at] = [(flags[at][0], folder) for folder in wrappers]
    elif any(map(is_library, system)):
        flags += [("-isystem", folder) for folder in wrappers]
    if not any(map(is_library, system)):
        flags.append(("-isystem" if toolchain.folders is None else "-idirafter", INCLUDE))
    return SearchPath(tuple(command), tuple(flags), searched, system)


def is_library(folder: str) -> bool:
    return all(os.path.isfile(os.path.join(folder, name)) for name in _LIBRARY_HEADERS)
