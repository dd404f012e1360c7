"""Upper bounds in terms of the entry state, by eliminating the other variables one at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator

from modular.models.c_notation import Names, expression
from modular.models.numeric.path_condition import ENTRY_MARK
from summaries.polynomial import Polynomial, constant, variable
from summaries.rational import EVERYTHING, Q, finite
from summaries.system import System

MAX_DEPTH = 5
MAX_TRIES = 60
MAX_CONSTANT = 2**29
"""A larger constant comes from the limit of a type, and then the number says as much."""


def _is_given(name: str) -> bool:
    return name.startswith(ENTRY_MARK) and "|" in name


def _raised(value: Polynomial, system: System, done: tuple[str, ...]) -> Iterator[Polynomial]:
    """Ever more of what is nonnegative on the system is added, until no other variable is left."""
    name = next((n for n in value.variables if not _is_given(n)), None)
    if name is None:
        yield value
        return
    slope = value.coefficient(name)
    if name in done or len(done) == MAX_DEPTH or value.degree > 1:
        return
    sides = [side for c in system.constraints if c.polynomial.degree == 1 for side in c.sides()]
    interval = system.box.get(name, EVERYTHING)
    if finite(end := interval.hi if slope > 0 else interval.lo):
        sides.append((variable(name) - Q(end)) * -slope)
    for side in sides:
        if side.coefficient(name) * slope < 0 and not side.mentions(done):
            yield from _raised(
                value - side * (slope / side.coefficient(name)), system, (*done, name)
            )


def _is_readable(formula: Polynomial) -> bool:
    size = max((abs(c) for m, c in formula.terms.items() if m), default=0)
    short = all(c.denominator < 10**6 and abs(c.numerator) < 10**12 for c in formula.terms.values())
    return short and abs(formula.offset) < MAX_CONSTANT * size


def over_entry(value: Polynomial, system: System) -> Polynomial | None:
    """A short formula of entry symbols that is at least `value` on the system."""
    found = filter(_is_readable, itertools.islice(_raised(value, system, ()), MAX_TRIES))
    return min(found, key=lambda p: (p.range(system.box).hi, len(p.terms)), default=None)


def without(formula: Polynomial, strides: Iterable[str], system: System) -> Polynomial:
    """With each stride that lowers it at its least: `n - 2 * d + 2` is `n`, where d >= 1."""
    for name in strides:
        least = system.box.get(name, EVERYTHING).lo
        if formula.coefficient(name) < 0 <= least and len(formula.variables) > 1:
            formula = formula.substitute({name: constant(least)})
    return formula


def spelled(formula: Polynomial, names: Names) -> str:
    """Integer coefficients over a common denominator."""
    scale = math.lcm(*(c.denominator for c in formula.terms.values()))
    text = expression(formula * scale, names)
    if scale == 1:
        return text
    return f"({text}) / {scale}" if len(formula.terms) > 1 else f"{text} / {scale}"
