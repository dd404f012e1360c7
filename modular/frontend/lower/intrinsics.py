"""Calls that are not calls: assertions, SV-COMP's functions and gcc's built-ins."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pycparser import c_ast

from modular.frontend.lower import (
    calls,
    conditions,
    constants,
    declarators,
    expressions,
    flash,
    lvalues,
    operators,
    prototypes,
    sequencing,
    target_builtins,
)
from modular.frontend.lower.bindings import NOTHING, Place, Ready, Symbol, Value
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.parser import Node, Quoted
from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.types import literals
from modular.frontend.types.ctype import (
    BOOL,
    INTEGER,
    VOID,
    ArrayOf,
    CType,
    Floating,
    FunctionType,
    Integer,
    compatible,
    unqualified,
)
from modular.ir import constant_folding
from modular.ir import instructions as ir

# Their meaning is fixed, even where the program defines them.
CHECKS = ("__VERIFIER_assert", "__VERIFIER_error", "reach_error")
NONDET = "__VERIFIER_nondet_"

_FAILURES = ("reach_error", "__VERIFIER_error", "__builtin_unreachable")
_ABORTS = ("__assert_fail", "__assert_func")
_SUFFIXES = {
    "bool": "_Bool",
    "schar": "signed char",
    "unsigned": "unsigned int",
    "longlong": "long long",
    "ulonglong": "unsigned long long",
    "int128": "__int128",
    "uint128": "unsigned __int128",
    "longdouble": "long double",
}
_ORDERINGS = {"isgreater": ">", "isgreaterequal": ">=", "isless": "<", "islessequal": "<="}
_CLASSES = ("isnan", "isinf", "isinf_sign", "isfinite", "isnormal", "fpclassify")
# Those that give their result through a pointer, and which argument that is.
_ATOMIC_OUTPUTS = {"__atomic_load": 1, "__atomic_exchange": 2}
_OVERFLOWS = {"add": "+", "sub": "-", "mul": "*"}
_INFINITE = {
    f"{name}{suffix}": (ctype, value)
    for name, value in (("inf", "inf"), ("huge_val", "inf"), ("nan", "nan"))
    for suffix, ctype in (("", "double"), ("f", "float"), ("l", "long double"))
}


def special(cx: Context, node: Node) -> Value | Place | None:
    """Lowers the call if its name has a meaning of its own."""
    name, at = node.name.name, node.coord
    binding = cx.scope.find(name)
    if binding is not None and not isinstance(getattr(binding, "type", None), FunctionType):
        return None
    is_defined = isinstance(binding, Symbol) and binding.definition is not None
    if name in ("__lyap_fill", f"{NONDET}memory"):
        address, size = _values(cx, _arguments(node, 2), at)
        site = cx.site(at)
        cx.log("write", site)
        cx.emit(ir.Clobber(address.expr, size.expr, site))
        return NOTHING
    if name.startswith(NONDET):
        return _nondeterministic(cx, node, binding if isinstance(binding, Symbol) else None)
    if name in ("__lyap_assert", "__VERIFIER_assert") or (name == "assert" and binding is None):
        condition, *rest = _arguments(node, 2 if name == "__lyap_assert" else 1)
        if isinstance(condition, Quoted):
            condition, text = condition.expr, condition.text
        else:
            units = literals.string(rest[0].value, cx.types)[1] if rest else []
            text = bytes(unit % 256 for unit in units).decode("utf-8", "replace")
        conditions.require(cx, _as_passed(cx, condition, binding), at, "assertion", text)
        return NOTHING
    if name == "__lyap_read_flash":
        return _read_flash(cx, node)
    if name == "__lyap_any":
        return cx.havoc(expressions.type_of(cx, _arguments(node, 1)[0]), at)
    if name == "__VERIFIER_assume":
        conditions.assume(cx, _as_passed(cx, _arguments(node, 1)[0], binding), at)
        return NOTHING
    if name in _FAILURES or (name in _ABORTS and not is_defined):
        cx.emit(ir.Fail("assertion", cx.site(at)))
        if name in _ABORTS:
            cx.stop(ir.Stop("exit", cx.site(at)))
        return NOTHING
    if binding is None and name.startswith(("__atomic_", "__sync_", "__c11_atomic_")):
        return _atomic(cx, node)
    if binding is None and name.startswith("__builtin_"):
        return _builtin(cx, name.removeprefix("__builtin_"), node)
    if not is_defined and name in (*_CLASSES, "signbit") and _is_librarys(binding):
        return _builtin(cx, name, node)
    return None


def _is_librarys(binding: object) -> bool:
    return binding is None or (isinstance(binding, Symbol) and binding.at.line.file[0] == "<")


def as_condition(cx: Context, node: Node) -> Node:
    """The call as an expression that branches better, if it has one with the same truth."""
    name = getattr(node.name, "name", "")
    if not isinstance(name, str) or cx.logic or not _is_librarys(cx.scope.find(name)):
        return node
    if name == "__builtin_expect":
        value, expected = _arguments(node, 2)
        if conditions.is_logical(value) and isinstance(expected, c_ast.Constant):
            return value
    name = name.removeprefix("__builtin_")
    return _classification(cx, name, node) if name in _CLASSES else node


def _arguments(node: Node, count: int) -> list[Node]:
    arguments = calls.arguments_of(node)
    if len(arguments) != count:
        raise fault(node.coord, f"'{node.name.name}' takes {count} argument{'s' * (count != 1)}")
    return arguments


def _values(cx: Context, nodes: list[Node], at: Token) -> list[Value]:
    steps = [partial(expressions.value_of, cx, node) for node in nodes]
    return [lvalues.hold(cx, value, at) for value in sequencing.unsequenced(cx, steps, at)]


def _as_passed(cx: Context, node: Node, function: object) -> Node:
    """A condition converted to the declared parameter's type, where that may change its truth."""
    parameters = getattr(getattr(function, "type", None), "parameters", None)
    if not parameters or conditions.is_logical(node):
        return node
    value = expressions.value_of(cx, node)
    return Ready(operators.convert(cx, value, parameters[0], node.coord), node.coord)


