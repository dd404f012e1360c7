"""Cached analyses. Under a task's key lie a few entries, each with the answers that it rests on."""

from __future__ import annotations

from typing import Literal

from msgspec import Raw

from summaries.codec import Malformed, decode, digest, encode
from summaries.context import Context
from summaries.store import Store
from summaries.types import Record

MAX_ENTRIES = 6

Topic = Literal["signature", "summary", "variable", "initial", "names", "owns", "affords"]
EXHAUSTED = "!"
"""Ends the digest of a summary for which the budget ran out."""
SETTLED = "+"
"""Ends the steps in a question of a meter that is settled."""
ITSELF = ""
"""The subject of a question about the function that asks. Functions with one body share entries."""


class Question(Record, frozen=True, array_like=True):
    """A call of the environment's method `topic`, and the digest of what it returned.

    `affords` is the meter's question, and its `variable` the steps taken so far.
    """

    topic: Topic
    subject: str
    answer: str
    variable: str = ""
    context: Context | None = None


class Entry(Record, frozen=True):
    """An analysis, without its evidence. It stands while each question gets the same answer.

    `interface` is the digest of its summary. An `imported` entry has none, and counts only once its
    evidence has been checked. One that is `cut_short` is never written to disk. Its `cost` is in
    steps, without that of its callees.
    """

    questions: tuple[Question, ...]
    analysis: Raw
    interface: str = ""
    imported: bool = False
    cut_short: bool = False
    cost: int = 0


class History(Record, frozen=True):
    """What a function was last analysed with, so that `--why` can say what has changed."""

    body: str
    options: str
    version: str
    surroundings: str


def entries_key(task: str) -> str:
    return f"analysis:{task}"


def evidence_key(task: str, entry: Entry) -> str:
    return f"evidence:{digest((task, entry.questions))}"


def history_key(function: str) -> str:
    return f"history:{function}"


def read_entries(store: Store, task: str) -> list[Entry]:
    """Newest first."""
    try:
        return decode(store.get(entries_key(task)) or b"[]", list[Entry])
    except Malformed:
        store.report_damage()
        return []


def read_history(store: Store, function: str) -> History | None:
    try:
        data = store.get(history_key(function))
        return None if data is None else decode(data, History)
    except Malformed:
        return None


def write_entry(store: Store, task: str, entry: Entry, also: dict[str, bytes]) -> None:
    def records() -> dict[str, bytes]:
        others = [old for old in read_entries(store, task) if old.questions != entry.questions]
        return {entries_key(task): encode([entry, *others][:MAX_ENTRIES]), **also}

    store.update(records)


def drop_entry(store: Store, task: str, entry: Entry) -> None:
    def records() -> dict[str, bytes]:
        others = [old for old in read_entries(store, task) if old.questions != entry.questions]
        return {entries_key(task): encode(others)}

    store.update(records)
