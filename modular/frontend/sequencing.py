"""Operands whose order C leaves open. They are lowered from left to right, and recorded."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

from msgspec.structs import astuple

from modular.frontend import ir, memory
from modular.frontend.builder import Access
from modular.frontend.context import Context
from modular.frontend.ctype import Composite
from modular.frontend.symbols import Value
from modular.frontend.tokens import Token

CONFLICT = "a variable that is modified and used with no sequence point between"


def operands(
    cx: Context, steps: Sequence[Callable[[], Value]], at: Token
) -> tuple[list[Value], list[list[Access]]]:
    """Each step's value, and its accesses unless no step writes or calls.

    A value that a later step could change is saved in a temporary, at the point where it was due.
    """
    values = []
    marks = []
    starts = [len(cx.accesses)]
    first, first_position = cx.current, len(cx.current.instructions)
    for step in steps:
        values.append(step())
        marks.append((cx.current, len(cx.current.instructions), cx.barriers))
        starts.append(len(cx.accesses))
    has_effects = cx.last_effect >= starts[0]
    groups = [cx.accesses[a:b] for a, b in pairwise(starts)] if has_effects else []
    early: list[ir.Instruction] = []
    for index in range(1, len(groups)):
        # A call on the left may never return, which must not hide a fault of this operand.
        follows_call = any(access.kind == "call" for group in groups[:index] for access in group)
        if follows_call and marks[index] == marks[index - 1] and _is_arithmetic(values[index]):
            values[index], instructions = memory.saved(cx, values[index], at)
            early += instructions
    for index in reversed(range(len(values))):
        draft, position, barriers = marks[index]
        value = values[index]
        is_composite = isinstance(value.type, Composite)
        if memory.is_fixed(value):
            continue
        is_read = is_composite and bool(groups)
        if barriers != cx.barriers and (is_composite or not isinstance(value.expr, ir.Read)):
            values[index], instructions = memory.saved(cx, value, at)
            draft.instructions[position:position] = instructions
        elif is_read and any(access.kind == "call" for access in cx.accesses[starts[0] :]):
            values[index], instructions = memory.saved(cx, value, at)
            cx.current.instructions += instructions
        else:
            continue
        if is_read:
            cx.log("read", len(cx.sites) - 1)
            groups[index].append(cx.accesses[-1])
    first.instructions[first_position:first_position] = early
    return values, groups


def _is_arithmetic(value: Value) -> bool:
    """Whether it is computed from registers alone, which no call can change."""

    def loads(expr: ir.Expression) -> bool:
        parts = (part for part in astuple(expr) if isinstance(part, ir.Expression))
        return isinstance(expr, ir.Load) or any(map(loads, parts))

    plain = memory.is_fixed(value) or isinstance(value.expr, ir.Read)
    return not (plain or isinstance(value.type, Composite) or loads(value.expr))


def check(cx: Context, groups: list[list[Access]], at: Token) -> None:
    """Reports a plain conflict between the groups, and records what calls may conflict with."""
    groups = [group for group in groups if group]
    if len(groups) < 2:
        return
    users: dict[object, set[int]] = {}
    for index, group in enumerate(groups):
        for access in group:
            users.setdefault(access.key, set()).add(index)
    accesses = [access for group in groups for access in group]
    if any(a.kind == "write" and a.key is not None and len(users[a.key]) > 1 for a in accesses):
        cx.unsupported(at, CONFLICT)
    sites = [tuple(dict.fromkeys(a.site for a in g if a.site is not None)) for g in groups]
    sites = [group for group in sites if group]
    if len(sites) > 1 and any(access.kind == "call" for access in accesses):
        cx.unsequenced.append(ir.Unsequenced(cx.site(at), tuple(sites)))


def unsequenced(cx: Context, steps: Sequence[Callable[[], Value]], at: Token) -> list[Value]:
    values, groups = operands(cx, steps, at)
    check(cx, groups, at)
    return values
