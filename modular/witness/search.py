"""Searches for inputs that fail the targets, and for the extremes of watched variables.

Boundary values are tried first, at each place where the program takes an input. Then it keeps the
best inputs for each gauge and changes those, in rounds of ever longer runs. Its budget is in steps
and its random choices are seeded, so its result depends on the program and the budget alone.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import sys
import time
from dataclasses import dataclass
from functools import partial

from modular.witness.driver import CHOICE
from modular.witness.inputs import Channel, Inputs, Stream, default
from modular.witness.linear import worst_cases
from modular.witness.linkage import Mode
from modular.witness.machine import Machine, Run
from modular.witness.mutation import LONGEST_PREFIX, Mutator, finite
from modular.witness.numbers import Number, fitted
from modular.witness.recurrent import recurrent_witness
from modular.witness.replay import Replayer, Witness
from modular.witness.subject import Place, Subject, Target
from modular.witness.windows import Windows
from summaries.rational import Q, to_float
from summaries.types import Int, Record

ROUNDS = ((4_000, 2_000_000), (40_000, 1_500_000), (600_000, 1_800_000))
"""Steps for one run, and for all the runs of that length."""
LONGEST_RUN = 24_000_000
WINDOWS_BUDGET = 1_500_000
PATIENCE = 2500
MOST_ENDLESS = 8
BOUNDARY_VALUES, BOUNDARY_RUNS = 6, 40
"""So many values are tried at each place, within the steps of so many whole runs and two a target.
"""


class Peak(Record, frozen=True):
    """The extremes of a variable over all runs, as rationals."""

    function: str
    variable: str
    low: str
    high: str


class Outcome(Record, frozen=True):
    witnesses: tuple[Witness, ...] = ()
    peaks: tuple[Peak, ...] = ()
    steps: int = 0


@dataclass(frozen=True)
class _Best:
    value: Number
    inputs: Inputs
    run: Run


class _Done(Exception):
    """The round's budget is spent, or nothing is left to look for."""


def search(
    subject: Subject,
    targets: tuple[Target, ...],
    peaks: tuple[tuple[str, str], ...] = (),
    allowance: float = math.inf,
    deadline: float = math.inf,
) -> Outcome:
    """The rounds that follow the boundary values stop at the `allowance` of steps.

    Everything stops at the `deadline`, which is on the monotonic clock.
    """
    return (
        _Search(subject, targets, peaks, deadline).outcome(allowance)
        if subject.starts
        else Outcome()
    )


