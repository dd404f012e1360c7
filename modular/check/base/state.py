"""What is known at one point of a function, and the order of such states."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container
from typing import NamedTuple

from modular.check.base.values import AMBIENT, UNSET, Content, Partial, covers, join
from summaries.types import Int

Mentions = Callable[[str], bool]
"""Whether a cell has been written or passed. If not, its invariant holds whatever a state says."""


class Link(NamedTuple):
    """A variable is `symbol` plus an amount from `lo` to `hi`: modulo the type `wraps`, if given.

    A symbol is the value that some variable once had; a negative one, at the head of a loop.
    """

    symbol: int
    lo: int
    hi: int
    wraps: Int | None = None


class State:
    """A register that is absent is unset, and so is a cell of one of the function's own locals.

    Any other absent cell is *ambient*: its invariant covers it. Unless the cell is `killed`, that
    is so only if the caller shows it of the value that it left there.
    """

    __slots__ = ("killed", "links", "memory", "registers")

    def __init__(
        self,
        registers: dict[str, Content],
        memory: dict[str, Content],
        killed: frozenset[str],
        links: dict[str, Link],
    ) -> None:
        self.registers, self.memory, self.killed, self.links = registers, memory, killed, links

    def copy(self) -> State:
        return State(self.registers.copy(), self.memory.copy(), self.killed, self.links.copy())

    def keep(self, live: Container[str]) -> None:
        """Forgets the other registers."""
        for name in [name for name in self.registers if name not in live]:
            del self.registers[name]
            self.links.pop(name, None)

    def settles(self, cell: str) -> bool:
        """Whether the cell cannot hold a value that only the caller knows."""
        content = self.memory.get(cell, AMBIENT)
        return cell in self.killed or not (isinstance(content, Partial) and content.ambient)


def _joined_links(a: dict[str, Link], b: dict[str, Link]) -> dict[str, Link]:
    links = {}
    for name, one in a.items():
        other = b.get(name)
        if one == other:
            links[name] = one
        elif other and other.symbol == one.symbol and not (one.wraps or other.wraps):
            links[name] = Link(one.symbol, min(one.lo, other.lo), max(one.hi, other.hi))
    users = Counter([link.symbol for link in links.values()]) if links else {}
    return {n: link for n, link in links.items() if link.symbol < 0 or users[link.symbol] > 1}


def joined(a: State, b: State, live: Container[str], mentioned: Mentions) -> State:
    a.keep(live)
    b.keep(live)
    registers = a.registers.copy()
    for name in {**a.registers, **b.registers}:
        x, y = a.registers.get(name, UNSET), b.registers.get(name, UNSET)
        if x is not y:
            registers[name] = join(x, y)
    memory, theirs = a.memory.copy(), b.memory
    changed = [cell for cell, x in memory.items() if theirs.get(cell) is not x]
    changed += sorted(theirs.keys() - memory.keys())
    for cell in changed:
        if (cell in memory and cell in theirs) or mentioned(cell):
            memory[cell] = join(memory.get(cell, AMBIENT), theirs.get(cell, AMBIENT))
        else:
            memory.pop(cell, None)
    killed = a.killed
    if killed is not b.killed:
        apart = (c for c in killed ^ b.killed if a.settles(c) and b.settles(c))
        killed = (killed & b.killed).union(apart)
    return State(registers, memory, killed, _joined_links(a.links, b.links))


def includes(a: State, b: State, live: Container[str], mentioned: Mentions) -> bool:
    """Whether `a` describes every state that `b` does."""
    for name in {**a.registers, **b.registers}:
        if name in live and not covers(a.registers.get(name, UNSET), b.registers.get(name, UNSET)):
            return False
    for cell in {**a.memory, **b.memory}:
        x, y = a.memory.get(cell, AMBIENT), b.memory.get(cell, AMBIENT)
        if x is not y and not covers(x, y) and (cell in a.memory or mentioned(cell)):
            return False
    if a.killed is not b.killed and not all(map(b.settles, a.killed - b.killed)):
        return False
    return all(
        (other := b.links.get(name)) is not None
        and (link.symbol, link.wraps) == (other.symbol, other.wraps)
        and link.lo <= other.lo
        and other.hi <= link.hi
        for name, link in a.links.items()
    )
