"""Lowers expressions. Effects are emitted as they come; what is left is a pure value or a place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from msgspec.structs import astuple
from pycparser import c_ast

from modular.frontend.lower import (
    calls,
    conditions,
    constants,
    declarators,
    flash,
    initializers,
    lvalues,
    operators,
    prototypes,
    sequencing,
    statements,
)
from modular.frontend.lower.acsl import acsl_terms
from modular.frontend.lower.bindings import NOTHING, Place, Ready, Symbol, Typedef, Value
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.parser import Node, Quoted
from modular.frontend.syntax.tokens import Token, fault, plain
from modular.frontend.types import literals
from modular.frontend.types.ctype import (
    ArrayOf,
    Composite,
    CType,
    FunctionType,
    Integer,
    Opaque,
    PointerTo,
    Promises,
    Void,
    compatible,
    describe,
    is_variable,
)
from modular.ir import instructions as ir

# A deeper value is put in a temporary. The outermost levels of the source are not measured.
_MAX_DEPTH = 64
_UNMEASURED_LEVELS = 6
_STEPS = {"++": "+", "--": "-", "p++": "+", "p--": "-"}
_FUNCTION_NAME = ("__func__", "__FUNCTION__", "__PRETTY_FUNCTION__")


def evaluate(cx: Context, node: Node) -> Place | Value:
    handler = _HANDLERS.get(type(node))
    if handler is None:
        raise fault(node.coord, "expected an expression")
    return handler(cx, node)


def value_of(cx: Context, node: Node) -> Value:
    cx.nesting += 1
    result = evaluate(cx, node)
    value = lvalues.read(cx, result, node.coord) if isinstance(result, Place) else result
    cx.nesting -= 1
    if cx.nesting >= _UNMEASURED_LEVELS and _depth(value.expr) > _MAX_DEPTH:
        return lvalues.hold(cx, value, node.coord)
    return value


def _depth(expr: ir.Expression) -> int:
    parts = [_depth(part) for part in astuple(expr) if isinstance(part, ir.Expression)]
    return 1 + max(parts, default=0)


def place_of(cx: Context, node: Node) -> Place:
    result = evaluate(cx, node)
    if not isinstance(result, Place):
        raise fault(node.coord, "expected an lvalue")
    return result


def type_of(cx: Context, node: Node) -> CType:
    with cx.unevaluated(), cx.modes(constant=False, logic=cx.logic):
        return evaluate(cx, node).type


def effect(cx: Context, node: Node) -> None:
    """Lowers an expression whose value is not used."""
    if isinstance(node, c_ast.Assignment) or getattr(node, "op", "") in _STEPS:
        _assignment(cx, node, wanted=False)
    elif isinstance(node, c_ast.FuncCall):
        result = calls.call(cx, node, wanted=False)
        if isinstance(result, Value):
            lvalues.discard(cx, result, node.coord)
    elif isinstance(node, c_ast.ExprList):
        for part in node.exprs:
            sequenced(cx, part)
    else:
        result = evaluate(cx, node)
        if isinstance(result, Place):
            if isinstance(node, c_ast.ID) and not result.type.volatile:
                return
            result = lvalues.read(cx, result, node.coord)
        lvalues.discard(cx, result, node.coord)


def sequenced(cx: Context, node: Node) -> None:
    """An unused value, and then a sequence point."""
    start = len(cx.accesses)
    effect(cx, node)
    cx.settle(start)


def reference(cx: Context, symbol: Symbol, at: Token) -> Place:
    cx.references.append(symbol.name)
    if symbol.unmodelled and symbol.definition is None:
        cx.unsupported(at, symbol.unmodelled)
    is_function = isinstance(symbol.type, FunctionType)
    address: ir.Expression = (ir.FunctionAddress if is_function else ir.Address)(symbol.name)
    if (symbol.may_be_absent or flash.may_hold(cx.unit, symbol)) and not cx.constant:
        # Like position-independent code, this finds the address where the linker has put it.
        pointer = cx.types.pointer(Void())
        name = f"&{symbol.name.removeprefix('::')}"
        slot = constants.pooled(cx, pointer, ((0, pointer.scalar, address),), at, name, True)
        address = ir.Load(pointer.scalar, slot.address, cx.site(at))
    if isinstance(symbol.type, FunctionType):
        return Place(replace(symbol.type, promises=Promises()), address)
    return Place(symbol.type, address, align=symbol.align)


def _identifier(cx: Context, node: Node) -> Place | Value:
    at = node.coord
    binding = cx.scope.find(node.name) or prototypes.symbol(cx.types, node.name, at)
    if isinstance(binding, Symbol):
        return reference(cx, binding, at)
    if binding is not None and not isinstance(binding, Typedef):
        return binding
    if node.name in _FUNCTION_NAME:
        return constants.string(
            cx, [at.respelled("STRING_LITERAL", f'"{cx.function}"')], "__func__"
        )
    raise fault(at, f"'{plain(node.name)}' is not declared")


def _constant(cx: Context, node: Node) -> Place | Value:
    if node.type == "string":
        return constants.string(cx, node.value)
    return Value(*literals.constant(node.coord, cx.types, cx.logic))


def _unary(cx: Context, node: Node) -> Place | Value:
    op, at = node.op, node.coord
    if op in ("-", "+", "~", "!"):
        return operators.unary(cx, op, value_of(cx, node.expr), at)
    if op in _STEPS:
        return _assignment(cx, node)
    if op == "*":
        return dereference(value_of(cx, node.expr), at)
    if op == "&":
        if isinstance(node.expr, c_ast.ArrayRef):
            return lvalues.address_of(cx, _subscript(cx, node.expr, checked=False), at)
        return lvalues.address_of(cx, place_of(cx, node.expr), at)
    if op in ("sizeof", "_Alignof"):
        return _size(cx, node)
    if op == "({":
        return statements.statement_expression(cx, node.expr)
    if op == "&&":
        return cx.unknown(cx.types.pointer(Void()), at, "the address of a label")
    if op.startswith("\\"):
        return acsl_terms.term(cx, node)
    effect(cx, node.expr)
    part = cx.unknown(Opaque("a complex number", 16, 8), at, "a complex number")
    return Place(part.type, part.expr)


def dereference(pointer: Value, at: Token) -> Place:
    if isinstance(pointer.type, Opaque):
        return Place(pointer.type, pointer.expr)
    if not isinstance(pointer.type, PointerTo):
        raise fault(at, f"a value of type '{describe(pointer.type)}' is not a pointer")
    return Place(pointer.type.target, pointer.expr)


def _size(cx: Context, node: Node) -> Value:
    operand, at = node.expr, node.coord
    is_type = isinstance(operand, c_ast.Typename)
    ctype = declarators.declared_type(cx, operand) if is_type else type_of(cx, operand)
    if is_variable(ctype):
        return cx.unknown(cx.types.size, at, "a variable-length array")
    if node.op == "sizeof":
        return Value(cx.types.size, ir.IntConstant(operators.size(cx, ctype, at)))
    with cx.unevaluated():
        align = 0 if is_type else getattr(evaluate(cx, operand), "align", 0)
    return Value(cx.types.size, ir.IntConstant(align or cx.types.align_of(ctype)))


def _binary(cx: Context, node: Node) -> Value:
    if node.op in ("&&", "||"):
        return conditions.logical(cx, node)
    if node.op in ("..", "..."):
        raise fault(node.coord, "a range is not allowed here")
    if cx.logic and (compared := acsl_terms.by_contents(cx, node)) is not None:
        return value_of(cx, compared)
    steps = (lambda: value_of(cx, node.left), lambda: value_of(cx, node.right))
    left, right = sequencing.unsequenced(cx, steps, node.coord)
    return operators.binary(cx, node.op, left, right, node.coord)


def _subscript(cx: Context, node: Node, checked: bool = True) -> Place:
    at = node.coord
    arrays: list[Place] = []

    def operand(part: Node) -> Value:
        if not isinstance(part, c_ast.ID | c_ast.StructRef | c_ast.ArrayRef | c_ast.Constant) and (
            not isinstance(part, c_ast.CompoundLiteral) and getattr(part, "op", "") != "*"
        ):
            return value_of(cx, part)
        result = evaluate(cx, part)
        if isinstance(result, Place) and isinstance(result.type, ArrayOf):
            arrays.append(result)
            return Value(cx.types.pointer(result.type.element), result.address)
        return value_of(cx, Ready(result, part.coord))

    cx.nesting += 1
    steps = (lambda: operand(node.name), lambda: operand(node.subscript))
    base, index = sequencing.unsequenced(cx, steps, at)
    cx.nesting -= 1
    if isinstance(base.type, Integer):
        base, index = index, base
    if isinstance(base.type, Opaque):
        return Place(base.type, base.expr)
    if not isinstance(base.type, PointerTo) or not isinstance(index.type, Integer):
        raise fault(at, f"cannot index '{describe(base.type)}' by '{describe(index.type)}'")
    position = index.expr
    length = getattr(arrays[0].type, "length", None) if arrays and checked else None
    if length and not (isinstance(position, ir.IntConstant) and 0 <= position.value < length):
        position = position if cx.constant else ir.Subscript(position, length, cx.site(at))
    element = base.type.target
    address = operators.offset(base.expr, position, operators.size(cx, element, at))
    return Place(element, address, arrays[0].owner if arrays else "")


def _fleeting(cx: Context, value: Value) -> Place:
    """A struct that is no lvalue. A pointer to an array in it must not outlive the statement."""
    base = operators.split_address(value.expr)[0]
    name = base.name if isinstance(base, ir.Address) else ""
    if not name.startswith("%") or any(name == n for s in cx.scope.chain() for _, n in s.locals):
        return Place(value.type, value.expr)
    cx.fleeting.append(name)
    return Place(value.type, value.expr, name)


def _member(cx: Context, node: Node) -> Place:
    if node.type == "->":
        outer = dereference(value_of(cx, node.name), node.coord)
    else:
        result = evaluate(cx, node.name)
        outer = result if isinstance(result, Place) else _fleeting(cx, result)
    if isinstance(outer.type, Opaque):
        return outer
    return lvalues.member(cx, outer, node.field.name, node.field.coord)


def _assignment(cx: Context, node: Node, wanted: bool = True) -> Value:
    """Also `++` and `--`. A compound assignment reads its target after both operands."""
    at = node.coord
    if cx.logic:
        raise fault(at, "an annotation cannot assign")
    is_step = node.op in _STEPS
    op = _STEPS[node.op] if is_step else node.op[:-1]
    places = []

    def target() -> Value:
        places.append(place_of(cx, node.expr if is_step else node.lvalue))
        return Value(cx.types.pointer(places[0].type), places[0].address)

    def source() -> Value:
        return operators.integer(cx, 1) if is_step else value_of(cx, node.rvalue)

    (pointer, value), groups = sequencing.operands(cx, (target, source), at)
    place = replace(places[0], address=pointer.expr)
    if isinstance(place.type, ArrayOf | FunctionType | Void) or place.type.const:
        kind = "a const object" if place.type.const else f"a '{describe(place.type)}'"
        raise fault(at, f"cannot assign to {kind}")
    key = lvalues.key_of(places[0])
    pending = [a for group in groups for a in group if a.kind == "write" and not a.settled]
    if any(access.key == key for access in pending):
        cx.unsupported(at, sequencing.CONFLICT)
    before = None
    if op:
        start = len(cx.accesses)
        before = lvalues.read(cx, place, at)
        if groups:
            groups[0] += cx.accesses[start:]
        if wanted and node.op[0] == "p":
            before = lvalues.hold(cx, before, at)
        value = operators.binary(cx, op, before, value, at)
    sequencing.check(cx, groups, at)
    value = lvalues.stored(cx, place, value, at)
    gives_new = wanted and node.op[0] != "p"
    if gives_new and not place.register:
        value = lvalues.hold(cx, value, at)
    lvalues.write(cx, place, value, at)
    if not gives_new:
        return before if wanted and before is not None else NOTHING
    if place.register and not operators.is_constant(value.expr):
        return Value(value.type, ir.Read(place.owner, cx.site(at)))
    if place.bits is None:
        return value
    ctype = lvalues.value_type(cx, place)
    assert isinstance(ctype, Integer)
    return Value(ctype, operators.cast(cx, value.expr, place.bits, ctype.scalar, at))


def _cast(cx: Context, node: Node) -> Value:
    at = node.coord
    ctype = declarators.declared_type(cx, node.to_type)
    if isinstance(ctype, Void):
        effect(cx, node.expr)
        return NOTHING
    start = len(cx.recasts)
    value = value_of(cx, node.expr)
    if isinstance(ctype, Composite) and ctype.definition.is_union and value.type != ctype:
        return initializers.union_of(cx, ctype, value, at)
    value = operators.convert(cx, value, ctype, at)
    if _is_container_of(node.expr, ctype):
        del cx.recasts[start:]
    return value


def _is_container_of(operand: Node, ctype: CType) -> bool:
    """`(struct outer *)((char *)member - offset)`, in which nothing is read as bytes."""
    steps_back = isinstance(operand, c_ast.BinaryOp) and operand.op == "-"
    to_struct = isinstance(ctype, PointerTo) and isinstance(ctype.target, Composite)
    return steps_back and to_struct and isinstance(operand.left, c_ast.Cast)


def _comma(cx: Context, node: Node) -> Value:
    for part in node.exprs[:-1]:
        sequenced(cx, part)
    return value_of(cx, node.exprs[-1])


def _generic(cx: Context, node: Node) -> Place | Value:
    with cx.unevaluated():
        ctype = value_of(cx, node.expr).type
    matching = [
        choice
        for choice in node.associations
        if choice.type is not None and compatible(ctype, declarators.declared_type(cx, choice.type))
    ]
    matching += [choice for choice in node.associations if choice.type is None]
    if not matching:
        raise fault(node.coord, f"_Generic has no case for '{describe(ctype)}'")
    return evaluate(cx, matching[0].expr)


_HANDLERS: dict[type, Callable[[Context, Node], Place | Value]] = {
    Ready: lambda _, node: node.value,
    Quoted: lambda cx, node: evaluate(cx, node.expr),
    c_ast.ID: _identifier,
    c_ast.Constant: _constant,
    c_ast.UnaryOp: _unary,
    c_ast.BinaryOp: _binary,
    c_ast.ArrayRef: _subscript,
    c_ast.StructRef: _member,
    c_ast.Assignment: _assignment,
    c_ast.Cast: _cast,
    c_ast.ExprList: _comma,
    c_ast.GenericSelection: _generic,
    c_ast.TernaryOp: lambda cx, node: conditions.choice(cx, node),
    c_ast.FuncCall: lambda cx, node: calls.call(cx, node),
    c_ast.CompoundLiteral: lambda cx, node: initializers.compound_literal(cx, node),
}
