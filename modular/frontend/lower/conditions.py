"""Lowers `&&`, `||`, `!` and `?:` to branches."""

from __future__ import annotations

from typing import Literal

from pycparser import c_ast

from modular.frontend.lower import expressions, intrinsics, lvalues, operators
from modular.frontend.lower.acsl import acsl_terms
from modular.frontend.lower.bindings import NOTHING, Ready, Value
from modular.frontend.lower.cfg_builder import Draft
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.parser import Node
from modular.frontend.syntax.tokens import Token
from modular.frontend.types.ctype import (
    VOID,
    Arithmetic,
    CType,
    Opaque,
    PointerTo,
    Void,
    compatible,
    in_flash,
    innermost,
    qualified,
    unqualified,
)
from modular.ir import instructions as ir


def branch(cx: Context, node: Node, then: Draft, otherwise: Draft) -> bool | None:
    """Ends the current block with a test. Gives its outcome if that is constant."""
    known = _test(cx, node, then, otherwise)
    if known is not None:
        cx.jump(then if known else otherwise)
    return known


def is_logical(node: Node) -> bool:
    """Whether the value is 0 or 1 by its form."""
    if isinstance(node, c_ast.BinaryOp):
        return node.op in ("&&", "||") or node.op in operators.COMPARISONS
    return isinstance(node, c_ast.UnaryOp) and node.op == "!"


def require(
    cx: Context,
    node: Node,
    at: Token,
    kind: Literal["assertion", "contract"],
    text: str,
    role: Literal["", "requires", "ensures"] = "",
    vital: bool = False,
) -> None:
    """A check that the condition holds."""
    failure, onward = Draft(), Draft()
    if branch(cx, node, onward, failure):
        # An unreachable failure would be dropped, and the check with it.
        always = ir.Compare("==", cx.types.int.scalar, ir.IntConstant(0), ir.IntConstant(0))
        cx.branch(always, onward, failure)
    cx.enter(failure)
    cx.emit(ir.Fail(kind, cx.site(at), text, role, vital))
    cx.fall_into(onward)


def assume(cx: Context, node: Node, at: Token) -> None:
    discarded, onward = Draft(), Draft()
    branch(cx, node, onward, discarded)
    cx.enter(discarded)
    cx.stop(ir.Stop("assume", cx.site(at)))
    cx.enter(onward)


def _test(cx: Context, node: Node, then: Draft, otherwise: Draft) -> bool | None:
    """Like `branch`, but leaves the block open if the outcome is constant."""
    if isinstance(node, c_ast.FuncCall):
        node = intrinsics.as_condition(cx, node)
    if isinstance(node, c_ast.UnaryOp) and node.op.startswith("\\valid"):
        node = acsl_terms.validity(cx, node)
    if isinstance(node, c_ast.UnaryOp) and node.op == "!":
        known = _test(cx, node.expr, otherwise, then)
        return None if known is None else not known
    if isinstance(node, c_ast.BinaryOp) and node.op in ("&&", "||"):
        is_and, rest = node.op == "&&", Draft()
        known = _first(cx, node.left, rest if is_and else then, otherwise if is_and else rest)
        if known is None:
            cx.enter(rest)
            branch(cx, node.right, then, otherwise)
            return None
        if known == is_and:
            return _test(cx, node.right, then, otherwise)
        expressions.type_of(cx, node.right)
        return known
    if isinstance(node, c_ast.TernaryOp) and all(map(_is_small, (node.iftrue, node.iffalse))):
        arms = {True: Draft(), False: Draft()}
        known = _first(cx, node.cond, arms[True], arms[False])
        if known is not None:
            return _test(cx, node.iftrue if known else node.iffalse, then, otherwise)
        for outcome, arm in arms.items():
            cx.enter(arm)
            branch(cx, node.iftrue if outcome else node.iffalse, then, otherwise)
        return None
    if isinstance(node, c_ast.ExprList):
        for part in node.exprs[:-1]:
            expressions.sequenced(cx, part)
        return _test(cx, node.exprs[-1], then, otherwise)
    condition = operators.truth(cx, expressions.value_of(cx, node), node.coord)
    if isinstance(condition, bool):
        return condition
    cx.branch(condition, then, otherwise)
    return None


