"""Every write and call of the reached code, and the cells that each may touch.

Pointers are followed by inclusion (Andersen), member by member. The elements of an array share
their cells. The sets are cut off, so they may be too small: no proof may use them.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from modular.build.causes.origins import Origin, on_line
from modular.build.link.function_facts import bare, is_global
from modular.build.link.program import Program
from modular.ir import instructions as ir
from modular.models.memory.access_paths import global_label, label_of
from summaries.context import FOREIGN
from summaries.types import Layout, Leaf, Pointer, Scalar

_MOST_TARGETS = 32
_MOST_PASSES = 12
_FILLING = (
    "memcpy",
    "memmove",
    "memset",
    "strcpy",
    "strncpy",
    "strcat",
    "strncat",
    "sprintf",
    "snprintf",
)


class Cell(NamedTuple):
    """The scalars of one leaf of an object. `function` is empty for a global."""

    function: str
    name: str
    offset: int = 0


class Point(NamedTuple):
    """Just before an instruction, or before the terminator."""

    function: str
    block: int
    step: int


class Returned(NamedTuple):
    """A cell of the result of a call, of a function that has a body."""

    call: ir.Call
    cell: Cell


class Computed(NamedTuple):
    """What a function of the C library makes of its arguments, and of what they point to."""

    arguments: tuple[ir.Argument, ...]


Source = ir.Expression | Returned | Computed | Origin | None
"""None is the start of a variable's life."""


@dataclass(eq=False, slots=True)
class Write:
    """With no `type`, it may write all of the object. With no `address`, it may write anything."""

    point: Point
    site: int
    address: ir.Expression | None
    type: Scalar | None
    source: Source


def member(address: ir.Expression, offset: int) -> ir.Expression:
    return ir.Offset(address, ir.IntConstant(offset), 1) if offset else address


def passed(argument: ir.Argument, leaf: Leaf) -> ir.Expression:
    """The value that one leaf of a parameter gets."""
    if argument.layout is None:
        return argument.value
    return ir.Load(leaf.type, member(argument.value, leaf.offset), 0)


