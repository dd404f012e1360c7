"""The values that decide a check, found from its place and its kind."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from modular.build.causes.dependence import Dependence, Edge
from modular.build.causes.memory import Point
from modular.build.causes.origins import Origin
from modular.build.link import call_graph
from modular.build.link.function_facts import bare
from modular.ir import instructions as ir
from modular.ir.cfg import control_flow, parts, successors
from modular.results import Frame
from summaries.types import Pointer

_OF_POINTERS = ("null", "index")
_MOST_COPIES = 8


class Operands:
    def __init__(self, graph: Dependence) -> None:
        self._graph, self._memory, self._program = graph, graph.memory, graph.program
        self._ids: dict[str, list[str]] = {}
        for name in self._memory.bodies:
            self._ids.setdefault(bare(name), []).append(name)
        self._places = functools.cache(self._find_places)
        self._flow = functools.cache(lambda name: control_flow(self._memory.bodies[name]))

    def _find_places(self, name: str) -> dict[ir.Position, list[tuple[Point, object]]]:
        """Of all functions of one name: static ones of several files, or a header's copies."""
        found: dict[ir.Position, list[tuple[Point, object]]] = {}
        copies: dict[ir.Position, list[str]] = {}
        for function in self._ids.get(name, ()):
            copies.setdefault(self._program.position(function), []).append(function)
        for function in (f for each in copies.values() for f in each[:_MOST_COPIES]):
            for number, block in enumerate(self._memory.bodies[function].blocks):
                for index, step in enumerate((*block.instructions, block.terminator)):
                    for part in parts(step):
                        if site := getattr(part, "site", 0):
                            at = self._program.position(function, site)
                            found.setdefault(at, []).append((Point(function, number, index), part))
        return found

    def at(self, frame: Frame) -> list[tuple[Point, object]]:
        """The instructions and expressions at a frame's position."""
        return self._places(frame.function).get(frame.position, []) if frame.position else []

    def calls(self, frame: Frame) -> list[tuple[Point, ir.Call]]:
        return [(point, part) for point, part in self.at(frame) if isinstance(part, ir.Call)]

    def of(self, frame: Frame, kind: str) -> list[Edge]:
        """A moved pointer has no site of its own, so its check looks to the whole instruction."""
        found = self.at(frame)
        edges = list(self._of_parts(found, kind, frame))
        if edges or kind not in _OF_POINTERS:
            return edges
        for point in dict.fromkeys(point for point, _ in found):
            block = self._memory.bodies[point.function].blocks[point.block]
            for part in parts((*block.instructions, block.terminator)[point.step]):
                if isinstance(part, ir.Offset):
                    edges += self._of_pointer(point, part, kind, frame)
        return edges

    def _of_parts(
        self, found: list[tuple[Point, object]], kind: str, frame: Frame
    ) -> Iterator[Edge]:
        for point, part in found:
            if isinstance(part, ir.Call):
                yield from self._of_call(point, part, kind)
            elif isinstance(part, ir.Fail):
                yield from self._tests_before(point)
            elif isinstance(part, ir.Iterate):
                yield from self._exits(point)
            elif kind in _OF_POINTERS:
                for pointer in _accessed(part):
                    yield from self._of_pointer(point, pointer, kind, frame)
            else:
                for operand in _operands(part, kind):
                    yield from self._graph.value(point, operand)

    def _of_call(self, point: Point, call: ir.Call, kind: str) -> Iterator[Edge]:
        yield from self._graph.value(point, call.callee)
        if kind != "null":
            yield from self._graph.computed(point, call.arguments)
        for argument in call.arguments if kind == "null" else ():
            if isinstance(argument.type, Pointer):
                yield from self._graph.value(point, ir.base_of(argument.value))

    def _of_pointer(
        self, at: Point, value: ir.Expression, kind: str, frame: Frame
    ) -> Iterator[Edge]:
        """At an access, an index counts as much as the pointer does."""
        while isinstance(value, ir.Offset):
            yield from self._graph.value(at, value.index) if kind == "index" else ()
            value = value.pointer
        if isinstance(value, ir.Device) and frame.position:
            name = f"the address {value.address:#x}"
            yield Edge(Origin("pointer", name, frame.position, name))
        yield from self._graph.value(at, value)

    def _test(self, function: str, block: int) -> Iterator[Edge]:
        end = self._memory.bodies[function].blocks[block].terminator
        for side in (end.condition.left, end.condition.right) if isinstance(end, ir.Branch) else ():
            yield from self._graph.value(self._graph.end_of(function, block), side)

    def _tests_before(self, point: Point) -> Iterator[Edge]:
        """The last test on each way to a failure."""
        blocks = self._memory.bodies[point.function].blocks
        pending, seen = [point.block], {point.block}
        while pending:
            for before in self._graph.predecessors(point.function).get(pending.pop(), ()):
                if before not in seen:
                    seen.add(before)
                    yield from self._test(point.function, before)
                    pending += [before] if isinstance(blocks[before].terminator, ir.Jump) else []

    def _loop(self, point: Point) -> frozenset[int]:
        loop = self._flow(point.function).innermost.get(point.block)
        return loop.blocks if loop else frozenset()

    def _exits(self, point: Point) -> Iterator[Edge]:
        blocks, inside = self._memory.bodies[point.function].blocks, self._loop(point)
        for block in sorted(inside):
            if not inside.issuperset(successors(blocks[block])):
                yield from self._test(point.function, block)

    def repeated(self, frame: Frame) -> set[ir.Position]:
        """The places in the loop at a frame's position, and in the functions that it calls."""
        loops = [point for point, part in self.at(frame) if isinstance(part, ir.Iterate)]
        inside = {(point.function, block) for point in loops for block in self._loop(point)}
        places, callees = set(), []
        for at, found in self._places(frame.function).items():
            for point, part in found:
                if point[:2] in inside:
                    places.add(at)
                    if isinstance(part, ir.Call):
                        callees += self._memory.callees(point.function, part)
        below = call_graph.reach(self._program.flows.calls, callees) & self._memory.bodies.keys()
        return places.union(*(self._program.functions[name].source.sites for name in below))


def _accessed(part: object) -> tuple[ir.Expression, ...]:
    match part:
        case ir.Load(address=address) | ir.Store(address=address):
            return (address,)
        case ir.Subscript(index):
            return (index,)
        case ir.Copy(_, left, right) | ir.Difference(_, left, right):
            return left, right
        case ir.Clobber(address, size):
            return tuple(filter(None, (address, size)))
    return ()


def _operands(part: object, kind: str) -> tuple[ir.Expression, ...]:
    match part:
        case ir.Load(address=address) if kind == "uninitialized":
            return (ir.base_of(address),)
        case ir.Assign(value=value) | ir.Store(value=value) if kind == "limit":
            return (value,)
        case ir.Binary(left=left, right=right) | ir.Difference(left=left, right=right):
            return (right,) if kind == "division" else (left, right)
        case ir.Unary(operand=operand) | ir.Cast(operand=operand):
            return (operand,)
    return ()