class _Search:
    def __init__(
        self,
        subject: Subject,
        targets: tuple[Target, ...],
        peaks: tuple[tuple[str, str], ...],
        deadline: float,
    ) -> None:
        self.deadline, self.spent, self.allowance = deadline, 0, math.inf
        self.subject, self.open = subject, list(targets)
        self.machine = Machine(subject, Mode(targets, peaks, branches=True))
        self.linkage, self.replay = self.machine.linkage, Replayer(subject, targets)
        self.mutator = Mutator(self.linkage.literals)
        self.best: dict[int, _Best] = {}
        self.endless: dict[tuple[Place, ...], Inputs] = {}
        self.witnesses: list[Witness] = []
        self.tried: dict[object, Run] = {}
        self.length = self.budget = self.idle = 0

    def outcome(self, allowance: float) -> Outcome:
        with contextlib.suppress(_Done):
            self.try_boundaries()
        self.allowance, self.best, self.endless = self.spent + allowance, {}, {}
        for number, (self.length, self.budget) in enumerate(ROUNDS):
            if number and not self.endless:
                break
            self.tried, self.idle = {}, 0
            try:
                self.round(first=not number)
            except _Done:
                if self.is_over():
                    break
            if not number:
                self.try_recurrent_sets()
                self.try_windows()
        if self.open and self.endless and not self.is_over():
            self.try_long_run()
        return Outcome(tuple(self.witnesses), self.peaks(), self.spent)

    def is_over(self) -> bool:
        wanted = self.open or self.linkage.mode.peaks
        return not wanted or self.spent >= self.allowance or time.monotonic() > self.deadline

    def try_boundaries(self) -> None:
        """Each value on all channels at once; then at one place of the run that got furthest."""
        self.length, self.budget = ROUNDS[0][0], sys.maxsize
        furthest: dict[int, tuple[tuple[bool, int], Inputs, Run]] = {}
        for rank, start in itertools.product(
            range(BOUNDARY_VALUES), range(len(self.subject.starts))
        ):
            inputs = self.constants(rank) | ({CHOICE: Stream((start,))} if start else {})
            run = self.whole_trial(inputs)
            reach = run.ending != "failed", sum(run.used)
            if start not in furthest or reach > furthest[start][0]:
                furthest[start] = reach, inputs, run
        length = self.length
        self.budget = length * (BOUNDARY_RUNS + 2 * len(self.open))
        for rank, ((_, total), inputs, run) in itertools.product(
            range(BOUNDARY_VALUES), furthest.values()
        ):
            for channel, used in self.read_by(run):
                pool, stream = (
                    self.mutator.pool(channel.type),
                    inputs.get(channel) or default(channel),
                )
                places = (
                    min(used, 4 * len(self.open) + 2 * len(self.witnesses))
                    if channel != CHOICE
                    else 0
                )
                for position in range(places if rank < len(pool) and total > 1 else 0):
                    self.length = min(length, length * (position + 1) // used + length // 16)
                    self.trial(
                        inputs
                        | {channel: stream.unrolled(position + 1).with_value(position, pool[rank])}
                    )

    def whole_trial(self, inputs: Inputs) -> Run:
        """Runs are made twice as long while that takes them into further functions."""
        entered, run = self.machine.entered, self.trial(inputs)
        while run.ending == "exhausted" and entered < self.machine.entered:
            entered, self.tried, self.length = self.machine.entered, {}, 2 * self.length
            longer = self.trial(inputs)
            if entered == self.machine.entered:
                self.length //= 2
            else:
                run = longer
        return run

    def constants(self, rank: int) -> Inputs:
        """That boundary value on each channel, as a constant stream."""
        pools = {c: self.mutator.pool(c.type) for c in self.linkage.channels if c != CHOICE}
        return {c: Stream((pool[rank],)) for c, pool in pools.items() if 0 < rank < len(pool)}

    def round(self, first: bool) -> None:
        longer = [
            self.best[g].inputs for g in self.wanted() if self.best[g].run.ending == "exhausted"
        ]
        again, self.endless = [*longer, *self.endless.values()], {}
        for inputs in [{}] if first else again:
            self.trial(inputs)
        for choice in range(1, len(self.subject.starts)) if first else ():
            self.trial({CHOICE: Stream((choice,))})
        if not self.linkage.channels:
            return
        total = self.budget
        if first:
            self.linkage.literals.update(dict.fromkeys(map(Q, self.subject.hints)))
            self.try_constants(until=total * 2 // 3)
        if self.length < ROUNDS[-1][0]:
            self.try_linear()
        for gauge in self.wanted():
            self.climb(gauge)
        while self.idle < PATIENCE:
            self.mutator.special = self.idle > PATIENCE // 2 or self.budget < total // 8
            self.mutate()

    def wanted(self) -> list[int]:
        """The gauges that a run has reached, and that lead to an open target or are a peak."""
        places = {(target.chain[-1], target.kind) for target in self.open}
        gauges = ((number, self.linkage.gauges[number]) for number in self.best)
        return [n for n, g in gauges if g.role == "peak" or (g.place, g.name) in places]

    def spend(self, inputs: Inputs, steps: int, least: list[Number] | None = None) -> Run:
        if self.budget <= 0 or self.is_over():
            raise _Done
        run = self.machine.run(inputs, steps, least)
        self.budget -= run.steps
        self.spent += run.steps
        return run

    def trial(self, inputs: Inputs) -> Run:
        self.idle += 1
        key = frozenset(inputs.items())
        if key in self.tried:
            return self.tried[key]
        run = self.tried[key] = self.spend(inputs, self.length)
        if run.ending == "exhausted" and len(self.endless) < MOST_ENDLESS:
            self.endless.setdefault(run.stack, inputs)
        for number, value in enumerate(run.least):
            if value < (self.best[number].value if number in self.best else math.inf):
                peak = self.linkage.gauges[number].role == "peak"
                if run.ending == "discarded" and peak:
                    continue
                if peak or number not in self.best or value == -math.inf:
                    self.idle = 0
                self.best[number] = _Best(value, inputs, run)
        if run.ending == "failed" and any(t.met_by(run.kind, run.stack) for t in self.open):
            self.accept(self.replay(self.open, self.simplified(inputs, run), self.length))
        return run

    def accept(self, found: tuple[Witness | None, int]) -> None:
        witness, steps = found
        self.spent += steps
        if witness is None:
            self.budget -= steps
        else:
            self.witnesses.append(witness)
            self.open = [target for target in self.open if target not in witness.targets]
            self.budget -= steps // 8

    def simplified(self, inputs: Inputs, run: Run) -> Inputs:
        """Drops the streams that the failure does not need, while that is cheap."""
        for channel in list(inputs)[: 100_000 // run.steps]:
            fewer = {c: stream for c, stream in inputs.items() if c != channel}
            other = self.machine.run(fewer, self.length)
            if (other.ending, other.kind, other.stack) == (run.ending, run.kind, run.stack):
                inputs = fewer
        return inputs

    def read_by(self, run: Run) -> list[tuple[Channel, int]]:
        return [(c, used) for c, used in zip(self.linkage.channels, run.used, strict=False) if used]

    def try_constants(self, until: int) -> None:
        for rank in range(1, 200):
            inputs = self.constants(rank)
            if not inputs or self.budget < until:
                return
            self.trial(inputs)

    def try_linear(self) -> None:
        for gauge in self.wanted()[:8]:
            best = self.best[gauge]
            for channel, used in self.read_by(best.run)[:4]:
                if used >= 16 and best.value > -math.inf:
                    pool, base = self.mutator.pool(channel.type), self.best[gauge].inputs
                    amplitudes = pool[:28] + sorted(pool[28:], key=abs)[-4:]
                    for inputs in worst_cases(
                        self.linkage, self.spend, base, gauge, channel, amplitudes, self.length // 2
                    ):
                        self.trial(inputs)

    def try_windows(self) -> None:
        """Each gauge that a run without end has moved gets an equal share of a budget."""
        gauges = [g for g in self.wanted() if self.best[g].run.ending == "exhausted"][:4]
        length = self.length

        def trial(gauge: int, inputs: Inputs, steps: int) -> Number:
            self.length = steps
            least = self.trial(inputs).least
            return least[gauge] if gauge < len(least) else math.inf

        for gauge in gauges:
            asked = self.linkage.gauges[gauge].role == "peak"
            self.budget = WINDOWS_BUDGET * (3 if asked else 1) // max(2, len(gauges))
            with contextlib.suppress(_Done):
                windows = Windows(self.linkage, self.spend, partial(trial, gauge), gauge)
                windows.improve(self.best[gauge].inputs, length)

    def pick(self) -> int | None:
        """A gauge: one that is wanted, an edge not yet taken, or any edge, for its inputs."""
        roll = self.mutator.below(10)
        options = self.wanted() if roll < 4 else []
        if not options and roll < 8:
            options = [number for number, best in self.best.items() if best.value > -math.inf]
        options = options or list(self.best)
        self.budget -= len(self.best) // 2
        return options[self.mutator.below(len(options))] if options else None

    def mutate(self) -> None:
        gauge, mutator = self.pick(), self.mutator
        base = self.best[gauge] if gauge is not None else _Best(0, {}, self.trial({}))
        channels, inputs = self.read_by(base.run), dict(base.inputs)
        if not channels:
            self.idle += 1
            return
        others = [stream.values[0] for stream in inputs.values()] or [0]
        for _ in range(1 + mutator.early(3)):
            late = (
                mutator.early(len(channels)) if mutator.below(2) else mutator.below(len(channels))
            )
            channel, used = channels[-1 - late]
            old = inputs.get(channel) or default(channel)
            inputs[channel] = mutator.stream(channel.type, old, used, others)
        self.trial(inputs)
        if gauge is not None and (self.best[gauge] is not base or not mutator.below(40)):
            self.climb(gauge)

    def climb(self, gauge: int) -> None:
        """Moves one value at a time: a probe, then secant steps towards the goal, or strides."""
        channels = self.read_by(self.best[gauge].run)
        for channel, used in reversed(channels[-6:]):
            stream = self.best[gauge].inputs.get(channel) or default(channel)
            position = self.mutator.below(min(used, len(stream.values), LONGEST_PREFIX))
            for direction in (1, -1):
                self.slide(gauge, channel, position, direction)

    def slide(self, gauge: int, channel: Channel, position: int, direction: int) -> None:
        best, kind = self.best[gauge], channel.type
        stream = best.inputs.get(channel) or default(channel)
        x, y = stream.at(position) or 0, best.value
        if not (finite(x) and finite(y)):
            return
        step = direction * (Q(1) if isinstance(kind, Int) else (abs(Q(x)) or Q(1)) / 1024)
        about, misses = self.linkage.gauges[gauge], 0
        while misses < 6 and step:
            moved = fitted(Q(x) + step, kind)
            if moved == x or not finite(moved):
                return
            run = self.trial({**best.inputs, channel: stream.with_value(position, moved)})
            value = run.least[gauge] if gauge < len(run.least) else math.inf
            if value == -math.inf:
                return
            if value < y:
                step, slope = Q(moved) - Q(x), Q(y) - Q(value)
                stride = (Q(value) - Q(about.goal)) / slope if about.role != "peak" else 2
                x, y, step = moved, value, step * max(1, min(stride, 1 << 40))
            elif value == y and misses < 2:
                misses, step = misses + 1, step * 16
            elif y == best.value:
                return
            else:
                misses, step = misses + 1, step / 4

    def try_recurrent_sets(self) -> None:
        for inputs in self.endless.values():
            if any(target.kind == "termination" for target in self.open):
                self.accept((recurrent_witness(self.subject, self.open, inputs, self.length), 0))

    def try_long_run(self) -> None:
        """One long run, if a gauge keeps moving fast enough to reach its goal within it."""
        length = ROUNDS[1][0]
        checks = [g for g in self.wanted() if self.linkage.gauges[g].role == "check"]
        forecasts, runs = [], dict[object, list[Run]]()
        for gauge in [g for g in checks if self.best[g].run.ending == "exhausted"][:8]:
            inputs, goal = self.best[gauge].inputs, to_float(self.linkage.gauges[gauge].goal)
            if (key := frozenset(inputs.items())) not in runs:
                runs[key] = [self.machine.run(inputs, length * n) for n in (1, 2, 3)]
            values = [to_float(run.least[gauge]) for run in runs[key]]
            forecasts.append((length * _periods_to(goal, *values), gauge))
        if forecasts and min(forecasts)[0] < min(LONGEST_RUN, self.allowance - self.spent):
            steps, gauge = min(forecasts)
            steps = min(int(1.25 * steps), LONGEST_RUN)
            self.accept(self.replay(self.open, self.best[gauge].inputs, steps))

    def peaks(self) -> tuple[Peak, ...]:
        found: dict[tuple[str, str], list[Number]] = {}
        for number, best in self.best.items():
            gauge = self.linkage.gauges[number]
            if gauge.role == "peak" and finite(best.value):
                found.setdefault((gauge.place[0], gauge.name), []).append(
                    Q(best.value) * gauge.sign
                )
        return tuple(Peak(*key, str(min(v)), str(max(v))) for key, v in sorted(found.items()))


def _periods_to(goal: float, first: float, second: float, third: float) -> float:
    """When a falling series reaches `goal`, if its steps stay as they are or grow by one factor."""
    early, late = first - second, second - third
    if not 0 < 0.9 * early <= late < math.inf or third <= goal:
        return math.inf
    if late < 1.1 * early:
        return 3 + (third - goal) / late
    return 4 + math.log1p((third - goal) / late) / math.log(late / early)
