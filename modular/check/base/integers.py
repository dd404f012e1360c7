"""Arithmetic on sets of mathematical integers. Types and checks are the caller's concern."""

from __future__ import annotations

from math import gcd

from modular.check.base.values import (
    HUGE,
    INTEGERS,
    ZERO,
    Ints,
    clipped,
    ints,
    is_finite,
    join_ints,
    limits,
    point,
)
from summaries.rational import INF, Interval
from summaries.types import Int

LONGEST_SHIFT = 200


def add(a: Ints, b: Ints) -> Ints:
    return ints(a.lo + b.lo, a.hi + b.hi, gcd(a.stride, b.stride))


def negate(a: Ints) -> Ints:
    return Ints(-a.hi, -a.lo, a.stride, a.nonzero)


def subtract(a: Ints, b: Ints) -> Ints:
    return ints(a.lo - b.hi, a.hi - b.lo, gcd(a.stride, b.stride))


def scale(a: Ints, factor: int) -> Ints:
    if factor == 1:
        return a
    if factor < 0:
        return ints(a.hi * factor, a.lo * factor, -a.stride * factor)
    return ints(a.lo * factor, a.hi * factor, a.stride * factor)


def multiply(a: Ints, b: Ints) -> Ints:
    corners = (a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi)
    stride = gcd(a.lo * b.stride, b.lo * a.stride, a.stride * b.stride)
    return ints(min(corners), max(corners), stride)


def square(a: Ints) -> Ints:
    least = max(a.lo, -a.hi, 0)
    return ints(least * least, max(a.lo * a.lo, a.hi * a.hi))


def _truncated(a: int, b: int) -> int:
    return a // b if (a >= 0) == (b > 0) else -(-a // b)


def divide(a: Ints, b: Ints) -> Ints:
    """Truncating, by the members of `b` other than zero, of which there must be one."""
    if not b.stride and not (a.lo % b.lo or a.stride % b.lo) and is_finite(a):
        ends = a.lo // b.lo, a.hi // b.lo
        return ints(min(ends), max(ends), a.stride // abs(b.lo))
    sides = (side for side in (clipped(b, -HUGE, -1), clipped(b, 1, HUGE)) if side is not None)
    corners = [_truncated(x, y) for s in sides for y in (s.lo, s.hi) for x in (a.lo, a.hi)]
    return ints(min(corners), max(corners))


def remainder(a: Ints, b: Ints) -> Ints:
    """It has the sign of `a`, and is smaller than `b`."""
    if not b.stride and is_finite(a) and (q := _truncated(a.lo, b.lo)) == _truncated(a.hi, b.lo):
        return ints(a.lo - q * b.lo, a.hi - q * b.lo, a.stride)
    if max(-a.lo, a.hi) < max(b.lo, -b.hi):
        return a
    most = max(-b.lo, b.hi) - 1
    lo, hi = max(min(a.lo, 0), -most), min(max(a.hi, 0), most)
    return _congruent(lo, hi, a.lo, 1 if b.stride else gcd(a.stride, b.lo))


def _congruent(lo: int, hi: int, phase: int, stride: int) -> Ints:
    """Those from `lo` to `hi` that are `phase` modulo `stride`; there must be one."""
    if stride > 1:
        lo, hi = lo + (phase - lo) % stride, hi - (hi - phase) % stride
    return ints(lo, hi, stride)


def powers_of_two(counts: Ints) -> Ints:
    """For counts from 0 on."""
    if counts.hi > LONGEST_SHIFT:
        return Ints(1, HUGE, 1)
    return ints(1 << counts.lo, 1 << counts.hi, 1 << counts.lo)


def shift_right(a: Ints, counts: Ints) -> Ints:
    if counts.hi > LONGEST_SHIFT:
        return ints(min(a.lo, 0), max(a.hi, 0))
    lo = a.lo >> (counts.hi if a.lo >= 0 else counts.lo)
    hi = a.hi >> (counts.lo if a.hi >= 0 else counts.hi)
    regular = not counts.stride and not a.stride % (1 << counts.lo)
    return ints(lo, hi, a.stride >> counts.lo if regular else 1)


def wrap(a: Ints, type: Int) -> Ints:
    """Modulo the size of the type."""
    room = limits(type)
    if room.lo <= a.lo and a.hi <= room.hi:
        return a
    size = 1 << type.bits
    turns = (a.lo - room.lo) // size
    if turns == (a.hi - room.lo) // size:
        return ints(a.lo - turns * size, a.hi - turns * size, a.stride)
    return _congruent(room.lo, room.hi, a.lo, gcd(a.stride, size))


def _known_bits(a: Ints) -> tuple[int, int]:
    """The bits that are 1 in every member and in some, for members of one sign."""
    free = (1 << (a.lo ^ a.hi).bit_length()) - 1
    free &= -(a.stride & -a.stride) if a.stride else 0
    return a.lo & ~free, a.lo | free


def _bitwise(op: str, a: Ints, b: Ints) -> Ints:
    (a_all, a_some), (b_all, b_some) = _known_bits(a), _known_bits(b)
    if op == "&":
        lo, hi = a_all & b_all, a_some & b_some
        most = min([x.hi for x in (a, b) if x.lo >= 0] or [a.hi, b.hi])
        least = lo
    elif op == "|":
        lo, hi = a_all | b_all, a_some | b_some
        least = max([x.lo for x in (a, b) if x.lo < 0] or [a.lo, b.lo])
        most = a.hi + b.hi if lo >= 0 else hi
    else:
        free = (a_all ^ a_some) | (b_all ^ b_some)
        least = lo = (a_all ^ b_all) & ~free
        most = hi = lo | free
    free = lo ^ hi
    found = clipped(ints(lo, hi, free & -free), least, most)
    assert found is not None
    return found


def bitwise(op: str, a: Ints, b: Ints) -> Ints:
    """In two's complement of endless width."""
    if not (a.stride or b.stride):
        return point(a.lo & b.lo if op == "&" else a.lo | b.lo if op == "|" else a.lo ^ b.lo)
    if not (is_finite(a) and is_finite(b)):
        masks = [x.hi for x in (a, b) if x.lo >= 0]
        return ints(0, min(masks)) if op == "&" and masks else INTEGERS
    if a.lo >= 0 and b.lo >= 0:
        return _bitwise(op, a, b)
    found = None
    for x in (clipped(a, -HUGE, -1), clipped(a, 0, HUGE)):
        for y in (clipped(b, -HUGE, -1), clipped(b, 0, HUGE)):
            if x is not None and y is not None:
                part = _bitwise(op, x, y)
                found = part if found is None else join_ints(found, part)
    return found or ZERO


def interval(a: Ints) -> Interval:
    return Interval(-INF if a.lo == -HUGE else a.lo, INF if a.hi == HUGE else a.hi)
