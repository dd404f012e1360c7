"""Slots that move together from state to state, and so can share a variable when those are joined.

An index and the length of the prefix that it has filled are such a pair.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence

from summaries.polynomial import Polynomial
from summaries.rational import Interval, Q

Number = Polynomial | Interval | None


def _pattern(each: Sequence[Number]) -> tuple[Hashable, Q, int] | None:
    """The values, as `start + step * pattern`. None unless they are polynomials that differ."""
    values = [value for value in each if isinstance(value, Polynomial)]
    if len(values) < len(each) or all(value == values[0] for value in values):
        return None
    start = values[0].offset
    shifted = [value - start for value in values]
    terms = [c for value in shifted for c in value.terms.values()]
    if any(c.denominator != 1 for c in terms):
        return None
    step = math.gcd(*(c.numerator for c in terms)) * (1 if terms[0] > 0 else -1)
    return tuple(value * Q(1, step) for value in shifted), start, step


class Twins:
    """The joined values of integer slots, by what those held in each state."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[Polynomial, int]] = {}

    def add(self, each: Sequence[Number], joined: Polynomial | Interval) -> None:
        if isinstance(joined, Polynomial) and (found := _pattern(each)):
            pattern, start, step = found
            if pattern not in self._known or abs(step) < abs(self._known[pattern][1]):
                self._known[pattern] = joined - start, step

    def find(self, each: Sequence[Number]) -> Polynomial | None:
        """The joined value, if it is a whole multiple of one that is known, plus a constant."""
        found = _pattern(each) if self._known else None
        if found is None or found[0] not in self._known:
            return None
        (_, start, step), (moved, unit) = found, self._known[found[0]]
        return None if step % unit else moved * (step // unit) + start
