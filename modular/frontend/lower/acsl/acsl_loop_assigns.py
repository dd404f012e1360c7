"""Checks each write in a loop against its `loop assigns`, once the function's blocks are joined."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import astuple
from pycparser import c_ast

from modular.frontend.lower import conditions, operators, prototypes
from modular.frontend.lower.acsl import acsl_functions
from modular.frontend.lower.acsl.acsl_functions import Region
from modular.frontend.lower.bindings import Ready, Value
from modular.frontend.lower.cfg_builder import Draft
from modular.frontend.lower.scope import Context, LoopFrame
from modular.frontend.syntax.parser import Node
from modular.frontend.types.ctype import INTEGER, VOID, CType
from modular.ir import instructions as ir

_FILLERS = ("::memcpy", "::memmove", "::memset")


def check_frames(cx: Context) -> None:
    obstacles = [(frame, _obstacle(cx, frame)) for frame in cx.loop_frames]
    frames = [frame for frame, obstacle in obstacles if not obstacle]
    for number, draft in enumerate(cx.drafts[:] if frames else ()):
        if around := [frame for frame in frames if frame.start <= number < frame.end]:
            with _reopened(cx, draft) as steps:
                for step in steps:
                    for frame in around:
                        _check(cx, frame, step)
                    cx.current.instructions.append(step)
    for frame, obstacle in obstacles:
        if obstacle:
            with _reopened(cx, cx.drafts[frame.start]) as steps:
                acsl_functions.ignore(cx, frame.clause, obstacle, to_prove=True)
                cx.current.instructions += steps


@contextmanager
def _reopened(cx: Context, draft: Draft) -> Iterator[list[ir.Instruction]]:
    """Empties a block and gives what it held. The block that is current last ends as it did."""
    steps, ending = draft.instructions, (draft.successors, draft.condition, draft.stop)
    draft.instructions, draft.successors, draft.condition, draft.stop = [], (), None, None
    cx.current = draft
    yield steps
    cx.current.successors, cx.current.condition, cx.current.stop = ending


def _parts(expr: ir.Expression) -> Iterator[ir.Expression]:
    yield expr
    for part in astuple(expr):
        if isinstance(part, ir.Expression):
            yield from _parts(part)


def _object(address: ir.Expression) -> str | None:
    """The variable that the address is in, where that is plain to see."""
    address = ir.base_of(address)
    return address.name if isinstance(address, ir.Address) else None


def _written(step: ir.Instruction) -> Region | None:
    if isinstance(step, ir.Store):
        return step.address, ir.IntConstant(step.type.size)
    if isinstance(step, ir.Copy):
        return step.target, ir.IntConstant(step.layout.size)
    if isinstance(step, ir.Call) and _callee(step) in _FILLERS and len(step.arguments) == 3:
        return step.arguments[0].value, step.arguments[2].value
    return None


def _callee(call: ir.Call) -> str:
    return call.callee.name if isinstance(call.callee, ir.FunctionAddress) else ""


def _has_unseen_writes(cx: Context, step: ir.Instruction) -> bool:
    if not isinstance(step, ir.Call):
        return isinstance(step, ir.Clobber)
    name = _callee(step)
    symbol = cx.unit.symbols.get(name)
    if symbol is not None and (symbol.definition or symbol.contracts):
        return not any(map(acsl_functions.assigns_nothing, symbol.contracts))
    return _written(step) is None and not prototypes.writes_nothing(name.removeprefix("::"))


def _obstacle(cx: Context, frame: LoopFrame) -> str:
    """Why the frame cannot be checked, if it cannot."""
    steps = [step for draft in cx.drafts[frame.start : frame.end] for step in draft.instructions]
    assigned = {step.name for step in steps if isinstance(step, ir.Assign | ir.Havoc)}
    objects = {_object(region[0]) for step in steps if (region := _written(step))}
    declared = {step.name for step in steps if isinstance(step, ir.Declare)}

    def may_change(part: ir.Expression) -> bool:
        if not isinstance(part, ir.Load):
            return isinstance(part, ir.Read) and part.name in assigned
        source = _object(part.address)
        return bool(objects) if source is None else not objects.isdisjoint((source, None))

    if any(_has_unseen_writes(cx, step) for step in steps):
        return "the loop calls something that is not known to assign \\nothing"
    if any(may_change(part) for region in frame.regions for e in region for part in _parts(e)):
        return "its locations may change as the loop runs"
    if None in objects and declared & cx.escaped:
        return "a pointer may lead to one of the loop's own variables"
    return ""


def _check(cx: Context, frame: LoopFrame, step: ir.Instruction) -> None:
    at = frame.clause.at
    allowed: Node = Ready(operators.integer(cx, 0), at)
    if isinstance(step, ir.Assign | ir.Havoc):
        if step.name in frame.registers or not _is_outer(cx, frame, step.name):
            return
    elif (written := _written(step)) is None or not _is_outer(cx, frame, _object(written[0])):
        return
    else:
        allowed = _covered(cx, frame, written)
    text = f"that the loop assigns only {frame.clause.text}".replace("only \\", "\\")
    conditions.require(cx, allowed, cx.sites[getattr(step, "site", 0)], "contract", text)


def _is_outer(cx: Context, frame: LoopFrame, name: str | None) -> bool:
    """Whether it may be something that the program had before the loop."""
    if name is None or name not in cx.locals:
        return True
    return name in frame.outer and name != ir.RESULT


def _covered(cx: Context, frame: LoopFrame, written: Region) -> Node:
    """The condition that no bytes are written, or that one region has them all."""
    at, pointer = frame.clause.at, cx.types.pointer(VOID)

    def at_most(kind: CType, left: ir.Expression, right: ir.Expression) -> Node:
        return Ready(operators.binary(cx, "<=", Value(kind, left), Value(kind, right), at), at)

    address, size = written
    found = at_most(INTEGER, size, ir.IntConstant(0))
    for start, length in frame.regions:
        if len({_object(start), _object(address)} - {None}) < 2:
            ends = operators.offset(address, size), operators.offset(start, length)
            inside = at_most(pointer, start, address), at_most(pointer, *ends)
            found = c_ast.BinaryOp("||", found, c_ast.BinaryOp("&&", *inside, at), at)
    return found
