"""The geometry of a leaf: at which byte offsets its scalars lie, and what an access can touch."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Protocol

from modular.models.memory.bytes import bit_span
from modular.models.numeric.nonlinear import congruence
from summaries.polynomial import Polynomial
from summaries.rational import INF, Bound, Interval, Q, finite, floor
from summaries.types import Leaf, Scalar

_NOWHERE = Interval(1, 0)


class Ranges(Protocol):
    def range(self, polynomial: Polynomial, /) -> Interval: ...


class Lane:
    """A leaf of an object. With a `period` it is a view's, and repeats without end both ways."""

    def __init__(self, object: str, number: int, leaf: Leaf, period: int = 0) -> None:
        self.object, self.number, self.leaf = object, number, leaf
        self.key = f"{object}|{number}"
        self.type, self.offset = leaf.type, leaf.offset
        self.dimensions: list[tuple[int, int]] = []
        """(stride, count), outermost first, with rows that touch made one; count 0 is endless."""
        for count, stride in ([(0, period)] if period else []) + list(leaf.dimensions):
            if self.dimensions and self.dimensions[-1][0] == stride * count:
                self.dimensions[-1] = (stride, self.dimensions[-1][1] * count)
            elif count != 1:
                self.dimensions.append((stride, count))
        last = leaf.offset + sum(stride * (count - 1) for stride, count in self.dimensions)
        self.span = Interval(-INF, INF) if period else Interval(leaf.offset, last)
        self._period, self._grid = period, math.gcd(*(stride for stride, _ in self.dimensions))
        self._reach = sum(stride * (count - 1) for count, stride in leaf.dimensions)
        self.step = self.dimensions[-1][0] if self.dimensions else leaf.type.size
        self.void = any(count == 0 for count, _ in leaf.dimensions)

    def contains(self, offset: int) -> bool:
        rest = offset - self.offset
        for stride, count in self.dimensions:
            index, rest = divmod(rest, stride)
            if count and not 0 <= index < count:
                return False
        return rest == 0

    def _walk(self, depth: int, base: int, low: int, high: int) -> Iterator[int]:
        if depth == len(self.dimensions):
            if low <= base <= high:
                yield base
            return
        stride, count = self.dimensions[depth]
        first, last = (low - base) // stride, (high - base) // stride
        if count:
            first, last = max(first, 0), min(last, count - 1)
        for index in range(first, last + 1):
            yield from self._walk(depth + 1, base + index * stride, low, high)

    def elements(self, span: Interval, limit: int) -> list[int] | None:
        """The offsets within `span`; None if there are more than `limit`."""
        span &= self.span
        if span.empty:
            return []
        if not span.bounded:
            return None
        found = []
        for offset in self._walk(0, self.offset, math.ceil(span.lo), math.floor(span.hi)):
            found.append(offset)
            if len(found) > limit:
                return None
        return found

    def following(self, offset: int) -> Bound:
        """The first offset that is at least `offset`, or `INF`."""
        reach = self.dimensions[0][0] if self.dimensions else 0
        start = max(offset, int(self.span.lo)) if self.span.bounded else offset
        return next((Q(found) for found in self._walk(0, self.offset, start, start + reach)), INF)

    def covers(self, path: Ranges, offset: Polynomial) -> bool:
        """Whether every value of `offset` is the offset of one of these scalars."""
        rest = offset - self.offset
        for stride, count in self.dimensions:
            if count and not path.range(rest).within(Interval(0, stride * count - 1)):
                return False
            rest = Polynomial({m: c for m, c in rest.terms.items() if not m or c % stride})
            rows = path.range(rest).scaled(Q(1, stride))
            if not rows.bounded or floor(rows.lo) != floor(rows.hi):
                return False
            rest -= Q(floor(rows.lo)) * stride
        return path.range(rest).point == 0

    def _is_out_of_step(self, stride: int, phase: int, size: int) -> bool:
        """Whether `size` bytes at `phase` and any number of `stride`s fall between its scalars."""
        common = math.gcd(stride, self._grid)
        return bool(common) and self.type.size <= (phase - self.offset) % common <= common - size

    def _misses(self, first: Bound, last: Bound) -> bool:
        """A quick test that none of its bytes is among these, as objects may have many lanes."""
        if self.void or not (finite(first) and finite(last)):
            return False
        ahead = (last - self.offset) % self._period if self._period else last - self.offset
        return not 0 <= ahead <= self._reach + self.type.size - 1 + last - first

    def overlaps(self, offset: int, type: Scalar) -> list[int]:
        """The scalars that share a bit with a `type` at `offset`."""
        if self._misses(offset, offset + type.size - 1):
            return []
        low, high = bit_span(0, type)
        first, last = bit_span(0, self.type)
        near = (
            self.elements(Interval(offset - self.type.size + 1, offset + type.size - 1), 64) or []
        )
        return [
            e for e in near if 8 * e + first < 8 * offset + high and 8 * offset + low < 8 * e + last
        ]

    def near(self, span: Interval, size: int) -> Interval:
        """The offsets of the scalars that `size` bytes at an offset in `span` can reach."""
        if self._misses(span.lo, span.hi + size - 1):
            return _NOWHERE
        return (span + Interval(1 - self.type.size, size - 1)) & self.span

    def may_overlap(self, path: Ranges, offset: Polynomial, type: Scalar) -> bool:
        if self.near(path.range(offset), type.size).empty:
            return False
        stride, phase = congruence(offset)
        common = math.gcd(stride, *(step for step, _ in self.dimensions))
        low, high = bit_span(0, type)
        first, last = bit_span(0, self.type)
        gaps = [
            gap
            for gap in range(1 - type.size, self.type.size)
            if 8 * gap + low < last and first < 8 * gap + high
        ]
        if common and not any((phase - self.offset - gap) % common == 0 for gap in gaps):
            return False
        for depth, (row, _) in enumerate(self.dimensions):
            inner = sum(s * (count - 1) for s, count in self.dimensions[depth + 1 :])
            rest = Polynomial({m: c for m, c in offset.terms.items() if not m or c % row})
            apart = path.range(rest - self.offset) + Interval(
                1 - self.type.size - inner, type.size - 1
            )
            if apart.scaled(Q(1, row)).integers().empty:
                return False
        return True


def touched(lanes: Iterable[Lane], path: Ranges, offset: Polynomial, type: Scalar) -> list[Lane]:
    """Those that an access may overlap."""
    span, (stride, phase) = path.range(offset), congruence(offset)
    return [
        lane
        for lane in lanes
        if not lane._is_out_of_step(stride, phase, type.size)
        and not lane._misses(span.lo, span.hi + type.size - 1)
        and lane.may_overlap(path, offset, type)
    ]
