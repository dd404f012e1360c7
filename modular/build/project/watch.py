"""Waits for a save. Time stamps only wake the run up; contents decide what it analyses."""

from __future__ import annotations

import contextlib
import os
import time

from modular.build.project.config import find_file
from modular.build.project.dependencies import search_path
from modular.build.project.discovery import discover
from modular.build.project.settings import Settings
from modular.errors import InputError
from modular.results import Result

_POLL_SECONDS = 0.2
_SETTLE_SECONDS = 0.05
_SUFFIXES = (".c", ".h", ".inc", ".def")
Stamp = tuple[int, int, int, int] | None


def _stamp(path: str) -> Stamp:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino


class Watcher:
    def __init__(self) -> None:
        self._inputs: set[str] = set()
        self._folders: set[str] = set()
        self._marked: dict[str, Stamp] = {}

    def mark(self, settings: Settings) -> None:
        """Called before a run, so that a save during the run is noticed too."""
        with contextlib.suppress(InputError):  # a run that fails does not say what it has read
            for compilation in discover(settings).compilations:
                self._folders.add(os.path.dirname(compilation.path))
                self._folders.update(search_path(compilation)[0])
        self._marked = self._snapshot(settings)

    def include(self, result: Result) -> None:
        """Also watches every file that a run has read or looked for."""
        for name in result.inputs:
            path = os.path.normpath(os.path.join(result.root, name))
            self._inputs.add(path)
            if path not in self._marked and (stamp := _stamp(path)):
                self._marked[path] = stamp

    def wait(self, settings: Settings) -> None:
        """Returns when something has changed, and has then stayed the same for a moment."""
        while not self.changed(settings):
            time.sleep(_POLL_SECONDS)
        while self.changed(settings):
            self._marked = self._snapshot(settings)
            time.sleep(_SETTLE_SECONDS)

    def changed(self, settings: Settings) -> bool:
        return self._snapshot(settings) != self._marked

    def _snapshot(self, settings: Settings) -> dict[str, Stamp]:
        given = {*map(os.path.abspath, (*settings.paths, *settings.include))}
        paths = {*self._inputs, *map(os.path.abspath, settings.summaries)}
        paths.update([find_file(settings.paths) or "", settings.baseline or ""])
        for folder in self._folders - given:
            with contextlib.suppress(OSError):
                paths.update(e.path for e in os.scandir(folder) if e.name.endswith(_SUFFIXES))
        for path in given:
            is_folder = os.path.isdir(path)
            paths.update([] if is_folder else [path])
            for parent, folders, files in os.walk(path if is_folder else os.path.dirname(path)):
                folders[:] = [f for f in folders if is_folder and not f.startswith(".")]
                paths.update(os.path.join(parent, f) for f in files if f.endswith(_SUFFIXES))
        paths -= _written(paths - self._inputs, settings)
        return {path: stamp for path in paths if (stamp := _stamp(path))}


def _written(paths: set[str], settings: Settings) -> set[str]:
    """What a run itself writes must not start the next one."""
    outputs = {os.path.abspath(path) for path in (settings.emit_acsl, settings.witness_dir) if path}
    return {path for path in paths if path in outputs or os.path.dirname(path) in outputs}
