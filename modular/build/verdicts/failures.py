"""Decides which checks have failed, over the analyses that the roots use.

A check that is lifted to an obligation has failed if some user of that analysis fails the
obligation: there its check is unknown, or is lifted and has failed in turn. An obligation of a root
has failed, unless it is statable and the root waives it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from modular.build.engine.on_demand import Node
from modular.build.link.function_facts import bare
from modular.check.core.function_result import Check, Root


class Key(NamedTuple):
    """A check of the source. One in a function with no source is known by the call of it."""

    function: str
    site: int
    kind: str


class Step(NamedTuple):
    """A check in one analysis."""

    node: Node
    check: Check


Chain = tuple[Step, ...]
"""From a call down to the check that it may fail."""


class Uses:
    """The analyses below some starts, callees first. Only `Analysis.uses` is followed."""

    def __init__(self, starts: Sequence[Node]) -> None:
        self.callees: dict[Node, list[Node | None]] = {}
        self._lifted: dict[tuple[Node, int | None], list[Check]] = {}
        self._below: dict[tuple[Node, int], list[Chain]] = {}
        for node in starts:
            self._visit(node)

    def _visit(self, node: Node) -> None:
        if node not in self.callees:
            callees = list(node.callees)
            for callee in filter(None, callees):
                self._visit(callee)
            self.callees[node] = callees
            for check in node.analysis.checks:
                if check.status == "lifted":
                    self._lifted.setdefault((node, check.obligation), []).append(check)

    def used_by(self, node: Node) -> list[Node]:
        return [callee for callee in self.callees[node] if callee is not None]

    def lifted(self, node: Node, obligation: int) -> list[Check]:
        return self._lifted.get((node, obligation), [])

    def callee_of(self, step: Step) -> tuple[Node, int] | None:
        """The analysis and the obligation that a check at a call stands for."""
        if step.check.callee is None:
            return None
        use, obligation = step.check.callee
        callee = self.callees[step.node][use]
        return None if callee is None else (callee, obligation)

    def chains(self, step: Step) -> list[Chain]:
        """One chain to each check that this one stands for."""
        callee = self.callee_of(step)
        below = self.chains_of(*callee) if callee else []
        return [(step, *chain) for chain in below] or [(step,)]

    def chains_of(self, node: Node, obligation: int) -> list[Chain]:
        if (node, obligation) not in self._below:
            steps = (Step(node, check) for check in self.lifted(node, obligation))
            self._below[node, obligation] = [chain for step in steps for chain in self.chains(step)]
        return self._below[node, obligation]

    def unknown(self, node: Node) -> Iterator[Step]:
        """The checks that fail whoever calls."""
        count = len(node.analysis.summary.obligations)
        for check in node.analysis.checks:
            astray = check.status == "lifted" and check.obligation not in range(count)
            if (check.status == "unknown" or astray) and check.kind != "forever":
                yield Step(node, check)
        if node.origin == "stored" and not node.analysis.summary.complete:
            reason = f"the stored summary of {bare(node.name)} is not fully proved"
            yield Step(node, Check(0, "unsupported", "unknown", reason=reason))


def topmost(uses: Uses, roots: Sequence[tuple[Root, Node]]) -> list[Step]:
    """The failed checks that no caller has taken over."""
    found = [step for node in uses.callees for step in uses.unknown(node)]
    for root, node in roots:
        for index, obligation in enumerate(node.analysis.summary.obligations):
            if obligation.kind == "forever" or (root.waives and obligation.statable):
                continue
            checks = uses.lifted(node, index) or [Check(0, obligation.kind, "unknown")]
            found += [Step(node, check) for check in checks]
    return list(dict.fromkeys(found))


class Failure(NamedTuple):
    """A failed check, from its topmost call down, and which check of the source it is.

    A failure in a function with no source is `surfaced`: it is shown at each call of that function.
    """

    key: Key
    chain: Chain
    top: Step
    surfaced: bool


def failures(uses: Uses, tops: Sequence[Step]) -> Iterator[Failure]:
    """Without those of a driver's own."""
    users: dict[Node, list[tuple[Node, tuple[int, ...]]]] = {}
    for node, callees in uses.callees.items():
        for use, callee in zip(node.analysis.uses, callees, strict=True):
            if callee is not None and callee.origin != "source":
                users.setdefault(callee, []).append((node, use.sites or (0,)))

    def surfaced(chain: Chain) -> Iterator[Chain]:
        node, check = chain[0]
        if node.origin == "source":
            yield chain
        for user, sites in users.get(node, ()):
            for site in sites if user.origin != "driver" else ():
                yield from surfaced((Step(user, Check(site, check.kind, "unknown")), *chain))

    for top in tops:
        for chain in uses.chains(top):
            chain = chain[1:] if top.node.origin == "driver" else chain
            for shown in surfaced(chain) if chain else ():
                node, check = next(step for step in reversed(shown) if step.node.origin == "source")
                yield Failure(
                    Key(node.name, check.site, top.check.kind), shown, top, shown is not chain
                )
