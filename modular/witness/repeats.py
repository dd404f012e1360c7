"""Notices a state that comes again, by Brent's method: compare with the state at a power of two.

A state is the deciding registers, all memory that can be reached, and the phase of each input
stream. A run that comes back to one in the same activation, or within the same call, never ends.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from modular.witness.linkage import Linkage
from modular.witness.memory import Block, Fill, reachable
from modular.witness.subject import Place, Repeat

Values = tuple[Any, ...]
WATCH_COST = 2


@dataclass(slots=True)
class _State:
    values: Values
    phase: list[int]
    memory: list[tuple[Block, dict[int, Any], tuple[Fill, bool]]]
    objects: int
    logged: int
    time: int


@dataclass(slots=True)
class _Loop:
    site: int
    visits: int = 0
    last: int = 0
    saved: _State | None = None


class Watcher:
    def __init__(self, linkage: Linkage) -> None:
        self.linkage = linkage
        self.time = 0
        self.calls: list[tuple[Place, _State | None]] = []

    def _saved(self, values: Values) -> _State:
        linkage = self.linkage
        held = [v[0] if type(v) is tuple else v for v in values]
        roots = [block for block, _, _ in linkage.mutable] + [v for v in held if type(v) is Block]
        memory = [(b, dict(b.cells), (b.fill, b.live)) for b in reachable(roots) if b.writable]
        linkage.names["fuel"] -= 8 + sum(1 + len(cells) // 2 for _, cells, _ in memory)
        counts = len(linkage.mutable), len(linkage.log), self.time
        return _State(values, linkage.phase(), memory, *counts)

    def _is_back(self, state: _State, values: Values) -> bool:
        """Called when the registers compare equal. Their text also tells 0.0 from -0.0."""
        linkage = self.linkage
        linkage.names["fuel"] -= 2 + len(linkage.used)
        if state.phase != linkage.phase() or state.objects != len(linkage.mutable):
            return False
        for index, (block, cells, flags) in enumerate(state.memory):
            if block.cells != cells or (block.fill, block.live) != flags:
                linkage.names["fuel"] -= index + len(cells) // 16
                state.memory.insert(0, state.memory.pop(index))
                return False
        pairs = [(b.cells[key], old) for b, cells, _ in state.memory for key, old in cells.items()]
        pairs += zip(values, state.values, strict=True)
        return all(repr(new) == repr(old) for new, old in pairs if type(new) is float)

    def watch(self, history: dict[int, _Loop], rank: int, site: int, values: Values) -> None:
        """Of the loops that the cycle passes, the outermost has the least rank and is to blame."""
        loop = history.get(rank) or history.setdefault(rank, _Loop(site))
        self.linkage.names["fuel"] -= WATCH_COST
        loop.last = self.time = self.time + 1
        saved = loop.saved
        if saved and saved.values == values and self._is_back(saved, values):
            outermost = min(r for r, other in history.items() if other.last > saved.time)
            raise Repeat(history[outermost].site, saved.logged)
        loop.visits += 1
        if loop.visits > 1 and not loop.visits & loop.visits - 1:
            loop.saved = self._saved(values)

    def descend(self, place: Place, values: Values) -> None:
        depth = len(self.calls) + 1
        self.linkage.names["fuel"] -= WATCH_COST
        if depth > 2:
            where, saved = self.calls[(1 << (depth - 1).bit_length() - 1) - 1]
            if saved and (where, saved.values) == (place, values) and self._is_back(saved, values):
                raise Repeat(place[1], saved.logged)
        self.calls.append((place, None if depth & depth - 1 or depth < 2 else self._saved(values)))

    def ascend(self) -> None:
        self.calls.pop()
