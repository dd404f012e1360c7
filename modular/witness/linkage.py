"""The namespace in which compiled functions run, and the tables that they share."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import Any, Literal

from modular.ir import instructions as ir
from modular.witness import libm, memory, numbers
from modular.witness.inputs import Channel, Inputs, Stream, default
from modular.witness.memory import Block
from modular.witness.numbers import Number
from modular.witness.subject import Discard, Exit, Fault, Place, Subject, Target
from summaries.rational import Q, to_float
from summaries.types import Float, Int, Layout

LARGEST_OBJECT = 1 << 24
TRACE_LENGTH = 12

Assignment = tuple[Place, str, Layout | None, Int | Float, int, Number]
"""Where a variable of this name and layout got, as this type and at this offset, a value."""


@dataclass(frozen=True)
class Gauge:
    """A number of which each run keeps the least value. Something new happens at `goal`.

    A `check` gauge leads to a target, a `branch` one to an edge of the graph, and a `peak` one is
    a watched variable times `sign`.
    """

    role: Literal["check", "branch", "peak"]
    place: Place
    goal: Number = 0
    name: str = ""
    sign: int = 1


@dataclass(frozen=True)
class Probe:
    """Samples a function's state on each jump back to the block `head`, or else as it returns.

    Each of `cells` is a local's or a global's name, and a scalar's offset and type in it.
    """

    function: str
    head: int | None
    cells: tuple[tuple[str, int, Int | Float], ...]


@dataclass(frozen=True)
class Mode:
    """What compiled code measures. `peaks` are (function, variable).

    With `branches` it gauges every branch. With `recording` it logs each input, and with `tracing`
    the last assignments. `nudge` moves the inexact results of math.h by so many ulp.
    """

    targets: tuple[Target, ...] = ()
    peaks: tuple[tuple[str, str], ...] = ()
    branches: bool = False
    recording: bool = False
    tracing: bool = False
    nudge: int = 0
    probes: tuple[Probe, ...] = ()


class Linkage:
    """`names` are the globals of the compiled code; `names["fuel"]` is the steps that are left.

    `log` lists the channels in the order in which they were read. The code is `inexact` if it calls
    a function that C libraries round differently.
    """

    def __init__(self, subject: Subject, mode: Mode) -> None:
        self.subject, self.mode = subject, mode
        self.aimed = {(*target.chain[-1], target.kind) for target in mode.targets}
        self.gauges: list[Gauge] = []
        self.channels: list[Channel] = []
        self.streams: list[Stream] = []
        self.used: list[int] = []
        self.inputs: Inputs = {}
        self.log: list[int] = []
        self.inexact = False
        self.samples: list[tuple[float, ...]] = []
        self.wanted_samples = 0
        self.trace: deque[Assignment] = deque(maxlen=TRACE_LENGTH)
        self.literals: dict[Number, None] = {}
        self.mutable: list[tuple[Block, dict[int, Any], memory.Fill]] = []
        self._objects: dict[str, str] = {}
        self._numbers: dict[Channel, int] = {}
        self._code: dict[str, Block] = {}
        self.names: dict[str, Any] = {
            **{name: getattr(memory, name) for name in _FROM_MEMORY},
            **{name: getattr(numbers, name) for name in _FROM_NUMBERS},
            **{kind.__name__: kind for kind in (Discard, Exit, Fault)},
            "Q": Q,
            "inf": math.inf,
            "nan": math.nan,
            "evaluate": libm.evaluate,
            "take": self._take_and_log if mode.recording else self._take,
            "note": self.trace.append,
            "sample": self._sample,
            "least": [],
            "fuel": 0,
        }

    def bind(self, value: object) -> str:
        name = f"k{len(self.names)}"
        self.names[name] = value
        return name

    def gauge(self, gauge: Gauge) -> int:
        self.gauges.append(gauge)
        self.names["least"].append(math.inf)
        return len(self.gauges) - 1

    def channel(self, channel: Channel) -> int:
        if channel not in self._numbers:
            self._numbers[channel] = len(self.channels)
            self.channels.append(channel)
            self.streams.append(self.inputs.get(channel) or default(channel))
            self.used.append(0)
        return self._numbers[channel]

    def _take(self, channel: int) -> Number:
        position = self.used[channel]
        self.used[channel] = position + 1
        values, start = self.streams[channel]
        if position < len(values):
            return values[position]
        return values[start + (position - start) % (len(values) - start)]

    def _take_and_log(self, channel: int) -> Number:
        self.log.append(channel)
        return self._take(channel)

    def _sample(self, *values: Number | None) -> None:
        point = tuple(math.nan if value is None else to_float(value) for value in values)
        if all(map(math.isfinite, point)):
            self.samples.append(point)
        if len(self.samples) >= self.wanted_samples:
            raise Exit

    def phase(self) -> list[int]:
        """Where each stream stands. Equal phases give equal inputs from then on."""
        return [stream.index(used) for stream, used in zip(self.streams, self.used, strict=True)]

    def code(self, function: str) -> Block:
        """What a pointer to the function points to."""
        return self._code.setdefault(function, Block(0, name=function))

    def variable(self, name: str) -> str:
        """The Python name of a global's block; that of its cells has `c` for `g`."""
        if name in self._objects:
            return self._objects[name]
        declared = self.subject.variable(name)
        block = Block(declared.layout.size if declared else 0, "unknown", name)
        python = self._objects[name] = f"g{len(self._objects)}"
        self.names[python], self.names[f"c{python[1:]}"] = block, block.cells
        if declared and declared.initial is not None and block.size <= LARGEST_OBJECT:
            block.fill = "zero"
            try:
                memory.initialise(
                    block, [(at, t, self._initial(e, t)) for at, t, e in declared.initial]
                )
            except Discard:
                block.end()
        block.writable = not (declared and declared.constant)
        if block.writable:
            self.mutable.append((block, dict(block.cells), block.fill))
        return python

    def _initial(self, value: ir.Expression, kind: object) -> Any:
        match value:
            case ir.IntConstant(number):
                return number
            case ir.FloatConstant(text) if isinstance(kind, Float):
                return float_constant(text, kind)
            case ir.Null():
                return memory.NULL
            case ir.Device(address):
                return memory.DEVICE, address
            case ir.Address(name):
                return self.names[self.variable(name)], 0
            case ir.FunctionAddress(name):
                return self.code(name), 0
            case ir.Offset(pointer, ir.IntConstant(index), scale):
                block, offset = self._initial(pointer, kind)
                return block, offset + index * scale
        raise Discard

    def reset(self, inputs: Inputs, fuel: int) -> int:
        """Prepares a run, and says how many steps that took."""
        self.inputs = inputs
        self.streams[:] = [inputs.get(channel) or default(channel) for channel in self.channels]
        self.used[:] = [0] * len(self.channels)
        self.names["least"] = [math.inf] * len(self.gauges)
        self.names["fuel"] = fuel
        self.log.clear()
        self.samples.clear()
        self.trace.clear()
        cells = 0
        for block, initial, fill in self.mutable:
            block.cells.clear()
            block.cells.update(initial)
            block.fill = fill
            cells += len(initial)
        return len(self.channels) + len(self.mutable) + cells // 32 + len(self.gauges) // 4


def float_constant(text: str, kind: Float) -> Number:
    return numbers.rounded(float(text) if text in ("inf", "-inf", "nan") else Q(text), kind)


_FROM_MEMORY = (
    *("Block", "DEVICE", "NOWHERE", "NULL", "check", "converted", "copy", "duplicate", "expose"),
    *("fill", "load", "same", "store"),
)
_FROM_NUMBERS = ("SINGLE", "modest", "quotient", "rounded")
