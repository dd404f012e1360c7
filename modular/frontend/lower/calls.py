"""Lowers calls."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from pycparser import c_ast

from modular.frontend.lower import (
    attributes,
    declarations,
    expressions,
    flash,
    intrinsics,
    lvalues,
    operators,
    pointer_casts,
    prototypes,
    sequencing,
)
from modular.frontend.lower.bindings import NOTHING, Place, Symbol, Value
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.parser import Node
from modular.frontend.syntax.tokens import Token, fault, plain
from modular.frontend.types.ctype import (
    CType,
    FunctionType,
    Opaque,
    PointerTo,
    ScalarType,
    Void,
    describe,
    size_of,
)
from modular.ir import instructions as ir

_HEAP = ("malloc", "calloc", "realloc", "free", "aligned_alloc", "strdup", "strndup", "alloca")
_JUMPS = ("setjmp", "_setjmp", "sigsetjmp", "__sigsetjmp", "longjmp", "_longjmp", "siglongjmp")
_ROUNDING = ("fesetround", "fesetenv", "feupdateenv")
# Whether it copies. None of them lets a byte be seen as anything else.
_BYTEWISE = {"::memcpy": True, "::memmove": True, "::memset": False, "::memcmp": False}
_UNMODELLED = {
    **{f"::{name}": f"dynamic allocation ({name})" for name in _HEAP},
    **{f"::{name}": f"a non-local jump ({name})" for name in _JUMPS},
    **{f"::{name}": f"a change of rounding ({name})" for name in _ROUNDING},
}


def arguments_of(node: Node) -> list[Node]:
    return list(node.args.exprs) if node.args else []


def call(cx: Context, node: Node, wanted: bool = True) -> Value | Place:
    at = node.coord
    if cx.logic:
        raise fault(at, f"an annotation cannot call '{plain(getattr(node.name, 'name', '?'))}'")
    symbol = None
    if isinstance(node.name, c_ast.ID):
        special = intrinsics.special(cx, node)
        if special is not None:
            return special
        symbol = _callee(cx, node.name.name, at)
    name, in_flash = (symbol and flash.standard_form(cx, symbol)) or ("", -1)
    symbol = prototypes.symbol(cx.types, name, at) or symbol

    def callee() -> Value:
        if symbol is None:
            return expressions.value_of(cx, node.name)
        return lvalues.read(cx, expressions.reference(cx, symbol, at), at)

    start = len(cx.accesses)
    steps = [partial(expressions.value_of, cx, argument) for argument in arguments_of(node)]
    pointer, *values = sequencing.unsequenced(cx, [callee, *steps], at)
    cx.settle(start)
    ctype = pointer.type.target if isinstance(pointer.type, PointerTo) else pointer.type
    if isinstance(ctype, Opaque):
        return cx.unknown(ctype, at, ctype.name)
    if not isinstance(ctype, FunctionType):
        raise fault(at, f"a value of type '{describe(pointer.type)}' cannot be called")
    if 0 <= in_flash < len(values):
        text = values[in_flash]
        if not isinstance(text.type, PointerTo):
            text = operators.convert(cx, text, cx.types.pointer(Void()), at)
        values[in_flash] = replace(text, expr=operators.offset(text.expr, -ir.FLASH))
    given, start = values, len(cx.recasts)
    if symbol is not None and symbol.prototyped > cx.order:
        values = _unprototyped(cx, ctype, values, at)
    else:
        values = _converted(cx, ctype, values, at)
    if symbol is not None and symbol.definition is None and symbol.name in _BYTEWISE:
        del cx.recasts[start:]
        if _BYTEWISE[symbol.name] and len(given) > 1:
            pointer_casts.note(cx, given[1], given[0].type, at)
    is_defined = symbol is not None and symbol.definition is not None
    if symbol is not None and is_defined and not symbol.promised_late:
        return emit_call(cx, pointer.expr, values, ctype.result, at, wanted)
    promised = getattr(symbol.type if symbol else ctype, "promises", ctype.promises)
    values = attributes.check_arguments(cx, promised, values, at)
    name = "" if symbol is None or is_defined else symbol.name
    if name in _UNMODELLED:
        for value in values:
            lvalues.hold(cx, value, at)
        return cx.unknown(ctype.result, at, _UNMODELLED[name])
    is_final = promised.noreturn or name in ir.EXITS
    result = emit_call(cx, pointer.expr, values, ctype.result, at, wanted, is_final)
    if is_defined and wanted:
        attributes.check_result(cx, promised, result, at)
    if is_final and symbol is not None:
        cx.stop(ir.Stop("exit", cx.site(at)))
    return result


def emit_call(
    cx: Context,
    callee: ir.Expression,
    values: list[Value],
    ctype: CType,
    at: Token,
    wanted: bool,
    final: bool = False,
) -> Value:
    arguments = []
    for value in values:
        if isinstance(value.type, Void):
            raise fault(at, "an argument has type void")
        if isinstance(value.type, ScalarType):
            arguments.append(ir.Argument(value.expr, value.type.scalar))
        else:
            arguments.append(ir.Argument(value.expr, layout=cx.unit.layout(value.type, at)))
    result = None
    if wanted and not isinstance(ctype, Void):
        operators.size(cx, ctype, at)
        result = cx.temporary(ctype, at)
        if not result.register:
            cx.emit(ir.Declare(result.owner))
    site = cx.site(at)
    cx.log("call", site)
    cx.emit(ir.Call(callee, tuple(arguments), result.owner if result else None, site, final))
    if result is None:
        return NOTHING
    return Value(ctype, ir.Read(result.owner, site) if result.register else result.address)


def _callee(cx: Context, name: str, at: Token) -> Symbol | None:
    """The function of that name, declared implicitly if need be; None for a pointer."""
    binding = cx.scope.find(name)
    if binding is not None and not (
        isinstance(binding, Symbol) and isinstance(binding.type, FunctionType)
    ):
        return None
    plain_name = name.removeprefix("__builtin_")
    if binding is None and prototypes.symbol(cx.types, plain_name, at) is not None:
        name = plain_name
    symbol = binding or cx.unit.linked.get(name)
    known = prototypes.symbol(cx.types, name, at)
    if symbol is None:
        if known is None:
            cx.unit.note(at, f"'{name}' is not declared, so it is taken to return int")
        return known or Symbol(f"::{name}", FunctionType(cx.types.int, None), at)
    if known and symbol.name == known.name and declarations.alike(symbol.type, known.type):
        has_parameters = getattr(symbol.type, "parameters", None) is not None
        return replace(symbol, type=symbol.type if has_parameters else known.type, prototyped=-1)
    return symbol


def _converted(cx: Context, ctype: FunctionType, values: list[Value], at: Token) -> list[Value]:
    fixed = ctype.parameters or ()
    if len(values) < len(fixed):
        raise fault(at, f"too few arguments: the function takes {len(fixed)}")
    if len(values) > len(fixed) and not ctype.variadic and ctype.parameters is not None:
        raise fault(at, f"too many arguments: the function takes {len(fixed)}")
    types = [*fixed, *(cx.types.argument(value.type) for value in values[len(fixed) :])]
    return [operators.convert(cx, v, t, at) for v, t in zip(values, types, strict=True)]


def _unprototyped(cx: Context, ctype: FunctionType, values: list[Value], at: Token) -> list[Value]:
    """With no prototype in sight, the promoted arguments must suit the parameters as they are."""
    values = _converted(cx, FunctionType(ctype.result, None), values, at)
    if ctype.parameters is None:
        return values
    passed = []
    for index, parameter in enumerate(ctype.parameters):
        given = values[index].type if index < len(values) else None
        if type(given) is type(parameter) and given and size_of(given) == size_of(parameter):
            passed.append(operators.convert(cx, values[index], parameter, at))
        else:
            what = "a call without a prototype, whose arguments do not match the parameters"
            passed.append(cx.unknown(parameter, at, what))
    if ctype.variadic:
        return passed + values[len(passed) :]
    for value in values[len(passed) :]:
        lvalues.hold(cx, value, at)
    return passed
