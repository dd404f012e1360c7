"""Scalars as bytes, lowest first. Only constants have bytes that are known."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from modular.models.data import NULL, Datum
from summaries.polynomial import NIL, Polynomial, constant
from summaries.types import Int, Pointer, Scalar

Bytes = Sequence[int | None]


def is_plain(type: Scalar) -> bool:
    """Whether it is an integer that uses all the bits of its bytes."""
    return (
        isinstance(type, Int)
        and type.shift is None
        and type.bits == 8 * type.size
        and not type.unbounded
    )


def is_field(type: Scalar) -> bool:
    return isinstance(type, Int) and type.shift is not None


def other_sign(type: Scalar) -> Int | None:
    return (
        replace(type, signed=not type.signed) if isinstance(type, Int) and is_plain(type) else None
    )


def bytes_of(datum: Datum | None, type: Scalar) -> Bytes:
    """A float's zero has a sign, which is not tracked."""
    if not (isinstance(datum, Polynomial) and datum.value is not None and is_plain(type)):
        return [None] * type.size
    return (int(datum.value) % (1 << 8 * type.size)).to_bytes(type.size, "little")


def from_bytes(parts: Bytes, type: Scalar) -> Datum | None:
    """None if the value is not known."""
    known = [part for part in parts if part is not None]
    if len(known) < len(parts):
        return None
    if not any(known):
        return NULL if isinstance(type, Pointer) else NIL
    if not isinstance(type, Int) or not (is_plain(type) or is_field(type)):
        return None
    value = (int.from_bytes(known, "little") >> (type.shift or 0)) % (1 << type.bits)
    return constant(value - (type.signed and value >> type.bits - 1) * (1 << type.bits))
