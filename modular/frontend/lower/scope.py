"""The state that lowering keeps for a unit, and for the function at hand."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from modular.frontend.lower.bindings import NOTHING, Clause, Place, Scope, Symbol, Value
from modular.frontend.lower.cfg_builder import Builder, Draft, Snapshot
from modular.frontend.syntax.gnu import Attribute
from modular.frontend.syntax.parser import Node
from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.types.ctype import VOID, CType, Integer, ScalarType, Types, Void, innermost
from modular.frontend.types.layout import MAX_LEAVES, Layouts, TooManyLeavesError
from modular.ir import instructions as ir
from summaries.types import Layout


@dataclass
class UnitState:
    """`linked` has the symbols with linkage, by their source names; `symbols` has them all."""

    name: str
    types: Types
    scope: Scope = field(default_factory=Scope)
    linked: dict[str, Symbol] = field(default_factory=dict)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    literals: dict[str, tuple[ir.Global, Token]] = field(default_factory=dict)
    pragmas: list[tuple[str, Attribute]] = field(default_factory=list)
    notes: dict[ir.Note, None] = field(default_factory=dict)
    layouts: Layouts = field(default_factory=Layouts)

    def note(self, at: Token, text: str) -> None:
        self.notes[ir.Note(at.position, text)] = None

    def layout(self, ctype: CType, at: Token) -> Layout:
        try:
            return self.layouts.of(ctype)
        except TooManyLeavesError:
            raise fault(at, f"the type is over the limit of {MAX_LEAVES:,} members") from None


@dataclass(frozen=True)
class Point:
    """A block, the scope that it lies in, and how many locals were declared before it."""

    draft: Draft
    scope: Scope
    declared: int


@dataclass(frozen=True)
class Goto:
    origin: Point
    label: tuple[str, Scope | None]
    at: Token
    backward: bool


@dataclass
class Switch:
    type: Integer
    cases: list[tuple[int, int, Point, Token]] = field(default_factory=list)
    default: Point | None = None


@dataclass
class LoopFrame:
    """What a `loop assigns` allows the drafts from `start` to `end` to write.

    A region is an address and a size. `outer` are the locals from before the loop.
    """

    clause: Clause
    registers: set[str] = field(default_factory=set)
    regions: list[tuple[ir.Expression, ir.Expression]] = field(default_factory=list)
    outer: frozenset[str] = frozenset()
    start: int = 0
    end: int = 0


class Context(Builder):
    """`addressed` are the scalars that cannot be registers; `escaped` have a pointer to them.
    Those in `unset` are declared with no value. The `fleeting` ones hold a struct that is no
    lvalue, and end with the statement.

    With `constant`, C asks for a constant here. With `logic`, this is an annotation, and `old` has
    the values of its `\\old` terms.
    """

    def __init__(self, unit: UnitState, function: str = "", order: int = 0) -> None:
        super().__init__()
        self.unit = unit
        self.types = unit.types
        self.scope = unit.scope
        self.function = function
        self.order = order
        self.result: CType = VOID
        self.exit: Draft | None = None
        self.addressed: set[str] = set()
        self.escaped: set[str] = set()
        self.statics: set[str] = set()
        self.unset: set[str] = set()
        self.fleeting: list[str] = []
        self.constant = False
        self.logic = False
        self.old: dict[Node, Value] = {}
        self.nesting = 0
        self.breaks: list[Point] = []
        self.continues: list[Point] = []
        self.switches: list[Switch] = []
        self.labels: list[tuple[tuple[str, Scope | None], Point, Token]] = []
        self.gotos: list[Goto] = []
        self.jumps: list[tuple[Point, Point]] = []
        self.indirect: list[Point] = []
        self.loop_clauses: list[Clause] = []
        self.loop_frames: list[LoopFrame] = []

    def journals(self) -> tuple[list[Any], ...]:
        jumps = self.labels, self.gotos, self.jumps, self.indirect
        return (*super().journals(), *jumps, self.loop_frames, self.fleeting)

    @contextmanager
    def unevaluated(self) -> Iterator[None]:
        """Whatever is lowered inside is only typed, and leaves nothing behind."""
        snapshot = self.snapshot()
        try:
            yield
        finally:
            self.rollback(snapshot)

    @contextmanager
    def modes(self, constant: bool, logic: bool = False) -> Iterator[None]:
        saved = self.constant, self.logic, self.nesting
        self.constant, self.logic = constant, logic
        try:
            yield
        finally:
            self.constant, self.logic, self.nesting = saved

    @contextmanager
    def inside(self, scope: Scope) -> Iterator[None]:
        saved, self.scope = self.scope, scope
        try:
            yield
        finally:
            self.scope = saved

    @contextmanager
    def block(self) -> Iterator[None]:
        """A block of C, whose locals are released at its end."""
        scope = Scope(self.scope)
        with self.inside(scope):
            yield
        self.current.instructions += [ir.Release(name) for _, name in reversed(scope.locals)]

    def rollback(self, snapshot: Snapshot) -> None:
        super().rollback(snapshot)
        while self.scope.locals and self.scope.locals[-1][0] >= snapshot.locals:
            self.scope.locals.pop()

    def point(self, draft: Draft) -> Point:
        return Point(draft, self.scope, len(self.locals))

    def local(self, name: str, ctype: CType, at: Token, label: str = "") -> Place:
        """A new local, called `name` if no other is."""
        unique, count = name, 1
        while unique in self.locals:
            count += 1
            unique = f"{name}#{count}"
        register = isinstance(ctype, ScalarType) and not ctype.volatile
        register = register and unique not in self.addressed
        constant = innermost(ctype).const and not register
        self.locals[unique] = ir.Local(self.unit.layout(ctype, at), register, label, constant)
        return Place(ctype, ir.Address(unique), unique, register)

    def temporary(self, ctype: CType, at: Token, is_object: bool = False) -> Place:
        """Only one that `is_object` to the program, as a compound literal is, can be constant."""
        self.temporaries += 1
        place = self.local(f"%{self.temporaries}", ctype, at)
        if not is_object and self.locals[place.owner].constant:
            self.locals[place.owner] = replace(self.locals[place.owner], constant=False)
        return place

    def bind_lifetime(self, place: Place) -> None:
        """The newest local lives as long as the current block."""
        self.scope.locals.append((len(self.locals) - 1, place.owner))

    def static_name(self, name: str) -> str:
        prefix = "::".join(filter(None, (self.unit.name, self.function, name)))
        unique, count = prefix, 1
        while unique in self.statics:
            count += 1
            unique = f"{prefix}#{count}"
        self.statics.add(unique)
        return unique

    def unsupported(self, at: Token, what: str) -> None:
        self.emit(ir.Unsupported(self.site(at), what))

    def havoc(self, ctype: CType, at: Token, source: str = "") -> Value:
        """Any value of the type."""
        if isinstance(ctype, Void):
            return NOTHING
        place, site = self.temporary(ctype, at), self.site(at)
        if not place.register:
            self.emit(ir.Declare(place.owner))
        self.emit(ir.Havoc(place.owner, site, source))
        return Value(ctype, ir.Read(place.owner, site) if place.register else place.address)

    def unknown(self, ctype: CType, at: Token, what: str) -> Value:
        """The result of something that is not modelled."""
        self.unsupported(at, what)
        return self.havoc(ctype, at)
