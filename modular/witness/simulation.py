"""Runs that drive a feedback loop hard, and the states that they pass through, for plots."""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from modular.witness.driver import CHOICE, MORE
from modular.witness.inputs import Channel, Inputs, Stream, zero
from modular.witness.linkage import Mode, Probe
from modular.witness.machine import Machine
from modular.witness.mutation import Mutator
from modular.witness.numbers import Number, fitted
from modular.witness.subject import Subject
from summaries.rational import Q
from summaries.types import Int

SAMPLES = 160
BRIEF = 40
STEPS_FOR_A_SAMPLE = 400
AMPLITUDES = 24
MOST_OPPOSED = 4
HALF_PERIODS = (1, 2, 3, 5, 8, 12, 18, 27, 40)

PATTERNS = ((0,), (1,), (0, 1))
"""An input follows the wave, opposes it or, if two readers share it, does each in turn."""

Flips = Mapping[Channel, tuple[int, ...]]
Point = tuple[float, ...]
Shape = Callable[[Number, Number, Channel], Stream]


@dataclass(frozen=True)
class Trajectory:
    inputs: str
    points: list[Point]


def simulate(subject: Subject, probes: tuple[Probe, ...]) -> list[Trajectory]:
    """The widest swing that square waves give, then two random inputs of the same amplitude."""
    simulator = _Simulator(subject, probes)
    resting = simulator.run({}, SAMPLES)
    if not simulator.channels():
        return [Trajectory("no input", resting)] if resting else []
    amplitude = max(
        range(AMPLITUDES), key=lambda n: _swing(simulator.driven(n, _square(9, {}), BRIEF))
    )
    flips: dict[Channel, tuple[int, ...]] = {}

    def wave(half: int, flipped: Flips) -> list[Point]:
        return simulator.driven(amplitude, _square(half, flipped), SAMPLES)

    for channel in simulator.channels()[:MOST_OPPOSED]:
        options = [flips | {channel: pattern} for pattern in PATTERNS]
        flips = max(options, key=lambda flipped: _swing(wave(18, flipped)))
    waves = [wave(half, flips) for half in HALF_PERIODS]
    chance = random.Random(0).random

    def switching(low: Number, high: Number, channel: Channel) -> Stream:
        values = [v for _ in range(40) for v in (high, low) for _ in range(1 + int(14 * chance()))]
        return Stream(tuple(values))

    def noise(low: Number, high: Number, channel: Channel) -> Stream:
        span = Q(high) - Q(low)
        return Stream(tuple(fitted(Q(low) + span * Q(chance()), channel.type) for _ in range(257)))

    found = [
        Trajectory("square wave", max(waves, key=_swing)),
        Trajectory("random steps", simulator.driven(amplitude, switching, SAMPLES)),
        Trajectory("noise", simulator.driven(amplitude, noise, SAMPLES)),
    ]
    distinct = {tuple(trajectory.points): trajectory for trajectory in reversed(found)}
    return [t for t in found if t.points and distinct[tuple(t.points)] is t]


def _square(half: int, flips: Flips) -> Shape:
    def shape(low: Number, high: Number, channel: Channel) -> Stream:
        pattern = flips.get(channel, PATTERNS[0])
        phases = (flip ^ late for late in (0, 1) for _ in range(half) for flip in pattern)
        return Stream(tuple((high, low)[phase] for phase in phases))

    return shape


def _swing(points: list[Point]) -> float:
    """Of the first variable, leaving out the start, where it may be far from where it settles."""
    values = [point[0] for point in points[len(points) // 4 :]]
    return max(values, default=0) - min(values, default=0)


class _Simulator:
    def __init__(self, subject: Subject, probes: tuple[Probe, ...]) -> None:
        self.machine = Machine(subject, Mode(probes=probes))
        self.linkage = self.machine.linkage
        self.mutator = Mutator(self.linkage.literals)
        self.fixed: Inputs = {
            MORE: Stream((len(subject.starts) * SAMPLES,)),
            CHOICE: Stream(tuple(range(len(subject.starts)))),
        }

    def channels(self) -> list[Channel]:
        return [channel for channel in self.linkage.channels if channel not in self.fixed]

    def run(self, inputs: Inputs, samples: int) -> list[Point]:
        self.linkage.wanted_samples = samples
        self.machine.run(inputs | self.fixed, samples * STEPS_FOR_A_SAMPLE)
        return list(self.linkage.samples)

    def driven(self, amplitude: int, shape: Shape, samples: int) -> list[Point]:
        """Each input goes between one of its boundary values and the opposite of that."""
        inputs = {}
        for channel in self.channels():
            kind = channel.type
            sizes = [value for value in self.mutator.pool(kind) if value > 0]
            high = sizes[amplitude % len(sizes)]
            unsigned = isinstance(kind, Int) and not kind.signed
            inputs[channel] = shape(zero(kind) if unsigned else fitted(-high, kind), high, channel)
        return self.run(inputs, samples)
