"""Scalars as bytes, lowest first. Only constants have bytes that are known."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence

from msgspec.structs import replace

from modular.models.data import NULL, Datum
from modular.models.numbers import largest
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import Q
from summaries.types import Float, Int, Pointer, Scalar

Bytes = Sequence[int | None]

_PACKING = {Float(4, 24, 127): "<f", Float(8, 53, 1023): "<d"}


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
    value = datum.value if isinstance(datum, Polynomial) else None
    if value and isinstance(type, Float) and type in _PACKING and abs(value) <= largest(type):
        return struct.pack(_PACKING[type], float(value))
    if value is None or not is_plain(type):
        return [None] * type.size
    return (int(value) % (1 << 8 * type.size)).to_bytes(type.size, "little")


def from_bytes(parts: Bytes, type: Scalar) -> Datum | None:
    """None if the value is not known."""
    known = [part for part in parts if part is not None]
    if len(known) < len(parts):
        return None
    if not any(known):
        return NULL if isinstance(type, Pointer) else NIL
    if isinstance(type, Float) and type in _PACKING:
        (real,) = struct.unpack(_PACKING[type], bytes(known))
        return constant(Q(*real.as_integer_ratio())) if math.isfinite(real) else None
    if not isinstance(type, Int) or not (is_plain(type) or is_field(type)):
        return None
    value = (int.from_bytes(known, "little") >> (type.shift or 0)) % (1 << type.bits)
    return constant(value - (type.signed and value >> type.bits - 1) * (1 << type.bits))
