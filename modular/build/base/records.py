"""Cached base analyses. A function has one record, of all its analyses under any context.

An analysis stands while its questions, asked again in order, get the same answers.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import msgspec
from msgspec import Raw

from modular.build.base.answers import Answers
from modular.build.base.packing import InvariantIs, Packer, Question, Tables, Unpacker
from modular.build.engine.cache_entries import History, history_key, read_history
from modular.build.engine.miss_reasons import reason
from modular.build.link.function_facts import bare
from modular.check.base.protocol import Context, Outcome, Query
from modular.check.base.values import STACK
from summaries.codec import Malformed, decode, digest, encode
from summaries.store import Store
from summaries.types import Record

PREFIX = "base:"
MOST_SPARE = 64
"""Analyses that a run has not used are kept, up to so many, so that undoing an edit is free."""


class Kept(Record, frozen=True):
    """`answers` is the digest of the answers to the `queries`, which all the analyses share.

    Each of those is its context's number, its summary's digest, and the rest as it is packed.
    An `imported` record is not believed: it only tells which analyses are nothing new.
    """

    queries: tuple[Query, ...]
    answers: str
    tables: Tables
    analyses: tuple[tuple[int, str, Raw], ...]
    checks: tuple[tuple[int, str], ...]
    imported: bool = False


@dataclass(eq=False)
class Analysis:
    """`interface` is the digest of the summary.

    What comes from disk is unpacked when first used.
    """

    context: Context
    interface: str
    load: Callable[[], tuple[tuple[Question, ...], Outcome]]
    used: bool = False

    @functools.cached_property
    def _loaded(self) -> tuple[tuple[Question, ...], Outcome]:
        return self.load()

    @property
    def questions(self) -> tuple[Question, ...]:
        return self._loaded[0]

    @property
    def outcome(self) -> Outcome:
        return self._loaded[1]

    @functools.cached_property
    def cells(self) -> frozenset[str]:
        """Those whose invariants it has asked for."""
        return frozenset(q.cell for q in self.questions if isinstance(q, InvariantIs))


class Records:
    """The analyses of one function. `stale` if the cache had some, whose answers have changed."""

    def __init__(self, function: str, history: History, store: Store, answers: Answers) -> None:
        self._key, self._answers = PREFIX + digest((function, history)), answers
        self._store, self._history, self._name = store, history, PREFIX + function
        self.checks: tuple[tuple[int, str], ...] = ()
        self.queries: dict[Query, None] = {}
        self.analyses: dict[Context, list[Analysis]] = {}
        self.claimed: set[tuple[Context, str]] = set()
        self.changed = self.stale = False
        try:
            kept = decode(data, Kept) if (data := store.get(self._key)) else None
            unpacker = Unpacker(kept.tables if kept else Tables())
            found = (
                [(unpacker.contexts[n], key, raw) for n, key, raw in kept.analyses] if kept else []
            )
        except (Malformed, IndexError):
            store.report_damage()
            return
        if kept is None:
            return
        self.stale = kept.answers != self._digest(kept.queries)
        for context, interface, data in () if self.stale else found:
            if kept.imported:
                self.claimed.add((context, interface))
            else:
                analysis = Analysis(context, interface, functools.partial(unpacker.unpacked, data))
                self.analyses.setdefault(context, []).append(analysis)
        self.queries, self.checks = (
            dict.fromkeys(kept.queries if self.analyses else ()),
            kept.checks,
        )

    def _digest(self, queries: tuple[Query, ...]) -> str:
        try:
            return digest([self._answers[query] for query in queries])
        except LookupError:
            return ""

    def add(self, analysis: Analysis) -> bool:
        """Whether it is new: no imported record has foretold it."""
        self.analyses.setdefault(analysis.context, []).insert(0, analysis)
        self.changed = True
        return (analysis.context, analysis.interface) not in self.claimed

    def to_store(self) -> dict[str, bytes]:
        every = [analysis for found in self.analyses.values() for analysis in found]
        kept = [a for a in every if a.used] + [a for a in every if not a.used][:MOST_SPARE]
        queries, packer = tuple(self.queries), Packer()
        packed = tuple(
            (packer.context(a.context), a.interface, packer.packed(a.questions, a.outcome))
            for a in kept
        )
        record = Kept(queries, self._digest(queries), packer.tables(), packed, self.checks)
        return {self._key: encode(record), history_key(self._name): encode(self._history)}

    def why(self, changed: Question | None) -> str:
        """`changed` is the first question of a cached analysis that now has another answer."""
        if isinstance(changed, InvariantIs):
            return (
                f"the values of {bare(changed.cell.partition('|')[0]).rpartition(STACK)[2]} changed"
            )
        if changed is not None:
            return f"the summary of {bare(changed.function)} changed"
        if self.stale:
            return "the type or the initial value of something that it uses changed"
        return reason(self._history, read_history(self._store, self._name), None)


def as_imported(data: bytes | Raw) -> bytes:
    """Raises `Malformed` unless it is a record."""
    return encode(msgspec.structs.replace(decode(data, Kept), imported=True))


def is_imported(data: bytes) -> bool:
    try:
        return decode(data, Kept).imported
    except Malformed:
        return True