def _nondeterministic(cx: Context, node: Node, symbol: Symbol | None) -> Value:
    name, at, types = node.name.name, node.coord, cx.types
    for argument in calls.arguments_of(node):
        expressions.effect(cx, argument)
    suffix = name.removeprefix(NONDET)
    spelling = _SUFFIXES.get(suffix, f"unsigned {suffix[1:]}" if suffix[:1] == "u" else suffix)
    sized = {f"{s}{8 * n}": types.sized(n, s == "s") for n in (1, 2, 4, 8) for s in "su"}
    named: dict[str, CType] = {"size_t": types.size, "pointer": types.pointer(VOID), **sized}
    ctype = types.integers.get(spelling) or types.floats.get(spelling) or named.get(suffix)
    declared: CType | None = getattr(symbol.type, "result", None) if symbol else None
    value = cx.havoc(ctype or declared or types.int, at, name)
    return operators.convert(cx, value, declared or value.type, at)


def _builtin(cx: Context, name: str, node: Node) -> Value | Place | None:
    at, types = node.coord, cx.types
    if name in _HANDLERS:
        return _HANDLERS[name](cx, node)
    if name in _CLASSES:
        return expressions.value_of(cx, _classification(cx, name, node))
    if (result := target_builtins.lower(cx, name, node)) is not None:
        return result
    if name in _INFINITE:
        ctype, value = _INFINITE[name]
        if not all(isinstance(given, c_ast.Constant) for given in calls.arguments_of(node)):
            _hint(cx, node)
        return Value(types.floats[ctype], ir.FloatConstant(value))
    if name in _ORDERINGS:
        left, right = _values(cx, _arguments(node, 2), at)
        return operators.binary(cx, _ORDERINGS[name], left, right, at)
    if name in ("isunordered", "islessgreater"):
        x, y = (Ready(value, at) for value in _values(cx, _arguments(node, 2), at))
        tests = (("!=", x, x), ("!=", y, y)) if name[2] == "u" else (("<", x, y), (">", x, y))
        either = c_ast.BinaryOp("||", *(c_ast.BinaryOp(*test, at) for test in tests), at)
        return expressions.value_of(cx, either)
    if name.endswith("_overflow") and {name[:3], name[1:4]} & _OVERFLOWS.keys():
        return _overflow(cx, name, node)
    if prototypes.symbol(types, name, at) or prototypes.symbol(types, node.name.name, at):
        return None
    _values(cx, [a for a in calls.arguments_of(node) if not isinstance(a, c_ast.Typename)], at)
    return cx.unknown(types.int, at, node.name.name)


