"""Sets of scalar values, and their order: `covers(a, b)` if every member of b is one of a."""

from __future__ import annotations

import functools
import sys
from math import gcd

from msgspec import Struct

from summaries.context import ANYWHERE
from summaries.types import Float, Int, Scalar

LARGE = 1 << 200
HUGE = 1 << 512
"""An end of an integer range at or past `LARGE` stands for infinity, and is written `HUGE`."""
DOUBLE_MAX = sys.float_info.max
"""For a format that Python's floats do not emulate, an end of this size stands for no bound."""
MINUS_INFINITY, PLUS_INFINITY, NAN = 1, 2, 4
SPECIALS = 7
STACK = "^"


class _Set(Struct, frozen=True, array_like=True, gc=False, forbid_unknown_fields=True):
    pass


class Ints(_Set, frozen=True, tag="i"):
    """`lo + k * stride` up to `hi`; the stride of one number is 0. A `nonzero` set has no zero."""

    lo: int
    hi: int
    stride: int
    nonzero: bool = False


class Floats(_Set, frozen=True, tag="f"):
    """The finite values from `lo` to `hi`, none if `lo > hi`, and the `specials` as a mask."""

    lo: float
    hi: float
    specials: int = 0


class Pointers(_Set, frozen=True, tag="p"):
    """Each target, in order, with its byte offsets."""

    targets: tuple[tuple[str, Ints], ...]
    null: bool = False


Value = Ints | Floats | Pointers


class Partial(_Set, frozen=True, tag="m"):
    """A variable holds `value`, or is `unset`, or is `ambient`: as if not in the state."""

    value: Value | None
    unset: bool = False
    ambient: bool = False


Content = Value | Partial

ZERO, ONE, FLAG = Ints(0, 0, 0), Ints(1, 1, 0), Ints(0, 1, 1)
INTEGERS = Ints(-HUGE, HUGE, 1)
NULL = Pointers((), True)
UNSET = Partial(None, True)
AMBIENT = Partial(None, False, True)


def point(number: int) -> Ints:
    return Ints(number, number, 0) if -LARGE < number < LARGE else ints(number, number)


def ints(lo: int, hi: int, stride: int = 1) -> Ints:
    """For `lo <= hi`, which differ by a multiple of the stride."""
    if lo > -LARGE and hi < LARGE:
        return Ints(lo, hi, stride if lo != hi else 0)
    return Ints(
        -HUGE if lo <= -LARGE else min(lo, LARGE - 1),
        HUGE if hi >= LARGE else max(hi, 1 - LARGE),
        1,
    )


def is_finite(value: Ints) -> bool:
    return value.lo > -LARGE and value.hi < LARGE


def clipped(value: Ints, lo: int, hi: int) -> Ints | None:
    """The members from `lo` to `hi`; None if there are none."""
    first, last, stride = value.lo, value.hi, value.stride
    if lo <= first and last <= hi:
        return value
    if not stride:
        return None
    if lo > first:
        first = lo + (first - lo) % stride
    if hi < last:
        last = hi - (hi - last) % stride
    if value.nonzero:
        first, last = first or stride, last or -stride
    if first > last:
        return None
    if value.nonzero and first < 0 < last:
        return Ints(first, last, stride, True)
    return ints(first, last, stride)


def has_zero(value: Ints) -> bool:
    lo = value.lo
    return lo <= 0 <= value.hi and not value.nonzero and not (lo and lo % value.stride)


def without(value: Ints, number: int) -> Ints | None:
    """Covers the members other than `number`."""
    if number == value.lo:
        return clipped(value, number + 1, HUGE)
    if number == value.hi:
        return clipped(value, -HUGE, number - 1)
    if not number and has_zero(value):
        return Ints(value.lo, value.hi, value.stride, True)
    return value


def common(a: Ints, b: Ints) -> Ints | None:
    """Covers the members of both; None only if there are none."""
    step = gcd(a.stride, b.stride)
    if step > 1 and (a.lo - b.lo) % step:
        return None
    if b.stride > a.stride > 0:
        a, b = b, a
    found = clipped(a, b.lo, b.hi)
    return without(found, 0) if found is not None and b.nonzero else found


def floats(lo: float, hi: float, specials: int = 0) -> Floats:
    return Floats(lo + 0.0, hi + 0.0, specials) if lo <= hi else Floats(1.0, -1.0, specials)


@functools.cache
def is_native(format: Float) -> bool:
    """Whether Python's floats can round as it does."""
    known = (format.precision, format.max_exponent) in ((24, 127), (53, 1023))
    return known and not format.exact


@functools.cache
def largest(format: Float) -> float:
    if format.max_exponent >= 1023:
        return DOUBLE_MAX
    return (2 - 2.0 ** (1 - format.precision)) * 2.0**format.max_exponent


def pointer_to(target: str, offsets: Ints = ZERO) -> Pointers:
    return Pointers(((target, offsets),))


