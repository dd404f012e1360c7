"""Inline assembly: it is assumed to do no more than its operands and clobbers declare."""

from __future__ import annotations

from dataclasses import replace

from modular.frontend.lower import declarators, expressions, lvalues
from modular.frontend.lower.bindings import Value
from modular.frontend.lower.cfg_builder import Draft
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.gnu import split
from modular.frontend.syntax.parser import Node
from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.types.ctype import PointerTo, ScalarType, size_of
from modular.ir import instructions as ir


def lower(cx: Context, tokens: list[Token], at: Token) -> None:
    """A block in a vendor's syntax has no tokens here, and counts as clobbering memory."""
    sections = split(tokens, "COLON")
    template, outputs, inputs, clobbers, labels = (*sections, [], [], [], [])[:5]
    writes_memory = not template or any(token.value == '"memory"' for token in clobbers)
    places = []
    for constraint, node in _operands(cx, outputs, at):
        place = expressions.place_of(cx, node)
        if "+" in constraint and isinstance(place.type, ScalarType):
            lvalues.hold(cx, lvalues.read(cx, place, at), at)
        address = lvalues.hold(cx, Value(cx.types.pointer(place.type), place.address), at)
        places.append(replace(place, address=address.expr))
    for _, node in _operands(cx, inputs, at):
        value = lvalues.hold(cx, expressions.value_of(cx, node), at)
        if writes_memory and isinstance(value.type, PointerTo):
            _clobber_object(cx, value.expr, at)
    effect = "memory and its outputs" if writes_memory else "its outputs"
    cx.emit(ir.Assumption(cx.site(at), f"inline assembly finishes, and writes only {effect}"))
    if writes_memory:
        site = cx.site(at)
        cx.log("write", site)
        cx.emit(ir.Clobber(None, None, site))
    for place in places:
        if isinstance(place.type, ScalarType):
            value = cx.havoc(lvalues.value_type(cx, place), at)
            lvalues.write(cx, place, lvalues.stored(cx, place, value, at), at)
        else:
            size = ir.IntConstant(size_of(place.type) or 0)
            cx.emit(ir.Clobber(place.address, size, cx.site(at)))
    if labels:
        cx.unsupported(at, "asm goto")
        taken, onward = Draft(), Draft()
        choice = cx.havoc(cx.types.int, at).expr
        cx.branch(ir.Compare("!=", cx.types.int.scalar, choice, ir.IntConstant(0)), taken, onward)
        cx.enter(taken)
        cx.indirect.append(cx.point(taken))
        cx.enter(onward)


def _clobber_object(cx: Context, pointer: ir.Expression, at: Token) -> None:
    """Hands the pointer to a function with no body, which may write whatever it can reach."""
    argument = ir.Argument(pointer, cx.types.address)
    site = cx.site(at)
    cx.log("call", site)
    cx.emit(ir.Call(ir.FunctionAddress("::asm"), (argument,), None, site))


def _operands(cx: Context, tokens: list[Token], at: Token) -> list[tuple[str, Node]]:
    operands = []
    for run in filter(None, split(tokens, "COMMA")):
        opening = next((i for i, token in enumerate(run) if token.type == "LPAREN"), None)
        if opening is None:
            raise fault(run[0], "syntax error in an operand of asm")
        constraint = "".join(token.value for token in run[:opening])
        operands.append((constraint, declarators.fragment(cx, run[opening:], at)))
    return operands
