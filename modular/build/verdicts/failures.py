"""Decides which checks have failed, over the analyses that the roots use.

A check that is lifted to an obligation has failed if some user of that analysis fails the
obligation: there its check is unknown, or is lifted and has failed in turn. An obligation of a root
has failed, unless it is statable and the root waives it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from modular.build.engine.on_demand import Engine, Node
from modular.build.link.function_facts import bare
from modular.check.core.function_result import Check, Root


class Step(NamedTuple):
    """A check in one analysis."""

    node: Node
    check: Check


Chain = tuple[Step, ...]
"""From a call down to the check that it may fail."""


class Uses:
    """The analyses below some starts, callees first. Only `Analysis.uses` is followed."""

    def __init__(self, engine: Engine, starts: Sequence[Node]) -> None:
        self.callees: dict[Node, list[Node | None]] = {}
        self._engine = engine
        self._lifted: dict[tuple[Node, int | None], list[Check]] = {}
        self._below: dict[tuple[Node, int], list[Chain]] = {}
        for node in starts:
            self._visit(node)

    def _visit(self, node: Node) -> None:
        if node not in self.callees:
            callees = [self._engine.node(use.function, use.context) for use in node.analysis.uses]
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
            ends: dict[tuple[str, int], Chain] = {}
            for check in self.lifted(node, obligation):
                for chain in self.chains(Step(node, check)):
                    ends.setdefault((chain[-1].node.name, chain[-1].check.site), chain)
            self._below[node, obligation] = list(ends.values())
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


def failed_below(uses: Uses, tops: Sequence[Step]) -> dict[Step, Step]:
    """Every failed check, and the first of `tops` that makes it fail."""
    failed = {top: top for top in tops}
    for top in tops:
        pending = [top]
        while pending:
            callee = uses.callee_of(pending.pop())
            for check in uses.lifted(*callee) if callee else ():
                assert callee is not None
                step = Step(callee[0], check)
                if step not in failed:
                    failed[step] = top
                    pending.append(step)
    return failed
