"""The lowered form of C: control-flow graphs over pure, fully typed expressions.

Every conversion is explicit, and everything with an effect is an instruction. A `site` is an index
into the function's `Source.sites`; a check is a site and a kind. Positions are kept apart from the
`Function`, so that moving code changes no cache key.

Names: a local is unique in its function and has no `::`. An object or function with external
linkage is `::name`, one private to a file is `unit::name`, a static local is
`unit::function::name`, and a string literal is a constant global named after its contents.
"""

from __future__ import annotations

from typing import Literal

from summaries.types import Float, Int, Layout, Record, Scalar

RESULT = "\\result"


class IntConstant(Record, frozen=True, tag=True):
    value: int


class FloatConstant(Record, frozen=True, tag=True):
    """The stored value, already rounded: `p/q`, `p`, `inf`, `-inf` or `nan`."""

    value: str


class Null(Record, frozen=True, tag=True):
    pass


class Address(Record, frozen=True, tag=True):
    """The address of a global, or of a local that is not a register."""

    name: str


class FunctionAddress(Record, frozen=True, tag=True):
    name: str


class Device(Record, frozen=True, tag=True):
    """An integer constant, other than zero, cast to a pointer."""

    address: int


class Read(Record, frozen=True, tag=True):
    """The value of a register."""

    name: str
    site: int


class Load(Record, frozen=True, tag=True):
    """A read from memory. A volatile one is only ever the whole value of an `Assign`."""

    type: Scalar
    address: Expression
    site: int
    volatile: bool = False


class Offset(Record, frozen=True, tag=True):
    """`pointer + index * scale` bytes, in mathematical integers. A field has scale 1."""

    pointer: Expression
    index: Expression
    scale: int


class Subscript(Record, frozen=True, tag=True):
    """`index`, checked to be in `[0, length)`: it indexes something of a declared array type."""

    index: Expression
    length: int
    site: int


class Unary(Record, frozen=True, tag=True):
    op: Literal["-", "~"]
    type: Int | Float
    operand: Expression
    site: int


class Binary(Record, frozen=True, tag=True):
    """Both operands have `type`, but for a shift's count, which keeps its own promoted type."""

    op: Literal["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"]
    type: Int | Float
    left: Expression
    right: Expression
    site: int


class Compare(Record, frozen=True, tag=True):
    """1 or 0. Both operands have `type`."""

    op: Literal["<", "<=", ">", ">=", "==", "!="]
    type: Scalar
    left: Expression
    right: Expression


class Cast(Record, frozen=True, tag=True):
    """A conversion. One to `_Bool` is a `Compare`, and one between pointers is nothing at all."""

    type: Scalar
    source: Scalar
    operand: Expression
    site: int


class Difference(Record, frozen=True, tag=True):
    """`(left - right) / scale` for two pointers."""

    type: Int
    left: Expression
    right: Expression
    scale: int
    site: int


class Extent(Record, frozen=True, tag=True):
    """For contracts: how many valid bytes start at `pointer`; zero or less where none does."""

    pointer: Expression


Expression = (
    IntConstant
    | FloatConstant
    | Null
    | Address
    | FunctionAddress
    | Device
    | Read
    | Load
    | Offset
    | Subscript
    | Unary
    | Binary
    | Compare
    | Cast
    | Difference
    | Extent
)


class Declare(Record, frozen=True, tag=True):
    """A local's lifetime starts: it is unset or, with `zeroed`, all zero bits."""

    name: str
    zeroed: bool = False


class Release(Record, frozen=True, tag=True):
    """Control leaves the inner block of a local whose address was taken."""

    name: str


class Assign(Record, frozen=True, tag=True):
    """Sets a register."""

    name: str
    value: Expression
    site: int


class Store(Record, frozen=True, tag=True):
    """A write to memory. `value` is already converted to `type`, a bit-field's width included."""

    type: Scalar
    address: Expression
    value: Expression
    site: int
    volatile: bool = False


class Copy(Record, frozen=True, tag=True):
    """Assigns a whole struct, union or array. Its unset parts stay unset, which is no fault."""

    layout: Layout
    target: Expression
    source: Expression
    site: int


class Havoc(Record, frozen=True, tag=True):
    """Gives a local any value of its type. `source` names the function that supplies it, if any."""

    name: str
    site: int
    source: str = ""


class Clobber(Record, frozen=True, tag=True):
    """Gives any values to `size` bytes at `address`.

    With no address: to everything that code outside the program can reach.
    """

    address: Expression | None
    size: Expression | None
    site: int


