"""The JSON form of every stored record. Decoding checks types, and never runs anything."""

from __future__ import annotations

import functools
import hashlib
import re
from typing import Any, TypeVar, cast

import msgspec

from summaries.polynomial import Polynomial, collect
from summaries.rational import INF, Bound, Interval, Q, power_of_two

T = TypeVar("T")

Malformed = msgspec.DecodeError

_TERMS = list[list[str]]
_RATIONAL = re.compile(r"(-?[0-9]+(?:/[1-9][0-9]*)?)(?:p(-?[0-9]{1,6}))?")


@functools.lru_cache(maxsize=1 << 14)
def _rational(text: str) -> Q:
    found = _RATIONAL.fullmatch(text)
    if not found:
        raise ValueError(f"{text!r} is not a rational number")
    return Q(found[1]) * power_of_two(int(found[2])) if found[2] else Q(text)


def _text(value: Bound) -> str:
    """`p/q`, with a large power of two written apart: `3p100` is 3 * 2**100."""
    if not isinstance(value, Q) or not value:
        return str(value)
    top, bottom = value.numerator, value.denominator
    power = (top & -top).bit_length() - (bottom & -bottom).bit_length()
    return f"{value * power_of_two(-power)}p{power}" if abs(power) > 40 else str(value)


def _bound(text: str) -> Bound:
    return INF if text == "inf" else -INF if text == "-inf" else _rational(text)


def _to_json(value: object) -> object:
    if isinstance(value, Polynomial):
        return [[_text(c), *monomial] for monomial, c in value.terms.items()]
    if isinstance(value, Interval):
        return [_text(value.lo), _text(value.hi)]
    if isinstance(value, Q):
        return _text(value)
    raise NotImplementedError(f"{type(value).__name__} has no JSON form")


@functools.lru_cache(maxsize=1 << 12)
def _polynomial(terms: tuple[tuple[str, ...], ...]) -> Polynomial:
    return collect((tuple(sorted(names)), _rational(c)) for c, *names in terms)


def _from_json(kind: type, value: Any) -> object:
    if kind is Polynomial:
        terms = msgspec.convert(value, _TERMS)
        return _polynomial(tuple(map(tuple, terms)))
    if kind is Interval:
        low, high = value
        return Interval(_bound(low), _bound(high))
    if kind is Q:
        return _rational(value)
    raise NotImplementedError(f"{kind.__name__} has no JSON form")


_ENCODER = msgspec.json.Encoder(enc_hook=_to_json)


@functools.cache
def _decoder(kind: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(kind, dec_hook=_from_json)


def encode(value: object) -> bytes:
    """Dictionaries and terms keep their order, so that a decoded value behaves the same."""
    return _ENCODER.encode(value)


def decode(data: bytes | msgspec.Raw, kind: type[T]) -> T:
    """Raises `Malformed` for anything that is not a `kind`."""
    value: T = _decoder(cast(Any, kind)).decode(data)
    return value


def digest(value: object) -> str:
    return hashlib.blake2b(encode(value), digest_size=20).hexdigest()