def _classification(cx: Context, name: str, node: Node) -> Node:
    """`isnan` and its kin as comparisons."""
    at = node.coord
    *results, argument = _arguments(node, 6 if name == "fpclassify" else 1)
    value = expressions.value_of(cx, argument)
    if not isinstance(value.type, Floating):
        value = operators.convert(cx, value, cx.types.double, at)
    ctype = value.type
    assert isinstance(ctype, Floating)
    x = Ready(value if isinstance(value.expr, ir.Read) else lvalues.hold(cx, value, at), at)
    top, least = (
        str(constant_folding.largest(ctype.scalar)),
        f"1/{1 << ctype.scalar.max_exponent - 1}",
    )

    def test(op: str, bound: str) -> Node:
        return c_ast.BinaryOp(op, x, Ready(Value(ctype, ir.FloatConstant(bound)), at), at)

    def pick(*parts: Node) -> Node:
        return parts[0] if len(parts) == 1 else c_ast.TernaryOp(*parts[:2], pick(*parts[2:]), at)

    nan = c_ast.BinaryOp("!=", x, x, at)
    finite = c_ast.BinaryOp("&&", test(">=", f"-{top}"), test("<=", top), at)
    large = c_ast.BinaryOp("||", test(">=", least), test("<=", f"-{least}"), at)
    if name == "fpclassify":
        is_nan, infinite, normal, subnormal, zero = results
        inner = pick(large, normal, test("==", "0"), zero, subnormal)
        return pick(nan, is_nan, finite, inner, infinite)
    if name.startswith("isinf"):
        plus, minus, neither = (Ready(operators.integer(cx, n), at) for n in (1, -1, 0))
        return pick(test(">", top), plus, test("<", f"-{top}"), minus, neither)
    return {"isnan": nan, "isfinite": finite}.get(name) or c_ast.BinaryOp("&&", finite, large, at)


def _overflow(cx: Context, name: str, node: Node) -> Value:
    """Computes in unbounded integers, and tells whether storing the result changed it."""
    at = node.coord
    left, right, pointer = _values(cx, _arguments(node, 3), at)
    place = expressions.dereference(pointer, at)
    if not all(isinstance(side.type, Integer) for side in (left, right, place)):
        raise fault(at, f"'{node.name.name}' needs integers")
    is_generic = name[:3] in _OVERFLOWS
    if not is_generic:
        left, right = (operators.convert(cx, side, place.type, at) for side in (left, right))
    left, right = (operators.convert(cx, side, INTEGER, at) for side in (left, right))
    op = _OVERFLOWS[name[:3] if is_generic else name[1:4]]
    exact = lvalues.hold(cx, operators.binary(cx, op, left, right, at), at)
    result = lvalues.hold(cx, operators.convert(cx, exact, place.type, at), at)
    lvalues.write(cx, place, result, at)
    differs = operators.binary(cx, "!=", operators.convert(cx, result, INTEGER, at), exact, at)
    return replace(differs, type=BOOL)


def _atomic(cx: Context, node: Node) -> Value:
    """A fence does nothing. The rest are functions with no body, of their operand's type."""
    name, at = node.name.name, node.coord
    values = _values(cx, calls.arguments_of(node), at)
    if name.endswith(("_fence", "_synchronize")):
        return NOTHING
    if len(values) > (output := _ATOMIC_OUTPUTS.get(name, len(values))):
        calls.emit_call(cx, ir.FunctionAddress(f"::{name}"), values, VOID, at, False)
        size = operators.size(cx, expressions.dereference(values[0], at).type, at)
        cx.emit(ir.Clobber(values[output].expr, ir.IntConstant(size), cx.site(at)))
        return NOTHING
    is_test = any(word in name for word in ("bool", "compare_exchange", "atomic_test", "lock_free"))
    ctype = BOOL if is_test or not values else expressions.dereference(values[0], at).type
    return calls.emit_call(
        cx, ir.FunctionAddress(f"::{name}"), values, unqualified(ctype), at, True
    )


def _read_flash(cx: Context, node: Node) -> Value:
    """Its first argument only gives the type. At a fixed address, flash may hold anything."""
    sample, address = _arguments(node, 2)
    wanted, at = expressions.type_of(cx, sample), node.coord
    place = flash.pointed_to(cx, wanted, expressions.value_of(cx, address), at)
    if isinstance(operators.split_address(place.address)[0], ir.Null | ir.Device):
        return cx.havoc(wanted, at)
    return operators.convert(cx, lvalues.read(cx, place, at), wanted, at)


