"""Operands whose order C leaves open. They are lowered from left to right, and recorded."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from types import UnionType
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import astuple

from modular.frontend.lower import lvalues
from modular.frontend.lower.bindings import Value
from modular.frontend.lower.cfg_builder import Access, Draft
from modular.frontend.lower.operators import integer
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.tokens import Token
from modular.frontend.types.ctype import Composite, ScalarType
from modular.ir import instructions as ir

CONFLICT = "a variable that is modified and used with no sequence point between"
HIDDEN = "an operand that may be evaluated before one that jumps away or exits"
_RISKS = ir.Binary | ir.Unary | ir.Cast | ir.Subscript | ir.Difference
_EVENTS = ir.Load | ir.Store | ir.Copy | ir.Call | ir.Fail
_NESTED = ir.Expression | ir.Argument | tuple  # type: ignore[type-arg]


class _Mark(NamedTuple):
    """A point of the code, and how many barriers and blocks come before it."""

    draft: Draft
    position: int
    barriers: int
    drafts: int


def _mark(cx: Context) -> _Mark:
    return _Mark(cx.current, len(cx.current.instructions), cx.barriers, len(cx.drafts))


def operands(
    cx: Context, steps: Sequence[Callable[[], Value]], at: Token
) -> tuple[list[Value], list[list[Access]]]:
    """Each step's value, and its accesses unless no step writes or calls.

    A value that a later step could change is saved in a temporary, at the point where it was due.
    """
    values = []
    first, marks = _mark(cx), []
    starts = [len(cx.accesses)]
    for step in steps:
        values.append(step())
        marks.append(_mark(cx))
        starts.append(len(cx.accesses))
    has_effects = cx.last_effect >= starts[0]
    groups = [cx.accesses[a:b] for a, b in pairwise(starts)] if has_effects else []
    early, closings = _unhidden(cx, values, groups, [first, *marks], at) if groups else ([], {})
    for index in reversed(range(len(values))):
        draft, position, barriers, _ = marks[index]
        draft.instructions[position:position] = closings.get(index, ())
        value = values[index]
        is_composite = isinstance(value.type, Composite)
        if lvalues.is_fixed(value):
            continue
        is_read = is_composite and bool(groups)
        if barriers != cx.barriers and (is_composite or not isinstance(value.expr, ir.Read)):
            values[index], instructions = lvalues.saved(cx, value, at)
            draft.instructions[position:position] = instructions
        elif is_read and any(access.kind == "call" for access in cx.accesses[starts[0] :]):
            values[index], instructions = lvalues.saved(cx, value, at)
            cx.current.instructions += instructions
        else:
            continue
        if is_read:
            cx.log("read", len(cx.sites) - 1)
            groups[index].append(cx.accesses[-1])
    first.draft.instructions[first.position : first.position] = early
    return values, groups


def _unhidden(
    cx: Context, values: list[Value], groups: list[list[Access]], marks: list[_Mark], at: Token
) -> tuple[list[ir.Instruction], dict[int, list[ir.Instruction]]]:
    """Keeps an operand that never ends from hiding the faults of the others.

    Gives what is to be evaluated before all operands, and what ends each one. The latter is
    recorded, as only the linker knows which calls may not return.
    """
    early: list[ir.Instruction] = []
    closings = {}
    calls: list[int] = []
    leaves = False
    any_stops = any(access.kind in ("call", "leave") for group in groups for access in group)
    for index, (start, end) in enumerate(pairwise(marks) if any_stops else ()):
        value = values[index]
        is_scalar, is_pure = isinstance(value.type, ScalarType), start[:3] == end[:3]
        if is_pure and is_scalar and isinstance(value.expr, ir.Read):
            early += lvalues.saved(cx, value, at)[1] if value.expr.name in cx.unset else []
        elif not (calls or leaves) or (is_pure and lvalues.is_fixed(value)):
            pass
        elif is_pure and is_scalar and (leaves or not _has(value.expr, ir.Load)):
            values[index], instructions = lvalues.saved(cx, value, at)
            early += instructions
        elif leaves and (_has(value.expr, _RISKS) or _runs(cx, start, end, _RISKS | _EVENTS)):
            cx.unsupported(at, HIDDEN)
        elif (is_scalar and _has(value.expr, _RISKS)) or _runs(cx, start, end, _RISKS | ir.Fail):
            is_open = is_scalar and not lvalues.is_fixed(value)
            held, closings[index] = lvalues.saved(cx, value if is_open else integer(cx, 0), at)
            values[index] = held if is_open else value
            sites = (tuple(calls), (len(cx.sites) - 1,))
            cx.unsequenced.append(ir.Unsequenced(cx.site(at), sites))
        calls += [a.site for a in groups[index] if a.kind == "call" and a.site is not None]
        leaves |= any(access.kind == "leave" for access in groups[index])
    return early, closings


def _has(node: object, kinds: type | UnionType) -> bool:
    """Whether an instruction or an expression is, or has a part that is, of these kinds."""
    if isinstance(node, kinds):
        return True
    parts = node if isinstance(node, tuple) else astuple(node) if isinstance(node, Struct) else ()
    return any(_has(part, kinds) for part in parts if isinstance(part, _NESTED))


def _runs(cx: Context, start: _Mark, end: _Mark, kinds: UnionType) -> bool:
    """Whether the code between two marks has something of these kinds."""
    for draft in (start.draft, *cx.drafts[start.drafts : end.drafts]):
        low = start.position if draft is start.draft else 0
        if draft is end.draft:
            steps: list[object] = [*draft.instructions[low : end.position]]
        else:
            steps = [*draft.instructions[low:], draft.condition]
        if any(_has(step, kinds) for step in steps):
            return True
    return False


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
