"""Answers the base analysis' questions about objects and functions from the linked program."""

from __future__ import annotations

from typing import Any

from modular.build.link.function_facts import is_global
from modular.build.link.program import Program
from modular.check.base.geometry import Geometry
from modular.check.base.protocol import (
    AccessOf,
    Callee,
    CalleeOf,
    Cell,
    CellOf,
    Constant,
    ConstantOf,
    Parameter,
    Query,
    Reach,
    Shape,
    ShapeOf,
    SpanOf,
    TargetsOf,
    scalar_of,
)
from modular.check.base.values import STACK, Value, on_stack
from modular.ir import instructions as ir
from modular.models.memory.access_paths import global_label
from summaries.context import FOREIGN


def stack_object(program: Program, name: str) -> tuple[ir.Local, bool]:
    """The local that has this name on the stack, and whether outside code can reach it."""
    function, _, label = name[1:].rpartition(STACK)
    return program.function(function).locals[label], label in program.escaped_locals(function)


class _Object:
    """One that is `fixed` keeps its initial values. A `read_only` one must not be written."""

    def __init__(self, program: Program, name: str) -> None:
        if name.startswith(STACK):
            local, escaped = stack_object(program, name)
            self.geometry = Geometry(name, local.layout, None)
            self.fixed, self.read_only = False, local.constant
            self.reach = Reach.ESCAPED if escaped else Reach.ADDRESSED
            self.reach = Reach.CONSTANT if local.constant else self.reach
            return
        variable = program.variable(name)
        self.geometry = Geometry(
            name, variable.layout, program.initial(name), not variable.incomplete
        )
        self.fixed = self.read_only = variable.constant
        hidden = Reach.ADDRESSED if variable.addressed else Reach.EVERYTHING
        self.reach = Reach.CONSTANT if self.fixed else Reach.ESCAPED if variable.escaped else hidden


class Answers:
    """Raises `LookupError` for an object or a function that the program does not have."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._objects: dict[str, _Object] = {}
        self._known: dict[Query, Any] = {}

    def __getitem__(self, query: Query) -> Any:
        try:
            return self._known[query]
        except KeyError:
            found = self._known[query] = self._answer(query)
            return found

    def initial(self, cell: str) -> Value:
        return self._holder(cell).geometry.initial(cell)

    def locate(self, cell: str) -> tuple[str, list[int], int | None]:
        """Its object, the numbers of the leaves that it is, and its offset if it is one scalar."""
        geometry = self._holder(cell).geometry
        member, offset = geometry.cells[cell]
        return member.lane.object, member.leaves, offset

    def _object(self, name: str) -> _Object:
        if name not in self._objects:
            self._objects[name] = _Object(self._program, name)
        return self._objects[name]

    def _holder(self, cell: str) -> _Object:
        """A file's name may have the separator in it too."""
        name = cell
        while name:
            name = name.rpartition("|")[0]
            is_local = name.startswith(STACK) and "|" not in name.rpartition(STACK)[2]
            if is_local or name in self._program.variables:
                return self._object(name)
        raise LookupError(cell)

    def _answer(self, query: Query) -> object:
        program = self._program
        match query:
            case AccessOf(name, terms, type):
                found = self._object(name)
                return found.geometry.access(terms, type, found.read_only, found.fixed)
            case SpanOf(name, offsets, sizes):
                found = self._object(name)
                return found.geometry.span(offsets, sizes, found.read_only, found.fixed)
            case CellOf(cell):
                found = self._holder(cell)
                return Cell(found.geometry.cells[cell][0].lane.type, found.reach)
            case ShapeOf(name):
                found = self._object(name)
                literal = found.fixed and not global_label(name)
                return Shape(found.geometry.size, found.read_only, literal)
            case ConstantOf(name):
                fixed = is_global(name) and self._object(name).fixed
                return Constant(program.variable(name), program.initial(name)) if fixed else None
            case CalleeOf(caller, function):
                return self._callee(caller, function) if function in program.functions else None
            case TargetsOf(function, site):
                calls = (c for c in program.functions[function].facts.calls if c.site == site)
                targets = {t for call in calls for t in program.flows.targets(function, call)}
                return tuple(sorted(targets - {FOREIGN}))

    def _callee(self, caller: str, function: str) -> Callee:
        program = self._program
        facts = program.functions[function].facts
        parameters = tuple(
            Parameter(on_stack(function, name), layout.size, scalar_of(layout))
            for name, layout in facts.parameters
        )
        leaves = facts.result.leaves if facts.result else None
        result = None if leaves is None else tuple((n.offset, n.type, n.dimensions) for n in leaves)
        recursive = caller in program.flows.cycles.get(function, ())
        signature = program.signature(function) if recursive else None
        writes = signature.writes if signature else ()
        return Callee(parameters, result, function in program.stored, recursive, writes)
