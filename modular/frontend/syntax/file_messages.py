"""Tells the user where files are, from the current directory."""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from modular.errors import InputError
from modular.ir.dialect import Compilation
from modular.paths import has_drive, shown_path

MAX_FOLDERS = 2000

_USUAL_FOLDERS = ("include", "inc", "Inc")


def root_of(compilation: Compilation) -> tuple[str, str]:
    """The folder that its name descends from, with no final slash, and how the name gets there."""
    path, name = os.path.abspath(compilation.path), compilation.name
    parts = os.path.normpath(name).split(os.sep)
    for _ in range(len(parts) - parts.count("..")):
        path = os.path.dirname(path)
    return path.rstrip("/"), "/" if os.path.isabs(name) else "../" * parts.count("..")


@contextmanager
def errors_shown_from_here(compilation: Compilation, inputs: Collection[str]) -> Iterator[None]:
    """The front end's errors start with a file that is named from the project's root.

    They get the `inputs` that are known by then.
    """
    try:
        yield
    except InputError as error:
        root, climb = root_of(compilation)
        file, *rest = re.split(r"(?=:[\d ])", str(error), maxsplit=1)
        below = file.removeprefix(climb)
        if file.startswith(climb) and os.path.isfile(os.path.join(root or "/", below)):
            error = InputError(shown_path(root or "/", below) + "".join(rest))
        error.inputs = tuple(inputs)
        raise error from None


def header_advice(compilation: Compilation, header: str, searched: list[str]) -> str:
    """What to do about a header that was not found. The nearest that is in the project is named."""
    if has_drive(header):
        return "it is on a Windows drive; name it from the including file or from a folder of -I"
    for folder in searched:
        if (spelled := _as_windows_finds(folder, header)) is not None:
            cause = "a backslash is no separator" if "\\" in header else "letter case matters"
            return f"{cause} here, unlike on Windows: write {spelled}"
    root = root_of(compilation)[0] or "/"
    pending = deque([root, *(os.path.join(os.path.dirname(root), n) for n in _USUAL_FOLDERS)])
    for _ in range(MAX_FOLDERS):
        if not pending:
            break
        folder = pending.popleft()
        if os.path.isfile(os.path.join(folder, header)):
            return f"give its folder with -I; there is one in {shown_path(root, folder)}"
        _, below, _ = next(os.walk(folder), ("", list[str](), list[str]()))
        pending += (os.path.join(folder, name) for name in sorted(below) if name[0] != ".")
    if compilation.toolchain is None or compilation.toolchain.folders is None:
        return (
            "give its folder with -I or, if it comes with the compiler, name that with --compiler"
        )
    return "give its folder with -I"


def _as_windows_finds(folder: str, header: str) -> str | None:
    parts: list[str] = []
    for part in re.split(r"[\\/]+", header):
        try:
            names = [os.curdir, os.pardir, *os.listdir(os.path.join(folder, *parts))]
        except OSError:
            return None
        if (found := next((n for n in sorted(names) if n.lower() == part.lower()), None)) is None:
            return None
        parts.append(found)
    return None if "/".join(parts) == header else "/".join(parts)
