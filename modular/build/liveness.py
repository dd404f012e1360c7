"""Which blocks run, given the sites that analyses found live."""

from __future__ import annotations

from collections.abc import Iterable

from modular.frontend import ir


def successors(block: ir.Block) -> tuple[int, ...]:
    end = block.terminator
    if isinstance(end, ir.Branch):
        return end.then, end.otherwise
    return (end.target,) if isinstance(end, ir.Jump) else ()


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


def dead_code(function: ir.Function, sites: Iterable[int]) -> list[int]:
    """The first site of each run of dead statements."""
    blocks = function.blocks
    covered = live_blocks(function, sites)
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
