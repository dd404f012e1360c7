"""How many contexts a function asks its callees for, and what it lets them cost."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from summaries.rational import Interval
from summaries.summary import Summary

MAX_CONTEXTS, MAX_LOOP_CONTEXTS = 160, 12
MAX_AT_ONCE = 4
"""For the paths that reach one call together, unless a table was split on purpose."""
MAX_HULLS = 8
MAX_VAIN, MAX_VAIN_IN_ALL = 3, 16
"""Contexts of one callee that leave a check open: on the same objects, and on any."""
MAX_SHAPES, MAX_OPEN_SHAPES = 48, 4
"""General contexts of one callee; and those among them that leave a check unknown."""
MAX_TOIL = 500_000
"""Steps that the contexts asked for along the paths from one node may cost."""
CHEAP = 1000
"""The steps that a context which records no toil is taken to have cost."""
MAX_LOST = 100_000
"""Once one callee's contexts have cost this much and left checks unknown, the rest are frugal."""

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


def is_vain(summary: Summary) -> bool:
    """Whether a context has left a check open."""
    return not summary.exact and bool(summary.obligations or not summary.complete)


@dataclass
class Account:
    """The `toil` of the contexts asked for, by callee and digest, and the `balance` left for more.

    A callee's first context adds to the balance, so that a wide function can afford more than a
    narrow one. A vain context is charged twice over. Cheap contexts are never refused. `lost` has,
    by callee, the toil of those that left a check unknown.
    """

    balance: int = MAX_TOIL
    toil: dict[str, dict[str, int]] = field(default_factory=dict)
    lost: Counter[str] = field(default_factory=Counter)

    def affords(self, callee: str, context: str) -> bool:
        known = self.toil.get(callee, {})
        return self.balance > 0 or context in known or not any(known.values())

    def is_short(self, callee: str, context: str) -> bool:
        """Whether only a frugal analysis can be paid for."""
        spent = self.balance <= 0 or self.lost[callee] > MAX_LOST
        return spent and context not in self.toil.get(callee, ())

    def charge(self, callee: str, context: str, summary: Summary) -> None:
        known = self.toil.setdefault(callee, {})
        if context not in known:
            self.balance -= summary.toil * (2 if is_vain(summary) else 1 if known else -1)
            self.lost[callee] += 0 if summary.complete else summary.toil
            known[context] = summary.toil

    def total(self) -> int:
        return sum(toil or CHEAP for known in self.toil.values() for toil in known.values())


@dataclass
class Shapes:
    """The general contexts of one callee, by digest, and whether each has a complete summary.

    `vain` has its specific contexts that left a check open.
    """

    complete: dict[str, bool] = field(default_factory=dict)
    vain: set[str] = field(default_factory=set)

    def admits(self, shape: str) -> bool:
        known = self.complete
        few = len(known) < MAX_SHAPES and len(known) - sum(known.values()) < MAX_OPEN_SHAPES
        return few or shape in known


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
