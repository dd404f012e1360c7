"""Reading, writing and taking the address of places."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from math import prod

from modular.frontend.lower import flash, operators
from modular.frontend.lower.bindings import NOTHING, Place, Value
from modular.frontend.lower.operators import is_constant, offset, split_address
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.types.ctype import (
    BOOL,
    ArrayOf,
    Composite,
    CType,
    FunctionType,
    Integer,
    Opaque,
    ScalarType,
    Void,
    describe,
    in_flash,
    qualified,
    unqualified,
)
from modular.ir import instructions as ir
from modular.ir import printer
from summaries.types import Int, Layout, Leaf, Scalar

# A struct with more volatile scalars than this is read as a whole, and gives any value.
_VOLATILE_READS = 64


def key_of(place: Place) -> object:
    """Equal for two places only if they are surely the same."""
    if place.register:
        return place.owner
    return printer.expression(place.address), place.bits


def address_of(cx: Context, place: Place, at: Token) -> Value:
    if place.bits is not None:
        raise fault(at, "cannot take the address of a bit-field")
    if place.register:
        cx.addressed.add(place.owner)
    cx.escaped.add(place.owner)
    return Value(cx.types.pointer(place.type), place.address)


def member(cx: Context, place: Place, name: str, at: Token) -> Place:
    if not isinstance(place.type, Composite) or name not in place.type.definition.paths:
        raise fault(at, f"'{describe(place.type)}' has no member '{name}'")
    if what := place.type.definition.unmodelled:
        cx.unsupported(at, f"{describe(place.type)} with {what}")
    for index in place.type.definition.paths[name]:
        outer = place.type
        assert isinstance(outer, Composite) and outer.definition.members is not None
        found = outer.definition.members[index]
        ctype = qualified(found.type, outer.const, outer.volatile)
        ctype = in_flash(ctype) if outer.flash else ctype
        address = offset(place.address, found.offset)
        place = Place(ctype, address, place.owner, bits=found.bits, align=found.align)
    return place


def value_type(cx: Context, place: Place) -> CType:
    """The type of what is read from a scalar. gcc computes with a wide bit-field in its width."""
    ctype = unqualified(place.type)
    if place.bits is None or not isinstance(ctype, Integer) or place.bits.bits == ctype.scalar.bits:
        return ctype
    if place.bits.bits <= cx.types.int.scalar.bits:
        narrower = place.bits.bits < cx.types.int.scalar.bits
        return cx.types.int if narrower or place.bits.signed else cx.types.integers["unsigned int"]
    for size in (4, 8):
        if place.bits.bits == 8 * size:
            return cx.types.sized(size, place.bits.signed)
    scalar = Int(ctype.scalar.size, place.bits.bits, place.bits.signed)
    return replace(ctype, name=f"{ctype.name}:{scalar.bits}", scalar=scalar)


def read(cx: Context, place: Place, at: Token) -> Value:
    """Lvalue conversion: arrays and functions decay."""
    place = flash.in_reach(cx, place) if place.type.flash else place
    ctype = place.type
    if isinstance(ctype, ScalarType):
        return _read_scalar(cx, place, ctype, at)
    if isinstance(ctype, ArrayOf):
        return Value(cx.types.pointer(ctype.element), address_of(cx, place, at).expr)
    if isinstance(ctype, FunctionType):
        return Value(cx.types.pointer(ctype), place.address)
    if isinstance(ctype, Opaque):
        return cx.unknown(unqualified(ctype), at, ctype.name)
    if isinstance(ctype, Void):
        return NOTHING
    operators.size(cx, ctype, at)
    layout = cx.unit.layout(ctype, at)
    if any(leaf.volatile for leaf in layout.leaves):
        return _read_volatile(cx, place, layout, at)
    return Value(unqualified(ctype), place.address)


def _read_scalar(cx: Context, place: Place, ctype: ScalarType, at: Token) -> Value:
    scalar = place.bits or ctype.scalar
    expr = _known(cx, place, scalar) if cx.constant and not ctype.volatile else None
    if expr is None and place.register:
        cx.log("read", None, place.owner)
        expr = ir.Read(place.owner, cx.site(at))
    elif expr is None:
        site = cx.site(at)
        cx.log("read", site, key_of(place))
        expr = ir.Load(scalar, place.address, site, ctype.volatile)
    result = value_type(cx, place)
    assert isinstance(result, ScalarType)
    if ctype.volatile:
        held = result if place.bits is None else Integer("bit-field", 0, place.bits)
        expr = hold(cx, Value(held, expr), at).expr
    return Value(result, operators.cast(cx, expr, scalar, result.scalar, at))


def _known(cx: Context, place: Place, scalar: Scalar) -> ir.Expression | None:
    """Like gcc, lets a constant expression read a constant object."""
    base, start = split_address(place.address)
    entries = constant_contents(cx, base) or ()
    return place.known or next(
        (v for at, kind, v in entries if (at, kind) == (start, scalar)), None
    )


def constant_contents(
    cx: Context, base: ir.Expression
) -> tuple[tuple[int, Scalar, ir.Expression], ...] | None:
    if not isinstance(base, ir.Address):
        return None
    if base.name in cx.unit.literals:
        return cx.unit.literals[base.name][0].initial
    symbol = cx.unit.symbols.get(base.name)
    if symbol is None or "weak" in symbol.attributes:
        return None
    ctype = symbol.type
    while isinstance(ctype, ArrayOf):
        ctype = ctype.element
    if not ctype.const or symbol.initial is None:
        return None
    if isinstance(symbol.type, ScalarType) and not symbol.initial:
        return ((0, symbol.type.scalar, operators.zero(symbol.type.scalar)),)
    return symbol.initial


def _read_volatile(cx: Context, place: Place, layout: Layout, at: Token) -> Value:
    """Copies a struct, and reads each of its volatile scalars as such."""
    ctype = unqualified(place.type)
    copy = cx.temporary(ctype, at)
    cx.emit(ir.Declare(copy.owner))
    leaves = [leaf for leaf in layout.leaves if leaf.volatile]
    is_large = sum(prod(n for n, _ in leaf.dimensions) for leaf in leaves) > _VOLATILE_READS
    if is_large or len(leaves) < len(layout.leaves):
        write(cx, copy, Value(ctype, place.address), at)
    if is_large:
        cx.emit(ir.Havoc(copy.owner, cx.site(at)))
        return Value(ctype, copy.address)
    for leaf in leaves:
        for steps in product(*([i * stride for i in range(n)] for n, stride in leaf.dimensions)):
            start, site = leaf.offset + sum(steps), cx.site(at)
            cx.temporaries += 1
            name = f"%{cx.temporaries}"
            cx.locals[name] = ir.Local(scalar_layout(leaf.type), True)
            load = ir.Load(leaf.type, offset(place.address, start), site, True)
            cx.emit(ir.Assign(name, load, site))
            target = offset(copy.address, start)
            cx.emit(ir.Store(leaf.type, target, ir.Read(name, site), cx.site(at)))
    return Value(ctype, copy.address)


def scalar_layout(scalar: Scalar) -> Layout:
    return Layout(scalar.size, (Leaf("", 0, scalar),))


def stored(cx: Context, place: Place, value: Value, at: Token) -> Value:
    """The value converted for the place; for a bit-field, its type is the access type."""
    if place.bits is None or not isinstance(place.type, Integer):
        return operators.convert(cx, value, place.type, at)
    if not isinstance(value.type, ScalarType) or place.type.scalar == BOOL.scalar:
        value = operators.convert(cx, value, place.type, at)
    assert isinstance(value.type, ScalarType)
    expr = operators.cast(cx, value.expr, value.type.scalar, place.bits, at)
    return Value(Integer("bit-field", 0, place.bits), expr)


def write(cx: Context, place: Place, value: Value, at: Token, initial: bool = False) -> None:
    """`value` is already converted by `stored`."""
    if isinstance(place.type, Opaque):
        cx.unsupported(at, place.type.name)
        return
    site = cx.site(at)
    if place.register:
        cx.emit(ir.Assign(place.owner, value.expr, site))
    elif isinstance(place.type, ScalarType):
        scalar = place.bits or place.type.scalar
        cx.emit(ir.Store(scalar, place.address, value.expr, site, place.type.volatile, initial))
    else:
        cx.log("read", site)
        cx.emit(ir.Copy(cx.unit.layout(place.type, at), place.address, value.expr, site, initial))
    cx.log("write", None if place.register else site, key_of(place))


def saved(cx: Context, value: Value, at: Token) -> tuple[Value, list[ir.Instruction]]:
    """The value in a new temporary, and the instructions that put it there."""
    place, site = cx.temporary(value.type, at), cx.site(at)
    if place.register:
        return Value(value.type, ir.Read(place.owner, site)), [
            ir.Assign(place.owner, value.expr, site)
        ]
    copy = ir.Copy(cx.unit.layout(value.type, at), place.address, value.expr, site)
    return Value(value.type, place.address), [ir.Declare(place.owner), copy]


def is_fixed(value: Value) -> bool:
    """Whether nothing that happens later can change the value."""
    expr = value.expr
    if isinstance(value.type, ScalarType):
        return is_constant(expr) or (isinstance(expr, ir.Read) and expr.name[0] == "%")
    if isinstance(value.type, Composite):
        return isinstance(expr, ir.Address) and expr.name[0] == "%"
    return True


def hold(cx: Context, value: Value, at: Token) -> Value:
    """Evaluates now, so that the result may be used later or more than once."""
    if is_fixed(value):
        return value
    result, instructions = saved(cx, value, at)
    for instruction in instructions:
        if isinstance(instruction, ir.Copy):
            cx.log("read", instruction.site)
        cx.emit(instruction)
    return result


def discard(cx: Context, value: Value, at: Token) -> None:
    """Evaluates an unused value, if that could fail a check."""
    if isinstance(value.type, Composite):
        if not isinstance(split_address(value.expr)[0], ir.Address):
            hold(cx, value, at)
    elif not isinstance(value.expr, ir.Read):
        hold(cx, value, at)
