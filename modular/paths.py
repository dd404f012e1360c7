"""How a project's files are found, and named to the user."""

import os
import re
from collections.abc import Iterable


def has_drive(path: str) -> bool:
    """Whether it starts as only a path of Windows does."""
    return re.match(r"[A-Za-z]:[\\/]|\\\\\w", path) is not None


def absolute(path: str) -> str:
    """Like `os.path.abspath`, which would drop a `..` after a linked folder as text."""
    plain = os.path.abspath(path)
    if ".." in path and os.path.realpath(plain) != os.path.realpath(path):
        above, _, name = path.rpartition("..")
        return os.path.normpath(os.path.realpath(above + "..") + name)
    return plain


def relative(path: str, start: str) -> str:
    """The path from `start`, or the whole of it if that is on another drive."""
    try:
        return os.path.relpath(path, start)
    except ValueError:
        return path


def is_within(path: str, folder: str) -> bool:
    return os.path.normcase(os.path.join(path, "")).startswith(
        os.path.normcase(os.path.join(folder, ""))
    )


def common_folder(paths: Iterable[str]) -> str:
    """Of those that are on the first one's drive."""
    whole = [absolute(path) for path in paths]
    drive = os.path.splitdrive(whole[0])[0].lower()
    return os.path.commonpath([p for p in whole if os.path.splitdrive(p)[0].lower() == drive])


def shown_path(root: str, file: str) -> str:
    """A file that is named from the project's root, as it is reached from the current directory."""
    if file.startswith("<"):
        return file
    path = os.path.normpath(os.path.join(root, file))
    near = relative(path, os.curdir)
    return path if near.startswith(f"..{os.sep}..") else near
