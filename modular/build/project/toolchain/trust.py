"""Which compilers may be run on the word of a file that a stranger may have written."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from itertools import pairwise

from modular.build.project.toolchain.words import program_name
from modular.paths import common_folder, is_within

_DRIVER = re.compile(r"(?:[\w.+-]+-)?(?:gcc|clang)(?:-\d[\d.]*)?|(?:[\w.]+-){2,}cc|cc|armclang")


def is_driver(program: str) -> bool:
    return _DRIVER.fullmatch(program_name(program)) is not None


def on_path(name: str) -> str | None:
    """A relative entry of PATH, and the current folder on Windows, may lead into the project."""
    folders = filter(os.path.isabs, os.get_exec_path())
    paths = (os.path.join(folder, name + ending) for folder in folders for ending in ("", ".exe"))
    return next((path for path in paths if is_program(path)), None)


def is_program(path: str) -> bool:
    return os.path.isfile(path) and os.access(path, os.X_OK)


def territory(folders: Iterable[str], root: str) -> list[str]:
    """Where the project's author may have put files: in these folders, in the repositories around
    them, in what any two have in common and in the current folder. But nobody is sent their own
    home folder.
    """
    home = os.path.realpath(os.path.expanduser("~"))
    found = [os.path.realpath(folder) for folder in folders]
    found.sort(key=lambda folder: folder.split(os.sep))
    around = [os.path.realpath(root), os.path.realpath(os.curdir)]
    around += dict.fromkeys(map(common_folder, pairwise(found)))
    for folder in list(found):
        while (parent := os.path.dirname(folder)) != folder:
            folder = parent
            around += [folder] if os.path.exists(os.path.join(folder, ".git")) else []
    return found + [folder for folder in around if not is_within(home, folder)]


def is_anchored(program: str) -> bool:
    """An author can name any file that came with the project by a path from within it."""
    return os.path.isabs(program) and "cwd" not in program.split(os.sep)


def is_outside(path: str, folders: list[str]) -> bool:
    """A link in the project may lead anywhere, and one elsewhere may lead into it."""
    places = (os.path.realpath(os.path.dirname(path)), os.path.realpath(path))
    return not any(is_within(place, folder) for place in places for folder in folders)
