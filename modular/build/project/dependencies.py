"""Which files a unit depends on, by their contents. Time stamps are never trusted."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from msgspec.structs import replace

from modular.build.project.hashes import contents, hash_bytes, hash_file
from modular.errors import InputError
from modular.frontend.syntax.encoding import read_text
from modular.ir.dialect import Compilation
from summaries.types import Record

if TYPE_CHECKING:
    from modular.frontend.syntax.preprocess import Preprocessed

_FOLDER_FLAGS = ("-I", "-iquote", "-isystem", "-idirafter")
_FILE_FLAGS = ("-include", "-imacros")
_SPELLED = r'[ \t]*["<]([^">\n]+)[">]'
_INCLUDED = rf"(?:include(?:_next)?|import)[ \t(]*{_SPELLED}"
_COMPUTED = rf"(?:#[ \t]*|__has_)include(?:_next)?\b(?![ \t(]*{_SPELLED})"


class Manifest(Record, frozen=True):
    """The hashes of the files that were read, and of each place where a header was or might have
    been looked for: "" where there is no file. Paths start from the project's root.

    `read` has the files that were read, under the names that positions give them.
    """

    hashes: dict[str, str]
    read: dict[str, str] = {}


class Files:
    """One run's view of the disk: each file is read once, and kept as it was then."""

    def __init__(self, root: str) -> None:
        self.root = root
        self._seen: dict[str, tuple[bytes, str]] = {}

    def _look(self, path: str) -> tuple[bytes, str]:
        path = os.path.join(self.root, path)
        if path not in self._seen:
            data = contents(path)
            self._seen[path] = (b"", "") if data is None else (data, hash_bytes(data))
        return self._seen[path]

    def hash(self, path: str) -> str:
        return self._look(path)[1]

    def sources(self, manifest: Manifest, others: Iterable[str] = ()) -> dict[str, bytes]:
        """The contents of the files that a matching manifest has read, and of some `others`."""
        paths = manifest.read | {os.path.relpath(p, self.root): os.path.abspath(p) for p in others}
        return {name: self._look(paths[name])[0] for name in sorted(paths)}

    def forget(self) -> None:
        self._seen.clear()

    def match(self, manifest: Manifest) -> bool:
        return all(self.hash(path) == expected for path, expected in manifest.hashes.items())


def portable(compilation: Compilation, root: str) -> Compilation:
    """The compilation as any checkout of the project has it."""
    flags = []
    for flag in compilation.flags:
        name = next(filter(flag.startswith, _FOLDER_FLAGS), "")
        path = flag.removeprefix(name)
        flags.append(name + os.path.relpath(path, root) if os.path.isabs(path) else flag)
    return replace(compilation, path="", flags=(os.environ.get("CC", ""), *flags))


def manifest_of(
    compilation: Compilation, preprocessed: Preprocessed, files: Files
) -> tuple[Manifest, bool]:
    """The manifest, and whether its hashes are those of the very texts that were preprocessed."""
    folders, forced = search_path(compilation)
    texts = dict(zip(preprocessed.files, preprocessed.sources.values(), strict=True))
    paths = set(texts)
    paths.update(
        os.path.join(folder, name) for folder in (os.getcwd(), *folders) for name in forced
    )
    for file, text in texts.items():
        text = text.replace("\\\n", "")
        names = set(re.findall(_INCLUDED, text))
        if re.search(_COMPUTED, text):
            names.update(_possible_names(texts, compilation.flags))
        searched = (os.path.dirname(file), *folders)
        paths.update(os.path.join(folder, name) for folder in searched for name in names)
    hashes = {name: files.hash(name) for name in sorted(_from(files.root, p) for p in paths)}
    read = {n: _from(files.root, file) for n, file in zip(preprocessed.sources, texts, strict=True)}
    return Manifest(hashes, read), all(
        _is_steady(file, text, files) for file, text in texts.items()
    )


def search_path(compilation: Compilation) -> tuple[list[str], list[str]]:
    """The folders that are searched for headers, and the headers that flags bring in."""
    folders, forced = [], []
    rest = iter(compilation.flags)
    for flag in rest:
        name = next(filter(flag.startswith, _FOLDER_FLAGS + _FILE_FLAGS), None)
        if name in _FOLDER_FLAGS:
            folders.append(flag.removeprefix(name or ""))
        elif name is not None:
            forced.append(flag.removeprefix(name) or next(rest, ""))
    return folders, forced


def _possible_names(texts: dict[str, str], flags: tuple[str, ...]) -> set[str]:
    """What a macro may have expanded to: the end of a path that was read, or a quoted header."""
    names = set(re.findall(r'["<]([^"<>\n]+\.h)[">]', "\n".join([*texts.values(), *flags])))
    for parts in (file.split(os.sep) for file in texts):
        names.update(os.path.join(*parts[start:]) for start in range(1, len(parts)))
    return names


def _from(root: str, path: str) -> str:
    """A path from the root. A `..` is kept, since it may follow a linked folder."""
    if path.startswith(root + os.sep):
        return path.removeprefix(root + os.sep)
    head, dots, tail = path.partition(f"{os.sep}..{os.sep}")
    return os.path.relpath(head or os.sep, root) + dots + tail


def _is_steady(file: str, text: str, files: Files) -> bool:
    try:
        return read_text(file) == text and hash_file(file) == files.hash(_from(files.root, file))
    except InputError:
        return False
