"""Runs a program on given inputs, compiling each function when it is first called."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, Literal

from modular.witness.calls import Shape, accepts
from modular.witness.compiler import Compiled, compiled
from modular.witness.driver import Driver
from modular.witness.inputs import Inputs
from modular.witness.linkage import Linkage, Mode
from modular.witness.memory import NOWHERE, Address
from modular.witness.numbers import Number
from modular.witness.repeats import Watcher
from modular.witness.subject import Discard, Exhausted, Exit, Fault, Halt, Place, Repeat, Subject
from summaries.types import Scalar

DEEPEST_CALL = 1000
RUN_COST = 200
COMPILING = 100
"""The steps that compiling one line counts as."""
Ending = Literal["returned", "exited", "failed", "discarded", "exhausted"]


@dataclass(frozen=True)
class Run:
    """A run that has `failed` did so at the last place of its `stack`, with a check of `kind`.

    The stack leaves out the C library. `least` has a value for each gauge and `used` a count for
    each channel. If the run never ends, its cycle starts after `repeats_from` logged inputs.
    `frames` holds each call's registers.
    """

    ending: Ending
    steps: int
    least: list[Number]
    used: list[int]
    result: Any = None
    kind: str = ""
    stack: tuple[Place, ...] = ()
    repeats_from: int | None = None
    frames: list[dict[str, Any]] = field(default_factory=list)


class Machine:
    """A step is a few lines of compiled code. `Run.steps` counts compiling too."""

    def __init__(self, subject: Subject, mode: Mode | None = None) -> None:
        self.linkage = Linkage(subject, mode or Mode())
        self._python: dict[str, str] = {}
        self._compiled: dict[str, tuple[str, Compiled]] = {}
        self._compiling = 0
        self.driver = Driver(self.linkage, self._compile)
        self.linkage.names |= {"link": self._link, "resolve": self._resolve, "Exhausted": Exhausted}

    @property
    def entered(self) -> int:
        """How many functions its runs have called."""
        return len(self._compiled)

    def _link(self, name: str) -> str:
        """The Python name of a function, bound for now to what compiles it."""
        if name not in self._python:
            python = self._python[name] = f"f{len(self._python)}"
            self.linkage.names[python] = lambda *arguments: self._compile(name)(*arguments)
        return self._python[name]

    def _compile(self, name: str) -> Callable[..., Any]:
        python, function = self._link(name), self.linkage.subject.function(name)
        if function is None:
            raise Discard
        if python not in self._compiled:
            code = compiled(self.linkage, name, function, python)
            exec(compile(code.source, python, "exec"), self.linkage.names)
            self._compiled[python] = name, code
            self._compiling += COMPILING * len(code.sites)
        made: Callable[..., Any] = self.linkage.names[python]
        return made

    def _resolve(self, pointer: Address, call: tuple[Shape, Scalar | int | None]) -> Any:
        block, offset = pointer
        if block is NOWHERE:
            raise Fault("null")
        self.linkage.names["fuel"] -= 8
        function = self.linkage.subject.function(block.name) if block.name else None
        if offset or function is None or function.variadic or not accepts(function, *call):
            raise Discard
        return self._compile(block.name)

    def run(self, inputs: Inputs, steps: int, least: list[Number] | None = None) -> Run:
        """`least` stands in for the list of the gauges' values."""
        linkage, names = self.linkage, self.linkage.names
        self._compiling = RUN_COST + linkage.reset(inputs, steps)
        watcher = Watcher(linkage)
        names |= {"watch": watcher.watch, "descend": watcher.descend, "ascend": watcher.ascend}
        names["least"] = names["least"] if least is None else least
        details: dict[str, Any] = {}
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(_depth() + DEEPEST_CALL)
        try:
            details = {"ending": "returned", "result": self.driver.run()}
        except Halt as halt:
            details = self._halted(halt)
        except (RecursionError, OverflowError, MemoryError):
            details = {"ending": "discarded"}
        finally:
            sys.setrecursionlimit(limit)
        spent = steps - names["fuel"] + self._compiling
        return Run(steps=spent, least=names["least"], used=list(linkage.used), **details)

    def _halted(self, halt: Halt) -> dict[str, Any]:
        if isinstance(halt, Exit):
            return {"ending": "exited"}
        kind = halt.args[0] if isinstance(halt, Fault) else "termination"
        if isinstance(halt, Discard) or (
            isinstance(halt, Fault) and kind in self.linkage.subject.ignored
        ):
            return {"ending": "discarded"}
        stack, frames = [], []
        link = halt.__traceback__
        while link:
            if link.tb_frame.f_globals is self.linkage.names:
                name, code = self._compiled[link.tb_frame.f_code.co_filename]
                if code.hidden:
                    link = link.tb_next
                    continue
                stack.append((name, code.sites[link.tb_lineno - 1]))
                if self.linkage.mode.recording:
                    held = link.tb_frame.f_locals
                    frames.append({local: held.get(text) for local, text in code.locals.items()})
            link = link.tb_next
        if isinstance(halt, Exhausted):
            return {"ending": "exhausted", "stack": tuple(stack), "frames": frames}
        details = {"ending": "failed", "kind": kind, "frames": frames}
        if isinstance(halt, Repeat):
            stack[-1] = (stack[-1][0], halt.args[0])
            details["repeats_from"] = halt.args[1]
        return details | {"stack": tuple(stack)}


def _depth() -> int:
    depth = 0
    frame: FrameType | None = sys._getframe()
    while frame:
        depth, frame = depth + 1, frame.f_back
    return depth