class _Leaves:
    """Finds the leaf that holds a byte. Of those of a union, an array comes first."""

    def __init__(self, layout: Layout) -> None:
        self.all = layout.leaves
        self._arrays = [leaf for leaf in self.all if leaf.dimensions]
        self._starts = {leaf.offset: leaf for leaf in reversed(self.all)}

    def at(self, offset: int) -> Leaf | None:
        for leaf in self._arrays:
            rest = offset - leaf.offset
            for count, stride in leaf.dimensions if rest >= 0 else ():
                rest -= min(rest // max(stride, 1), count - 1) * stride
            if 0 <= rest < leaf.type.size:
                return leaf
        return self._starts.get(offset) or next(iter(self.all), None)


class Memory:
    """`named` are the writes to a cell by its name, and `indirect` those through a pointer.

    `local` has the former again, for each block and local. `wild` are those that may write
    anything, by block, and `unmodelled` has the first of each function. `outside` are the places
    where code runs that may write what has escaped.
    """

    def __init__(self, program: Program, functions: list[str]) -> None:
        self.program = program
        self.bodies = {name: program.function(name) for name in functions}
        self.callers: dict[str, list[tuple[Point, ir.Call]]] = defaultdict(list)
        self.outside: list[Origin] = []
        self.named: dict[Cell, list[Write]] = defaultdict(list)
        self.indirect: dict[Cell, list[Write]] = defaultdict(list)
        self.local: dict[tuple[Cell, int], list[Write]] = defaultdict(list)
        self.wild: dict[tuple[str, int], list[Write]] = defaultdict(list)
        self.unmodelled: dict[str, Origin] = {}
        self._points_to: dict[Cell, dict[Cell, None]] = defaultdict(dict)
        self._leaves = functools.cache(self._find_leaves)
        self.leaf = functools.cache(self._find_leaf)
        writes = [
            write
            for name, body in self.bodies.items()
            for number, block in enumerate(body.blocks)
            for index, step in enumerate(block.instructions)
            for write in self._writes(Point(name, number, index), step)
        ]
        self._follow_pointers(writes)
        for write in writes:
            self._file(write)

    def _find_leaves(self, function: str, name: str) -> _Leaves:
        found = self.bodies[function].locals.get(name) if function else None
        declared = found or self.program.variables.get(name)
        return _Leaves(declared.layout if declared else Layout(0, ()))

    def _find_leaf(self, cell: Cell) -> Leaf | None:
        return self._leaves(cell.function, cell.name).at(cell.offset)

    def cell(self, function: str, name: str, offset: int = 0) -> Cell:
        owner = "" if is_global(name) else function
        leaf = self.leaf(Cell(owner, name, offset))
        return Cell(owner, name, leaf.offset if leaf else 0)

    def whole(self, cell: Cell) -> list[Cell]:
        """All the cells of its object."""
        leaves = self._leaves(cell.function, cell.name).all
        return list(dict.fromkeys(self.cell(cell.function, cell.name, n.offset) for n in leaves))

    def variable(self, cell: Cell) -> str:
        """The object's name in the source; empty for a temporary."""
        if not cell.function:
            return global_label(cell.name)
        local = self.bodies[cell.function].locals.get(cell.name)
        return local.label if local else ""

    def label(self, cell: Cell) -> str:
        """As a function's bounds name it."""
        variable, leaf = self.variable(cell), self.leaf(cell)
        return label_of(variable, leaf.path) if variable and leaf else variable

    def targets(self, function: str, pointer: ir.Expression) -> list[Cell]:
        match pointer:
            case ir.Address(name):
                return [self.cell(function, name)]
            case ir.Offset(inner, index, scale):
                index = index.index if isinstance(index, ir.Subscript) else index
                found = self.targets(function, inner)
                if not isinstance(index, ir.IntConstant):
                    return found
                return [
                    self.cell(c.function, c.name, c.offset + index.value * scale) for c in found
                ]
            case ir.Read(name):
                return list(self._points_to.get(Cell(function, name), ()))
            case ir.Load(address=address):
                held = (self._points_to.get(c, ()) for c in self.targets(function, address))
                return list(dict.fromkeys(cell for each in held for cell in each))
        return []

    def callees(self, function: str, call: ir.Call) -> list[str]:
        if isinstance(call.callee, ir.FunctionAddress):
            return [call.callee.name]
        calls = self.program.functions[function].facts.calls
        found = (self.program.flows.targets(function, c) for c in calls if c.site == call.site)
        return sorted({name for names in found for name in names})

    def _writes(self, point: Point, step: ir.Instruction) -> Iterator[Write]:
        function = point.function
        match step:
            case ir.Assign(name, value, site):
                yield Write(point, site, ir.Address(name), self._type(function, name), value)
            case ir.Store(kind, address, value, site):
                yield Write(point, site, address, kind, value)
            case ir.Copy(layout, target, source, site):
                for leaf in layout.leaves:
                    value = ir.Load(leaf.type, member(source, leaf.offset), site, leaf.volatile)
                    yield Write(point, site, member(target, leaf.offset), leaf.type, value)
            case ir.Declare(name):
                yield Write(point, 0, ir.Address(name), None, None)
            case ir.Havoc(name, site, supplier):
                origin = self._chosen(function, site, supplier, self._type(function, name))
                yield Write(point, site, ir.Address(name), None, origin)
            case ir.Clobber(None, _, site):
                contract = self.bodies[function].origin == "contract"
                at = self.program.position(function, site)
                self.outside.append(Origin("overwritten", "", at, bare(function) * contract))
            case ir.Clobber(address, _, site):
                yield Write(point, site, address, None, self._chosen(function, site, "", None))
            case ir.Unsupported(site, what):
                at = self.program.position(function, site)
                yield Write(point, site, None, None, Origin("unsupported", what, at, what))
            case ir.Call():
                for callee in self.callees(function, step):
                    yield from self._call(point, step, callee)

    def _type(self, function: str, name: str) -> Scalar | None:
        leaves = self.bodies[function].locals[name].layout.leaves
        return leaves[0].type if leaves else None

    def _chosen(self, function: str, site: int, supplier: str, type: Scalar | None) -> Origin:
        if self.bodies[function].origin == "contract":
            at = self.program.position(function)
            return Origin("contract", function, at, bare(function), type=type)
        return on_line("input", self.program.position(function, site), supplier, type)

    def _call(self, point: Point, call: ir.Call, callee: str) -> Iterator[Write]:
        function, site = point.function, call.site
        result = ir.Address(call.result) if call.result else None
        leaves = self.bodies[function].locals[call.result].layout.leaves if call.result else ()
        if callee in self.bodies:
            self.callers[callee].append((point, call))
            for leaf in leaves if ir.RESULT in self.bodies[callee].locals else ():
                assert result is not None
                returned = Returned(call, self.cell(callee, ir.RESULT, leaf.offset))
                yield Write(point, site, member(result, leaf.offset), leaf.type, returned)
            return
        at, name = self.program.position(function, site), bare(callee)
        type = leaves[0].type if leaves else None
        written = [a.value for a in call.arguments if isinstance(a.type, Pointer)]
        source: Computed | Origin = Computed(call.arguments)
        if callee in self.program.stored:
            source = Origin("contract", callee, at, name, "summary", type)
        elif callee == FOREIGN:
            source = on_line("pointer", at, "the function pointer called here", type)
            self.outside.append(Origin("overwritten", "", at))
        elif self.program.flows.resolved(callee) == FOREIGN:
            source = Origin("function", callee, at, name, type=type)
            self.outside.append(Origin("overwritten", "", at, name))
        elif self._reads_input(callee):
            source, written = on_line("input", at, name, type), written[:1]
        elif name.startswith("strto"):
            written = written[1:]
        else:
            written = written[: name in _FILLING]
        if result is not None:
            yield Write(point, site, result, type if len(leaves) == 1 else None, source)
        if isinstance(source, Origin) and source.kind == "function":
            source = source._replace(part="argument", type=None)
        yield from (Write(point, site, address, None, source) for address in written)

    def _reads_input(self, callee: str) -> bool:
        """Whether a model of the C library makes values up, as `rand` and `fgets` do."""
        if callee not in self.program.functions:
            return False
        model = self.program.function(callee)
        steps = (step for block in model.blocks for step in block.instructions)
        return not model.parameters or any(isinstance(step, ir.Clobber) for step in steps)

    def _assignments(
        self, writes: list[Write]
    ) -> Iterator[tuple[str, ir.Expression, str, ir.Expression]]:
        """Each address that gets a pointer and that pointer, with the function of each."""
        for callee, calls in self.callers.items():
            body = self.bodies[callee]
            for point, call in calls:
                for name, argument in zip(body.parameters, call.arguments, strict=False):
                    for leaf in body.locals[name].layout.leaves:
                        if isinstance(leaf.type, Pointer):
                            target = member(ir.Address(name), leaf.offset)
                            yield callee, target, point.function, passed(argument, leaf)
        for write in writes:
            function, source = write.point.function, write.source
            if write.address is None or not isinstance(write.type, Pointer):
                continue
            if isinstance(source, Returned):
                held = member(ir.Address(ir.RESULT), source.cell.offset)
                yield function, write.address, source.cell.function, ir.Load(write.type, held, 0)
            elif isinstance(source, Computed):
                yield from ((function, write.address, function, a.value) for a in source[0][:1])
            elif source is not None and not isinstance(source, Origin):
                yield function, write.address, function, source

    def _follow_pointers(self, writes: list[Write]) -> None:
        for name, variable in self.program.symbols.globals.items():
            for offset, kind, value in variable.initial or ():
                if isinstance(kind, Pointer):
                    self._include(self.cell("", name, offset), self.targets("", value))
        assignments = list(self._assignments(writes))
        for _ in range(_MOST_PASSES):
            grown = False
            for function, address, other, pointer in assignments:
                if found := self.targets(other, pointer):
                    for cell in self.targets(function, address):
                        grown |= self._include(cell, found)
            if not grown:
                break

    def _include(self, cell: Cell, targets: list[Cell]) -> bool:
        held = self._points_to[cell]
        before = len(held)
        held.update(dict.fromkeys(targets[:_MOST_TARGETS] if before < _MOST_TARGETS else ()))
        return len(held) > before

    def _file(self, write: Write) -> None:
        function, block, _ = write.point
        if write.address is None:
            assert isinstance(write.source, Origin)
            self.wild[function, block].append(write)
            self.unmodelled.setdefault(function, write.source)
            return
        cells = self.targets(function, write.address)
        if write.type is None:
            cells = list(dict.fromkeys(each for cell in cells for each in self.whole(cell)))
        by_name = isinstance(ir.base_of(write.address), ir.Address)
        for cell in cells:
            (self.named if by_name else self.indirect)[cell].append(write)
            if by_name and cell.function:
                self.local[cell, block].append(write)
