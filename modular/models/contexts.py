"""How many contexts one callee is asked for along the paths from one node."""

from __future__ import annotations

from dataclasses import dataclass, field

from summaries.rational import Interval

MAX_CONTEXTS, MAX_LOOP_CONTEXTS = 160, 12
MAX_AT_ONCE = 4
"""For the paths that reach one call together, unless a table was split on purpose."""
MAX_HULLS = 8
MAX_VAIN = 3

Ranges = dict[str, Interval]


def _widened(old: Ranges, new: Ranges) -> Ranges:
    """Covers both. A side that moves goes on to a power of two, so that few steps follow."""
    found = {}
    for name, known in old.items():
        if name in new:
            wide = (known | new[name]).outward(1)
            found[name] = Interval(
                known.lo if known.lo <= new[name].lo else wide.lo,
                known.hi if known.hi >= new[name].hi else wide.hi,
            )
    return found


@dataclass
class Requests:
    """Those for one callee on the same objects. `hull` covers all the ranges wanted.

    `vain` has the contexts that left a check open: they cost the most, and gain the least.
    """

    asked: set[tuple[tuple[str, Interval], ...]] = field(default_factory=set)
    hull: Ranges | None = None
    hulls: int = 0
    vain: set[tuple[tuple[str, Interval], ...]] = field(default_factory=set)
    stamp: int = -2
    at_once: int = 0

    def arrive(self, stamp: int) -> None:
        """The paths at one call have stamps in a row."""
        self.at_once *= stamp - self.stamp <= 1
        self.stamp = stamp

    def granted(self, ranges: Ranges, settled: bool, split: int) -> Ranges | None:
        """These ranges or, past the limits, wider ones; None if there have been enough of those."""
        if tuple(ranges.items()) in self.asked:
            return ranges
        if len(self.vain) >= MAX_VAIN:
            return None
        self.hull = ranges if self.hull is None else _widened(self.hull, ranges)
        self.at_once += 1
        limit = MAX_CONTEXTS if settled else MAX_LOOP_CONTEXTS
        if self.at_once > max(MAX_AT_ONCE, split) or len(self.asked) >= limit:
            ranges = self.hull
            if tuple(ranges.items()) not in self.asked:
                if self.hulls == MAX_HULLS:
                    return None
                self.hulls += 1
        self.asked.add(tuple(ranges.items()))
        return ranges
