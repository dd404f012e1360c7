"""Which files a unit depends on, by their contents. Time stamps are never trusted."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

from msgspec.structs import replace

from modular.build.project.hashes import contents, hash_bytes
from modular.frontend.syntax.search_path import FOLDER_FLAGS
from modular.ir.dialect import Compilation
from modular.paths import relative
from summaries.types import Record

if TYPE_CHECKING:
    from modular.frontend.syntax.preprocess import Preprocessed


class Manifest(Record, frozen=True):
    """The hashes of the files that were read, and of each place where a header was or might have
    been looked for: "" where there is no file. Paths start from the project's root, but for
    those in a compiler's own folders.

    `read` has the files that were read, under the names that positions give them. A `partial`
    manifest may lack a place that was searched, so nothing is cached under it.
    """

    hashes: dict[str, str]
    read: dict[str, str] = {}
    partial: bool = False


class Files:
    """One run's view of the disk: each file is read once, and kept as it was then."""

    def __init__(self, root: str) -> None:
        self.root = root
        self._seen: dict[str, tuple[bytes, str]] = {}

    def _look(self, path: str) -> tuple[bytes, str]:
        if path not in self._seen:
            data = contents(os.path.join(self.root, path))
            self._seen[path] = (b"", "") if data is None else (data, hash_bytes(data))
        return self._seen[path]

    def hash(self, path: str) -> str:
        return self._look(path)[1]

    def holds(self, path: str, data: bytes) -> bool:
        """Whether the file had these contents when it was first seen, and has them now."""
        return self._look(path)[0] == data == contents(os.path.join(self.root, path))

    def sources(self, manifest: Manifest, others: Iterable[str] = ()) -> dict[str, bytes]:
        """The contents of the files that a matching manifest has read, and of some `others`."""
        paths = manifest.read | {relative(p, self.root): os.path.abspath(p) for p in others}
        return {name: self._look(paths[name])[0] for name in sorted(paths)}

    def forget(self) -> None:
        self._seen.clear()

    def match(self, manifest: Manifest) -> bool:
        return all(self.hash(path) == expected for path, expected in manifest.hashes.items())


def portable(compilation: Compilation, root: str) -> Compilation:
    """The compilation as any checkout of the project has it."""
    flags = []
    for flag in compilation.flags:
        name = next(filter(flag.startswith, FOLDER_FLAGS), "")
        path = flag.removeprefix(name)
        flags.append(name + relative(path, root) if os.path.isabs(path) else flag)
    return replace(compilation, path="", flags=(os.environ.get("CC", ""), *flags))


def manifest_of(preprocessed: Preprocessed, files: Files) -> tuple[Manifest, bool]:
    """The manifest, and whether its hashes are those of the very texts that were preprocessed."""
    keys = {path: _from(files.root, path) for path in preprocessed.sought}
    keys |= {path: path for path in preprocessed.sought_in_system}
    hashes = {key: files.hash(key) for key in sorted(keys.values())}
    read = {name: keys[path] for name, path in preprocessed.paths.items() if path in keys}
    steady = all(files.holds(keys[path], data) for path, data in preprocessed.contents.items())
    return Manifest(hashes, read, partial=not preprocessed.is_traced), steady


@lru_cache(1 << 14)
def _from(root: str, path: str) -> str:
    """A path from the root. A `..` is kept, since it may follow a linked folder."""
    if path.startswith(root + os.sep):
        return path.removeprefix(root + os.sep)
    head, dots, tail = path.partition(f"{os.sep}..{os.sep}")
    return relative(head or os.sep, root) + dots + tail
