"""C's types, as one target and dialect have them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TypeVar

from modular.ir.dialect import Dialect
from modular.ir.target import FLOAT_NAMES, INTEGER_NAMES, Machine, unsigned
from summaries.types import Float, Int, Pointer


@dataclass(frozen=True, kw_only=True)
class CType:
    """`aligned` is an alignment that a typedef asked for, or 0. `flash` is AVR's `__flash`."""

    const: bool = False
    volatile: bool = False
    flash: bool = False
    aligned: int = 0


@dataclass(frozen=True)
class Void(CType):
    pass


@dataclass(frozen=True)
class Integer(CType):
    """`enum` tells enumerations apart; each is otherwise its underlying type."""

    name: str
    rank: int
    scalar: Int
    enum: object = None


@dataclass(frozen=True)
class Floating(CType):
    name: str
    rank: int
    scalar: Float


@dataclass(frozen=True)
class PointerTo(CType):
    target: CType
    scalar: Pointer


@dataclass(frozen=True)
class ArrayOf(CType):
    """`length` is None if it was left out or if it is `variable`."""

    element: CType
    length: int | None
    variable: bool = False


@dataclass(frozen=True)
class Member:
    """`name` is "" for an anonymous struct or union; `bits` is a bit-field's access type."""

    name: str
    type: CType
    offset: int
    bits: Int | None = None
    align: int = 1


