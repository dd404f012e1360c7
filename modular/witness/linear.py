"""Worst-case inputs for a loop that is linear, or nearly so.

If a gauge is y[t] = sum of h[j] * u[t - j], it is least at time T when u[T - j] is at its low
extreme where h[j] > 0 and at its high one elsewhere. h is measured as the response to one impulse.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

from modular.witness.inputs import Channel, Inputs, Stream, zero
from modular.witness.linkage import Linkage
from modular.witness.machine import Run
from modular.witness.numbers import Number

IMPULSE_AT = 4
MOST_AMPLITUDES = 48
Runner = Callable[[Inputs, int, list[Number]], Run]


class _Series(list[Number]):
    """Stands for the gauges' least values, and keeps one gauge's least after each input."""

    def __init__(self, linkage: Linkage, gauge: int, channel: int) -> None:
        super().__init__()
        self.used, self.gauge, self.channel = linkage.used, gauge, channel
        self.values: dict[int, Number] = {}

    def __getitem__(self, index: Any) -> Number:
        return math.inf if index == self.gauge else -math.inf

    def __setitem__(self, index: Any, value: Number) -> None:
        if index == self.gauge and value > -math.inf:
            time = self.used[self.channel] - 1
            if value < self.values.get(time, math.inf):
                self.values[time] = value


def worst_cases(
    linkage: Linkage,
    runner: Runner,
    base: Inputs,
    gauge: int,
    channel: Channel,
    amplitudes: list[Number],
    steps: int,
) -> Iterator[Inputs]:
    """Inputs that differ from `base` on one channel, and should lower the gauge within `steps`."""
    number, rest = linkage.channel(channel), zero(channel.type)

    def series(value: Number, length: int) -> dict[int, Number]:
        found = _Series(linkage, gauge, number)
        impulse = Stream((*[rest] * IMPULSE_AT, value, rest), IMPULSE_AT + 1)
        runner({**base, channel: impulse}, length, found)
        return found.values

    def response(value: Number, quiet: dict[int, Number], length: int) -> list[Number]:
        loud = series(value, length)
        times = range(IMPULSE_AT, min(max(loud, default=0), max(quiet, default=0)))
        return [loud[t] - quiet[t] if t in loud and t in quiet else 0 for t in times]

    quiet, brief = series(rest, steps), min(steps, 1500)
    responses = {value: response(value, quiet, brief) for value in amplitudes[:MOST_AMPLITUDES]}
    strongest = max(responses, key=lambda value: sum(map(abs, responses[value])))

    def along(value: Number) -> Number:
        return sum(a * b for a, b in zip(responses[value], responses[strongest], strict=False))

    high, low = max(responses, key=along), min(responses, key=along)
    h = response(high, quiet, steps)
    noise = max(map(abs, h), default=0) / 10**6
    length = max((j + 1 for j, value in enumerate(h) if abs(value) > noise), default=0)
    if not length:
        return
    signs = tuple(low if value > 0 else high for value in reversed(h[:length]))
    for lead in dict.fromkeys((len(h) - length, 0, min(len(h) - length, length))):
        yield {**base, channel: Stream((signs[0],) * (IMPULSE_AT + lead) + signs)}
