"""Merges what the contexts of one function say of its variables and loops."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Sequence

from modular.check.core.function_result import Loop
from modular.ir.instructions import Position
from modular.results import LoopResult, Range, Termination
from summaries.rational import Bound, Interval, Q, finite, to_float

_LARGEST_INTEGER = 1 << 64


def hulls(intervals: Iterable[tuple[str, Interval]]) -> dict[str, Interval]:
    found: dict[str, Interval] = {}
    for name, interval in intervals:
        if not interval.empty:
            found[name] = found[name] | interval if name in found else interval
    return found


def outward(interval: Interval) -> Range:
    low = _at_least(-interval.lo)
    return None if low is None else 0 - low, _at_least(interval.hi)


def _at_least(bound: Bound) -> int | float | None:
    """The least JSON number that is not below `bound`."""
    if not finite(bound):
        return None
    exact = Q(bound)
    if exact.denominator == 1 and abs(exact) <= _LARGEST_INTEGER:
        return int(exact)
    number = max(to_float(exact), -sys.float_info.max)
    if math.isfinite(number) and Q(number) < exact:
        number = math.nextafter(number, math.inf)
    return number if math.isfinite(number) else None


def worst_termination(verdicts: Iterable[Termination]) -> Termination:
    order: tuple[Termination, ...] = ("proved", "forever", "unknown")
    return max(verdicts, key=order.index, default="proved")


def shared(lists: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    """The facts that hold in every context."""
    return tuple(f for f in lists[0] if all(f in other for other in lists[1:])) if lists else ()


def merged_loop(position: Position, loops: Sequence[Loop], failed: bool) -> LoopResult:
    termination = "unknown" if failed else worst_termination(loop.termination for loop in loops)
    formula = count = None
    if termination == "proved":
        counts = [loop.count for loop in loops if loop.count is not None]
        count = max(counts) if len(counts) == len(loops) else None
        formulas = {loop.formula for loop in loops}
        formula = formulas.pop() if len(formulas) == 1 else None
    return LoopResult(
        position,
        termination,
        formula or (None if count is None else str(count)),
        count,
        shared([loop.invariants for loop in loops]),
        loops[0].ranking if termination == "proved" else (),
        loops[0].recursion,
    )
