"""Replays inputs from the start, and writes down what a reader needs to follow the failure."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

from modular.witness.driver import Passed
from modular.witness.inputs import Inputs, Origin, Stream, folded
from modular.witness.linkage import Linkage, Mode
from modular.witness.machine import Machine, Run
from modular.witness.numbers import Number, spelled
from modular.witness.subject import Place, Subject, Target
from summaries.types import Float, Int, Layout, Pointer, Record

LONGEST_TRACED = 1_000_000
MOST_FRAMES = 24
MOST_VALUES = 12


class Value(Record, frozen=True, array_like=True):
    """A number as text. It is None where a volatile object gives what it holds."""

    text: str | None
    type: Int | Float
    name: str = ""
    offset: int = 0


class Supply(Record, frozen=True):
    """The `count` values that one source gives: `values`, then those from `start` on, repeated.

    All volatile reads are one source, in the order in which they happen.
    """

    origin: Origin
    name: str
    values: tuple[Value, ...]
    start: int
    count: int


class Argument(Record, frozen=True):
    """A scalar or, with `size`, a pointer to an object that holds `values`."""

    values: tuple[Value, ...]
    size: int | None = None


class Event(Record, frozen=True, array_like=True):
    place: Place
    values: tuple[str, ...]


class Witness(Record, frozen=True):
    """A run that fails `targets`: the `calls` from outside, and the inputs that they get.

    `stack` has each pending call's variables, and `trace` the last assignments. An `endless` run
    has come back to an earlier state or, with `recurrent`, has entered a set that it cannot leave.
    """

    targets: tuple[Target, ...]
    calls: tuple[tuple[str, tuple[Argument, ...]], ...]
    supplies: tuple[Supply, ...]
    stack: tuple[Event, ...]
    trace: tuple[Event, ...]
    endless: bool = False
    recurrent: tuple[str, ...] = ()


class Replayer:
    """Runs inputs again, and records the run. Its machines are kept, as compiling costs most."""

    def __init__(self, subject: Subject, targets: Sequence[Target]) -> None:
        self._subject, self._targets = subject, tuple(targets)
        self._machine = functools.cache(functools.partial(Machine, subject))

    def __call__(
        self, targets: Sequence[Target], inputs: Inputs, steps: int
    ) -> tuple[Witness | None, int]:
        """A witness if the run fails a target, however the C library rounds; and its steps."""
        mode = Mode(self._targets, recording=True, tracing=steps <= LONGEST_TRACED)
        machine, error = self._machine(mode), self._subject.library_error
        run = machine.run(inputs, 2 * steps if mode.tracing else steps)
        met = tuple(t for t in targets if run.ending == "failed" and t.met_by(run.kind, run.stack))
        spent = run.steps
        for nudge in (-error, error) if met and machine.linkage.inexact else ():
            other = self._machine(Mode(self._targets, nudge=nudge)).run(inputs, 2 * steps)
            spent += other.steps
            if (other.ending, other.kind, other.stack) != (run.ending, run.kind, run.stack):
                return None, spent
        return (described(machine, run, met) if met else None), spent


def described(machine: Machine, run: Run, targets: tuple[Target, ...]) -> Witness:
    linkage = machine.linkage
    stack = [
        Event(place, _variables(linkage.subject, place[0], frame))
        for place, frame in zip(run.stack, run.frames, strict=True)
    ]
    if len(stack) > MOST_FRAMES:
        del stack[MOST_FRAMES // 2 : -MOST_FRAMES // 2]
    return Witness(
        targets,
        tuple((name, tuple(map(_argument, passed))) for name, passed in machine.driver.calls),
        tuple(_supplies(linkage, run)),
        tuple(stack),
        tuple(
            Event(at, (f"{_element(name, layout, offset, kind)} = {spelled(value, kind)}",))
            for at, name, layout, kind, offset, value in linkage.trace
        ),
        endless=run.repeats_from is not None,
    )


def _element(name: str, layout: Layout | None, offset: int, kind: Int | Float) -> str:
    """The scalar at an offset in a variable, as C spells it."""
    for leaf in layout.leaves if layout else ():
        rest, path, within = offset - leaf.offset, leaf.path, True
        for count, stride in leaf.dimensions:
            index, rest = divmod(rest, stride or 1)
            path, within = path.replace("[]", f"[{index}]", 1), within and 0 <= index < count
        if within and not rest and leaf.type == kind:
            return name + path
    return f"part of {name}"


def _argument(passed: Passed) -> Argument:
    values = (Value(spelled(c.value, c.type), c.type, c.name, c.offset) for c in passed.cells)
    return Argument(tuple(values), passed.size)


def _variables(subject: Subject, name: str, frame: dict[str, Number]) -> tuple[str, ...]:
    function = subject.function(name)
    shown = []
    for key, local in function.locals.items() if function else ():
        if local.register and local.label and frame[key] is not None:
            kind = local.layout.leaves[0].type
            if not isinstance(kind, Pointer):
                shown.append(f"{local.label} = {spelled(frame[key], kind)}")
    return tuple(shown[:MOST_VALUES])


def _supplies(linkage: Linkage, run: Run) -> Iterator[Supply]:
    sources: dict[tuple[Origin, str], list[int]] = {}
    for number, channel in enumerate(linkage.channels):
        if run.used[number] and channel.origin != "argument":
            name = "" if channel.origin == "volatile" else channel.name
            sources.setdefault((channel.origin, name), []).append(number)
    for (origin, name), numbers in sources.items():
        values, start = _merged(linkage, numbers, run)
        if any(value.text is not None for value in values):
            yield Supply(origin, name, values, start, sum(run.used[n] for n in numbers))


def _merged(linkage: Linkage, numbers: list[int], run: Run) -> tuple[tuple[Value, ...], int]:
    """The streams of several channels as one, in the order in which they were read."""

    def value(number: int, position: int) -> Value:
        channel, given = linkage.channels[number], linkage.streams[number].at(position)
        text = None if given is None else spelled(given, channel.type)
        return Value(text, channel.type, channel.name if channel.origin == "volatile" else "")

    first = linkage.streams[numbers[0]]
    if len(numbers) == 1 and run.used[numbers[0]] > 2 * len(first.values):
        return tuple(value(numbers[0], i) for i in range(len(first.values))), first.start
    positions, known = dict.fromkeys(numbers, 0), {}
    read, before = [], 0
    for time, number in enumerate(linkage.log):
        if number in positions:
            key = number, linkage.streams[number].index(positions[number])
            if key not in known:
                known[key] = value(*key)
            read.append(known[key])
            positions[number] += 1
            before += run.repeats_from is None or time < run.repeats_from
    cycle = read[before:]
    stream: Stream = folded(read + cycle * (2 + before // max(1, len(cycle))))
    return stream.values, stream.start
