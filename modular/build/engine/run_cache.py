"""The last result of a whole run, which stands while every file that it read is the same."""

from __future__ import annotations

import msgspec
from msgspec.structs import asdict, replace

from modular.build.engine.analyser import Analyser
from modular.build.project.dependencies import Files, Manifest, portable
from modular.build.project.discovery import Project
from modular.build.project.hashes import hash_bytes, hash_file, whole_version
from modular.build.project.settings import MECHANICS, PATHS
from modular.results import Result, Stats
from summaries.store import Store
from summaries.types import Record


class _Kept(Record, frozen=True):
    """The result is decoded only once the manifest is found to match."""

    manifest: Manifest
    result: msgspec.Raw


def key_of(project: Project, analyser: Analyser, files: Files) -> str:
    """Paths count only through the compilations and the summaries that they lead to."""
    settings = project.settings
    subject = (
        whole_version(),
        analyser.version(),
        {k: v for k, v in asdict(settings).items() if k not in MECHANICS and k not in PATHS},
        [portable(compilation, files.root) for compilation in project.compilations],
        [hash_file(path) for path in settings.summaries],
    )
    return "run:" + hash_bytes(msgspec.json.encode(subject))


def recall(key: str, project: Project, files: Files, store: Store) -> Result | None:
    data = store.get(key)
    if not data:
        return None
    try:
        kept = msgspec.json.decode(data, type=_Kept)
        if not files.match(kept.manifest):
            return None
        result = msgspec.json.decode(kept.result, type=Result)
    except msgspec.DecodeError:
        store.report_damage()
        return None
    sources = files.sources(kept.manifest, project.settings.summaries)
    return replace(result, root=files.root, inputs=tuple(kept.manifest.hashes), sources=sources)


def remember(key: str, manifest: Manifest, result: Result, store: Store) -> None:
    if store.writable and not manifest.partial:
        functions = tuple(replace(f, reused=True, why=()) for f in result.functions)
        stats = Stats(0, len(functions))
        again = replace(result, functions=functions, stats=stats)
        again = replace(again, root="", inputs=(), sources={}, warnings=())
        kept = _Kept(manifest, msgspec.Raw(msgspec.json.encode(again)))
        store.put({key: msgspec.json.encode(kept)})


def forget(key: str, store: Store) -> None:
    if store.get(key):
        store.put({key: b""})
