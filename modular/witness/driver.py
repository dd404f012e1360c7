"""Plays the caller of an entry point, or the user of a library.

Scalar arguments are inputs. A pointer gets a fresh object whose numbers are inputs. What lies
beyond that object, or behind a pointer in it, is the real caller's business: it ends the run.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from modular.ir import instructions as ir
from modular.witness import clauses, memory
from modular.witness.calls import scalar_of
from modular.witness.inputs import Channel
from modular.witness.linkage import Linkage
from modular.witness.memory import Block
from modular.witness.numbers import Number
from modular.witness.subject import Discard, Exhausted, Halt, Start
from summaries.types import Float, Int, Layout, Leaf, Pointer

ELEMENTS = 16
MOST_CELLS = 64
CALL_COST = 20
_BYTES = Layout(1, (Leaf("", 0, Int(1, 8, False)),))
CHOICE = Channel("", 0, "argument", "function", Int(2, 16, False))
MORE = Channel("", 0, "argument", "further calls", Int(2, 10, False))


class Cell(NamedTuple):
    name: str
    offset: int
    type: Int | Float
    value: Number


class Passed(NamedTuple):
    """A scalar is one cell and has no `size`; otherwise a pointer to that many bytes is passed."""

    cells: tuple[Cell, ...]
    size: int | None = None


def _scalars(layout: Layout) -> Iterator[tuple[str, int, Int | Float]]:
    for leaf in layout.leaves:
        if isinstance(leaf.type, Pointer):
            continue
        for indices in itertools.product(*(range(count) for count, _ in leaf.dimensions)):
            steps = zip(indices, leaf.dimensions, strict=True)
            offset = leaf.offset + sum(index * stride for index, (_, stride) in steps)
            yield leaf.path.replace("[]", "[{}]").format(*indices), offset, leaf.type


class Driver:
    """`calls` are those that the last run made."""

    def __init__(self, linkage: Linkage, compiled: Callable[[str], Callable[..., Any]]) -> None:
        self.linkage, self.compiled = linkage, compiled
        self.calls: list[tuple[str, tuple[Passed, ...]]] = []

    def _take(self, channel: Channel) -> Number:
        return self.linkage.names["take"](self.linkage.channel(channel))

    def run(self) -> Any:
        subject, self.calls = self.linkage.subject, []
        result = None
        for _ in range(1 + (self._take(MORE) if subject.library else 0)):
            choice = self._take(CHOICE) if len(subject.starts) > 1 else 0
            result = self._call(subject.starts[choice % len(subject.starts)])
        return result

    def _call(self, start: Start) -> Any:
        function = self.linkage.subject.function(start.function)
        if function is None:
            raise Discard
        passed = tuple(self._argument(start, function.locals[p]) for p in function.parameters)
        cells = {cell.name: cell.value for argument in passed for cell in argument.cells}
        self.linkage.names["fuel"] -= CALL_COST * (1 + len(cells) + 4 * len(start.requires))
        if self.linkage.names["fuel"] < 0:
            raise Exhausted

        labels = [function.locals[parameter].label for parameter in function.parameters]

        def lookup(name: str, old: bool) -> Number:
            if name.startswith("&"):
                return any(known.startswith(name[1:]) for known in cells)
            if name in labels and name not in cells:
                return 1 + labels.index(name)  # pointers are distinct, and none is null
            return cells[name] if name in cells else self._global(start, name)

        if not all(clauses.evaluate(clause, lookup) for clause in start.requires):
            raise Discard
        self.calls.append((start.function, passed))
        return self.compiled(start.function)(*map(self._value, passed))

    def _global(self, start: Start, name: str) -> Number:
        variable, path = re.split(r"(?=[.\[])|$", name, maxsplit=1)
        qualified = f"{start.function.rpartition('::')[0]}::{variable}"
        declared = self.linkage.subject.variable(qualified)
        scalars = itertools.islice(_scalars(declared.layout), MOST_CELLS) if declared else ()
        for spelling, offset, kind in scalars:
            if spelling == path:
                block = self.linkage.names[self.linkage.variable(qualified)]
                try:
                    return memory.load(block, offset, kind)
                except Halt:
                    break
        raise clauses.Undefined

    def _argument(self, start: Start, local: ir.Local) -> Passed:
        def cell(name: str, offset: int, kind: Int | Float) -> Cell:
            channel = Channel(start.function, 0, "argument", re.sub(r"\[\d+\]", "[]", name), kind)
            return Cell(name, offset, kind, self._take(channel))

        kind = scalar_of(local.layout)
        if kind is None:
            raise Discard
        if not isinstance(kind, Pointer):
            argc = start.function == "::main" and isinstance(kind, Int)
            return Passed((Cell(local.label, 0, kind, 1) if argc else cell(local.label, 0, kind),))
        element = local.layout.leaves[0].pointee or _BYTES
        count = ELEMENTS if scalar_of(element) else 1
        scalars = (
            (f"{local.label}[{index}]{path}", index * element.size + offset, scalar)
            for index in range(count)
            for path, offset, scalar in _scalars(element)
            if not isinstance(scalar, Int) or scalar.shift is None
        )
        cells = tuple(cell(*scalar) for scalar in itertools.islice(scalars, MOST_CELLS))
        return Passed(cells, count * element.size)

    def _value(self, passed: Passed) -> Any:
        if passed.size is None:
            return passed.cells[0].value
        block = Block(passed.size, "unknown", "argument")
        memory.initialise(block, [(cell.offset, cell.type, cell.value) for cell in passed.cells])
        return block, 0
