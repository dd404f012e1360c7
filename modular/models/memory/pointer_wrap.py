"""Pointers that are moved so far from their objects that their addresses may wrap round.

Offsets are mathematical integers. That is exact for an access, which is checked against its object,
but two pointers compare as their offsets do only while neither has wrapped.
"""

from __future__ import annotations

from modular.ir import instructions as ir
from modular.ir.cfg import parts

BELOW = 4096
"""No object is taken to lie within this many bytes of address zero, or within 1/256 of memory."""
ABOVE = 16
"""Nor in the top part of memory, of which this many make the whole."""
MAY_WRAP = "the pointer may be so far outside its object that it wraps round"


def margins(addresses: int) -> tuple[int, int]:
    """How many bytes before an object's start, and past its end, a pointer can safely go."""
    return min(BELOW, addresses // 256), addresses // ABOVE


def wrap_site(move: ir.Expression) -> int:
    """Where the check of a pointer's steps is shown: an offset has no site of its own."""
    while isinstance(move, ir.Offset):
        if site := next(filter(None, (getattr(p, "site", 0) for p in parts(move.index))), 0):
            return site
        move = move.pointer
    return getattr(move, "site", 0)


def _root(expression: ir.Expression) -> str | None:
    expression = ir.base_of(expression)
    return expression.name if isinstance(expression, ir.Read) else None


def _watched(part: object) -> list[ir.Expression]:
    """The values that a step compares, or hands to code that may."""
    match part:
        case ir.Compare(left=left, right=right) | ir.Difference(left=left, right=right):
            return [] if ir.Null() in (left, right) else [left, right]
        case ir.Store(value=value) | ir.Argument(value=value, layout=None):
            return [value]
    return []


def compared_registers(function: ir.Function) -> frozenset[str]:
    """All but those that are only ever followed."""
    pending: list[str | None] = [ir.RESULT]
    sources: dict[str | None, list[str | None]] = {}
    for block in function.blocks:
        for step in (*block.instructions, block.terminator):
            if isinstance(step, ir.Assign):
                sources.setdefault(step.name, []).append(_root(step.value))
            pending += [_root(value) for part in parts(step) for value in _watched(part)]
    found = set()
    while pending:
        if (name := pending.pop()) is not None and name not in found:
            found.add(name)
            pending += sources.get(name, ())
    return frozenset(found)
