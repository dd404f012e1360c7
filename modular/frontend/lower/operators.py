"""C's conversions and operators on values that are already evaluated."""

from __future__ import annotations

from typing import Any

from modular.frontend.lower import pointer_casts
from modular.frontend.lower.bindings import NOTHING, Value
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.types.ctype import (
    BOOL,
    INTEGER,
    REAL,
    Arithmetic,
    Composite,
    CType,
    Floating,
    Integer,
    Opaque,
    PointerTo,
    ScalarType,
    Void,
    compatible,
    describe,
    innermost,
    is_variable,
    size_of,
    unqualified,
)
from modular.ir import constant_folding
from modular.ir import instructions as ir
from summaries.types import Float, Int, Pointer, Scalar

COMPARISONS = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


def integer(cx: Context, value: int) -> Value:
    return Value(cx.types.int, ir.IntConstant(value))


def zero(scalar: Scalar) -> ir.Expression:
    if isinstance(scalar, Int):
        return ir.IntConstant(0)
    return ir.FloatConstant("0") if isinstance(scalar, Float) else ir.Null()


def split_address(address: ir.Expression) -> tuple[ir.Expression, int]:
    """A pointer as a base and a constant number of bytes."""
    if isinstance(address, ir.Offset) and isinstance(address.index, ir.IntConstant):
        return address.pointer, address.index.value * address.scale
    return address, 0


def is_constant(expr: ir.Expression) -> bool:
    base = split_address(expr)[0]
    return isinstance(
        base, constant_folding.Constant | ir.Null | ir.Address | ir.FunctionAddress | ir.Device
    )


def offset(pointer: ir.Expression, index: ir.Expression | int, scale: int = 1) -> ir.Expression:
    if isinstance(index, ir.IntConstant):
        index = index.value
    if not isinstance(index, int):
        return ir.Offset(pointer, index, scale)
    base, total = split_address(pointer)
    total += index * scale
    return ir.Offset(base, ir.IntConstant(total), 1) if total else base


def size(cx: Context, ctype: CType, at: Token) -> int:
    """The size of a complete type. Where it is not modelled, that is reported first."""
    if is_variable(ctype):
        cx.unsupported(at, "a variable-length array")
        return 1
    if isinstance(inner := innermost(ctype), Composite) and inner.definition.unmodelled:
        cx.unsupported(at, f"{describe(inner)} with {inner.definition.unmodelled}")
    result = size_of(ctype)
    if result is None:
        raise fault(at, f"the type '{describe(ctype)}' is incomplete")
    return result


def _accepted(cx: Context, folded: constant_folding.Folded, at: Token) -> ir.Expression | None:
    """A folded result, if it hides no check. A static initialiser has none, so it gets a note."""
    result, clean = folded
    if clean or result is None:
        return result
    if not cx.constant:
        return None
    if isinstance(result, ir.IntConstant):
        cx.unit.note(at, f"C does not define this constant's value; gcc makes it {result.value}")
    return result


def cast(
    cx: Context, expr: ir.Expression, source: Scalar, target: Scalar, at: Token
) -> ir.Expression:
    if source == target:
        return expr
    base, bytes_ = split_address(expr)
    if isinstance(target, Pointer):
        if isinstance(expr, ir.IntConstant):
            address = expr.value % (1 << 8 * target.size)
            return ir.Device(address) if address else ir.Null()
        if isinstance(expr, ir.Cast) and expr.source == target and _is_word(source, target):
            cx.recasts.append(ir.Recast(expr.operand, pointers=True, numbers=True))
            return expr.operand
    elif isinstance(base, ir.Null | ir.Device) and isinstance(target, Int):
        word = Int(source.size, 8 * source.size, True)
        address = constant_folding.wrap(bytes_ + getattr(base, "address", 0), word)
        return ir.IntConstant(constant_folding.wrap(address, target))
    elif isinstance(expr, constant_folding.Constant) and (
        done := _accepted(cx, constant_folding.cast(target, expr), at)
    ):
        return done
    return ir.Cast(target, source, expr, cx.site(at))


def _is_word(integer: Scalar, pointer: Pointer) -> bool:
    """Whether a pointer comes back from the integer as it was."""
    return isinstance(integer, Int) and integer.bits >= 8 * pointer.size


