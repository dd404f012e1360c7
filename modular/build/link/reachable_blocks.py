"""Which blocks run, given the sites that analyses found live."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from modular.ir import instructions as ir
from modular.ir.cfg import successors


def may_stop(function: ir.Function) -> bool:
    """Whether some block leads only to an exit or an endless loop."""
    before: dict[int, list[int]] = {}
    pending = []
    for index, block in enumerate(function.blocks):
        for successor in successors(block):
            before.setdefault(successor, []).append(index)
        end = block.terminator
        if isinstance(end, ir.Return) or (isinstance(end, ir.Stop) and end.reason == "assume"):
            pending.append(index)
    leaving = set(pending)
    while pending:
        earlier = set(before.get(pending.pop(), ())) - leaving
        leaving |= earlier
        pending += earlier
    return len(leaving) < len(function.blocks)


def live_blocks(function: ir.Function, sites: Iterable[int]) -> set[int]:
    """A block that starts no statement counts as live if a live one leads to it."""
    live_sites = set(sites)
    blocks = function.blocks
    live = {0} | {index for index, block in enumerate(blocks) if block.site in live_sites}
    pending = list(live)
    while pending:
        for index in successors(blocks[pending.pop()]):
            if index not in live and blocks[index].site is None:
                live.add(index)
                pending.append(index)
    return live


def _entered_midway(
    function: ir.Function, live: set[int], positions: Sequence[ir.Position]
) -> set[int]:
    """The empty blocks that start the statements of loops which a jump enters from the side."""
    steps = (step for block in function.blocks for step in block.instructions)
    loops = {positions[step.site] for step in steps if isinstance(step, ir.Iterate)}
    return {
        index
        for index, block in enumerate(function.blocks)
        if block.site is not None and positions[block.site] in loops and not block.instructions
        if isinstance(block.terminator, ir.Jump) and block.terminator.target in live
    }


def dead_code(
    function: ir.Function, sites: Iterable[int], positions: Sequence[ir.Position]
) -> list[int]:
    """The first site of each run of dead statements."""
    blocks = function.blocks
    covered = live_blocks(function, sites)
    covered |= _entered_midway(function, covered, positions)
    dead = [(b.site, i) for i, b in enumerate(blocks) if i not in covered and b.site is not None]
    firsts = []
    for site, start in sorted(dead):
        if start not in covered:
            firsts.append(site)
            covered.add(start)
            pending = [start]
            while pending:
                following = set(successors(blocks[pending.pop()])) - covered
                covered |= following
                pending += following
    return firsts
