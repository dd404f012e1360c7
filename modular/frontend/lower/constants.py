"""Expressions in places where C asks for a constant, and constant objects."""

from __future__ import annotations

import hashlib

import msgspec

from modular.frontend.lower import expressions
from modular.frontend.lower.bindings import Initial, Place
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.parser import Node
from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.types import literals
from modular.frontend.types.ctype import ArrayOf, CType, Integer
from modular.ir import instructions as ir

_NAME_LENGTH = 32


def _attempt(cx: Context, node: Node) -> tuple[int | None, CType]:
    snapshot = cx.snapshot()
    with cx.unevaluated(), cx.modes(constant=True):
        value = expressions.value_of(cx, node)
        if isinstance(value.expr, ir.IntConstant) and not cx.emitted_since(snapshot):
            return value.expr.value, value.type
        return None, value.type


def optional_integer(cx: Context, node: Node) -> int | None:
    value, ctype = _attempt(cx, node)
    if not isinstance(ctype, Integer):
        raise fault(node.coord, "expected an integer")
    return value


def typed_integer(cx: Context, node: Node) -> tuple[int, Integer]:
    value, ctype = _attempt(cx, node)
    if value is None or not isinstance(ctype, Integer):
        raise fault(node.coord, "expected an integer constant")
    return value, ctype


def integer(cx: Context, node: Node) -> int:
    return typed_integer(cx, node)[0]


def interval(cx: Context, node: Node) -> tuple[int, int]:
    """A case label or an array designator: one value, or GNU's `low ... high`."""
    if getattr(node, "op", "") == "...":
        return integer(cx, node.left), integer(cx, node.right)
    value = integer(cx, node)
    return value, value


def static_assertion(cx: Context, node: Node) -> None:
    if not integer(cx, node.cond):
        message = " ".join(token.value for token in node.message.value) if node.message else ""
        raise fault(node.coord, f"static assertion failed: {message}".removesuffix(": "))


def string(cx: Context, tokens: list[Token], prefix: str = "") -> Place:
    """Equal strings are one object, if they have the same `prefix`."""
    element, units = literals.string(tokens, cx.types)
    size = element.scalar.size
    initial: Initial = tuple(
        (index * size, element.scalar, ir.IntConstant(unit))
        for index, unit in enumerate(units)
        if unit
    )
    shown = "".join(chr(unit) if 32 <= unit < 127 and unit != 58 else "?" for unit in units)
    is_whole = size == 1 and len(shown) <= _NAME_LENGTH and "?" not in shown
    ctype = ArrayOf(element, len(units) + 1)
    return pooled(cx, ctype, initial, tokens[0], f'{prefix}"{shown[:_NAME_LENGTH]}"', is_whole)


def pooled(
    cx: Context, ctype: CType, initial: Initial, at: Token, name: str, is_whole: bool = False
) -> Place:
    """A constant global named after its contents, by a hash unless `name` tells the whole."""
    pool = ir.Global(cx.unit.layout(ctype, at), initial, constant=True)
    if not is_whole:
        name += "#" + hashlib.sha256(msgspec.json.encode(pool)).hexdigest()[:16]
    name = f"{cx.unit.name}::{name}"
    cx.unit.literals.setdefault(name, (pool, at))
    cx.references.append(name)
    return Place(ctype, ir.Address(name))
