"""C's scalar types, and objects as flat lists of scalar leaves."""

from __future__ import annotations

from msgspec import Struct


class Record(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """Immutable data with a checked JSON form."""


class Variant(Record, frozen=True, tag=True, tag_field="is"):
    """A member of a union; its JSON names its class."""


class Int(Variant, frozen=True, cache_hash=True):
    """An integer of `bits` value bits, sign included, stored in `size` bytes.

    `_Bool` has one bit. A bit-field has a `shift`: its lowest bit's distance from the first of the
    `size` bytes that it touches. An `unbounded` integer is a mathematical one.
    """

    size: int
    bits: int
    signed: bool
    shift: int | None = None
    unbounded: bool = False


class Float(Variant, frozen=True, cache_hash=True):
    """An IEEE binary format: (24, 127) for binary32. An `exact` one never rounds."""

    size: int
    precision: int
    max_exponent: int
    exact: bool = False


class Pointer(Variant, frozen=True, cache_hash=True):
    """A pointer to an object or to a function."""

    size: int


Scalar = Int | Float | Pointer


class Leaf(Record, frozen=True):
    """The scalars at `offset + sum(i * stride)`, for `0 <= i < count` in each (count, stride).

    `path` spells them after the object's name, with one `[]` for each dimension, outermost first:
    `[].taps[]`. `pointee` is what a pointer is declared to point to; it is None for `void`, for
    functions, and where a recursive or deeply nested type is cut off.
    """

    path: str
    offset: int
    type: Scalar
    dimensions: tuple[tuple[int, int], ...] = ()
    volatile: bool = False
    pointee: Layout | None = None


class Layout(Record, frozen=True):
    """An object's size in bytes and its leaves. The members of a union give leaves that overlap."""

    size: int
    leaves: tuple[Leaf, ...]
