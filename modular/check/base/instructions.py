"""The effect of each instruction on a state."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from modular.check.base import calls, memory
from modular.check.base.activation import Activation, Dead
from modular.check.base.expressions import address, number, operand, pointer
from modular.check.base.narrowing import link
from modular.check.base.protocol import Reach
from modular.check.base.state import State
from modular.check.base.values import (
    HUGE,
    ZERO,
    clipped,
    dangling,
    join_ints,
    leads_to,
    point,
    zero,
)
from modular.ir import instructions as ir
from modular.models.executor import failure_of
from summaries.context import FOREIGN


def _assign(cx: Activation, state: State, step: ir.Assign) -> None:
    value = operand(cx, state, step.value, step.site)
    linked = link(cx, state, step.name, step.value)
    cx.assign(state, step.name, value)
    if linked is not None and cx.locals[step.name].register:
        state.links[step.name] = linked


def _store(cx: Activation, state: State, step: ir.Store) -> None:
    place = address(cx, state, step.address)
    value = operand(cx, state, step.value, step.site)
    linked = link(cx, state, "", step.value)
    if (cell := memory.store(cx, state, step, place, value)) is not None and linked is not None:
        state.links[cell] = linked


def _forget(cx: Activation, state: State, name: str) -> None:
    for piece in cx.pieces(cx.prefix + name):
        cx.uses[piece.cell].add(~cx.position)
        state.memory.pop(piece.cell, None)
        state.links.pop(piece.cell, None)


def _declare(cx: Activation, state: State, step: ir.Declare) -> None:
    local = cx.locals[step.name]
    if local.register and step.zeroed:
        cx.assign(state, step.name, zero(local.layout.leaves[0].type))
    elif step.zeroed:
        for piece in cx.pieces(cx.prefix + step.name):
            cx.write(state, piece.cell, zero(piece.type), True)
    elif "uninitialized" in cx.ignored:
        cx.havoc(state, step.name)
    elif local.register:
        state.registers.pop(step.name, None)
        state.links.pop(step.name, None)
    else:
        _forget(cx, state, step.name)


def end_lives(cx: Activation, state: State, prefix: str, whole: bool) -> None:
    """Pointers to those objects no longer point to anything known."""
    for table in (state.registers, state.memory):
        for name in [name for name, content in table.items() if leads_to(content, prefix)]:
            table[name] = dangling(table[name], prefix, whole)
            state.links.pop(name, None)
            if table is state.memory:
                cx.written.add(name)


def _release(cx: Activation, state: State, step: ir.Release) -> None:
    end_lives(cx, state, cx.prefix + step.name, True)
    _forget(cx, state, step.name)


def _copy(cx: Activation, state: State, step: ir.Copy) -> None:
    ends = pointer(cx, state, step.target), pointer(cx, state, step.source)
    volatile = all(leaf.volatile for leaf in step.layout.leaves)
    memory.copy(cx, state, ends, point(step.layout.size), step.site, volatile, step.initial)


def _clobber(cx: Activation, state: State, step: ir.Clobber) -> None:
    if step.address is None or step.size is None:
        cx.clobber(state, Reach.ESCAPED)
        return
    sizes = number(cx, state, step.size)
    if (some := clipped(sizes, 0, HUGE)) is None or not some.hi:
        return
    if sizes.lo < 0:
        some = join_ints(some, ZERO)
    try:
        memory.fill(cx, state, pointer(cx, state.copy(), step.address), None, some, step.site)
    except Dead:
        if sizes.lo > 0:
            raise


def _fail(cx: Activation, state: State, step: ir.Fail) -> None:
    if step.role == "requires" and cx.context.root == "entry":
        cx.log.assumptions.add((step.site, f"the entry point's precondition {step.text}"))
        cx.log.discarded.add(step.site)
        raise Dead
    if cx.fail(step.site, *failure_of(step, cx.ignored)):
        raise Dead


def _unsupported(cx: Activation, state: State, step: ir.Unsupported) -> None:
    cx.unsupported(state, step.site, step.what)
    for name in cx.locals:
        cx.havoc(state, name)


RULES: dict[type, Callable[[Activation, State, Any], State | None]] = {
    ir.Assign: _assign,
    ir.Store: _store,
    ir.Call: calls.call,
    ir.Declare: _declare,
    ir.Release: _release,
    ir.Copy: _copy,
    ir.Havoc: lambda cx, state, step: cx.havoc(state, step.name, FOREIGN),
    ir.Clobber: _clobber,
    ir.Fail: _fail,
    ir.Iterate: lambda cx, state, step: None,
    ir.Unsupported: _unsupported,
    ir.Assumption: lambda cx, state, step: cx.log.assumptions.add((step.site, step.text)),
}
"""Each changes the state that it is given, or returns another."""
