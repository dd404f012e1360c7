"""Lowers statements to blocks."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

from pycparser import c_ast

from modular.frontend.lower import (
    assembly,
    conditions,
    constants,
    declarations,
    expressions,
    lvalues,
    operators,
)
from modular.frontend.lower.acsl import acsl_functions, acsl_loops
from modular.frontend.lower.bindings import NOTHING, Place, Scope, Value
from modular.frontend.lower.cfg_builder import Draft
from modular.frontend.lower.scope import Context, Goto, Point, Switch
from modular.frontend.syntax.parser import Node
from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.types.ctype import Integer, Opaque, Void, describe
from modular.ir import constant_folding
from modular.ir import instructions as ir

_LOOPS = (c_ast.While, c_ast.DoWhile, c_ast.For)
# Statements that do nothing of their own, and so are not worth a note when they are dead.
_SILENT = (
    c_ast.Compound,
    c_ast.EmptyStatement,
    c_ast.Break,
    c_ast.Label,
    c_ast.Case,
    c_ast.Default,
    c_ast.Typedef,
    c_ast.StaticAssert,
    c_ast.Pragma,
)


def statement(cx: Context, node: Node) -> None:
    if cx.loop_clauses and not isinstance(node, (*_LOOPS, c_ast.Pragma)):
        acsl_functions.misplaced_loop_clauses(cx)
    if isinstance(node, c_ast.Decl):
        if node.init is not None and "static" not in node.storage:
            _begin(cx, node.coord)
    elif not isinstance(node, _SILENT):
        _begin(cx, node.coord)
    start, fleeting = len(cx.accesses), len(cx.fleeting)
    cx.barriers += 1
    _HANDLERS.get(type(node), expressions.effect)(cx, node)
    cx.current.instructions += [ir.Release(name) for name in cx.fleeting[fleeting:]]
    del cx.fleeting[fleeting:]
    if cx.nesting:
        cx.settle(start)


def sequence(cx: Context, nodes: list[Node] | None) -> None:
    for node in nodes or ():
        statement(cx, node)


def statement_expression(cx: Context, node: Node) -> Value:
    if not cx.function or cx.logic:
        raise fault(node.coord, "a statement expression must be inside a function")
    *nodes, last = node.block_items or [c_ast.EmptyStatement(node.coord)]
    start, jumps, gotos = len(cx.accesses), len(cx.jumps), len(cx.gotos)
    value = NOTHING
    with cx.block(), cx.modes(constant=False):
        sequence(cx, nodes)
        while isinstance(last, c_ast.Label):
            _label(cx, c_ast.Label(last.name, c_ast.EmptyStatement(last.coord), last.coord))
            last = last.stmt
        if type(last) in _HANDLERS and getattr(last, "op", "asm") in _OPERATOR_STATEMENTS:
            statement(cx, last)
        else:
            value = lvalues.hold(cx, expressions.value_of(cx, last), last.coord)
            base = operators.split_address(value.expr)[0]
            dying = {name for _, name in cx.scope.locals}
            if isinstance(base, ir.Address) and base.name in dying and base.name[0] != "%":
                value, instructions = lvalues.saved(cx, value, last.coord)
                for instruction in instructions:
                    cx.emit(instruction)
    outer = cx.breaks + cx.continues
    if cx.gotos[gotos:] or any(target in outer for _, target in cx.jumps[jumps:]):
        cx.log("leave", None)
    cx.settle(start)
    return value


def _begin(cx: Context, at: Token) -> None:
    if cx.current.site is None:
        cx.current.site = cx.site(at)


def _compound(cx: Context, node: Node) -> None:
    with cx.block():
        sequence(cx, node.block_items)
        acsl_functions.misplaced_loop_clauses(cx)


def _body(cx: Context, node: Node) -> None:
    with cx.block():
        statement(cx, node)


def _if(cx: Context, node: Node) -> None:
    join = Draft()
    with cx.block():
        while isinstance(node, c_ast.If):
            _begin(cx, node.coord)
            then, otherwise = Draft(), Draft()
            conditions.branch(cx, node.cond, then, otherwise)
            cx.enter(then)
            _body(cx, node.iftrue)
            cx.jump(join)
            cx.enter(otherwise)
            node = node.iffalse
        if node is not None:
            _body(cx, node)
        cx.fall_into(join)


def _loop(cx: Context, node: Node) -> None:
    clauses = acsl_loops.LoopClauses(cx)
    head, body, step, again, done = (Draft() for _ in range(5))
    iterate = ir.Iterate(cx.site(node.coord))
    tests_last, jumps = isinstance(node, c_ast.DoWhile), len(cx.jumps)
    with cx.block():
        start = getattr(node, "init", None)
        if start is not None:
            sequence(cx, start.decls if isinstance(start, c_ast.DeclList) else [start])
        clauses.enter(head)
        goes_on: bool | None = True
        if tests_last or node.cond is None:
            cx.jump(body)
        else:
            goes_on = conditions.branch(cx, node.cond, body, done)
        cx.enter(body)
        cx.emit(iterate)
        cx.breaks.append(cx.point(done))
        cx.continues.append(cx.point(step))
        _body(cx, node.stmt)
        del cx.breaks[-1], cx.continues[-1]
        cx.fall_into(step)
        if not tests_last:
            if getattr(node, "next", None) is not None:
                expressions.effect(cx, node.next)
        else:
            if (goes_on := conditions.branch(cx, node.cond, again, done)) is False:
                body.instructions.remove(iterate)
            cx.enter(again)
        clauses.repeat(head)
        if goes_on and not any(target.draft is done for _, target in cx.jumps[jumps:]):
            cx.log("leave", None)
        cx.enter(done)


def _switch(cx: Context, node: Node) -> None:
    at = node.coord
    value = expressions.value_of(cx, node.cond)
    if isinstance(value.type, Opaque):
        value = operators.convert(cx, value, cx.types.int, at)
    if not isinstance(value.type, Integer):
        raise fault(node.cond.coord, f"cannot switch on '{describe(value.type)}'")
    if not isinstance(value.expr, ir.Read):
        value = lvalues.hold(cx, value, at)
    value = operators.promote(cx, value, at)
    assert isinstance(value.type, Integer)
    dispatch, done = cx.point(cx.current), cx.point(Draft())
    switch = Switch(value.type)
    cx.switches.append(switch)
    cx.breaks.append(done)
    cx.enter(Draft())
    _body(cx, node.stmt)
    del cx.switches[-1], cx.breaks[-1]
    cx.jump(done.draft)
    for first, second in pairwise(sorted(switch.cases, key=lambda case: case[0])):
        if second[0] <= first[1]:
            raise fault(second[3], f"the case {second[0]} is listed twice")
    cx.current = dispatch.draft
    if not switch.cases:
        lvalues.hold(cx, value, at)
    for low, high, target, _ in switch.cases:
        following = Draft()
        for op, bound in (("==", low),) if low == high else ((">=", low), ("<=", high)):
            limit = Value(value.type, ir.IntConstant(bound))
            test = operators.truth(cx, operators.binary(cx, op, value, limit, at), at)
            matched = Draft()
            if isinstance(test, bool):
                cx.jump(matched if test else following)
            else:
                cx.branch(test, matched, following)
            cx.enter(matched)
        cx.jumps.append((Point(cx.current, dispatch.scope, dispatch.declared), target))
        cx.enter(following)
    cx.jumps.append((Point(cx.current, dispatch.scope, dispatch.declared), switch.default or done))
    cx.enter(done.draft)


def _case(cx: Context, node: Node) -> None:
    if not cx.switches:
        raise fault(node.coord, "a case label must be inside a switch")
    switch = cx.switches[-1]
    cx.fall_into(Draft())
    if isinstance(node, c_ast.Case):
        low, high = (
            constant_folding.wrap(n, switch.type.scalar) for n in constants.interval(cx, node.expr)
        )
        if low <= high:
            switch.cases.append((low, high, cx.point(cx.current), node.coord))
    elif switch.default is None:
        switch.default = cx.point(cx.current)
    else:
        raise fault(node.coord, "the switch has two default labels")
    sequence(cx, node.stmts)


def _leave(cx: Context, node: Node) -> None:
    is_break = isinstance(node, c_ast.Break)
    targets = cx.breaks if is_break else cx.continues
    if not targets:
        raise fault(node.coord, f"'{'break' if is_break else 'continue'}' is not inside a loop")
    cx.jumps.append((cx.point(cx.current), targets[-1]))
    cx.enter(Draft())


def _label_key(cx: Context, name: str) -> tuple[str, Scope | None]:
    return name, next((scope for scope in cx.scope.chain() if name in scope.labels), None)


def _label(cx: Context, node: Node) -> None:
    cx.fall_into(Draft())
    cx.labels.append((_label_key(cx, node.name), cx.point(cx.current), node.coord))
    statement(cx, node.stmt)


def _goto(cx: Context, node: Node) -> None:
    key = _label_key(cx, node.name)
    backward = any(key == label[0] for label in cx.labels)
    cx.gotos.append(Goto(cx.point(cx.current), key, node.coord, backward))
    cx.enter(Draft())


def _return(cx: Context, node: Node) -> None:
    if node.expr is not None and isinstance(cx.result, Void):
        expressions.effect(cx, node.expr)
    elif node.expr is not None:
        set_result(cx, expressions.value_of(cx, node.expr), node.coord)
    leave_function(cx)


def result_place(cx: Context) -> Place:
    return Place(cx.result, ir.Address(ir.RESULT), ir.RESULT, cx.locals[ir.RESULT].register)


def set_result(cx: Context, value: Value, at: Token) -> None:
    lvalues.write(cx, result_place(cx), operators.convert(cx, value, cx.result, at), at)


def leave_function(cx: Context) -> None:
    if cx.exit is not None:
        cx.jump(cx.exit)
    cx.stop(None)


def _operator(cx: Context, node: Node) -> None:
    if node.op == "asm":
        assembly.lower(cx, node.expr.tokens, node.coord)
    elif node.op == "__label__":
        cx.scope.labels |= {token.value for token in node.expr.tokens}
    elif node.op == "goto *":
        expressions.effect(cx, node.expr)
        cx.unsupported(node.coord, "a computed goto")
        cx.indirect.append(cx.point(cx.current))
        cx.enter(Draft())
    else:
        expressions.effect(cx, node)


def jump_anywhere(cx: Context, at: Token) -> None:
    """Makes each jump with an unknown target a choice among all labels, so that none seems dead."""
    for origin in cx.indirect:
        cx.current = origin.draft
        for key, _, _ in cx.labels:
            taken, other = Draft(), Draft()
            test = operators.truth(cx, cx.havoc(cx.types.int, at), at)
            assert isinstance(test, ir.Compare)
            cx.branch(test, taken, other)
            cx.enter(taken)
            cx.gotos.append(Goto(Point(taken, origin.scope, origin.declared), key, at, True))
            cx.enter(other)
        cx.stop(ir.Stop("assume", cx.site(at)))


def connect(cx: Context) -> None:
    """Ends the blocks that jump, with the lifetimes that each jump ends and starts."""
    labels: dict[object, tuple[Point, Token]] = {}
    for key, point, at in cx.labels:
        if labels.setdefault(key, (point, at))[0] is not point:
            raise fault(at, f"the label '{key[0]}' is defined twice")
    heads = set()
    for goto in cx.gotos:
        if goto.label not in labels:
            raise fault(goto.at, f"the label '{goto.label[0]}' is not defined")
        target, at = labels[goto.label]
        cx.jumps.append((goto.origin, target))
        if goto.backward and goto.label not in heads:
            heads.add(goto.label)
            target.draft.instructions.insert(0, ir.Iterate(cx.site(at)))
    for origin, target in cx.jumps:
        here, there = origin.scope.chain(), target.scope.chain()
        shared = set(here) & set(there)
        code = origin.draft.instructions
        for scope in here:
            if scope not in shared:
                code += [ir.Release(name) for _, name in reversed(scope.locals)]
        for scope in reversed(there):
            first = origin.declared if scope in shared else 0
            code += [ir.Declare(name) for n, name in scope.locals if first <= n < target.declared]
        origin.draft.successors = (target.draft,)


_OPERATOR_STATEMENTS = ("asm", "__label__", "goto *")
_HANDLERS: dict[type, Callable[[Context, Node], object]] = {
    c_ast.Compound: _compound,
    c_ast.If: _if,
    c_ast.While: _loop,
    c_ast.DoWhile: _loop,
    c_ast.For: _loop,
    c_ast.Switch: _switch,
    c_ast.Case: _case,
    c_ast.Default: _case,
    c_ast.Break: _leave,
    c_ast.Continue: _leave,
    c_ast.Label: _label,
    c_ast.Goto: _goto,
    c_ast.Return: _return,
    c_ast.UnaryOp: _operator,
    c_ast.EmptyStatement: lambda cx, node: None,
    c_ast.Decl: lambda cx, node: declarations.declare(cx, node),
    c_ast.Typedef: lambda cx, node: declarations.declare(cx, node),
    c_ast.StaticAssert: lambda cx, node: constants.static_assertion(cx, node),
    c_ast.Pragma: lambda cx, node: acsl_functions.annotation(cx, node.string.tokens),
}
