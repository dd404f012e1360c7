"""A function's control flow: its nest of loops, an order for its blocks, and its live registers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import msgspec

from modular.ir import instructions as ir


@dataclass
class Loop:
    """A strongly connected set of blocks; jumps to `head` from within it are its back edges.

    `site` is that of the source's loop. It is `forever` if there is no way out, and `natural` if
    the head is the only way in. A jump into a source loop can leave it not `marked`, with a way
    round that passes no `Iterate` of its own, and those within it not `whole`, but pieces of a
    source loop.
    """

    head: int
    blocks: frozenset[int]
    parent: Loop | None
    depth: int
    site: int = 0
    end: int = 0
    forever: bool = False
    natural: bool = True
    marked: bool = True
    whole: bool = True


@dataclass
class Flow:
    """In `position`, each loop's blocks are in a row, head first, and only back edges go down."""

    position: dict[int, int] = field(default_factory=dict)
    loops: dict[int, Loop] = field(default_factory=dict)
    innermost: dict[int, Loop] = field(default_factory=dict)
    live: dict[int, list[frozenset[str]]] = field(default_factory=dict)
    """For each block, the registers that are live before each instruction and the terminator."""

    def around(self, block: int) -> Iterator[Loop]:
        """The loops that a block is in, from the inside out."""
        loop = self.innermost.get(block)
        while loop is not None:
            yield loop
            loop = loop.parent


def successors(block: ir.Block) -> tuple[int, ...]:
    match block.terminator:
        case ir.Jump(target):
            return (target,)
        case ir.Branch(_, then, otherwise):
            return then, otherwise
    return ()


def parts(node: object) -> Iterator[object]:
    """An instruction, terminator or expression, and all the expressions within it."""
    stack = [node]
    while stack:
        top = stack.pop()
        yield top
        for child in msgspec.structs.astuple(top) if isinstance(top, msgspec.Struct) else ():
            if type(child).__module__ == ir.__name__:
                stack.append(child)
            elif isinstance(child, tuple):
                stack += child


def _preorder(function: ir.Function) -> dict[int, int]:
    seen: dict[int, int] = {}
    stack = [0]
    while stack:
        block = stack.pop()
        if block not in seen:
            seen[block] = len(seen)
            stack += reversed(successors(function.blocks[block]))
    return seen


def _arrange(function: ir.Function, flow: Flow, found: dict[int, int], outer: Loop | None) -> None:
    """Orders the blocks of `outer`, less its back edges, component by component."""
    import networkx

    members = [b for b in found if outer is None or b in outer.blocks]
    inside = set(members) - {outer.head} if outer else set(members)
    graph = networkx.DiGraph()
    graph.add_nodes_from(members)
    graph.add_edges_from(
        (a, b) for a in members for b in successors(function.blocks[a]) if b in inside
    )
    condensed = networkx.condensation(graph)
    heads = {n: min(condensed.nodes[n]["members"], key=found.__getitem__) for n in condensed}
    for number in networkx.lexicographical_topological_sort(condensed, key=heads.__getitem__):
        head, blocks = heads[number], frozenset(condensed.nodes[number]["members"])
        if len(blocks) == 1 and not graph.has_edge(head, head):
            flow.position[head] = len(flow.position)
            if outer is not None:
                flow.innermost[head] = outer
            continue
        loop = flow.loops[head] = Loop(head, blocks, outer, outer.depth + 1 if outer else 0)
        _arrange(function, flow, found, loop)
        loop.end = len(flow.position) - 1


def _is_marked(function: ir.Function, loop: Loop, own: list[int]) -> bool:
    blocks = function.blocks
    seen = {b for b in own if any(isinstance(i, ir.Iterate) for i in blocks[b].instructions)}
    stack = [loop.head]
    while stack:
        if (block := stack.pop()) not in seen and block in loop.blocks:
            seen.add(block)
            stack += successors(blocks[block])
            if loop.head in stack:
                return False
    return True


def _describe(function: ir.Function, flow: Flow, loop: Loop) -> None:
    blocks = function.blocks
    own = sorted(
        (b for b in loop.blocks if flow.innermost[b] is loop), key=flow.position.__getitem__
    )
    every = own + sorted(loop.blocks)
    markers = (i.site for b in every for i in blocks[b].instructions if isinstance(i, ir.Iterate))
    loop.site = next(markers, 0)
    loop.marked = _is_marked(function, loop, own)
    loop.whole = loop.marked and all(
        outer is loop or (outer.marked and outer.site < loop.site)
        for outer in flow.around(loop.head)
    )
    outside = {s for b in loop.blocks for s in successors(blocks[b])} - loop.blocks
    ends = [blocks[b].terminator for b in outside]
    loop.forever = all(isinstance(end, ir.Stop) and end.reason == "assume" for end in ends)
    entries = {s for b in flow.position if b not in loop.blocks for s in successors(blocks[b])}
    loop.natural = entries & loop.blocks == {loop.head}


def _liveness(function: ir.Function, flow: Flow) -> None:
    steps: dict[int, list[tuple[frozenset[str], str | None]]] = {}
    for number in flow.position:
        block = function.blocks[number]
        steps[number] = []
        for step in (*block.instructions, block.terminator):
            used = {part.name for part in parts(step) if isinstance(part, ir.Read)}
            if isinstance(step, ir.Return):
                used.add(ir.RESULT)
            sets = step.name if isinstance(step, ir.Assign | ir.Havoc | ir.Declare) else None
            steps[number].append(
                (frozenset(used), step.result if isinstance(step, ir.Call) else sets)
            )
    changed = True
    while changed:
        changed = False
        for number in reversed(flow.position):
            after = (flow.live.get(s) for s in successors(function.blocks[number]))
            live: frozenset[str] = frozenset().union(*(sets[0] for sets in after if sets))
            before = []
            for reads, written in reversed(steps[number]):
                if written in live or not reads <= live:
                    live = (live - {written}) | reads
                before.append(live)
            before.reverse()
            if flow.live.get(number) != before:
                flow.live[number], changed = before, bool(flow.loops)


def control_flow(function: ir.Function) -> Flow:
    flow = Flow()
    found = _preorder(function)
    if all(s > b for b in found for s in successors(function.blocks[b])):
        flow.position = {block: number for number, block in enumerate(sorted(found))}
    else:
        _arrange(function, flow, found, None)
    for loop in flow.loops.values():
        _describe(function, flow, loop)
    _liveness(function, flow)
    return flow
