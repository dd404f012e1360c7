"""Finds loop invariants: short counted loops are unrolled, and the rest widened and narrowed."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Generator

from modular.check.base.activation import Activation
from modular.check.base.interpreter import Trip
from modular.check.base.protocol import Cell, CellOf
from modular.check.base.state import State, includes, joined
from modular.check.base.values import AMBIENT, UNSET, covers
from modular.ir.cfg import Loop
from modular.limits import BASE
from modular.proof.base.widening import GIVEN_UP, widened

MOST_LAPS = 200
"""No variable is widened so often; it guards against a fault in the search."""


def _join(cx: Activation, head: State, other: State, live: frozenset[str]) -> State:
    """A link that a lap changes is dropped, so that its variable can rank the loop."""
    found = joined(head.copy(), other, live, cx.mentioned)
    found.links = {n: link for n, link in head.links.items() if other.links.get(n) == link}
    return found


def _laps_ahead(laps: list[Trip]) -> int | None:
    """A guess, from a test of constants or of a range that keeps halving; None if there is none."""
    guesses = []
    for block, gap in laps[-1].gaps.items():
        size, before = max(gap.hi, -gap.lo), laps[-2].gaps.get(block) if laps[1:] else None
        gain = None if before is None else max(before.hi, -before.lo) - size
        if not gap.stride:
            guesses.append(size // gain if gain and gain > 0 else 1)
        elif gain is None:
            guesses.append(size.bit_length() if len(laps) == 1 else BASE.unrolled_loop)
        elif gain > 0 and 3 * gain >= 2 * size:
            guesses.append(size.bit_length() // (gain // max(size, 1) + 1).bit_length())
    return min(guesses, default=None)


class Widening:
    def __init__(self) -> None:
        self._last: dict[int, State] = {}

    def unrolls(self, cx: Activation, loop: Loop, laps: list[Trip]) -> bool:
        """The first lap, and then as many as seem to reach the end within the limit."""
        if loop.forever or cx.work > BASE.unrolled_function:
            return False
        if not laps:
            return True
        spent, ahead = cx.work - laps[0].work, _laps_ahead(laps)
        return ahead is not None and spent + ahead * spent // len(laps) <= BASE.unrolled_loop

    def candidates(
        self, cx: Activation, loop: Loop, entry: State, live: frozenset[str]
    ) -> Generator[State, State | None, None]:
        head, steps = self._first(cx, loop, entry, live), Counter[str]()
        for lap in itertools.count():
            back = yield head
            if back is None or includes(head, back, live, cx.mentioned):
                break
            if lap > MOST_LAPS * (1 + len(steps)):
                return
            head = self._widened(cx, head, _join(cx, head, back, live), steps)
        if cx.work > BASE.forgetful_function:
            self._last[loop.head] = head
        patient = cx.work < BASE.patient_function
        for _ in range(BASE.narrowings if patient and steps else 0):
            if back is None:
                return
            smaller = _join(cx, entry, back, live)
            smaller.links = head.links
            if includes(smaller, head, live, cx.mentioned):
                return
            head = smaller
            back = yield head

    def _first(self, cx: Activation, loop: Loop, entry: State, live: frozenset[str]) -> State:
        """A start from the last invariant keeps each level of a nest from doubling the work."""
        if (last := self._last.get(loop.head)) is None:
            return entry
        head = joined(entry.copy(), last, live, cx.mentioned)
        head.links = {name: link for name, link in entry.links.items() if name in last.links}
        return head

    def _widened(self, cx: Activation, old: State, new: State, steps: Counter[str]) -> State:
        tables = (old.registers, new.registers, UNSET), (old.memory, new.memory, AMBIENT)
        for before, after, absent in tables:
            for name, content in after.items():
                known = before.get(name, absent)
                if known is content or covers(known, content):
                    after[name] = known
                    continue
                local = cx.locals.get(name)
                type = local.layout.leaves[0].type if local else cx.ask(CellOf(name), Cell).type
                thresholds = cx.thresholds.get(name, ())
                step = (
                    steps[name] - (not thresholds) if cx.work < BASE.patient_function else GIVEN_UP
                )
                after[name] = widened(known, content, type, thresholds, step)
                steps[name] += 1
        return new