@dataclass(eq=False)
class Definition:
    """What a struct or union tag stands for. `members` is None until its closing brace."""

    tag: str
    is_union: bool
    members: list[Member] | None = None
    size: int = 0
    align: int = 1
    unmodelled: str = ""
    paths: dict[str, tuple[int, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Composite(CType):
    definition: Definition


@dataclass(frozen=True)
class Promises:
    """A function's attributes. `nonnull` counts arguments from 1, and 0 stands for them all."""

    noreturn: bool = False
    returns_nonnull: bool = False
    nonnull: frozenset[int] = frozenset()

    def __or__(self, other: Promises) -> Promises:
        return Promises(
            self.noreturn or other.noreturn,
            self.returns_nonnull or other.returns_nonnull,
            self.nonnull | other.nonnull,
        )

    def forbids_null(self, index: int, ctype: CType) -> bool:
        return isinstance(ctype, PointerTo) and not self.nonnull.isdisjoint((0, index + 1))


@dataclass(frozen=True)
class FunctionType(CType):
    """`parameters` is None where there is no prototype."""

    result: CType
    parameters: tuple[CType, ...] | None
    variadic: bool = False
    promises: Promises = Promises()


@dataclass(frozen=True)
class Opaque(CType):
    """A type whose values are not modelled."""

    name: str
    size: int
    align: int


Arithmetic = Integer | Floating
ScalarType = Integer | Floating | PointerTo
T = TypeVar("T", bound=CType)

VOID = Void()
BOOL = Integer("_Bool", -1, Int(1, 1, False))
# The arithmetic of annotations.
INTEGER = Integer("integer", 9, Int(16, 128, True, unbounded=True))
REAL = Floating("real", 9, Float(16, 113, 16383, exact=True))


class Types:
    """The basic types of one machine."""

    def __init__(self, machine: Machine, dialect: Dialect) -> None:
        self.machine = machine
        self.integers = {"_Bool": BOOL}
        sizes = (*machine.integers, 16)
        for rank, (name, size) in enumerate(zip((*INTEGER_NAMES, "__int128"), sizes, strict=True)):
            unbounded = dialect.ints == "math" and rank >= 2
            for spelling, scalar in (
                (name.replace("char", "signed char"), Int(size, 8 * size, True, None, unbounded)),
                (unsigned(name), Int(size, 8 * size, False)),
            ):
                self.integers[spelling] = Integer(spelling, rank, scalar)
        self.char = self.integers["char"] = Integer("char", 0, Int(1, 8, machine.char_signed))
        exact = dialect.floats == "real"
        self.floats = {
            name: Floating(name, rank, Float(size, *machine.format_of(size), exact))
            for rank, (name, size) in enumerate(zip(FLOAT_NAMES, machine.floats, strict=True))
        }
        self.int = self.integers["int"]
        self.double = self.floats["double"]
        self.ptrdiff = self.sized(machine.pointer, True)
        self.size = self.sized(machine.pointer, False)
        self.address = Pointer(machine.pointer)

    def sized(self, size: int, signed: bool) -> Integer:
        name = "__int128" if size == 16 else self.machine.integer_of(size)
        return self.integers[name if signed else unsigned(name)]

    def pointer(self, target: CType) -> PointerTo:
        return PointerTo(target, self.address)

    def align_of(self, ctype: CType) -> int:
        if ctype.aligned:
            return ctype.aligned
        if isinstance(ctype, ArrayOf):
            return self.align_of(ctype.element)
        if isinstance(ctype, Composite):
            return ctype.definition.align
        if isinstance(ctype, Opaque):
            return ctype.align
        return min(size_of(ctype) or 1, self.machine.max_align)

    def promoted(self, ctype: Integer) -> Integer:
        """The integer promotions."""
        if ctype.scalar.bits < self.int.scalar.bits:
            return self.int
        if ctype.rank < self.int.rank:
            return self.integers["int" if ctype.scalar.signed else "unsigned int"]
        return ctype

    def common(self, left: Arithmetic, right: Arithmetic) -> Arithmetic:
        """The usual arithmetic conversions."""
        if isinstance(left, Floating):
            return right if isinstance(right, Floating) and right.rank > left.rank else left
        if isinstance(right, Floating):
            return right
        left, right = self.promoted(left), self.promoted(right)
        if left.scalar.bits != right.scalar.bits:
            return left if left.scalar.bits > right.scalar.bits else right
        high, low = (left, right) if left.rank >= right.rank else (right, left)
        if high.scalar.signed and not low.scalar.signed:
            return low if high.rank == low.rank else self.integers.get(unsigned(high.name), low)
        return high

    def argument(self, ctype: CType) -> CType:
        """The default argument promotions."""
        if isinstance(ctype, Integer):
            return self.promoted(ctype)
        return self.double if isinstance(ctype, Floating) and ctype.rank == 0 else ctype


def size_of(ctype: CType) -> int | None:
    """None if the type is incomplete or of variable size. `void` has size 1, as in GNU C."""
    if isinstance(ctype, Integer | Floating | PointerTo):
        return ctype.scalar.size
    if isinstance(ctype, ArrayOf):
        element = size_of(ctype.element)
        return None if element is None or ctype.length is None else element * ctype.length
    if isinstance(ctype, Composite):
        return None if ctype.definition.members is None else ctype.definition.size
    return ctype.size if isinstance(ctype, Opaque) else 1


def is_variable(ctype: CType) -> bool:
    return isinstance(ctype, ArrayOf) and (ctype.variable or is_variable(ctype.element))


def innermost(ctype: CType) -> CType:
    while isinstance(ctype, ArrayOf):
        ctype = ctype.element
    return ctype


def qualified(ctype: CType, const: bool, volatile: bool) -> CType:
    """Adds qualifiers. Those of an array are its elements'."""
    if not (const or volatile) or isinstance(ctype, FunctionType):
        return ctype
    if isinstance(ctype, ArrayOf):
        return replace(ctype, element=qualified(ctype.element, const, volatile))
    return replace(ctype, const=ctype.const or const, volatile=ctype.volatile or volatile)


def in_flash(ctype: CType) -> CType:
    if isinstance(ctype, ArrayOf):
        return replace(ctype, element=in_flash(ctype.element))
    return replace(ctype, flash=True)


def unqualified(ctype: T) -> T:
    is_qualified = ctype.const or ctype.volatile or ctype.flash
    return replace(ctype, const=False, volatile=False, flash=False) if is_qualified else ctype


def compatible(left: CType, right: CType) -> bool:
    """C's compatibility of types, qualifiers included."""
    if (left.const, left.volatile) != (right.const, right.volatile):
        return False
    match left, right:
        case Integer(), Integer():
            enums = {left.enum, right.enum} - {None}
            return left.name == right.name and len(enums) < 2
        case (Floating(name=a), Floating(name=b)) | (Opaque(name=a), Opaque(name=b)):
            return a == b
        case PointerTo(), PointerTo():
            return compatible(left.target, right.target)
        case ArrayOf(), ArrayOf():
            lengths = {left.length, right.length} - {None}
            return len(lengths) < 2 and compatible(left.element, right.element)
        case Composite(), Composite():
            return left.definition is right.definition
        case FunctionType(), FunctionType():
            return _same_signature(left, right)
    return isinstance(left, Void) and isinstance(right, Void)


def _same_signature(left: FunctionType, right: FunctionType) -> bool:
    if not compatible(left.result, right.result):
        return False
    if left.parameters is None or right.parameters is None:
        return True
    if (len(left.parameters), left.variadic) != (len(right.parameters), right.variadic):
        return False
    return all(map(compatible, left.parameters, right.parameters))


def describe(ctype: CType) -> str:
    match ctype:
        case Integer() | Floating() | Opaque():
            return ctype.name
        case PointerTo():
            return f"{describe(ctype.target)} *"
        case ArrayOf():
            return f"{describe(ctype.element)}[{'' if ctype.length is None else ctype.length}]"
        case Composite(definition=definition):
            return f"{'union' if definition.is_union else 'struct'} {definition.tag or '{...}'}"
    return "function" if isinstance(ctype, FunctionType) else "void"
