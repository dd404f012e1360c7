"""Cached base analyses. A function has one record, of all its analyses under any context.

An analysis stands while its questions, asked again in order, get the same answers.
"""

from __future__ import annotations

from dataclasses import dataclass

import msgspec
from msgspec import Raw

from modular.build.base.answers import Answers
from modular.build.engine.cache_entries import History, history_key, read_history
from modular.build.engine.miss_reasons import reason
from modular.build.link.function_facts import bare
from modular.check.base.protocol import Context, Outcome, Query
from modular.check.base.values import STACK, Content
from summaries.codec import Malformed, decode, digest, encode
from summaries.store import Store
from summaries.types import Record, Variant

PREFIX = "base:"
MOST_SPARE = 64
"""Analyses that a run has not used are kept, up to so many, so that undoing an edit is free."""


class _Question(Variant, frozen=True, array_like=True):
    pass


class InvariantIs(_Question, frozen=True, tag="i"):
    cell: str
    answer: Content


class FootprintIs(_Question, frozen=True, tag="f"):
    function: str
    targets: tuple[str, ...]
    answer: str


class SummaryIs(_Question, frozen=True, tag="s"):
    function: str
    context: Context
    answer: str


Question = InvariantIs | FootprintIs | SummaryIs


class _Stored(Record, frozen=True, array_like=True):
    context: Context
    questions: Raw
    outcome: Raw
    interface: str


class Kept(Record, frozen=True):
    """`answers` is the digest of the answers to the `queries`, which all the analyses share.

    An `imported` record is not believed: it only tells which analyses are nothing new.
    """

    queries: tuple[Query, ...]
    answers: str
    analyses: tuple[_Stored, ...]
    checks: tuple[tuple[int, str], ...]
    imported: bool = False


@dataclass(eq=False)
class Analysis:
    """`interface` is the digest of the summary. What comes from disk is decoded when first used."""

    context: Context
    interface: str
    stored: _Stored | None = None
    asked: tuple[Question, ...] | None = None
    found: Outcome | None = None
    used: bool = False

    @property
    def questions(self) -> tuple[Question, ...]:
        if self.asked is None:
            assert self.stored is not None
            self.asked = decode(self.stored.questions, tuple[Question, ...])
        return self.asked

    @property
    def outcome(self) -> Outcome:
        if self.found is None:
            assert self.stored is not None
            self.found = decode(self.stored.outcome, Outcome)
        return self.found

    def to_store(self) -> _Stored:
        return self.stored or _Stored(
            self.context, Raw(encode(self.asked)), Raw(encode(self.found)), self.interface
        )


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
        except Malformed:
            store.report_damage()
            return
        if kept is None:
            return
        self.stale = kept.answers != self._digest(kept.queries)
        for stored in () if self.stale else kept.analyses:
            if kept.imported:
                self.claimed.add((stored.context, stored.interface))
            else:
                analysis = Analysis(stored.context, stored.interface, stored)
                self.analyses.setdefault(stored.context, []).append(analysis)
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
        queries = tuple(self.queries)
        record = Kept(
            queries, self._digest(queries), tuple(a.to_store() for a in kept), self.checks
        )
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