def _expect(cx: Context, node: Node) -> Value:
    value = _values(cx, _arguments(node, 2), node.coord)[0]
    return operators.convert(cx, value, cx.types.integers["long"], node.coord)


def _is_constant(cx: Context, node: Node) -> Value:
    """What is not a constant here may become one when gcc optimises, so both answers are open."""
    with cx.unevaluated():
        known = isinstance(
            expressions.value_of(cx, _arguments(node, 1)[0]).expr, constant_folding.Constant
        )
    if known or cx.constant:
        return operators.integer(cx, int(known))
    return operators.convert(cx, cx.havoc(BOOL, node.coord), cx.types.int, node.coord)


def _choose(cx: Context, node: Node) -> Value | Place:
    condition, first, second = _arguments(node, 3)
    return expressions.evaluate(cx, first if constants.integer(cx, condition) else second)


def _same_type(cx: Context, node: Node) -> Value:
    def bare(ctype: CType) -> CType:
        if isinstance(ctype, ArrayOf):
            return replace(ctype, element=bare(ctype.element))
        return unqualified(ctype)

    first, second = (bare(declarators.declared_type(cx, name)) for name in _arguments(node, 2))
    return operators.integer(cx, int(compatible(first, second)))


def _offsetof(cx: Context, node: Node) -> Value:
    at = node.coord
    name, path = _arguments(node, 2)

    def walk(part: Node) -> tuple[CType, Value]:
        if isinstance(part, c_ast.ID):
            ctype, start = declarators.declared_type(cx, name), operators.integer(cx, 0)
        else:
            ctype, start = walk(part.name)
        if isinstance(part, c_ast.ArrayRef):
            if not isinstance(ctype, ArrayOf):
                raise fault(at, "offsetof indexes something that is not an array")
            ctype = ctype.element
            index = expressions.value_of(cx, part.subscript)
            step = operators.binary(cx, "*", index, size(operators.size(cx, ctype, at)), at)
        else:
            field = part.name if isinstance(part, c_ast.ID) else part.field.name
            place = lvalues.member(cx, Place(ctype, ir.Null()), field, at)
            ctype, step = place.type, size(operators.split_address(place.address)[1])
        return ctype, operators.binary(cx, "+", start, step, at)

    def size(bytes_: int) -> Value:
        return Value(cx.types.size, ir.IntConstant(bytes_))

    return operators.convert(cx, walk(path)[1], cx.types.size, at)


def _signbit(cx: Context, node: Node) -> Value:
    """The argument keeps its own floating type."""
    value = expressions.value_of(cx, _arguments(node, 1)[0])
    if not isinstance(value.type, Floating):
        value = operators.convert(cx, value, cx.types.double, node.coord)
    callee = ir.FunctionAddress("::__lyap_signbit")
    return calls.emit_call(cx, callee, [value], cx.types.int, node.coord, True)


def _start_arguments(cx: Context, node: Node) -> Value:
    """`va_start` and `va_copy` make the list some pointer, which only `va_arg` could follow."""
    place = expressions.place_of(cx, (calls.arguments_of(node) or _arguments(node, 2))[0])
    lvalues.write(cx, place, cx.havoc(unqualified(place.type), node.coord), node.coord)
    return NOTHING


def _next_argument(cx: Context, node: Node) -> Value:
    arguments, name = _arguments(node, 2)
    expressions.effect(cx, arguments)
    return cx.unknown(unqualified(declarators.declared_type(cx, name)), node.coord, "va_arg")


def _hint(cx: Context, node: Node) -> Value:
    for argument in calls.arguments_of(node):
        expressions.effect(cx, argument)
    return NOTHING


_HANDLERS: dict[str, Callable[[Context, Node], Value | Place]] = {
    "expect": _expect,
    "constant_p": _is_constant,
    "choose_expr": _choose,
    "types_compatible_p": _same_type,
    "offsetof": _offsetof,
    **dict.fromkeys(("signbit", "signbitf", "signbitl"), _signbit),
    "c23_va_start": _start_arguments,
    "va_start": _start_arguments,
    "va_copy": _start_arguments,
    "va_arg": _next_argument,
    "va_end": _hint,
    "prefetch": _hint,
}
