"""Content hashes: of files, and of the analyser's own source."""

from __future__ import annotations

import functools
import hashlib
import os

import summaries

_MODULAR = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
_SUMMARIES = os.path.dirname(summaries.__file__)


def hash_bytes(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=20).hexdigest()


def contents(path: str) -> bytes | None:
    """None if there is no such file to read."""
    try:
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as file:
            return file.read()
    except (OSError, ValueError):
        return None


def hash_file(path: str) -> str:
    """The hash of a file's contents; "" if there is no such file to read."""
    data = contents(path)
    return "" if data is None else hash_bytes(data)


@functools.cache
def _hash_tree(folder: str) -> str:
    parts = []
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if entry.is_dir():
            parts += [] if entry.name == "__pycache__" else [entry.name, _hash_tree(entry.path)]
        elif entry.name.endswith((".py", ".h", ".c")):
            parts += [entry.name, hash_file(entry.path)]
    return hash_bytes(" ".join(parts).encode())


def _hash_packages(*names: str) -> str:
    folders = [_SUMMARIES, *(os.path.join(_MODULAR, name) for name in names)]
    return hash_bytes(" ".join(map(_hash_tree, folders)).encode())


def reader_version() -> str:
    """Of the code that turns a C file into a cached unit."""
    return _hash_packages("ir", "frontend", "build")


def analyser_version() -> str:
    """Of the code that turns a task and the answers to its questions into an analysis."""
    return _hash_packages("ir", "frontend", "models", "check", "search", "proof")


def witness_version() -> str:
    """Of the code that searches for witnesses."""
    return _hash_packages("ir", "frontend", "search", "witness")


def whole_version() -> str:
    """Of all the code that a run's result depends on."""
    return _hash_packages("")