def convert(cx: Context, value: Value, ctype: CType, at: Token) -> Value:
    """As by assignment or a cast. Like gcc, it lets integers and pointers mix."""
    source, target = value.type, unqualified(ctype)
    if source is target:
        return value
    if isinstance(target, Void):
        return NOTHING
    if isinstance(source, ScalarType) and isinstance(target, ScalarType):
        if target.scalar == BOOL.scalar != source.scalar:
            known = truth(cx, value, at)
            return Value(target, ir.IntConstant(int(known)) if isinstance(known, bool) else known)
        if {type(source), type(target)} != {Floating, PointerTo}:
            pointer_casts.note(cx, value, target, at)
            return Value(target, cast(cx, value.expr, source.scalar, target.scalar, at))
    elif isinstance(source, Composite) and compatible(unqualified(source), target):
        return Value(target, value.expr)
    for side in (source, target):
        if isinstance(side, Opaque):
            return cx.unknown(target, at, side.name)
        if isinstance(side, Composite) and side.definition.unmodelled:
            return cx.unknown(target, at, side.definition.unmodelled)
    raise fault(at, f"cannot convert '{describe(source)}' to '{describe(target)}'")


def promote(cx: Context, value: Value, at: Token) -> Value:
    if isinstance(value.type, Integer):
        return convert(cx, value, INTEGER if cx.logic else cx.types.promoted(value.type), at)
    return convert(cx, value, REAL, at) if cx.logic and isinstance(value.type, Floating) else value


def common_type(cx: Context, left: Arithmetic, right: Arithmetic) -> Arithmetic:
    if cx.logic:
        return INTEGER if isinstance(left, Integer) and isinstance(right, Integer) else REAL
    return cx.types.common(left, right)


def truth(cx: Context, value: Value, at: Token) -> ir.Compare | bool:
    """Whether a scalar differs from zero."""
    if isinstance(value.type, Opaque):
        value = convert(cx, value, cx.types.int, at)
    if not isinstance(value.type, ScalarType):
        raise fault(at, f"a value of type '{describe(value.type)}' is not a condition")
    expr = value.expr
    if isinstance(expr, ir.Compare):
        return expr
    if isinstance(expr, constant_folding.Constant):
        return constant_folding.number(expr) != 0
    if isinstance(expr, ir.Null | ir.Device) or (cx.constant and is_constant(expr)):
        return not isinstance(expr, ir.Null)
    return ir.Compare("!=", value.type.scalar, expr, zero(value.type.scalar))


def boolean(cx: Context, condition: ir.Compare | bool) -> Value:
    if isinstance(condition, bool):
        return integer(cx, int(condition))
    return Value(cx.types.int, condition)


def negation(cx: Context, condition: ir.Compare | bool) -> ir.Compare | bool:
    """With a NaN about, `!(a < b)` is not `a >= b`."""
    if isinstance(condition, bool):
        return not condition
    if isinstance(condition.type, Float) and condition.op not in ("==", "!="):
        return ir.Compare("==", cx.types.int.scalar, condition, ir.IntConstant(0))
    opposite: Any = COMPARISONS[condition.op]
    return ir.Compare(opposite, condition.type, condition.left, condition.right)


def unary(cx: Context, op: Any, value: Value, at: Token) -> Value:
    if op == "!":
        return boolean(cx, negation(cx, truth(cx, value, at)))
    if isinstance(value.type, Opaque):
        return cx.unknown(value.type, at, value.type.name)
    value = promote(cx, value, at)
    ctype = value.type
    if not isinstance(ctype, Arithmetic) or (op == "~" and isinstance(ctype, Floating)):
        raise fault(at, f"invalid operand of type '{describe(ctype)}' to '{op}'")
    if op == "+":
        return value
    if op == "-" and _wraps(cx, ctype):
        return _arithmetic(cx, op, Value(ctype, ir.IntConstant(0)), value, ctype, at)
    folded = None
    if isinstance(value.expr, constant_folding.Constant):
        folded = _accepted(cx, constant_folding.unary(op, ctype.scalar, value.expr), at)
    return Value(ctype, folded or ir.Unary(op, ctype.scalar, value.expr, cx.site(at)))


