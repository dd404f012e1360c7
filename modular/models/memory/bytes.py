"""Scalars as bytes, lowest first. Constants have known bytes, and integers runs of bits."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from msgspec.structs import replace

from modular.models.numeric.nonlinear import compact, divide_down
from modular.models.numeric.path_condition import Path
from modular.models.numeric.scalars import largest
from modular.models.numeric.values import NULL, Datum
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import Interval, Q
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


def has_runs(type: Scalar) -> bool:
    """Whether every pattern of its bits is a value, as is not so of a `_Bool`."""
    return is_plain(type) or (is_field(type) and isinstance(type, Int) and not type.unbounded)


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


class Run(NamedTuple):
    """The bits of an object from `first` to below `end`: those of `value`, lowest first."""

    first: int
    end: int
    value: Polynomial


def bit_span(offset: int, type: Scalar) -> tuple[int, int]:
    """The bits that a scalar takes up in its object."""
    if isinstance(type, Int) and type.shift is not None:
        return 8 * offset + type.shift, 8 * offset + type.shift + type.bits
    return 8 * offset, 8 * (offset + type.size)


def run_of(offset: int, type: Scalar, datum: Datum) -> Run | None:
    """None unless the value tells all the scalar's bits."""
    if has_runs(type) and isinstance(datum, Polynomial):
        return Run(*bit_span(offset, type), datum)
    return None


def is_covered(runs: Sequence[Run], offset: int, type: Scalar) -> bool:
    bits = range(*bit_span(offset, type))
    return all(any(run.first <= bit < run.end for run in runs) for bit in bits)


def assembled(path: Path, runs: Sequence[Run], offset: int, type: Int) -> Polynomial:
    """The integer at `offset`. Each bit is that of the first run which has it, or else any."""
    first, end = bit_span(offset, type)
    edges = sorted({first, end, *(e for run in runs for e in run[:2] if first < e < end)})
    total = NIL
    owners = (
        (next((run for run in runs if run.first <= low < run.end), None), low, high)
        for low, high in pairwise(edges)
    )
    for run, parts in groupby(owners, key=lambda part: part[0]):
        spans = list(parts)
        low, high = spans[0][1], spans[-1][2]
        count = 1 << high - low
        least = -(count // 2) if type.signed and high == end else 0
        if run is None:
            part = path.choose(Interval(least, least + count - 1))
        else:
            shifted = divide_down(path, run.value, 1 << low - run.first)[0]
            part = divide_down(path, shifted - least, count)[1] + least
        total += part * (1 << low - first)
    return compact(path, total)
