"""The stored form of a function's base analyses. What they have in common is written once."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

from msgspec import Raw
from msgspec.structs import replace

from modular.check.base.protocol import Call, Cells, Context, Outcome, Summary
from modular.check.base.values import Content
from summaries.codec import decode, encode
from summaries.types import Record, Variant

T = TypeVar("T", bound=Hashable)
Numbers = tuple[int, ...]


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


class _PackedSummaryIs(_Question, frozen=True, tag="s"):
    function: str
    context: int
    answer: str


class _Packed(Record, frozen=True, array_like=True):
    """Numbers are places in the `Tables`. `rest` is the outcome without these parts."""

    questions: tuple[InvariantIs | FootprintIs | _PackedSummaryIs, ...]
    calls: tuple[tuple[int, str, int], ...]
    sets: tuple[int, int, int]
    cells: tuple[Numbers, Numbers, Numbers]
    rest: Outcome


class Tables(Record, frozen=True, array_like=True):
    """A context here has no cells of its own, but their numbers."""

    cells: Cells = ()
    sets: tuple[frozenset[str], ...] = ()
    contexts: tuple[tuple[Context, Numbers], ...] = ()


class _Table(Generic[T]):
    def __init__(self) -> None:
        self.numbers: dict[T, int] = {}

    def number(self, item: T) -> int:
        return self.numbers.setdefault(item, len(self.numbers))

    def each(self, items: Iterable[T]) -> Numbers:
        numbers = self.numbers
        return tuple([numbers.setdefault(item, len(numbers)) for item in items])


class Packer:
    def __init__(self) -> None:
        self._cells = _Table[tuple[str, Content]]()
        self._sets = _Table[frozenset[str]]()
        self.context = (contexts := _Table[Context]()).number
        self._contexts = contexts.numbers

    def packed(self, questions: Iterable[Question], outcome: Outcome) -> Raw:
        summary, number, each = outcome.summary, self._sets.number, self._cells.each
        asked = tuple(
            _PackedSummaryIs(q.function, self.context(q.context), q.answer)
            if isinstance(q, SummaryIs)
            else q
            for q in questions
        )
        bare = Summary(summary.returns, summary.result, clobbers=summary.clobbers)
        packed = _Packed(
            asked,
            tuple((call.site, call.function, self.context(call.context)) for call in outcome.calls),
            (number(summary.reads), number(summary.shared), number(summary.killed)),
            (each(summary.outputs), each(outcome.published), each(outcome.stored)),
            replace(outcome, summary=bare, calls=(), published=(), stored=()),
        )
        return Raw(encode(packed))

    def tables(self) -> Tables:
        contexts = tuple((replace(c, cells=()), self._cells.each(c.cells)) for c in self._contexts)
        return Tables(tuple(self._cells.numbers), tuple(self._sets.numbers), contexts)


class Unpacker:
    """Raises `Malformed` or `IndexError` for what no packer has written."""

    def __init__(self, tables: Tables) -> None:
        self._tables, self._cell = tables, tables.cells.__getitem__
        self.contexts = [
            Context(bare.arguments, tuple(map(self._cell, cells)), bare.root)
            for bare, cells in tables.contexts
        ]

    def unpacked(self, data: Raw) -> tuple[tuple[Question, ...], Outcome]:
        packed, contexts = decode(data, _Packed), self.contexts
        questions = tuple(
            SummaryIs(q.function, contexts[q.context], q.answer)
            if isinstance(q, _PackedSummaryIs)
            else q
            for q in packed.questions
        )
        reads, shared, killed = (self._tables.sets[number] for number in packed.sets)
        outputs, published, stored = (tuple(map(self._cell, cells)) for cells in packed.cells)
        summary = replace(
            packed.rest.summary, reads=reads, shared=shared, killed=killed, outputs=outputs
        )
        calls = tuple([Call(site, name, contexts[n]) for site, name, n in packed.calls])
        return questions, replace(
            packed.rest, summary=summary, calls=calls, published=published, stored=stored
        )
