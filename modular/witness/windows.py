"""Worst-case inputs for a loop that saturates or switches, where no impulse response is a guide.

Such inputs still tend to sit at their extremes. So stretches of each stream, counted back from the
moment at which a gauge is least, are set to either extreme for as long as that lowers the gauge.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from modular.witness.inputs import Channel, Inputs, Stream, default, zero
from modular.witness.linear import Runner
from modular.witness.linkage import Linkage
from modular.witness.mutation import finite
from modular.witness.numbers import Number, fitted
from summaries.types import Int

WIDTHS = (512, 16, 8, 4, 2, 1)
FURTHEST = 32
FEWEST_READS = 16
MOST_CHANNELS = 4
LEAD = 3
WIND_UP = 252
KEPT = (48, 96, 192, 384)
TURNS = 12


class _Case(NamedTuple):
    """Inputs that take the gauge to `value` within `steps`, after `ends` reads of each channel."""

    value: Number
    inputs: Inputs
    ends: dict[Channel, int]
    steps: int


class _Moment(list[Number]):
    """Stands for the gauges' least values, and notes how far the run was at one gauge's least."""

    def __init__(self, linkage: Linkage, gauge: int) -> None:
        super().__init__()
        self.linkage, self.gauge = linkage, gauge
        self.value: Number = math.inf
        self.used: list[int] = []
        self.fuel = 0

    def __getitem__(self, index: Any) -> Number:
        return self.value if index == self.gauge else -math.inf

    def __setitem__(self, index: Any, value: Number) -> None:
        if index == self.gauge and value < self.value:
            self.value, self.used = value, list(self.linkage.used)
            self.fuel = self.linkage.names["fuel"]


def _extremes(channel: Channel, stream: Stream) -> tuple[Number, Number]:
    sizes = [abs(value) for value in stream.values if value is not None and finite(value)]
    high = fitted(max(sizes, default=0) or 1, channel.type)
    unsigned = isinstance(channel.type, Int) and not channel.type.signed
    return high, zero(channel.type) if unsigned else fitted(-high, channel.type)


def _wound(channel: Channel, inputs: Inputs, side: int) -> Stream:
    """The stream after a long stay at one extreme, which fills an integrator."""
    stream = inputs[channel]
    return Stream(
        (_extremes(channel, stream)[side],) * WIND_UP + stream.values, WIND_UP + stream.start
    )


def _changes(inputs: Inputs, ends: dict[Channel, int]) -> Iterator[tuple[Channel, range, Number]]:
    for width in WIDTHS:
        for back in range(0, FURTHEST, 2 if width > 4 else 1):
            for channel, end in ends.items():
                window = range(max(0, end - back - width), max(0, end - back))
                for value in _extremes(channel, inputs[channel]):
                    yield channel, window, value


def _trimmed(inputs: Inputs, ends: dict[Channel, int], kept: int) -> Inputs:
    """Without what comes long before the end. Several readers of a stream keep their turns."""
    longest = max(ends.values())
    turns = max(0, longest - kept) // TURNS * TURNS
    cuts = {channel: turns * end // longest for channel, end in ends.items()}
    return inputs | {
        channel: Stream(inputs[channel].values[cut:], inputs[channel].start - cut)
        for channel, cut in cuts.items()
    }


class Windows:
    """`trial` runs some inputs for so many steps, keeps what is best, and gives the gauge."""

    def __init__(
        self, linkage: Linkage, runner: Runner, trial: Callable[[Inputs, int], Number], gauge: int
    ) -> None:
        self.linkage, self.runner, self.trial, self.gauge = linkage, runner, trial, gauge

    def measured(self, inputs: Inputs, steps: int) -> _Case:
        moment = _Moment(self.linkage, self.gauge)
        used = self.runner(inputs, steps, moment).used
        reads = zip(self.linkage.channels, used, moment.used, strict=False)
        ends = dict([(c, end) for c, n, end in reads if n >= FEWEST_READS and end][:MOST_CHANNELS])
        unrolled = {c: (inputs.get(c) or default(c)).unrolled(end) for c, end in ends.items()}
        lead = LEAD * steps // max([*used, 1])
        return _Case(moment.value, inputs | unrolled, ends, steps - moment.fuel + lead)

    def improve(self, base: Inputs, steps: int) -> None:
        case = self.measured(base, steps)
        start = case.value
        while case.ends and finite(case.value):
            before, case = case.value, self.wound(case)
            if case.ends and finite(case.value):
                case = self.swept(self.shortened(case, start))
            if not case.value < before:
                return

    def wound(self, case: _Case) -> _Case:
        inputs, ends = case.inputs, case.ends
        longer = case.steps + case.steps * WIND_UP // max(ends.values())
        for side in (0, 1):
            wound = inputs | {channel: _wound(channel, inputs, side) for channel in ends}
            if self.trial(wound, longer) < case.value:
                case = self.measured(wound, longer)
        return case

    def shortened(self, case: _Case, start: Number) -> _Case:
        """Each trial costs less once the inputs that are long forgotten are gone."""
        slack = (abs(case.value - self.linkage.gauges[self.gauge].goal) + start - case.value) / 500
        for kept in (n for n in KEPT if n + TURNS < max(case.ends.values())):
            short = self.measured(_trimmed(case.inputs, case.ends, kept), case.steps)
            if short.ends and short.value <= case.value + slack:
                return short
        return case

    def swept(self, case: _Case) -> _Case:
        for channel, window, value in _changes(case.inputs, case.ends):
            values, start = case.inputs[channel]
            changed = (*values[: window.start], *[value] * len(window), *values[window.stop :])
            if changed != values:
                tried = case.inputs | {channel: Stream(changed, start)}
                if (found := self.trial(tried, case.steps)) < case.value:
                    case = case._replace(value=found, inputs=tried)
        return case
