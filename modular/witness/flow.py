"""What the compiler needs to know of a function's control-flow graph."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator

from msgspec import Struct
from msgspec.structs import astuple

from modular.ir import instructions as ir
from modular.ir.cfg import successors
from summaries.types import Int, Pointer


def forward_order(function: ir.Function) -> list[int]:
    """The reachable blocks in reverse postorder: only a loop's back edge goes against it."""
    order, seen = [], {0}
    stack = [(0, list(successors(function.blocks[0])))]
    while stack:
        pending = stack[-1][1]
        if not pending:
            order.append(stack.pop()[0])
        elif (following := pending.pop()) not in seen:
            seen.add(following)
            stack.append((following, list(successors(function.blocks[following]))))
    return order[::-1]


def predecessors(function: ir.Function, order: list[int]) -> dict[int, list[int]]:
    found: dict[int, list[int]] = {number: [] for number in order}
    for number in order:
        for following in successors(function.blocks[number]):
            found[following].append(number)
    return found


def _closure(start: int, edges: Callable[[int], Iterable[int]]) -> set[int]:
    seen, pending = {start}, [start]
    while pending:
        new = set(edges(pending.pop())) - seen
        seen |= new
        pending += new
    return seen


def nest(function: ir.Function, before: dict[int, list[int]], block: int) -> list[int]:
    """The blocks that share a cycle with `block`."""
    ahead = _closure(block, lambda number: successors(function.blocks[number]))
    return sorted(ahead & _closure(block, before.__getitem__))


def nodes(root: object) -> Iterator[Struct]:
    """The instructions and expressions in and below `root`."""
    pending = [root]
    while pending:
        item = pending.pop()
        if isinstance(item, tuple):
            pending += item
        elif isinstance(item, Struct) and type(item).__module__ == ir.__name__:
            yield item
            pending += astuple(item)


def _harmless(node: Struct, wraps: bool) -> bool:
    match node:
        case ir.Binary(op, Int() as kind) | ir.Unary(op, Int() as kind):
            return op in "&|^~" or (op in "+-*" and (wraps or kind.unbounded or not kind.signed))
        case ir.Compare(type=kind):
            return not isinstance(kind, Pointer)
    integral = isinstance(node, ir.Cast) and all(
        isinstance(t, Int) for t in (node.type, node.source)
    )
    return integral or isinstance(node, ir.Read | ir.IntConstant)


def deciding(
    function: ir.Function, blocks: list[int], wraps: bool, limited: Container[str]
) -> list[str]:
    """The registers on which the path through `blocks`, or a fault in them, can depend.

    The others only count. With `wraps`, a signed overflow is no fault.
    """
    feeds: dict[str, set[str]] = {}
    needed: set[str] = set()
    for block in (function.blocks[number] for number in blocks):
        for step in (*block.instructions, block.terminator):
            reads = {node.name for node in nodes(step) if isinstance(node, ir.Read)}
            if (
                isinstance(step, ir.Assign)
                and function.locals[step.name].label not in limited
                and all(_harmless(node, wraps) for node in nodes(step.value))
            ):
                feeds.setdefault(step.name, set()).update(reads)
            else:
                needed |= reads
    while new := {name for fed in needed for name in feeds.get(fed, ())} - needed:
        needed |= new
    return sorted(needed)
