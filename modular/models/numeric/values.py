"""What a scalar holds, one value or a spread of them, and the joins of these."""

from __future__ import annotations

import math
from collections.abc import Iterable

from modular.models.numeric.nonlinear import congruence
from modular.models.numeric.path_condition import Path
from modular.models.numeric.scalars import FLAG, values
from summaries.context import ANYWHERE, Aim
from summaries.polynomial import NIL, UNIT, Polynomial, constant
from summaries.rational import EVERYTHING, Interval, Q
from summaries.summary import Spread, Value
from summaries.types import Float, Pointer, Scalar

Datum = Polynomial | Value
"""A number, or a pointer."""

NULL = Value(NIL, NIL, ())
NOWHERE = Aim(())
_ZERO = Interval(0, 0)


def pointer_to(target: str, offset: Polynomial = NIL) -> Value:
    return Value(offset, UNIT, (target,))


def presence(pointer: Value) -> Polynomial:
    """1, or 0 for a null pointer."""
    return UNIT if pointer.present is None else pointer.present


def format_of(type: Scalar) -> Float | None:
    return type if isinstance(type, Float) else None


def anything(type: Scalar, target: str = ANYWHERE) -> Spread:
    if isinstance(type, Pointer):
        return Spread(EVERYTHING, FLAG, Aim((target,), 1))
    return Spread(values(type))


def zero(type: Scalar) -> Spread:
    return Spread(_ZERO, _ZERO, NOWHERE) if isinstance(type, Pointer) else Spread(_ZERO)


def aim_of(pointer: Value) -> Aim:
    return Aim(pointer.targets, *congruence(pointer.number)) if pointer.targets else NOWHERE


def joined_aim(aims: Iterable[Aim]) -> Aim:
    """The offset of a null pointer does not matter."""
    real = [aim for aim in aims if aim.targets]
    if not real:
        return NOWHERE
    stride = math.gcd(*(a.stride for a in real), *(a.phase - real[0].phase for a in real))
    targets = tuple(sorted({target for aim in real for target in aim.targets}))
    return Aim(targets, stride, real[0].phase % stride if stride else real[0].phase)


def spread_of(path: Path, datum: Datum) -> Spread:
    if isinstance(datum, Polynomial):
        return Spread(path.range(datum))
    return Spread(path.range(datum.number), path.range(presence(datum)), aim_of(datum))


def hull(intervals: Iterable[Interval]) -> Interval:
    found = list(intervals)
    return Interval(min(i.lo for i in found), max(i.hi for i in found))


def spread_of_all(path: Path, data: Iterable[Datum]) -> Spread:
    """Of one datum or more. The cells of a long array are mostly constants or variables."""
    constants, ranges, others = [], [], []
    for datum in data:
        if isinstance(datum, Polynomial) and datum.value is not None:
            constants.append(datum.value)
        elif isinstance(datum, Polynomial) and (name := datum.name) in path.box:
            ranges.append(path.box[name])
        else:
            others.append(spread_of(path, datum))
    ranges += [Interval(min(constants), max(constants))] if constants else []
    return joined([Spread(hull(ranges)), *others] if ranges else others)


def joined(spreads: list[Spread]) -> Spread:
    if len(spreads) == 1:
        return spreads[0]
    if spreads[0].aim is None:
        return Spread(hull(s.number for s in spreads))
    real = [s for s in spreads if s.aim and s.aim.targets] or spreads
    return Spread(
        hull(s.number for s in real),
        hull(s.present or FLAG for s in spreads),
        joined_aim(s.aim or NOWHERE for s in spreads),
    )


def strides(aim: Aim, offsets: Interval) -> Interval:
    """The range of k in `phase + k * stride`."""
    return offsets.shifted(Q(-aim.phase)).scaled(Q(1, aim.stride)) if aim.stride else _ZERO


def pick(path: Path, spread: Spread, type: Scalar) -> Datum:
    """Any one value of the spread."""
    aim = spread.aim
    if aim is None:
        return path.choose(spread.number, format_of(type))
    if not aim.targets:
        return NULL
    count = strides(aim, spread.number).integers()
    offset = constant(aim.phase) if count.empty else path.choose(count) * aim.stride + aim.phase
    return Value(offset, path.choose(spread.present or FLAG), aim.targets)