@functools.cache
def anything(type: Scalar, target: str = ANYWHERE) -> Value:
    if isinstance(type, Int):
        return limits(type)
    if isinstance(type, Float):
        return Floats(-largest(type), largest(type), SPECIALS)
    return Pointers(((target, INTEGERS),), True)


@functools.cache
def limits(type: Int) -> Ints:
    if type.unbounded:
        return INTEGERS
    low = -(1 << type.bits - 1) if type.signed else 0
    return ints(low, low + (1 << type.bits) - 1)


def zero(type: Scalar) -> Value:
    return ZERO if isinstance(type, Int) else Floats(0.0, 0.0) if isinstance(type, Float) else NULL


def join_ints(a: Ints, b: Ints) -> Ints:
    lo = a.lo if a.lo < b.lo else b.lo
    hi = a.hi if a.hi > b.hi else b.hi
    stride = 1 if a.stride == 1 or b.stride == 1 else gcd(a.stride, b.stride, a.lo - b.lo)
    return Ints(lo, hi, stride, lo < 0 < hi and not (has_zero(a) or has_zero(b)))


def _join_pointers(a: Pointers, b: Pointers) -> Pointers:
    targets = dict(a.targets)
    for target, offsets in b.targets:
        targets[target] = join_ints(targets[target], offsets) if target in targets else offsets
    return Pointers(tuple(sorted(targets.items())), a.null or b.null)


def join_values(a: Value, b: Value) -> Value:
    if type(a) is Ints and type(b) is Ints:
        return join_ints(a, b)
    if type(a) is Floats and type(b) is Floats:
        lo, hi = (b.lo, b.hi) if a.lo > a.hi else (a.lo, a.hi)
        if b.lo <= b.hi:
            lo, hi = min(lo, b.lo), max(hi, b.hi)
        return Floats(lo, hi, a.specials | b.specials)
    assert type(a) is Pointers and type(b) is Pointers
    return _join_pointers(a, b)


def parts_of(content: Content) -> tuple[Value | None, bool, bool]:
    """Its value, and whether it may be unset or ambient."""
    if isinstance(content, Partial):
        return content.value, content.unset, content.ambient
    return content, False, False


def content_of(value: Value | None, unset: bool, ambient: bool) -> Content:
    return Partial(value, unset, ambient) if unset or ambient or value is None else value


def join(a: Content, b: Content) -> Content:
    if a == b:
        return a
    if not isinstance(a, Partial) and not isinstance(b, Partial):
        return join_values(a, b)
    (x, x_unset, x_ambient), (y, y_unset, y_ambient) = parts_of(a), parts_of(b)
    value = y if x is None else x if y is None else join_values(x, y)
    return content_of(value, x_unset or y_unset, x_ambient or y_ambient)


def gather(table: dict[str, Content], name: str, content: Content) -> None:
    old = table.get(name)
    table[name] = content if old is None else join(old, content)


def _covers_ints(a: Ints, b: Ints) -> bool:
    if b.lo < a.lo or b.hi > a.hi or (a.nonzero and has_zero(b)):
        return False
    return a.stride <= 1 or not (b.stride % a.stride or (b.lo - a.lo) % a.stride)


def covers(a: Content, b: Content) -> bool:
    if a == b:
        return True
    if type(a) is Ints and type(b) is Ints:
        return _covers_ints(a, b)
    if type(a) is Floats and type(b) is Floats:
        return not b.specials & ~a.specials and (b.lo > b.hi or (a.lo <= b.lo and b.hi <= a.hi))
    if type(a) is Pointers and type(b) is Pointers:
        known = dict(a.targets)
        return a.null >= b.null and all(
            target in known and _covers_ints(known[target], offsets)
            for target, offsets in b.targets
        )
    if not isinstance(a, Partial) and not isinstance(b, Partial):
        return False
    (x, x_unset, x_ambient), (y, y_unset, y_ambient) = parts_of(a), parts_of(b)
    flags = x_unset >= y_unset and x_ambient >= y_ambient
    return flags and (y is None or (x is not None and covers(x, y)))


def on_stack(function: str, local: str) -> str:
    """The name by which every function knows a local that is not a register."""
    return f"{STACK}{function}{STACK}{local}"


def leads_to(content: Content, prefix: str) -> bool:
    """Whether it may point to an object whose name starts so."""
    value = content.value if isinstance(content, Partial) else content
    return type(value) is Pointers and any(name.startswith(prefix) for name, _ in value.targets)


def dangling(content: Content, prefix: str, whole: bool = False) -> Content:
    """After the end of the objects whose names start so or, with `whole`, are just that."""
    value, unset, ambient = parts_of(content)
    if type(value) is not Pointers:
        return content
    kept = tuple(
        t for t in value.targets if not (t[0] == prefix if whole else t[0].startswith(prefix))
    )
    if len(kept) == len(value.targets):
        return content
    lost = _join_pointers(Pointers(kept, value.null), pointer_to(ANYWHERE, INTEGERS))
    return content_of(lost, unset, ambient)
