"""What each value is computed from: a system dependence graph, built on demand.

A local is followed through its reaching definitions, and other memory regardless of order. As in
Horwitz, Reps and Binkley's slicing, a call's result depends on those of its own arguments that the
callee's result does, so that callers who share a helper do not share their origins.

An edge has a cost if it passes something that limits the value: a test, a mask, or a variable for
which bounds were proved. So the cheapest origins are those that most directly leave a check open.
"""

from __future__ import annotations

import functools
import heapq
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from modular.build.causes.memory import Cell, Computed, Memory, Point, Returned, Write, passed
from modular.build.causes.origins import Origin, in_order, on_line
from modular.build.link.function_facts import bare
from modular.ir import instructions as ir
from modular.ir.cfg import successors
from modular.results import Range
from summaries.types import Float, Int, Pointer, Scalar

_LIMITING = ("&", "%", ">>")
BOUNDED, _LIMITED, _SELECTING, _LAST_RESORT = 1, 2, 6, 32
"""The costs of proved bounds, of a test or a mask, and of going from an element to its index."""
_LONGEST_WALK = 2000


class Entering(NamedTuple):
    """A local's value at the start of a block."""

    cell: Cell
    block: int


@dataclass(frozen=True, slots=True)
class Stored:
    """All that is written to a cell through pointers and, `by_name`, otherwise too."""

    cell: Cell
    by_name: bool


class Formal(NamedTuple):
    """A parameter's value on entry."""

    cell: Cell


Node = Write | Entering | Stored | Formal | Origin


class Edge(NamedTuple):
    """It stays `within` one call, goes `down` into a callee, or `away` to any call at all."""

    node: Node
    cost: int = 0
    way: Literal["within", "down", "away"] = "within"


def width(type: Scalar | None) -> int:
    """The logarithm of the type's largest value."""
    if isinstance(type, Float):
        return type.max_exponent + 1
    return type.bits - type.signed if isinstance(type, Int) else 1 << 16


def _is_bounded(bounds: Range | None, type: Scalar) -> bool:
    """Whether the bounds say much more than the type does."""
    if bounds is None or bounds[0] is None or bounds[1] is None or isinstance(type, Pointer):
        return False
    room = width(type) // 2 if isinstance(type, Float) else max(0, width(type) - 2)
    return bool(max(-bounds[0], bounds[1]) < 1 << room)


def _plain(value: ir.Expression) -> ir.Expression:
    while isinstance(value, ir.Cast):
        value = value.operand
    return value


