"""Lowers one function: from its body, from its contract, or as an alias of another."""

from __future__ import annotations

from typing import Literal

from modular.frontend.lower import (
    attributes,
    calls,
    declarations,
    expressions,
    float_modes,
    lvalues,
    operators,
    statements,
)
from modular.frontend.lower.acsl.acsl_functions import (
    Specification,
    misplaced_loop_clauses,
    pass_over,
)
from modular.frontend.lower.acsl.acsl_loop_assigns import check_frames
from modular.frontend.lower.bindings import Body, Parameter, Place, Scope, Symbol
from modular.frontend.lower.cfg_builder import Draft
from modular.frontend.lower.scope import Context, UnitState
from modular.frontend.syntax.tokens import fault
from modular.frontend.types.ctype import CType, FunctionType, Integer, PointerTo, Void, unqualified
from modular.ir import instructions as ir

Lowered = tuple[ir.Function, ir.Source, list[str]]


def lower_function(unit: UnitState, symbol: Symbol) -> Lowered:
    """The function, its source, and the names that it refers to.

    Every scalar is taken for a register until its address is taken; then lowering starts again.
    """
    addressed: set[str] = set()
    while True:
        body = symbol.definition
        name = body.node.decl.name if body else symbol.name.rpartition("::")[2]
        cx = Context(unit, name, body.order if body else 0)
        cx.addressed = set(addressed)
        cx.site(symbol.at)
        assert isinstance(symbol.type, FunctionType)
        if body is not None:
            lowered = _defined(cx, symbol, symbol.type, body)
        else:
            lowered = _declared(cx, symbol, symbol.type)
        if cx.addressed == addressed:
            return lowered
        addressed = cx.addressed


def _receive(
    cx: Context, symbol: Symbol, ctype: FunctionType, parameters: tuple[Parameter, ...]
) -> tuple[tuple[str, ...], list[Place]]:
    """The locals that take the arguments, and the parameters. K&R's narrow types need both."""
    names, places = [], []
    for index, (parameter, passed) in enumerate(
        zip(parameters, ctype.parameters or (), strict=True)
    ):
        at = parameter.at
        operators.size(cx, parameter.type, at)
        place = cx.local(parameter.name or f"#{index + 1}", parameter.type, at, parameter.name)
        received = place
        if _scalar(passed) != _scalar(parameter.type):
            received = cx.local(f"{place.owner}#passed", passed, at, parameter.name)
            if not place.register:
                cx.emit(ir.Declare(place.owner))
            value = lvalues.stored(cx, place, lvalues.read(cx, received, at), at)
            lvalues.write(cx, place, value, at, cx.locals[place.owner].constant)
        names.append(received.owner)
        places.append(place)
    cx.result = unqualified(ctype.result)
    if not isinstance(cx.result, Void):
        operators.size(cx, cx.result, symbol.at)
        cx.local(ir.RESULT, cx.result, symbol.at)
    return tuple(names), places


def _scalar(ctype: CType) -> object:
    return getattr(ctype, "scalar", None)


