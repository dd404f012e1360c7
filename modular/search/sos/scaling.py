"""Coordinates in which a set is about the unit ball, so that a solver can see its shape."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modular.search.solvers.sdp import Array
from summaries.polynomial import Polynomial, constant, total, variable
from summaries.rational import Interval, Q, exponent, power_of_two, to_float


@dataclass(frozen=True)
class Frame:
    """An exact affine change of variables; a new coordinate keeps the old variable's name.

    `forward` gives the old variables in terms of the new ones, and `backward` the reverse.
    """

    forward: Mapping[str, Polynomial]
    backward: Mapping[str, Polynomial]


def snapped(value: float, bits: int) -> Q:
    """The nearest multiple of 2**-bits."""
    return Q(round(math.ldexp(value, bits))) * power_of_two(-bits)


def size(polynomial: Polynomial) -> Q:
    """A power of two close to the largest coefficient."""
    largest = max(map(abs, polynomial.terms.values()), default=Q(1))
    return power_of_two(exponent(largest))


def gauge(name: str, interval: Interval) -> Polynomial:
    """An affine function that maps a bounded interval to about [-1, 1]."""
    if interval.point is not None:
        return (variable(name) - interval.point) * power_of_two(80)
    radius = power_of_two(exponent(Q(interval.width) * 3 / 4))
    centre = Q(round(Q(interval.lo + interval.hi) * 8 / radius)) / 16
    return variable(name) * (1 / radius) - centre


def diagonal(gauges: Mapping[str, Polynomial]) -> Frame:
    """The frame whose coordinates are these functions, each of its own variable alone."""
    forward = {n: (variable(n) - g.offset) * (1 / g.coefficient(n)) for n, g in gauges.items()}
    return Frame(forward, gauges)


def fitted(base: Frame, gauges: Sequence[Polynomial]) -> Frame:
    """A frame for the set where the coordinates of `base` and `gauges` are all at most about 1.

    It whitens their sum of squares by a triangular map, so both directions stay short and exact.
    """
    framed = [g.substitute(base.forward) for g in gauges if g.degree == 1]
    names = list({name: None for g in framed for name in g.variables if name in base.forward})
    if not names:
        return base
    rows = [[to_float(g.coefficient(n)) for n in names] + [to_float(g.offset)] for g in framed]
    stacked = np.vstack([rows, np.eye(len(names), len(names) + 1)])
    if not np.isfinite(stacked).all():
        return base
    factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    inner: dict[str, Polynomial] = {}
    outer: dict[str, Polynomial] = {}
    for i in reversed(range(len(names))):
        if not 1e-300 < abs(factor[i, i]) < 1e300:
            return base
        scale = power_of_two(round(math.log2(abs(factor[i, i]))))
        row = factor[i] / factor[i, i] * float(scale)
        rest = total(variable(n) * snapped(row[j], 6) for j, n in enumerate(names) if j > i)
        rest += snapped(row[-1], 6)
        outer[names[i]] = variable(names[i]) * scale + rest
        inner[names[i]] = (variable(names[i]) - rest.substitute(inner)) * (1 / scale)
    return composed(base, Frame(inner, outer))


def composed(first: Frame, then: Frame) -> Frame:
    """`then` changes some of the coordinates of `first`."""
    forward = {n: p.substitute(then.forward) for n, p in first.forward.items()}
    backward = {n: p.substitute(first.backward) for n, p in then.backward.items()}
    return Frame(forward, {**first.backward, **backward})


def quadratic_part(polynomial: Polynomial, names: Sequence[str]) -> tuple[Array, Array, float]:
    """(P, b, c) with polynomial = x'Px + 2b'x + c, but for terms of higher degree."""
    place = {name: i for i, name in enumerate(names)}
    matrix = np.zeros((len(names) + 1, len(names) + 1))
    for monomial, coefficient in polynomial.terms.items():
        if len(monomial) <= 2:
            i, j = [*(place[name] for name in monomial), -1, -1][:2]
            matrix[i, j] += to_float(coefficient) / 2
            matrix[j, i] += to_float(coefficient) / 2
    return matrix[:-1, :-1], matrix[:-1, -1], float(matrix[-1, -1])


def axes(function: Polynomial) -> list[Polynomial]:
    """Affine functions with a sum of squares of at most 1 where `function <= 0`.

    There are none unless that set is an ellipsoid.
    """
    names = function.variables
    if function.degree != 2:
        return []
    matrix, linear, _ = quadratic_part(function * (1 / size(function)), names)
    if not (np.diag(matrix) > 0).all():
        return []
    units = np.sqrt(np.diag(matrix))
    try:
        factor = np.linalg.cholesky(matrix / np.outer(units, units)).T * units
        centre = -np.linalg.solve(factor, np.linalg.solve(factor.T, linear))
    except np.linalg.LinAlgError:
        return []
    if not np.isfinite(centre).all():
        return []
    point = {name: constant(Q(float(c))) for name, c in zip(names, centre, strict=True)}
    depth = -to_float(function.substitute(point).offset / size(function))
    if not 1e-300 < depth < 1e300:
        return []
    return [
        total((variable(n) - point[n]) * Q(float(x)) for n, x in zip(names, row, strict=True))
        for row in factor / math.sqrt(depth)
    ]
