"""Waits for a save. Time stamps only wake the run up; contents decide what it analyses."""

from __future__ import annotations

import contextlib
import os
import time

from modular.build.project.config import find_file
from modular.build.project.discovery import discover
from modular.build.project.settings import Settings
from modular.errors import InputError
from modular.frontend.syntax.search_path import FOLDER_FLAGS, paired
from modular.paths import absolute
from modular.results import Result

_POLL_SECONDS = 0.2
_SETTLE_SECONDS = 0.05
_SUFFIXES = (".c", ".C", ".h", ".H", ".inc", ".def")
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
                self._folders.update(v for f, v in paired(compilation.flags) if f in FOLDER_FLAGS)
        self._marked = self._snapshot(settings)

    def include(self, outcome: Result | InputError) -> None:
        """Also watches every file that a run has read or looked for."""
        for name in outcome.inputs:
            path = absolute(os.path.join(outcome.root if isinstance(outcome, Result) else "", name))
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
        given = {*map(absolute, (*settings.paths, *settings.include))}
        paths = {*self._inputs, *map(os.path.abspath, settings.summaries)}
        with contextlib.suppress(InputError):  # a database may be half written
            paths.add(find_file(settings.paths) or "")
        paths.add(settings.baseline or "")
        for folder in self._folders - given:
            with contextlib.suppress(OSError):
                paths.update(e.path for e in os.scandir(folder) if e.name.endswith(_SUFFIXES))
        for path in given:
            is_folder = os.path.isdir(path)
            paths.update([] if is_folder else [path])
            seen = set()
            top = path if is_folder else os.path.dirname(path)
            for parent, folders, files in os.walk(top, followlinks=True):
                is_new = is_folder and (real := os.path.realpath(parent)) not in seen
                seen.update([real] if is_new else [])
                folders[:] = [f for f in sorted(folders) if is_new and not f.startswith(".")]
                paths.update(os.path.join(parent, f) for f in files if f.endswith(_SUFFIXES))
        paths -= _written(paths - self._inputs, settings)
        return {path: stamp for path in paths if (stamp := _stamp(path))}


def _written(paths: set[str], settings: Settings) -> set[str]:
    """What a run itself writes must not start the next one."""
    outputs = {os.path.abspath(path) for path in (settings.emit_acsl, settings.witness_dir) if path}
    return {path for path in paths if path in outputs or os.path.dirname(path) in outputs}