class Argument(Record, frozen=True):
    """A scalar and its type or, for a struct passed by value, its address and its layout."""

    value: Expression
    type: Scalar | None = None
    layout: Layout | None = None


class Call(Record, frozen=True, tag=True):
    """`result` is a temporary of the declared return type, or None if the value is not used."""

    callee: Expression
    arguments: tuple[Argument, ...]
    result: str | None
    site: int


class Fail(Record, frozen=True, tag=True):
    """Reaching this fails a check. Control goes on only where the kind is not being checked.

    `role` tells the clauses of a contract apart; `text` is the condition as it was written.
    """

    kind: Literal["assertion", "contract"]
    site: int
    text: str = ""
    role: Literal["", "requires", "ensures"] = ""


class Iterate(Record, frozen=True, tag=True):
    """One iteration starts of the loop at `site`. Every cycle of the graph passes one of these."""

    site: int


class Unsupported(Record, frozen=True, tag=True):
    """A construct that is not modelled. After it, every object and register may hold anything."""

    site: int
    what: str


class Assumption(Record, frozen=True, tag=True):
    """Does nothing, but a proof that passes here rests on `text`, which is listed."""

    site: int
    text: str


Instruction = (
    Declare
    | Release
    | Assign
    | Store
    | Copy
    | Havoc
    | Clobber
    | Call
    | Fail
    | Iterate
    | Unsupported
    | Assumption
)


class Jump(Record, frozen=True, tag=True):
    target: int


class Branch(Record, frozen=True, tag=True):
    condition: Compare
    then: int
    otherwise: int


class Return(Record, frozen=True, tag=True):
    """Returns the local `RESULT`, which is unset if control fell off the function's end."""


class Stop(Record, frozen=True, tag=True):
    """The run ends without a fault: by `exit` and its kin, or it is discarded by an assumption."""

    reason: Literal["exit", "assume"]
    site: int


Terminator = Jump | Branch | Return | Stop


class Block(Record, frozen=True):
    """`site` is the first statement that starts here, if one does: it is what dead code reports."""

    instructions: tuple[Instruction, ...]
    terminator: Terminator
    site: int | None = None


class Local(Record, frozen=True):
    """A parameter, variable or temporary; `label` is its name in the source, if it has one.

    A `register` is a scalar that is not volatile and whose address is never taken. It is used
    through `Read` and `Assign`; any other local is used through its `Address`.
    """

    layout: Layout
    register: bool
    label: str = ""


class Function(Record, frozen=True):
    """Block 0 is the entry and no jump leads to it. `locals` has `RESULT` unless it returns void.

    `origin` is `contract` for a body made from a prototype's contract, and `libc` for a model of
    the C library. `assigns` lists the (address, size) pairs of an `assigns` clause on a definition,
    to be evaluated on entry and proved at `assigns_site`.
    """

    parameters: tuple[str, ...]
    locals: dict[str, Local]
    blocks: tuple[Block, ...]
    variadic: bool = False
    origin: Literal["source", "contract", "libc"] = "source"
    assigns: tuple[tuple[Expression, Expression], ...] | None = None
    assigns_site: int = 0


class Global(Record, frozen=True):
    """An object with static storage.

    `initial` holds (byte offset, type, value) for each scalar that does not start as zero; a value
    is a constant, an address, or an `Offset` of an address by a constant. It is None if this unit
    only declares the object. A `tentative` definition has no initialiser. An `incomplete` array
    was declared without its length, and its layout is that of one element.
    """

    layout: Layout
    initial: tuple[tuple[int, Scalar, Expression], ...] | None
    constant: bool = False
    tentative: bool = False
    incomplete: bool = False
    weak: bool = False


class Position(Record, frozen=True, array_like=True):
    """A place in the text as the user wrote it; lines and columns count from 1."""

    file: str
    line: int
    column: int


class Source(Record, frozen=True):
    """Where a function is written, and what only the linker needs to know of it.

    Site 0 is the function's name. An `inline` definition may be repeated in other units.
    """

    sites: tuple[Position, ...]
    last_line: int
    inline: bool = False
    weak: bool = False
    interrupt: bool = False


class Note(Record, frozen=True):
    """Something that the user should be told, and that fails nothing."""

    position: Position
    text: str


class Unit(Record, frozen=True):
    """One lowered translation unit."""

    name: str
    functions: dict[str, Function]
    sources: dict[str, Source]
    globals: dict[str, Global]
    declared_at: dict[str, Position]
    notes: tuple[Note, ...] = ()
