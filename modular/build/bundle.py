"""A cache as one file: gzipped lines of JSON, a header and then one line for each analysis.

Only analyses travel, since only they can be re-checked. Lowered files and whole results do not. A
base analysis is checked by making it again. Version 1 has none of those.
"""

from __future__ import annotations

import gzip
import io
import zlib

from msgspec import Raw

from modular.build.base import records
from modular.build.engine import cache_entries
from modular.build.engine.cache_entries import Entry
from modular.build.project.file_formats import Header, check_header, write_file
from modular.errors import InputError
from summaries.codec import Malformed, decode, encode
from summaries.store import Store
from summaries.types import Record

FORMAT = "lyap-bundle"
VERSION = 2
_MAX_LINE_BYTES = 256 << 20


class _Line(Record, frozen=True):
    """With no `entry`, the `evidence` is a function's record of base analyses."""

    key: str
    entry: Entry | None
    evidence: Raw


def export_bundle(store: Store, path: str, used: bool = False) -> int:
    """Returns how many analyses were written. `used` leaves out imports that no run has needed."""
    count = 0
    buffer = io.BytesIO()
    prefix = cache_entries.entries_key("")
    with gzip.GzipFile(fileobj=buffer, mode="wb", compresslevel=6, mtime=0) as file:
        file.write(encode(Header(FORMAT, VERSION)) + b"\n")
        for key in (k.removeprefix(prefix) for k in store.list_keys() if k.startswith(prefix)):
            for entry in cache_entries.read_entries(store, key):
                evidence = store.get(cache_entries.evidence_key(key, entry))
                if evidence is not None and not (used and entry.imported):
                    line = _Line(
                        key, Entry(entry.questions, entry.analysis, cost=entry.cost), Raw(evidence)
                    )
                    file.write(encode(line) + b"\n")
                    count += 1
        for key in (key for key in store.list_keys() if key.startswith(records.PREFIX)):
            if (data := store.get(key)) and not (used and records.is_imported(data)):
                file.write(encode(_Line(key, None, Raw(data))) + b"\n")
    write_file(path, buffer.getvalue())
    return count


def import_bundle(store: Store, path: str) -> int:
    """Returns how many analyses were new. They never displace what the cache holds."""
    count = 0
    try:
        with open(path, "rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            header = file.readline(_MAX_LINE_BYTES)
            check_header(header, path, FORMAT, VERSION, "a bundle written by lyap cache export")
            while data := file.readline(_MAX_LINE_BYTES):
                count += _add(store, decode(data, _Line))
    except (Malformed, RecursionError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the bundle is damaged: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    return count


def _add(store: Store, line: _Line) -> bool:
    if line.entry is None:
        if line.key.startswith(records.PREFIX) and not store.get(line.key):
            store.put({line.key: records.as_imported(line.evidence)})
        return False
    entry = Entry(line.entry.questions, line.entry.analysis, imported=True, cost=line.entry.cost)
    added: dict[str, bytes] = {}

    def additions() -> dict[str, bytes]:
        held = cache_entries.read_entries(store, line.key)
        if len(held) < cache_entries.MAX_ENTRIES and all(
            e.questions != entry.questions for e in held
        ):
            added[cache_entries.entries_key(line.key)] = encode([*held, entry])
            added[cache_entries.evidence_key(line.key, entry)] = bytes(line.evidence)
        return added

    store.update(additions)
    return bool(added)
