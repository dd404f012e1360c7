"""What attributes promise of a function. gcc drops code on their word, so they are checked."""

from __future__ import annotations

from dataclasses import replace

from modular.frontend.lower import conditions, constants, declarators, lvalues, operators
from modular.frontend.lower.bindings import Place, Ready, Value
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.gnu import Attribute, split
from modular.frontend.syntax.tokens import Token
from modular.frontend.types.ctype import ArrayOf, CType, FunctionType, PointerTo, Promises
from modular.ir import instructions as ir


def promised(cx: Context, ctype: CType, attributes: list[Attribute]) -> CType:
    """A function, or pointers to one, with what the attributes of a declaration say of it."""
    if isinstance(ctype, PointerTo):
        return replace(ctype, target=promised(cx, ctype.target, attributes))
    if isinstance(ctype, ArrayOf):
        return replace(ctype, element=promised(cx, ctype.element, attributes))
    if not isinstance(ctype, FunctionType):
        return ctype
    names = {attribute.name for attribute in attributes}
    lists = [attribute for attribute in attributes if attribute.name == "nonnull"]
    numbers = frozenset(
        constants.integer(cx, declarators.fragment(cx, run, attribute.at)) if run else 0
        for attribute in lists
        for run in split(attribute.arguments, "COMMA")
    )
    more = Promises("noreturn" in names, "returns_nonnull" in names, numbers)
    return replace(ctype, promises=ctype.promises | more)


def check_arguments(cx: Context, promises: Promises, values: list[Value], at: Token) -> list[Value]:
    """At a call. Gives the arguments, of which each is evaluated once."""
    doubtful = [
        index
        for index, value in enumerate(values)
        if promises.forbids_null(index, value.type)
        and not isinstance(operators.split_address(value.expr)[0], ir.Address | ir.FunctionAddress)
    ]
    values = [lvalues.hold(cx, value, at) for value in values] if doubtful else values
    for index in doubtful:
        text = f"argument {index + 1} != \\null"
        conditions.require(cx, Ready(values[index], at), at, "contract", text)
    return values


def check_parameters(cx: Context, promises: Promises, places: list[Place], at: Token) -> None:
    for index, place in enumerate(places):
        if promises.forbids_null(index, place.type):
            text = f"{place.owner} != \\null"
            conditions.require(cx, Ready(place, at), at, "contract", text, "requires")


def check_result(cx: Context, promises: Promises, result: Place | Value, at: Token) -> None:
    if promises.returns_nonnull and isinstance(result.type, PointerTo):
        conditions.require(cx, Ready(result, at), at, "contract", "\\result != \\null", "ensures")
