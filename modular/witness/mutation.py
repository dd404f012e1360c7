"""Where new inputs come from: boundary values, the program's constants, and small changes."""

from __future__ import annotations

import math
import random
from collections.abc import Collection

from modular.witness.inputs import Stream, zero
from modular.witness.numbers import Number, fitted, largest, limits, neighbour, rational
from summaries.rational import Q
from summaries.types import Float, Int

MOST_LITERALS = 60
LONGEST_PREFIX = 256


def finite(value: Number) -> bool:
    return type(value) is not float or math.isfinite(value)


def beside(value: Number, kind: Int | Float, steps: int) -> Number:
    if isinstance(kind, Int):
        return fitted(value + steps, kind)
    return fitted(value + Q(steps, 1024), kind) if kind.exact else neighbour(value, kind, steps)


def boundary_values(kind: Int | Float, literals: Collection[Number]) -> list[Number]:
    """All are finite, and the plainest come first."""
    constants = [fitted(value, kind) for value in list(literals)[:MOST_LITERALS]]
    plain = [fitted(value, kind) for value in (0, 1, -1, 2, *constants, *(-c for c in constants))]
    if isinstance(kind, Int):
        powers = [sign << n for n in (7, 8, 15, 16, 30, 31) for sign in (1, -1)]
        edges: list[Number] = [*limits(kind), 3, 5, *powers]
    else:
        edges = [largest(kind), -largest(kind), Q(1, 2), Q(1, 10), 10**6, 10**20, Q(1, 10**20)]
    values = plain + [fitted(value, kind) for value in edges]
    values += [beside(value, kind, step) for value in values for step in (-1, 1)]
    return list(dict.fromkeys(filter(finite, values)))


class Mutator:
    """With `special`, floats may also become NaN and infinite."""

    def __init__(self, literals: Collection[Number]) -> None:
        self.random = random.Random(0)
        self.literals = literals
        self.special = False
        self._pools: dict[Int | Float, tuple[int, list[Number]]] = {}

    def pool(self, kind: Int | Float) -> list[Number]:
        known = min(len(self.literals), MOST_LITERALS)
        if kind not in self._pools or self._pools[kind][0] != known:
            self._pools[kind] = known, boundary_values(kind, self.literals)
        return self._pools[kind][1]

    def below(self, count: int) -> int:
        """Only `random()` is the same in every version of Python."""
        return int(self.random.random() * count)

    def early(self, count: int) -> int:
        return min(self.below(count), self.below(count))

    def value(self, kind: Int | Float, old: Number, others: list[Number]) -> Number:
        pool, roll, share = self.pool(kind), self.below(100), self.random.random()
        chosen = pool[self.early(len(pool))]
        if self.special and isinstance(kind, Float) and not rational(kind) and roll < 10:
            return (math.nan, math.inf, -math.inf)[roll % 3]
        if old is None or not finite(old) or roll < 45:
            return chosen
        if roll < 60:
            return fitted(chosen * (Q(share) if type(chosen) is not float else share), kind)
        if roll < 70:
            old = others[self.below(len(others))]
            old = fitted(old, kind) if old is not None and finite(old) else zero(kind)
            if roll < 64:
                return old
        if roll < 85:
            distance = 1 + self.below(1 << self.early(12))
            return fitted(beside(old, kind, distance if roll % 2 else -distance), kind)
        if roll < 90:
            return fitted(-old, kind)
        if roll < 95 and isinstance(kind, Int):
            return fitted(old ^ 1 << self.below(kind.bits), kind)
        return fitted(Q(old) * Q(2 * share), kind)

    def stream(self, kind: Int | Float, old: Stream, used: int, others: list[Number]) -> Stream:
        """`used` says how many values the last run read."""
        position = (self.early if self.below(2) else self.below)(min(used, LONGEST_PREFIX))
        new, roll = self.value(kind, old.at(position), others), self.below(100)
        if used == 1 or roll < 25:
            return Stream((new,))
        if roll < 40:
            flipped = roll < 33 and old.at(position) is not None
            return old.with_value(position, fitted(-old.at(position), kind) if flipped else new)
        other = old.at(position)
        other = fitted(-new, kind) if other is None or self.below(2) else other
        if roll < 50:
            return Stream(tuple((new, other)[self.below(2)] for _ in range(2 + self.below(23))))
        if roll < 58:
            length = 1 + self.below(1 << self.early(7))
            return Stream((new,) * length + (other,) * length)
        if roll < 65:
            return Stream((*map(old.at, range(position)), new), position)
        if roll < 70:
            return Stream(tuple(self.value(kind, new, others) for _ in range(min(used, 8))))
        changed = old.unrolled(position + 1) if len(old.values) < 4 * LONGEST_PREFIX else old
        return changed.with_value(position, new)
