"""Widening: a range that keeps growing jumps to a threshold, and in the end to its type's limit."""

from __future__ import annotations

from collections.abc import Iterable

from modular.check.base.values import (
    HUGE,
    Content,
    Floats,
    Ints,
    Pointers,
    Value,
    anything,
    content_of,
    covers,
    floats,
    has_zero,
    ints,
    join,
    largest,
    limits,
    parts_of,
)
from modular.limits import BASE
from summaries.types import Float, Int, Scalar

_OFFSETS = 1 << 64
_FACTORS = (4.0, 64.0, 2.0**12, 2.0**24, 2.0**32)
"""A float with no threshold ahead is multiplied by these in turn. A stable filter settles on the
way, and so does a sum whose increments come to round away."""
GIVEN_UP = BASE.thresholds + len(_FACTORS)
"""After so many steps, a range goes to its limit."""


def _above(end: int, limit: int, thresholds: Iterable[float], step: int) -> int:
    near = (int(t) + d for t in thresholds if abs(t) < _OFFSETS for d in (-1, 0, 1))
    ahead = [t for t in (*near, 0) if end <= t <= limit] if step < BASE.thresholds else []
    return min(ahead, default=limit if end <= limit else HUGE)


def _ints(old: Ints, new: Ints, room: Ints, thresholds: Iterable[float], step: int) -> Ints:
    lo, hi, stride = new.lo, new.hi, new.stride or 1
    if hi > old.hi:
        hi += (_above(hi, room.hi, thresholds, step) - hi) // stride * stride
    if lo < old.lo:
        lo -= (_above(-lo, -room.lo, (-t for t in thresholds), step) + lo) // stride * stride
    found = ints(lo, hi, stride)
    keeps_sign = new.nonzero and has_zero(found)
    return Ints(found.lo, found.hi, found.stride, True) if keeps_sign else found


def _further(end: float, limit: float, thresholds: Iterable[float], step: int) -> float:
    if step < BASE.thresholds and (ahead := [t for t in (*thresholds, 0.0) if end <= t <= limit]):
        return float(min(ahead))
    if step >= GIVEN_UP:
        return limit
    return min(limit, max(end, 0.0) * _FACTORS[min(step, len(_FACTORS) - 1)])


def _floats(
    old: Floats, new: Floats, type: Float, thresholds: Iterable[float], step: int
) -> Floats:
    lo, hi = new.lo, new.hi
    if old.lo <= old.hi < hi:
        hi = _further(hi, largest(type), thresholds, step)
    if lo < old.lo <= old.hi:
        lo = -_further(-lo, largest(type), [-t for t in thresholds], step)
    return floats(lo, hi, new.specials)


def _widened(old: Value, new: Value, type: Scalar, thresholds: Iterable[float], step: int) -> Value:
    if isinstance(old, Ints) and isinstance(new, Ints) and isinstance(type, Int):
        return _ints(old, new, limits(type), thresholds, step)
    if isinstance(old, Floats) and isinstance(new, Floats) and isinstance(type, Float):
        return _floats(old, new, type, thresholds, step)
    assert isinstance(old, Pointers) and isinstance(new, Pointers)
    before, room = dict(old.targets), Ints(-_OFFSETS, _OFFSETS, 1)
    targets = ((t, _ints(before.get(t, o), o, room, thresholds, step)) for t, o in new.targets)
    return Pointers(tuple(targets), new.null)


def widened(
    old: Content, new: Content, type: Scalar, thresholds: Iterable[float], step: int
) -> Content:
    """Covers both. `step` counts the earlier widenings; while it is negative, this is the join."""
    if covers(old, new):
        return old
    before, (value, unset, ambient) = parts_of(old)[0], parts_of(join(old, new))
    if before is not None and value is not None and step >= 0:
        value = _widened(before, value, type, list(thresholds), step)
    return content_of(value, unset, ambient)


def flooded(content: Content, type: Scalar) -> Content:
    """With any number in place of its own."""
    value = parts_of(content)[0]
    return content if isinstance(value, Pointers) else join(content, anything(type))
