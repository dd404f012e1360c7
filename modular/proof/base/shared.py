"""Finds the invariants of shared state, and the contexts that several calls share."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence

from modular.check.base.protocol import Context
from modular.check.base.values import AMBIENT, Content, Partial, covers, gather
from modular.limits import BASE
from modular.proof.base.widening import GIVEN_UP, flooded, widened
from summaries.types import Scalar


class Iterates:
    """Counts how often each unknown has grown and shrunk. Once `hurried`, none shrinks."""

    def __init__(self) -> None:
        self.hurried = False
        self._grown: Counter[Hashable] = Counter()
        self._shrunk: Counter[Hashable] = Counter()

    def following(
        self,
        key: Hashable,
        old: Content,
        wanted: Content,
        type: Callable[[], Scalar],
        thresholds: Iterable[float],
    ) -> Content:
        """The `next` iterate or, if the search for that fails, any number."""
        try:
            return self.next(key, old, wanted, type, thresholds)
        except Exception:
            if os.environ.get("LYAP_DEBUG"):
                raise
        both = {"": old}
        gather(both, "", wanted)
        return flooded(both[""], type())

    def next(
        self,
        key: Hashable,
        old: Content,
        wanted: Content,
        type: Callable[[], Scalar],
        thresholds: Iterable[float],
    ) -> Content:
        """Covers what is `wanted`."""
        if old == wanted:
            return old
        if covers(old, wanted):
            self._shrunk[key] += 1
            return old if self.hurried or self._shrunk[key] > BASE.shared_narrowings else wanted
        self._grown[key] += 1
        step = GIVEN_UP if self.hurried else self._grown[key] - 1 - BASE.delay
        if step < 0 and not self._shrunk[key]:
            return wanted
        return widened(old, wanted, type(), thresholds, step)

    def next_context(
        self,
        key: Hashable,
        old: Context,
        calls: Sequence[Context],
        type: Callable[[str | int], Scalar],
        thresholds: Callable[[str], Iterable[float]],
    ) -> Context:
        """Covers all the calls. `type` gives that of a cell, or of the argument at an index."""
        cells: dict[str, Content] = {}
        passed = Counter(cell for call in calls for cell, _ in call.cells)
        for cell, content in (pair for call in calls for pair in call.cells):
            gather(cells, cell, content)
        before = dict(old.cells)
        for cell in sorted({*cells, *before}):
            if passed[cell] < len(calls):
                gather(cells, cell, AMBIENT)
            known, kind = before.get(cell, AMBIENT), lambda c=cell: type(c)
            cells[cell] = self.following((key, cell), known, cells[cell], kind, thresholds(cell))
        arguments = list(old.arguments)
        for index, value in enumerate(arguments):
            wanted: dict[str, Content] = {}
            for given in (call.arguments[index] for call in calls):
                if given is not None:
                    gather(wanted, "", given)
            if value is not None:
                found = self.following((key, index), value, wanted[""], lambda i=index: type(i), ())  # type: ignore[misc]
                assert not isinstance(found, Partial)
                arguments[index] = found
        kept = tuple(sorted(pair for pair in cells.items() if pair[1] != AMBIENT))
        return Context(tuple(arguments), kept)
