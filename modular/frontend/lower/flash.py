"""AVR's flash, which is an address space of its own: see `ir.FLASH`."""

from __future__ import annotations

from dataclasses import replace

from modular.frontend.lower import operators
from modular.frontend.lower.bindings import Place, Symbol, Value
from modular.frontend.lower.scope import Context, UnitState
from modular.frontend.syntax.tokens import Token
from modular.frontend.types.ctype import (
    VOID,
    CType,
    FunctionType,
    Integer,
    PointerTo,
    innermost,
    size_of,
)
from modular.ir import instructions as ir

# avr-libc's functions that do what a standard one does, with this argument in flash.
_VARIANTS = {
    **dict.fromkeys(("strlen", "strnlen", "printf", "puts", "fputs"), 0),
    **dict.fromkeys(("memcpy", "memcmp", "strcpy", "strncpy", "strcat", "strncat"), 1),
    **dict.fromkeys(("strcmp", "strncmp", "strstr", "strspn", "strcspn", "strpbrk"), 1),
    **dict.fromkeys(("sprintf", "fprintf"), 1),
    "snprintf": 2,
}


def holds(unit: UnitState, symbol: Symbol) -> bool:
    """Whether this unit's declarations put the object there."""
    is_marked = "progmem" in symbol.attributes or innermost(symbol.type).flash
    return is_marked and unit.types.machine.name == "avr"


def may_hold(unit: UnitState, symbol: Symbol) -> bool:
    """The definition of a constant decides, and that may be in another file."""
    if unit.types.machine.name != "avr" or isinstance(symbol.type, FunctionType):
        return False
    is_elsewhere = "weak" in symbol.attributes or not (symbol.initialized or symbol.tentative)
    return holds(unit, symbol) or (is_elsewhere and innermost(symbol.type).const)


def in_reach(cx: Context, place: Place) -> Place:
    """An object of a `__flash` type as one that a plain load reads."""
    address = place.address
    if cx.types.machine.name == "avr" and not cx.constant:
        address = operators.offset(address, -ir.FLASH)
    return replace(place, type=replace(place.type, flash=False), address=address)


def pointed_to(cx: Context, wanted: CType, pointer: Value, at: Token) -> Place:
    """What `pgm_read_*` reads. A pointer that is read as a word stays one until it is converted."""
    if not isinstance(pointer.type, PointerTo):
        pointer = _as_pointer(cx, pointer, at)
    assert isinstance(pointer.type, PointerTo)
    stored = innermost(pointer.type.target)
    is_word = isinstance(wanted, Integer) and size_of(wanted) == size_of(stored)
    ctype = cx.types.pointer(VOID) if is_word and isinstance(stored, PointerTo) else wanted
    source = operators.convert(cx, pointer, cx.types.pointer(ctype), at)
    return Place(ctype, operators.offset(source.expr, -ir.FLASH))


def _as_pointer(cx: Context, address: Value, at: Token) -> Value:
    """An offset may be added to a pointer that was made a number, as a far address is."""
    ctype, total = cx.types.pointer(VOID), address.expr
    is_sum = isinstance(total, ir.Binary) and total.op == "+"
    if is_sum and isinstance(address.type, Integer) and not address.type.scalar.signed:
        assert isinstance(total, ir.Binary)
        if isinstance(total.left, ir.Cast) and total.left.source == ctype.scalar:
            start = operators.convert(cx, Value(address.type, total.left), ctype, at)
            return Value(ctype, operators.offset(start.expr, total.right))
    return operators.convert(cx, address, ctype, at)


def standard_form(cx: Context, symbol: Symbol) -> tuple[str, int] | None:
    """For `strcpy_P` and its kin: the standard function, and which argument is in flash."""
    name = symbol.name.removeprefix("::").removesuffix("_P")
    if cx.types.machine.name == "avr" and symbol.name == f"::{name}_P" and name in _VARIANTS:
        return None if symbol.definition else (name, _VARIANTS[name])
    return None
