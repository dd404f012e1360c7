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

from summaries.summary import Spread
from summaries.types import Float, Int, Layout, Record, Scalar, Variant

RESULT = "\\result"
EXITS = ("::exit", "::_Exit", "::_exit", "::quick_exit", "::abort", "::__builtin_trap")
"""A `Stop` follows each direct call of these. The call is made as some file may have a body."""
FLASH = 1 << 32
"""How far past an object in AVR's flash the program's pointers to it lie; no index steps as far.

So a plain access through one is out of bounds, and a read of flash, which first steps back by this
much, is out of bounds through any other. Code loads such a pointer from a constant global, to whose
initial value the linker adds this. An analysis need know nothing of it.
"""


class IntConstant(Variant, frozen=True):
    value: int


class FloatConstant(Variant, frozen=True):
    """The stored value, already rounded: `p/q`, `p`, `inf`, `-inf` or `nan`."""

    value: str


class Null(Variant, frozen=True):
    pass


class Address(Variant, frozen=True):
    """The address of a global, or of a local that is not a register."""

    name: str


class FunctionAddress(Variant, frozen=True):
    name: str


class Device(Variant, frozen=True):
    """An integer constant, other than zero, cast to a pointer."""

    address: int


class Read(Variant, frozen=True):
    """The value of a register."""

    name: str
    site: int


class Load(Variant, frozen=True):
    """A read from memory. A volatile one is only ever the whole value of an `Assign`."""

    type: Scalar
    address: Expression
    site: int
    volatile: bool = False


class Offset(Variant, frozen=True):
    """`pointer + index * scale` bytes, in mathematical integers. A field has scale 1."""

    pointer: Expression
    index: Expression
    scale: int


class Subscript(Variant, frozen=True):
    """`index`, checked to be in `[0, length)`: it indexes something of a declared array type."""

    index: Expression
    length: int
    site: int


class Unary(Variant, frozen=True):
    op: Literal["-", "~"]
    type: Int | Float
    operand: Expression
    site: int


class Binary(Variant, frozen=True):
    """Both operands have `type`, but for a shift's count, which keeps its own promoted type.

    **An analysis must heed `fused`**, which only a float `+` or `-` has. For the left and the right
    operand, it is 0 or else the size of a float that the operand may be a rounded product in. The
    compiler may then add the product unrounded: that is, one of those operands, never both, may
    first move by up to half a unit in the last place of that float.
    """

    op: Literal["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"]
    type: Int | Float
    left: Expression
    right: Expression
    site: int
    fused: tuple[int, int] = (0, 0)


class Compare(Variant, frozen=True):
    """1 or 0. Both operands have `type`."""

    op: Literal["<", "<=", ">", ">=", "==", "!="]
    type: Scalar
    left: Expression
    right: Expression


class Cast(Variant, frozen=True):
    """A conversion. One to `_Bool` is a `Compare`, and one between pointers is nothing at all."""

    type: Scalar
    source: Scalar
    operand: Expression
    site: int


class Difference(Variant, frozen=True):
    """`(left - right) / scale` for two pointers."""

    type: Int
    left: Expression
    right: Expression
    scale: int
    site: int


class Extent(Variant, frozen=True):
    """For contracts: how many valid bytes start at `pointer`; zero or less where none does.

    With `written`, they must not be constant.
    """

    pointer: Expression
    written: bool = False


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


class Declare(Variant, frozen=True):
    """A local's lifetime starts: it is unset or, with `zeroed`, all zero bits."""

    name: str
    zeroed: bool = False


class Release(Variant, frozen=True):
    """Control leaves the inner block of a local whose address was taken."""

    name: str


class Assign(Variant, frozen=True):
    """Sets a register."""

    name: str
    value: Expression
    site: int


class Store(Variant, frozen=True):
    """A write to memory. `value` is already converted to `type`, a bit-field's width included.

    An `initial` one is part of a local's initialiser, and so may write a constant.
    """

    type: Scalar
    address: Expression
    value: Expression
    site: int
    volatile: bool = False
    initial: bool = False


class Copy(Variant, frozen=True):
    """Assigns a whole struct, union or array. Its unset parts stay unset, which is no fault."""

    layout: Layout
    target: Expression
    source: Expression
    site: int
    initial: bool = False


class Havoc(Variant, frozen=True):
    """Gives a local any value of its type. `source` names the function that supplies it, if any."""

    name: str
    site: int
    source: str = ""


class Clobber(Variant, frozen=True):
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


