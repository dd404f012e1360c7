"""A copy of the files that one compilation reads, in which some are rewritten.

Folders and links are laid out as they really are, so each search for a header ends the same way.
"""

from __future__ import annotations

import contextlib
import os
import re

from modular import host

_ABSOLUTE = re.compile(rb'(?<=["<])(?:/|[A-Za-z]:)[^"<>\n]+(?=[">])')


class Mirror:
    """`top` is an empty folder. Each drive of Windows gets a tree of its own in it."""

    def __init__(self, top: str) -> None:
        self._prefix = os.path.join(os.path.realpath(top), "tree")
        self._outside = re.compile(re.escape(self._prefix) + r"(?:-([A-Za-z]))?")
        self._real: dict[str, str] = {}
        self._files: set[str] = set()

    def inside(self, path: str) -> str:
        drive, rest = os.path.splitdrive(path)
        return self._prefix + (f"-{drive[0]}" if drive else "") + rest

    def outside(self, text: str) -> str:
        """The text, with each path into the mirror turned into the one that it stands for."""
        return self._outside.sub(lambda match: f"{match[1]}:" if match[1] else "", text)

    def lay_out(self, path: str) -> str:
        """Makes the folders and links on the way to something that exists. Gives its real path."""
        if path not in self._real:
            self._real[path] = self._laid_out(path)
            self._files.update([path] * os.path.isfile(path))
        return self._real[path]

    def _laid_out(self, path: str) -> str:
        above, name = os.path.split(path)
        real = path if above == path else os.path.normpath(os.path.join(self.lay_out(above), name))
        if os.path.islink(real) and host.follows_links_first():
            target = self.lay_out(os.path.realpath(real))
            with contextlib.suppress(FileExistsError):
                host.link(self.inside(target), self.inside(real))
            return target
        if os.path.isdir(real):
            os.makedirs(self.inside(real), exist_ok=True)
        return real

    def redirected(self, text: bytes) -> bytes:
        """The text, with each absolute path to a file that is laid out leading to its copy.

        One that names no header is restored by `outside`.
        """

        def redirect(match: re.Match[bytes]) -> bytes:
            path = os.fsdecode(match[0])
            return os.fsencode(self.inside(path)) if path in self._files else match[0]

        return _ABSOLUTE.sub(redirect, text)

    def write(self, path: str, data: bytes) -> None:
        """gcc's `#pragma once` tells files with the same contents apart by their times."""
        copy, status = self.inside(self.lay_out(path)), os.stat(path)
        with open(copy, "wb") as file:
            file.write(data)
        os.utime(copy, ns=(status.st_atime_ns, status.st_mtime_ns))

    def link_the_rest(self) -> None:
        """Lets a search for any name at all find what it would, by links to the real files."""
        for folder in set(filter(os.path.isdir, self._real.values())):
            with contextlib.suppress(PermissionError):
                for name in set(os.listdir(folder)) - set(os.listdir(self.inside(folder))):
                    path = os.path.join(folder, name)
                    host.link(path, self.inside(path))
