"""A run's inputs: one stream of values for each place where the program takes any value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

from modular.witness.numbers import Number, rounded
from summaries.types import Float, Int, Record

Origin = Literal["call", "volatile", "unset", "argument"]


class Channel(Record, frozen=True, cache_hash=True):
    """`name` is the function that is called, or the variable that is read."""

    function: str
    site: int
    origin: Origin
    name: str
    type: Int | Float


class Stream(NamedTuple):
    """`values`, then those from `start` on for ever. None is what a volatile object holds."""

    values: tuple[Number, ...]
    start: int = 0

    def index(self, position: int) -> int:  # type: ignore[override]
        if position < len(self.values):
            return position
        return self.start + (position - self.start) % (len(self.values) - self.start)

    def at(self, position: int) -> Number:
        return self.values[self.index(position)]

    def with_value(self, position: int, value: Number) -> Stream:
        """Changes one stored value, and so each of its repeats."""
        index = self.index(position)
        return Stream((*self.values[:index], value, *self.values[index + 1 :]), self.start)

    def unrolled(self, count: int) -> Stream:
        """The same stream, with its first `count` values outside the cycle."""
        start = max(count, self.start)
        return Stream(tuple(map(self.at, range(start + len(self.values) - self.start))), start)


Inputs = dict[Channel, Stream]


def zero(kind: Int | Float) -> Number:
    return rounded(0, kind) if isinstance(kind, Float) else 0


def default(channel: Channel) -> Stream:
    return Stream((None if channel.origin == "volatile" else zero(channel.type),))


def folded(values: Sequence[Number]) -> Stream:
    """The shortest stream that starts with `values`, by the borders of their reverse."""
    back = [repr(value) if value == 0 or value != value else value for value in reversed(values)]
    borders = [0] * len(back)
    best = (len(back), 1)
    for i in range(1, len(back)):
        k = borders[i - 1]
        while k and back[i] != back[k]:
            k = borders[k - 1]
        borders[i] = k + (back[i] == back[k])
        if len(back) - borders[i] < best[0]:
            best = (len(back) - borders[i], i + 1 - borders[i])
    length, period = best
    return Stream(tuple(values[:length]), length - period)
