"""What the base analysis of one function is handed, what it may ask, and what it gives back.

Memory is cut into *cells*: one for each member of an object, and for each element of a short array.
A cell is named after its object and its member, so a new member changes no other cell.
"""

from __future__ import annotations

from enum import IntEnum
from itertools import accumulate
from typing import Literal, Protocol, TypeVar

from modular.check.base.values import Content, Ints, Value
from modular.check.core.function_result import Loop
from modular.ir import instructions as ir
from modular.models.inputs.environment import Initialiser, Variable
from summaries.summary import Kind
from summaries.types import Layout, Record, Scalar, Variant

Cells = tuple[tuple[str, Content], ...]
ANY_CELL = "*"
Terms = tuple[Ints, ...]
"""Byte offsets as a sum, which keeps the rows of an array apart from its columns."""


class Reach(IntEnum):
    """How far a write of unknown place goes. It hits each cell whose own reach is no greater."""

    NOTHING = 0
    ESCAPED = 1
    ADDRESSED = 2
    EVERYTHING = 3
    CONSTANT = 4


class Cell(Record, frozen=True, array_like=True):
    type: Scalar
    reach: Reach


class Access(Record, frozen=True):
    """A scalar access to one object. `offsets` covers those that are in it; None if none is.

    `cells` have its type, but perhaps for the sign. If it is `exact`, it is always just one of
    their scalars and, if `strong` too, the only one. It overlaps the `others` in some other way,
    and always spans the `covered` among them. A constant object has a `value` and no cells.
    """

    inside: bool
    offsets: Ints | None = None
    cells: tuple[str, ...] = ()
    others: tuple[str, ...] = ()
    covered: tuple[str, ...] = ()
    exact: bool = False
    strong: bool = False
    recast: bool = False
    padding: bool = False
    volatile: bool = False
    read_only: bool = False
    value: Value | None = None


class Piece(Record, frozen=True, array_like=True):
    """A cell that a block of bytes overlaps, and is `strong` if the block always spans it.

    The scalars that it overlaps lie wholly in it, at the offsets `terms` from its start. With no
    terms, that is not known.
    """

    cell: str
    type: Scalar
    terms: Terms | None
    strong: bool


class Span(Record, frozen=True):
    """A block of bytes in one object. It is `possible` if it may lie inside."""

    inside: bool
    possible: bool
    pieces: tuple[Piece, ...] = ()
    read_only: bool = False


def scalar_of(layout: Layout) -> Scalar | None:
    """None for a struct, a union or an array."""
    return layout.leaves[0].type if len(layout.leaves) == 1 and not layout.leaves[0].path else None


class Parameter(Record, frozen=True, array_like=True):
    """A struct has no `type`, and is passed as the cells of its `object`."""

    object: str
    size: int
    type: Scalar | None


class Callee(Record, frozen=True):
    """One that is `recursive` is in the caller's cycle, and may write the globals in `writes`."""

    parameters: tuple[Parameter, ...]
    result: tuple[tuple[int, Scalar, tuple[tuple[int, int], ...]], ...] | None
    stored: bool = False
    recursive: bool = False
    writes: tuple[str, ...] = ()


class Shape(Record, frozen=True):
    """An object's size, if it is known. A `literal` may share its bytes with another."""

    size: int | None
    read_only: bool = False
    literal: bool = False


class Constant(Record, frozen=True):
    variable: Variable
    initial: Initialiser | None


class _Query(Variant, frozen=True, array_like=True):
    """A question whose answer is fixed once the program is linked."""


class AccessOf(_Query, frozen=True):
    object: str
    terms: Terms
    type: Scalar


class SpanOf(_Query, frozen=True):
    """With no sizes, all of the object."""

    object: str
    offsets: Ints
    sizes: Ints | None


class CellOf(_Query, frozen=True):
    cell: str


class ShapeOf(_Query, frozen=True):
    object: str


class ConstantOf(_Query, frozen=True):
    object: str


class CalleeOf(_Query, frozen=True):
    caller: str
    function: str


class TargetsOf(_Query, frozen=True):
    """The functions that a call through a pointer may reach, by the pointer analysis."""

    function: str
    site: int


Query = AccessOf | SpanOf | CellOf | ShapeOf | ConstantOf | CalleeOf | TargetsOf
T = TypeVar("T")


class Context(Record, frozen=True, cache_hash=True):
    """The arguments of a call, None for a struct, and the cells that the caller passes, in order.

    A `root` is called with anything: as an `entry`, from `outside`, or in a `recursion`.
    """

    arguments: tuple[Value | None, ...] = ()
    cells: Cells = ()
    root: Literal["", "entry", "outside", "recursion"] = ""


class Summary(Record, frozen=True):
    """All that a caller sees of a function.

    It `reads` cells that it may not have been passed: the caller must show their invariants. If it
    `returns`, memory is lost as far as it `clobbers`; the `shared` cells may have, and the `killed`
    ones have, new values that their invariants cover; and then the `outputs` are written.
    """

    returns: bool = False
    result: Content | None = None
    reads: frozenset[str] = frozenset()
    clobbers: Reach = Reach.NOTHING
    shared: frozenset[str] = frozenset()
    killed: frozenset[str] = frozenset()
    outputs: Cells = ()


class Alarm(Record, frozen=True):
    """A check that may fail. With no `reason` it is not shown unless a refinement fails it too."""

    site: int
    kind: Kind
    reason: str = ""
    known: str = ""


class Call(Record, frozen=True, array_like=True):
    site: int
    function: str
    context: Context


def first_steps(function: ir.Function) -> list[int]:
    """The number of each block's first step, and last the count of all. A terminator is a step."""
    return list(accumulate((len(block.instructions) + 1 for block in function.blocks), initial=0))


class Outcome(Record, frozen=True):
    """One function under one context.

    The invariants of shared state must cover what it has `published`. It has `stored` values in
    globals, if only for a moment. `thresholds` are hints for widening. It `stays` if it may exit or
    enter an endless loop, and was `discarded` at the assumptions listed there.

    `uses` has for each cell the steps n that read it, and ~n for those that write it, but for what
    their callees do. A read of unknown place is one of `ANY_CELL`, and a write one of its reach.

    To copy what is unset is no fault, but a later read is. A function `unsets` if it may so leave
    something unset for its caller, and `strays` if it loses track of what may be unset.
    """

    summary: Summary
    alarms: tuple[Alarm, ...] = ()
    calls: tuple[Call, ...] = ()
    published: Cells = ()
    stored: Cells = ()
    clobbers: Reach = Reach.NOTHING
    thresholds: tuple[tuple[str, tuple[int | float, ...]], ...] = ()
    loops: tuple[Loop, ...] = ()
    bounds: Cells = ()
    live: tuple[int, ...] = ()
    assumptions: tuple[tuple[int, str], ...] = ()
    externals: tuple[tuple[int, str], ...] = ()
    stays: bool = False
    discarded: tuple[int, ...] = ()
    work: int = 0
    uses: tuple[tuple[str, tuple[int, ...]], ...] = ()
    unsets: bool = False
    strays: bool = False


class Environment(Protocol):
    """The one door to the rest of the program."""

    def ask(self, query: Query, answer: type[T]) -> T:
        """`answer` is the type of what is asked for."""

    def invariant(self, cell: str) -> Content:
        """Covers every value that is published."""

    def footprint(self, function: str, targets: tuple[str, ...]) -> frozenset[str]:
        """A hint of the cells that it reads when its arguments point to these."""

    def summary(self, function: str, context: Context) -> Summary: ...
