"""`lyap cache`."""

from __future__ import annotations

import argparse
import os
from collections import Counter

from modular.build.project.settings import Settings, cache_folder
from modular.build.run import opened_store
from modular.commands import flags
from modular.commands.console import complain, output
from modular.errors import InputError
from summaries.store import Store

HELP = "show, clear, export or import the cache"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=["stats", "clear", "export", "import"])
    parser.add_argument("file", nargs="?", metavar="FILE", help="the bundle to export or import")
    parser.add_argument("--format", choices=["text", "json"], help="of stats (default: text)")
    parser.add_argument(
        "--used", action="store_true", help="export no imported analysis that no run has needed"
    )
    flags.add_cache_flags(parser, optional=False)


def run(arguments: argparse.Namespace) -> int:
    from msgspec.structs import replace

    from modular.build import bundle

    action, file = arguments.action, arguments.file
    if (file is None) == (action in ("export", "import")):
        raise InputError(f"lyap cache {action} takes {'a' if file is None else 'no'} FILE")
    settings = replace(flags.settings_from(arguments), cache=True)
    folder = cache_folder(settings) or ""
    exists = action == "import" or Store.exists(folder)
    with opened_store(replace(settings, cache=exists)) as store:
        if action == "stats":
            _stats(store, folder, settings)
        elif action == "export":
            count = bundle.export_bundle(store, file, arguments.used)
            output(f"exported {count} analyses to {file}\n")
        elif action == "import":
            count = bundle.import_bundle(store, file)
            _require_writable(store)
            output(f"imported {count} analyses; each is re-checked when it is first used\n")
        else:
            store.clear()
            if exists:
                _require_writable(store)
            output(f"cleared {folder}\n")
    for warning in store.warnings:
        complain("warning", warning)
    return 0


def _require_writable(store: Store) -> None:
    if not store.writable:
        raise InputError("; ".join(store.warnings))


def _stats(store: Store, folder: str, settings: Settings) -> None:
    import json

    kinds = Counter(key.partition(":")[0] for key in store.list_keys())
    stats = {
        "folder": os.path.abspath(folder),
        "bytes": store.size(),
        "limit_bytes": settings.cache_size << 20,
        "analyses": kinds["evidence"],
        "files": kinds["unit"],
        "runs": kinds["run"],
    }
    if settings.format == "json":
        output(json.dumps(stats, indent=2) + "\n")
    else:
        output("".join(f"{name.replace('_', ' '):12} {value}\n" for name, value in stats.items()))