def binary(cx: Context, op: Any, left: Value, right: Value, at: Token) -> Value:
    a, b = left.type, right.type
    if isinstance(a, Arithmetic) and isinstance(b, Arithmetic):
        if op in COMPARISONS:
            return _compare(cx, op, _comparison_type(cx, left, right, a, b), left, right, at)
        if op in ("+", "-", "*", "/") or (isinstance(a, Integer) and isinstance(b, Integer)):
            return _arithmetic(cx, op, left, right, a if op in ("<<", ">>") else b, at)
    elif isinstance(a, Opaque) or isinstance(b, Opaque):
        opaque = a if isinstance(a, Opaque) else b
        return cx.unknown(cx.types.int if op in COMPARISONS else opaque, at, describe(opaque))
    elif isinstance(a, Integer | PointerTo) and isinstance(b, Integer | PointerTo):
        pointer = a if isinstance(a, PointerTo) else b
        assert isinstance(pointer, PointerTo)
        if op in COMPARISONS:
            return _compare(cx, op, pointer, left, right, at)
        if op in ("+", "-") and isinstance(b, Integer):
            scale = size(cx, pointer.target, at)
            return Value(a, offset(left.expr, right.expr, scale if op == "+" else -scale))
        if op == "+" and isinstance(a, Integer):
            return Value(b, offset(right.expr, left.expr, size(cx, pointer.target, at)))
        if op == "-" and isinstance(a, PointerTo):
            return _difference(cx, left.expr, right.expr, size(cx, a.target, at), at)
    raise fault(at, f"invalid operands of types '{describe(a)}' and '{describe(b)}' to '{op}'")


def _arithmetic(
    cx: Context, op: Any, left: Value, right: Value, other: Arithmetic, at: Token
) -> Value:
    assert isinstance(left.type, Arithmetic)
    ctype = common_type(cx, left.type, other)
    x = convert(cx, left, ctype, at).expr
    right = promote(cx, right, at) if op in ("<<", ">>") else convert(cx, right, ctype, at)
    y = right.expr
    is_whole = isinstance(ctype.scalar, Int) and ctype.scalar.bits == 8 * ctype.scalar.size
    if (op in ("+", "-", "*") or (op == "<<" and is_whole)) and _wraps(cx, ctype):
        # A shift keeps its width, against which its count is checked.
        wide = cx.types.sized(ctype.scalar.size, False) if op == "<<" else INTEGER
        second = right if op == "<<" else convert(cx, right, wide, at)
        exact = _arithmetic(cx, op, convert(cx, Value(ctype, x), wide, at), second, wide, at)
        return convert(cx, exact, ctype, at)
    folded = None
    if isinstance(x, constant_folding.Constant) and isinstance(y, constant_folding.Constant):
        folded = _accepted(cx, constant_folding.binary(op, ctype.scalar, x, y), at)
    return Value(ctype, folded or ir.Binary(op, ctype.scalar, x, y, cx.site(at)))


def _wraps(cx: Context, ctype: Arithmetic) -> bool:
    """Whether the type's overflow is defined by `-fwrapv`."""
    scalar = ctype.scalar
    is_bounded = isinstance(scalar, Int) and scalar.signed and not scalar.unbounded
    return cx.types.machine.wraps and is_bounded


def _comparison_type(
    cx: Context, left: Value, right: Value, a: Arithmetic, b: Arithmetic
) -> Arithmetic:
    """An annotation compares floats in their own type where that is exact, so NaNs stay NaNs."""
    if cx.logic:
        for ctype, other in ((a, right.expr), (b, left.expr)):
            if isinstance(ctype, Floating) and isinstance(other, constant_folding.Constant):
                stored = constant_folding.cast(ctype.scalar, other)[0]
                if stored is not None and constant_folding.compare("==", stored, other):
                    return ctype
        if isinstance(a, Floating) and isinstance(b, Floating):
            return cx.types.common(a, b)
    return common_type(cx, a, b)


def _compare(
    cx: Context, op: Any, ctype: ScalarType, left: Value, right: Value, at: Token
) -> Value:
    x, y = convert(cx, left, ctype, at).expr, convert(cx, right, ctype, at).expr
    if isinstance(x, constant_folding.Constant) and isinstance(y, constant_folding.Constant):
        return boolean(cx, constant_folding.compare(op, x, y))
    if isinstance(x, ir.Null | ir.Device) and isinstance(y, ir.Null | ir.Device):
        first, second = (ir.IntConstant(getattr(side, "address", 0)) for side in (x, y))
        return boolean(cx, constant_folding.compare(op, first, second))
    return boolean(cx, ir.Compare(op, ctype.scalar, x, y))


def _difference(
    cx: Context, left: ir.Expression, right: ir.Expression, scale: int, at: Token
) -> Value:
    ctype = cx.types.ptrdiff
    if scale == 0:
        raise fault(at, "cannot subtract pointers to an empty type")
    (base, first), (other, second) = split_address(left), split_address(right)
    if base == other and (isinstance(base, ir.Null) or (cx.constant and is_constant(base))):
        return Value(ctype, ir.IntConstant((first - second) // scale))
    return Value(ctype, ir.Difference(ctype.scalar, left, right, scale, cx.site(at)))
