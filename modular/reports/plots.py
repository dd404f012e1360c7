"""Lays out the plots of a feedback loop. The templates turn the shapes into SVG."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from modular.reports.feedback import Portrait
from modular.reports.wording import number
from summaries.rational import to_float

HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 320, 64, 14, 14, 44
PHASE_WIDTH, TIME_WIDTH = 460, 710


@dataclass(frozen=True)
class Axis:
    """Maps the values from `low` to `high` onto the pixels from `start` to `end`."""

    label: str
    low: float
    high: float
    start: int
    end: int

    def at(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.start + min(max(share, -1), 2) * (self.end - self.start), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        rough = (self.high - self.low) / 7
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self.at(count * step), f"{count * step:.6g}") for count in counts]


@dataclass(frozen=True)
class Plot:
    """`regions` and `runs` are lists of pixels; `levels` are labelled heights."""

    width: int
    x: Axis
    y: Axis
    regions: list[str]
    runs: list[str]
    levels: Sequence[tuple[float, str]] = ()
    height: int = HEIGHT


def _axis(label: str, low: float, high: float, start: int, end: int) -> Axis:
    margin = max((high - low) * 0.09, abs(high) * 1e-9, 1e-200)
    return Axis(label, low - margin, high + margin, start, end)


def _pixels(x: Axis, y: Axis, points: Iterable[Sequence[float]]) -> str:
    return " ".join(f"{x.at(point[0]):g},{y.at(point[1]):g}" for point in points)


def _phase(portrait: Portrait, y: Axis) -> Plot:
    """A variable and its own last value lie along a diagonal; their difference shows more."""
    (first, second), corners = portrait.names, [p for region in portrait.regions for p in region]

    def span(share: int) -> tuple[float, float]:
        values = [_across(point, share) for point in corners]
        return min(values, default=0), max(values, default=0)

    (low, high), (least, most) = span(0), span(1)
    share = int(0 < most - least < (high - low) / 2)
    label = f"{first} \N{MINUS SIGN} {second}" if share else second
    x = _axis(label, *span(share), LEFT, PHASE_WIDTH - RIGHT)

    def drawn(points: Iterable[Sequence[float]]) -> str:
        return _pixels(x, y, ((_across(point, share), point[0]) for point in points))

    runs = [drawn(run.points) for run in portrait.runs]
    return Plot(PHASE_WIDTH, x, y, list(map(drawn, portrait.regions)), runs)


def _across(point: Sequence[float], difference: int) -> float:
    return point[0] - point[1] if difference else point[1]


def plots(portrait: Portrait, proved: bool) -> list[Plot]:
    """The first variable against the second, if there are two; and the first against time."""
    sides = [(to_float(r.lo), to_float(r.hi)) for r in portrait.ranges]
    y = _axis(portrait.names[0], *sides[0], HEIGHT - BOTTOM, TOP)
    found = []
    if len(sides) == 2:
        found.append(_phase(portrait, y))
    steps = max([len(run.points) - 1 for run in portrait.runs] + [7])
    x, (low, high) = Axis("step", 0, steps, LEFT, TIME_WIDTH - RIGHT), sides[0]
    band = _pixels(x, y, [(0, low), (steps, low), (steps, high), (0, high)])
    runs = [_pixels(x, y, enumerate(p[0] for p in run.points)) for run in portrait.runs]
    word = "proved " if proved else ""
    levels = [
        (y.at(high) - 5, f"{word}≤ {number(high, up=True)}"),
        (y.at(low) + 13, f"{word}≥ {number(low, up=False)}"),
    ]
    return [*found, Plot(TIME_WIDTH, x, y, [band], runs, levels)]
