"""Lowered files with their link facts, each cached under the files that it was read from."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable

from msgspec import Raw
from msgspec.structs import replace

from modular import frontend
from modular.build.link.function_facts import Facts, bare, facts_of
from modular.build.project.dependencies import Files, Manifest, manifest_of, portable
from modular.build.project.hashes import reader_version
from modular.frontend.syntax.encoding import read_text
from modular.ir import instructions as ir
from modular.ir.dialect import Compilation, Dialect, Toolchain
from summaries.codec import Malformed, decode, digest, encode
from summaries.store import Store
from summaries.types import Record

MAX_MANIFESTS = 6
LIBC = "<libc>"
_LIBC_SOURCE = os.path.join(os.path.dirname(frontend.__file__), "include", "lyap", "models.c")


class Definition(Record, frozen=True):
    """`body` is the JSON of an `ir.Function`: most runs never need it."""

    facts: Facts
    source: ir.Source
    body: Raw


class Unit(Record, frozen=True):
    """If it `tells_fusing`, each sum that its compiler may fuse is marked."""

    name: str
    functions: dict[str, Definition]
    globals: dict[str, ir.Global]
    declared_at: dict[str, ir.Position]
    notes: tuple[ir.Note, ...] = ()
    aliases: dict[str, str] = {}
    tells_fusing: bool = False


class Built(Record, frozen=True):
    """A unit, and the files that it came from. It is not `steady` if they changed meanwhile."""

    unit: Unit
    manifest: Manifest
    steady: bool = True


def with_facts(unit: ir.Unit) -> Unit:
    functions = {}
    for name, function in unit.functions.items():
        source = unit.sources[name]
        facts = facts_of(function, with_sites=bool(source.unsequenced))
        if facts.unsupported:
            facts = _touching_all(name, facts, unit)
        functions[name] = Definition(facts, source, Raw(encode(function)))
    return Unit(unit.name, functions, unit.globals, unit.declared_at, unit.notes, unit.aliases)


def _touching_all(function: str, facts: Facts, unit: ir.Unit) -> Facts:
    """A construct that was not lowered may have written any variable in its scope."""
    scopes = ("", unit.name, function, f"{unit.name}::{function.rpartition('::')[2]}")
    visible = {
        name
        for name, variable in unit.globals.items()
        if not variable.constant and name.rpartition("::")[0] in scopes
    }
    return replace(
        facts,
        mentioned=tuple(sorted(visible.union(facts.mentioned))),
        written=tuple(sorted(visible.union(facts.written))),
    )


def build_unit(compilation: Compilation, dialect: Dialect, files: Files) -> Built:
    from modular.frontend.syntax.preprocess import preprocess
    from modular.frontend.translate import lower

    preprocessed = preprocess(compilation, dialect)
    manifest, steady = manifest_of(preprocessed, files)
    unit = with_facts(lower(preprocessed, compilation, dialect))
    tells_fusing = compilation.toolchain_in(dialect).tells_fusing
    return Built(replace(unit, tells_fusing=tells_fusing), manifest, steady)


def _key(compilation: Compilation, dialect: Dialect, files: Files) -> str:
    subject = portable(compilation, files.root)
    return "inputs:" + digest((reader_version(), subject, dialect, files.hash(compilation.path)))


def _manifests(store: Store, key: str) -> list[Manifest]:
    try:
        return decode(store.get(key) or b"[]", list[Manifest])
    except Malformed:
        store.report_damage()
        return []


def cached_unit(
    compilation: Compilation, dialect: Dialect, files: Files, store: Store
) -> Built | None:
    key = _key(compilation, dialect, files)
    for manifest in _manifests(store, key):
        unit = _stored(store, f"unit:{digest((key, manifest))}") if files.match(manifest) else None
        if unit is not None:
            return Built(unit, manifest)
    return None


def _stored(store: Store, key: str) -> Unit | None:
    data = store.get(key)
    try:
        return None if data is None else decode(data, Unit)
    except Malformed:
        store.report_damage()
        return None


def keep_unit(
    compilation: Compilation, dialect: Dialect, built: Built, files: Files, store: Store
) -> None:
    key = _key(compilation, dialect, files)

    def records() -> dict[str, bytes]:
        older = [manifest for manifest in _manifests(store, key) if manifest != built.manifest]
        return {
            key: encode([built.manifest, *older][:MAX_MANIFESTS]),
            f"unit:{digest((key, built.manifest))}": encode(built.unit),
        }

    if built.steady and not built.manifest.partial and files.match(built.manifest):
        store.update(records)


def may_be_in_libc(names: Iterable[str]) -> bool:
    """False if the models' source spells none of them. That is far cheaper than to lower it."""
    words = set(re.findall(r"\w+", read_text(_LIBC_SOURCE)))
    return any(bare(name) in words for name in names)


def libc_unit(dialect: Dialect, store: Store, toolchain: Toolchain | None = None) -> Unit:
    """The models of C library functions. The project's compiler may be the only one there is."""
    key = "unit:" + digest((reader_version(), LIBC, dialect))
    unit = _stored(store, key)
    if unit is None:
        from modular.frontend.libc_models import library_unit

        unit = with_facts(library_unit(dialect, toolchain))
        store.put({key: encode(unit)})
    return unit