class Dependence:
    """`bounds` are those that were proved, by function and label."""

    def __init__(self, memory: Memory, bounds: dict[str, dict[str, Range]]) -> None:
        self.memory, self.program, self._bounds = memory, memory.program, bounds
        program = self.program
        self._called_from_outside = {*(program.entries or program.public), *program.callbacks}
        self._outside = min(memory.outside, key=lambda o: in_order(o.position), default=None)
        self._edges: dict[Node, list[Edge]] = {}
        self._formals: dict[Cell, dict[Cell, int]] = {}
        self.predecessors = functools.cache(self._predecessors)

    def _predecessors(self, function: str) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for number, block in enumerate(self.memory.bodies[function].blocks):
            for successor in dict.fromkeys(successors(block)):
                found.setdefault(successor, []).append(number)
        return found

    def end_of(self, function: str, block: int) -> Point:
        return Point(function, block, len(self.memory.bodies[function].blocks[block].instructions))

    def edges(self, node: Node) -> list[Edge]:
        if node not in self._edges:
            found: Iterable[Edge] = ()
            if isinstance(node, Write):
                found = self._of_write(node)
            elif isinstance(node, Entering):
                found = self._of_entering(*node)
            elif isinstance(node, Stored):
                found = self._of_stored(node)
            elif isinstance(node, Formal):
                found = self._of_formal(node.cell)
            self._edges[node] = list(found)
        return self._edges[node]

    def value(self, at: Point, value: ir.Expression, cost: int = 0) -> Iterator[Edge]:
        """What an expression reads."""
        match value:
            case ir.Read(name):
                yield from self._read(at, Cell(at.function, name), cost)
            case ir.Load():
                yield from self._load(at, value, cost)
            case ir.Offset(pointer, index):
                yield from self.value(at, pointer, cost)
                yield from self.value(at, index, cost + _LIMITED)
            case ir.Cast(Pointer(), Int(), _, site):
                here = self.program.position(at.function, site)
                yield Edge(on_line("pointer", here, "the pointer made from a number here"), cost)
            case ir.Binary(op, _, left, right):
                yield from self.value(at, left, cost + _LIMITED * (op in _LIMITING))
                yield from self.value(at, right, cost + _LIMITED * (op in _LIMITING))
            case ir.Compare(left=left, right=right) | ir.Difference(left=left, right=right):
                yield from self.value(at, left, cost + _LIMITED)
                yield from self.value(at, right, cost + _LIMITED)
            case ir.Subscript(inner) | ir.Extent(inner):
                yield from self.value(at, inner, cost)
            case ir.Cast(operand=inner) | ir.Unary(operand=inner):
                yield from self.value(at, inner, cost)

    def computed(self, at: Point, arguments: Iterable[ir.Argument]) -> Iterator[Edge]:
        """What a function of the C library reads."""
        for argument in arguments:
            yield from self.value(at, argument.value)
            for target in self.memory.targets(at.function, argument.value):
                yield from (
                    Edge(Stored(c, by_name=True), _LIMITED, "away")
                    for c in self.memory.whole(target)
                )

    def _load(self, at: Point, load: ir.Load, cost: int) -> Iterator[Edge]:
        cells, address = self.memory.targets(at.function, load.address), load.address
        base = ir.base_of(address)
        if load.volatile or isinstance(base, ir.Device):
            yield Edge(self._volatile(at.function, load, cells), cost)
            return
        for cell in cells:
            if isinstance(base, ir.Address):
                yield from self._read(at, cell, cost)
            else:
                yield Edge(Stored(cell, by_name=True), cost, "away")
        while isinstance(address, ir.Offset):
            yield from self.value(at, address.index, cost + _SELECTING)
            address = address.pointer
        yield from self.value(at, base, cost)

    def _volatile(self, function: str, load: ir.Load, cells: list[Cell]) -> Origin:
        """The members of one object, or the registers of one device, have one subject."""
        at, base = self.program.position(function, load.site), ir.base_of(load.address)
        if isinstance(base, ir.Device):
            name = f"the device at {base.address:#x}"
            return Origin("volatile", name, at, name, type=load.type)
        if cells and (name := self.memory.variable(cells[0])):
            return Origin("volatile", cells[0].function + cells[0].name, at, name, type=load.type)
        name = f"volatile memory in {bare(function)}"
        return Origin("volatile", function, at, name, type=load.type)

    def _bounded(self, function: str, cell: Cell) -> bool:
        leaf, bounds = self.memory.leaf(cell), self._bounds.get(function)
        return bool(leaf and bounds and _is_bounded(bounds.get(self.memory.label(cell)), leaf.type))

    def _read(self, at: Point, cell: Cell, cost: int) -> Iterator[Edge]:
        """Of a variable by its name."""
        cost += BOUNDED * self._bounded(at.function, cell)
        if not cell.function:
            yield Edge(Stored(cell, by_name=True), cost, "away")
            return
        yield from self._reaching(at, cell, cost)
        if cell in self.memory.indirect:
            yield Edge(Stored(cell, by_name=False), cost, "away")

    def _reaching(self, at: Point, cell: Cell, cost: int) -> Iterator[Edge]:
        for write in self.memory.wild.get(at[:2], ()):
            if write.point < at:
                yield Edge(write, cost)
        leaf = self.memory.leaf(cell)
        for write in reversed(self.memory.local.get((cell, at.block), ())):
            if write.point < at:
                yield Edge(write, cost)
                if write.source is None or not (leaf and leaf.dimensions):
                    return
        yield Edge(Entering(cell, at.block), cost)

    def _of_entering(self, cell: Cell, block: int) -> Iterator[Edge]:
        body = self.memory.bodies[cell.function]
        if block == 0 and cell.name in body.parameters:
            yield Edge(Formal(cell))
        for before in self.predecessors(cell.function).get(block, ()):
            at, end = self.end_of(cell.function, before), body.blocks[before].terminator
            limit = self._limit(cell, end.condition) if isinstance(end, ir.Branch) else None
            yield from self._reaching(at, cell, 0 if limit is None else _LIMITED)
            yield from () if limit is None else self.value(at, limit, _LIMITED)

    def _limit(self, cell: Cell, test: ir.Compare) -> ir.Expression | None:
        """What a test compares a local with, if that may bound it."""
        for side, other in ((test.left, test.right), (test.right, test.left)):
            side = _plain(side)
            if isinstance(side, ir.Read) and side.name == cell.name:
                to_zero = _plain(other) in (ir.IntConstant(0), ir.Null())
                return None if to_zero and test.op in ("==", "!=") else other
        return None

    def _of_write(self, write: Write) -> Iterator[Edge]:
        at, source = write.point, write.source
        if isinstance(source, Origin):
            yield Edge(source)
        elif isinstance(source, Computed):
            yield from self.computed(at, source.arguments)
        elif isinstance(source, Returned):
            for edge in self._result(source.cell):
                yield edge._replace(way="down") if edge.way == "within" else edge
            for formal, cost in self._summary(source.cell).items():
                yield from self.actual(at, source.call, formal, cost)
        elif isinstance(source, ir.Null):
            here = self.program.position(at.function, write.site)
            yield Edge(on_line("null", here, "the pointer that is set here"), _LAST_RESORT)
        elif source is not None:
            yield from self.value(at, source)

    def _result(self, cell: Cell) -> Iterator[Edge]:
        for number, block in enumerate(self.memory.bodies[cell.function].blocks):
            if isinstance(block.terminator, ir.Return):
                yield from self._read(self.end_of(cell.function, number), cell, 0)

    def _summary(self, result: Cell) -> dict[Cell, int]:
        """The parameters that a result is computed from. A recursive call has none."""
        if result not in self._formals:
            self._formals[result] = {}
            self._formals[result] = self.formals(self._result(result))
        return self._formals[result]

    def formals(self, starts: Iterable[Edge]) -> dict[Cell, int]:
        return {n.cell: cost for n, cost in self.nearby(starts).items() if isinstance(n, Formal)}

    def nearby(self, starts: Iterable[Edge]) -> dict[Node, int]:
        """The nearest nodes of the same call, and those just beyond it, with their distances."""
        turn = itertools.count()
        pending = sorted((edge.cost, next(turn), edge) for edge in starts)
        found: dict[Node, int] = {}
        while pending and len(found) < _LONGEST_WALK:
            cost, _, (node, _, way) = heapq.heappop(pending)
            if node not in found and way != "down":
                found[node] = cost
                for edge in (
                    self.edges(node) if way == "within" and type(node) is not Formal else ()
                ):
                    heapq.heappush(pending, (cost + edge.cost, next(turn), edge))
        return found

    def actual(self, at: Point, call: ir.Call, formal: Cell, cost: int) -> Iterator[Edge]:
        index = self.memory.bodies[formal.function].parameters.index(formal.name)
        leaf = self.memory.leaf(formal)
        if leaf and index < len(call.arguments):
            yield from self.value(at, passed(call.arguments[index], leaf), cost)

    def _of_formal(self, cell: Cell) -> Iterator[Edge]:
        function, leaf = cell.function, self.memory.leaf(cell)
        public = function in self._called_from_outside
        if public and leaf:
            at = self.program.position(function)
            part = self.memory.variable(cell) + leaf.path.replace("[]", "[0]")
            yield Edge(Origin("parameter", function, at, bare(function), part, leaf.type))
        for point, call in self.memory.callers.get(function, ()):
            yield from self.actual(point, call, cell, _LIMITED * public)

    def _of_stored(self, node: Stored) -> Iterator[Edge]:
        cell, memory = node.cell, self.memory
        yield from map(Edge, memory.indirect.get(cell, ()))
        if not node.by_name:
            return
        yield from map(Edge, memory.named.get(cell, ()))
        if not cell.function:
            yield from self._of_global(cell)
        elif cell.name in memory.bodies[cell.function].parameters:
            yield Edge(Formal(cell))

    def _of_global(self, cell: Cell) -> Iterator[Edge]:
        """What a global holds that no write of the program gave it."""
        program, leaf = self.program, self.memory.leaf(cell)
        variable, at = program.variables.get(cell.name), program.symbols.declared_at.get(cell.name)
        if variable is None or at is None or leaf is None:
            return
        name = self.memory.variable(cell)
        shared = not (program.entries or variable.private or variable.constant)
        if shared or program.symbols.globals[cell.name].initial is None:
            yield Edge(Origin("variable", cell.name, at, name, "public" * shared, leaf.type))
        if isinstance(leaf.type, Pointer):
            yield Edge(Origin("null", cell.name, at, self.memory.label(cell)), _LAST_RESORT)
        if variable.constant:
            return
        if variable.escaped and self._outside:
            yield Edge(self._outside._replace(part=name, type=leaf.type))
        yield from (Edge(origin, _LIMITED) for origin in self._unmodelled.get(cell.name, ()))

    @functools.cached_property
    def _unmodelled(self) -> dict[str, list[Origin]]:
        """For each global, the first construct of each function that may have written it unseen."""
        found: dict[str, list[Origin]] = {}
        for function, origin in self.memory.unmodelled.items():
            for name in self.program.functions[function].facts.written:
                found.setdefault(name, []).append(origin)
        return found

    def feedback(self, cycle: Iterable[Node]) -> Origin | None:
        """The variable that a cycle of dependences computes from its own earlier value."""
        writes = [node for node in cycle if isinstance(node, Write)]
        if not any(map(_grows, writes)):
            return None
        named = []
        for write in writes:
            assert write.address is not None
            function = write.point.function
            for cell in self.memory.targets(function, write.address)[:1]:
                if label := self.memory.label(cell):
                    at = self.program.position(function, write.site)
                    subject = f"{cell.function}{cell.name}{label}"
                    origin = Origin("feedback", subject, at, label, type=write.type)
                    named.append((bool(cell.function), not _grows(write), in_order(at), origin))
        return min(named, key=lambda each: each[:3])[3] if named else None


def _grows(write: Write) -> bool:
    source = write.source
    if source is None or isinstance(source, Origin) or isinstance(write.type, Pointer):
        return False
    if isinstance(source, Returned | Computed):
        return write.type is not None
    value = _plain(source)
    return isinstance(value, ir.Binary) and value.op not in ("|", "^", *_LIMITING)