def _is_small(arm: Node) -> bool:
    """Whether no conversion to the other arm's type can change this arm's truth."""
    if isinstance(arm, c_ast.TernaryOp):
        return _is_small(arm.iftrue) and _is_small(arm.iffalse)
    return is_logical(arm) or isinstance(arm, c_ast.Constant | c_ast.ID | Ready)


def _first(cx: Context, node: Node, then: Draft, otherwise: Draft) -> bool | None:
    """A test that a sequence point follows."""
    start = len(cx.accesses)
    known = _test(cx, node, then, otherwise)
    cx.settle(start)
    return known


def logical(cx: Context, node: Node) -> Value:
    """The value of `&&` or `||`."""
    arms, join, at = (Draft(), Draft()), Draft(), node.coord
    if cx.constant:
        left = operators.truth(cx, expressions.value_of(cx, node.left), at)
        node = c_ast.BinaryOp(node.op, Ready(operators.boolean(cx, left), at), node.right, at)
    known = _test(cx, node, arms[1], arms[0])
    if known is not None:
        return operators.boolean(cx, known)
    result, site = cx.temporary(cx.types.int, at).owner, cx.site(at)
    for value in (1, 0):
        cx.enter(arms[value])
        cx.emit(ir.Assign(result, ir.IntConstant(value), site))
        cx.jump(join)
    cx.enter(join)
    return Value(cx.types.int, ir.Read(result, site))


def choice(cx: Context, node: Node) -> Value:
    """The value of `?:`. Its type is known only after both arms, so they are finished last."""
    at = node.coord
    test, first = node.cond, node.iftrue
    if first is None:
        test = first = Ready(lvalues.hold(cx, expressions.value_of(cx, test), at), at)
    arms = Draft(), Draft()
    known = _first(cx, test, *arms)
    if known is not None:
        with cx.unevaluated(), cx.modes(constant=False, logic=cx.logic):
            other = expressions.value_of(cx, node.iffalse if known else first)
        value = expressions.value_of(cx, first if known else node.iffalse)
        ctype = _merged(cx, *((value, other) if known else (other, value)))
        if isinstance(ctype, Void):
            lvalues.discard(cx, value, at)
        return operators.convert(cx, value, ctype, at)
    ends = []
    for draft, arm in zip(arms, (first, node.iffalse), strict=True):
        cx.enter(draft)
        ends.append((expressions.value_of(cx, arm), cx.current))
    ctype = _merged(cx, ends[0][0], ends[1][0])
    result = None if isinstance(ctype, Void) else cx.temporary(ctype, at)
    join = Draft()
    for value, cx.current in ends:
        if result is None:
            lvalues.discard(cx, value, at)
        elif result.register:
            converted = operators.convert(cx, value, ctype, at)
            cx.emit(ir.Assign(result.owner, converted.expr, cx.site(at)))
        else:
            cx.emit(ir.Declare(result.owner))
            lvalues.write(cx, result, operators.convert(cx, value, ctype, at), at)
        cx.jump(join)
    cx.enter(join)
    if result is None:
        return NOTHING
    return Value(ctype, ir.Read(result.owner, cx.site(at)) if result.register else result.address)


def _merged(cx: Context, left: Value, right: Value) -> CType:
    a, b = left.type, right.type
    if isinstance(a, Arithmetic) and isinstance(b, Arithmetic):
        return operators.common_type(cx, a, b)
    if isinstance(a, Void) or isinstance(b, Void):
        return VOID
    if isinstance(a, PointerTo) and isinstance(b, PointerTo):
        for value, other in ((left, b), (right, a)):
            if isinstance(value.expr, ir.Null) and value.type == cx.types.pointer(VOID):
                return other
        x, y = a.target, b.target
        target = x if compatible(unqualified(x), unqualified(y)) else VOID
        target = in_flash(target) if innermost(x).flash else target
        return cx.types.pointer(qualified(target, x.const or y.const, x.volatile or y.volatile))
    return b if isinstance(b, PointerTo | Opaque) else a