def _defined(cx: Context, symbol: Symbol, ctype: FunctionType, body: Body) -> Lowered:
    cx.scope = Scope(cx.unit.scope, dict(body.scope.names), dict(body.scope.tags))
    names, places = _receive(cx, symbol, ctype, body.parameters)
    cx.scope.names |= {p.name: place for p, place in zip(body.parameters, places, strict=True)}
    if symbol.unmodelled:
        cx.unsupported(symbol.at, symbol.unmodelled)
    attributes.check_parameters(cx, ctype.promises, places, symbol.at)
    specification = Specification(cx, symbol.contracts, places, has_body=True)
    is_final = ctype.promises.noreturn
    checks_result = ctype.promises.returns_nonnull and isinstance(cx.result, PointerTo)
    kept = cx.locals.keys() - {*names, *(place.owner for place in places)}
    cx.exit = Draft() if specification.postconditions or is_final or checks_result else None
    statements.sequence(cx, body.node.body.block_items)
    misplaced_loop_clauses(cx)
    if symbol.name == "::main" and isinstance(cx.result, Integer):
        statements.set_result(cx, operators.integer(cx, 0), body.closing)
    statements.leave_function(cx)
    if cx.exit is not None:
        cx.enter(cx.exit)
        if is_final:
            cx.emit(ir.Fail("contract", cx.site(body.closing), "that it never returns", "ensures"))
        if checks_result:
            attributes.check_result(cx, ctype.promises, statements.result_place(cx), body.closing)
        # A postcondition speaks to the caller, for whom the locals are gone.
        cx.current.instructions += [ir.Release(name) for name in cx.locals if name not in kept]
        specification.finish()
    statements.jump_anywhere(cx, symbol.at)
    statements.connect(cx)
    check_frames(cx)
    return _assemble(cx, symbol, names, "source", specification)


def _declared(cx: Context, symbol: Symbol, ctype: FunctionType) -> Lowered:
    at = symbol.at
    labels = symbol.contracts[0].parameters if symbol.contracts else ()
    parameters = tuple(
        Parameter(labels[index] if index < len(labels) else "", passed, at)
        for index, passed in enumerate(ctype.parameters or ())
    )
    names, places = _receive(cx, symbol, ctype, parameters)
    if "alias" not in symbol.attributes:
        Specification(cx, symbol.contracts, places, has_body=False).stand_in(cx.function, at)
        if ctype.promises.noreturn:
            cx.stop(ir.Stop("exit", 0))
        return _assemble(cx, symbol, names, "contract")
    name = declarations.attribute_text(cx, symbol.attributes["alias"])
    target = cx.unit.linked.get(name)
    if target is None or not isinstance(target.type, FunctionType):
        raise fault(at, f"the alias '{cx.function}' names '{name}', which is not a function here")
    for contract in symbol.contracts:
        pass_over(cx, contract.tokens, "an alias has the contract of its target")
    if ctype.variadic or not declarations.alike(ctype, target.type):
        value = cx.unknown(cx.result, at, "an alias of another type, or with variable arguments")
    else:
        callee = expressions.reference(cx, target, at).address
        values = [lvalues.read(cx, place, at) for place in places]
        value = calls.emit_call(cx, callee, values, cx.result, at, wanted=True)
    if not isinstance(cx.result, Void):
        statements.set_result(cx, value, at)
    return _assemble(cx, symbol, names, "source")


def _assemble(
    cx: Context,
    symbol: Symbol,
    parameters: tuple[str, ...],
    origin: Literal["source", "contract"],
    specification: Specification | None = None,
) -> Lowered:
    for draft in cx.drafts:
        draft.instructions = [
            instruction
            for instruction in draft.instructions
            if not isinstance(instruction, ir.Release) or instruction.name in cx.escaped
        ]
    if origin == "source":
        float_modes.refuse_loose_arithmetic(cx, symbol.at)
    assigns, assigns_site = None, 0
    if specification and specification.assigns is not None and specification.assigns_at:
        assigns, assigns_site = tuple(specification.assigns), cx.site(specification.assigns_at)
    variadic = isinstance(symbol.type, FunctionType) and symbol.type.variadic
    function = ir.Function(
        parameters, cx.locals, cx.blocks(), variadic, origin, assigns, assigns_site
    )
    source = ir.Source(
        tuple(token.position for token in cx.sites),
        (symbol.definition.closing if symbol.definition else symbol.at).line.number,
        inline=symbol.inline,
        weak="weak" in symbol.attributes,
        interrupt=not declarations.INTERRUPTS.isdisjoint(symbol.attributes),
        unsequenced=tuple(cx.unsequenced),
        recasts=tuple(dict.fromkeys(cx.recasts)),
    )
    return function, source, cx.references