class Call(Variant, frozen=True):
    """`result` is a temporary of the declared return type, or None if the value is not used.

    The callee of a `final` call is declared not to return, which a body must bear out.
    """

    callee: Expression
    arguments: tuple[Argument, ...]
    result: str | None
    site: int
    final: bool = False


class Fail(Variant, frozen=True):
    """Reaching this fails a check. Control goes on only where the kind is not being checked.

    `role` tells the clauses of a contract apart; `text` is the condition as it was written.
    A precondition is `vital` if what is assumed of a function with no body rests on it.
    """

    kind: Literal["assertion", "contract"]
    site: int
    text: str = ""
    role: Literal["", "requires", "ensures"] = ""
    vital: bool = False


class Iterate(Variant, frozen=True):
    """One iteration starts of the loop at `site`. Every cycle of the graph passes one of these."""

    site: int


class Unsupported(Variant, frozen=True):
    """A construct that is not modelled. After it, every object and register may hold anything."""

    site: int
    what: str


class Assumption(Variant, frozen=True):
    """Does nothing, but a proof that passes here rests on `text`, which is listed."""

    site: int
    text: str


class Given(Record, frozen=True):
    """The scalar at `offset` in a leaf of an object, or with None each of them, may get `values`.

    If it is `sure`, it does get one.
    """

    name: str
    leaf: int
    offset: int | None
    values: Spread
    sure: bool


class Suppose(Variant, frozen=True):
    """Stands in a slice for code that is left out: what the owners in `lost` own may have been
    written, and then `given` applies. No C is lowered to it.
    """

    site: int
    lost: tuple[str, ...]
    given: tuple[Given, ...]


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
    | Suppose
)


class Jump(Variant, frozen=True):
    target: int


class Branch(Variant, frozen=True):
    condition: Compare
    then: int
    otherwise: int


class Return(Variant, frozen=True):
    """Returns the local `RESULT`, which is unset if control fell off the function's end."""


class Stop(Variant, frozen=True):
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
    A `constant` is defined `const`: only `initial` stores and copies may write it.
    """

    layout: Layout
    register: bool
    label: str = ""
    constant: bool = False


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

    The address of a weak symbol comes after a `Null` at the same offset: the scalar starts as
    either. `recasts` are those of the initialiser. One that is marked `used` may be named by
    assembly or by the linker, even if it is static. Only the linker sees `flash`: see `FLASH`.
    """

    layout: Layout
    initial: tuple[tuple[int, Scalar, Expression], ...] | None
    constant: bool = False
    tentative: bool = False
    incomplete: bool = False
    weak: bool = False
    recasts: tuple[Recast, ...] = ()
    used: bool = False
    flash: bool = False


class Position(Record, frozen=True, array_like=True):
    """A place in the text as the user wrote it; lines and columns count from 1."""

    file: str
    line: int
    column: int


class Unsequenced(Record, frozen=True):
    """Operands that C may evaluate in any order, and that were lowered from left to right.

    Each operand is the sites of its calls, loads, stores and copies. At least one has a call.
    An operand may instead be the site of the `Assign` that ends it, if it can fail a check.
    """

    site: int
    operands: tuple[tuple[int, ...], ...]


class Recast(Record, frozen=True):
    """What `pointer` points to is seen as another type: as `pointers`, as `numbers`, or both."""

    pointer: Expression
    pointers: bool = False
    numbers: bool = False


class Source(Record, frozen=True):
    """Where a function is written, and what only the linker needs to know of it.

    Site 0 is the function's name. An `inline` definition may be repeated in other units.
    """

    sites: tuple[Position, ...]
    last_line: int
    inline: bool = False
    weak: bool = False
    interrupt: bool = False
    unsequenced: tuple[Unsequenced, ...] = ()
    recasts: tuple[Recast, ...] = ()


class Note(Record, frozen=True):
    """Something that the user should be told, and that fails nothing."""

    position: Position
    text: str


class Unit(Record, frozen=True):
    """One lowered translation unit. `aliases` leads from each to what it is another name of."""

    name: str
    functions: dict[str, Function]
    sources: dict[str, Source]
    globals: dict[str, Global]
    declared_at: dict[str, Position]
    notes: tuple[Note, ...] = ()
    aliases: dict[str, str] = {}


def base_of(address: Expression) -> Expression:
    """The pointer that an address starts from, whatever offsets are added to it."""
    while isinstance(address, Offset):
        address = address.pointer
    return address
