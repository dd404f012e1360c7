"""The part of a summary that tells callers of the values that no outcome shows."""

from __future__ import annotations

from collections.abc import Sequence

from modular.check.core.function_result import Loop
from modular.check.core.validate import Checked
from modular.check.summary.obligations import path_steps, projected
from modular.check.summary.projection import Branch
from modular.models.executor import STATE
from modular.models.transfer import transient_writes
from modular.models.transfer.edge_facts import Ledger, Sighting, Trail
from summaries.model import ENTRY
from summaries.rational import EVERYTHING
from summaries.summary import Passing, Probe, Scatter, Spread


class Passed:
    """The writes become probes if they are few; otherwise they are known by their ranges."""

    def __init__(self, parts: Sequence[Checked], loops: Sequence[Loop]) -> None:
        self.world = parts[0].model.world
        self.ledgers = [ledger for part in parts for ledger in part.model.ledgers.values()]
        self.endless = bool(parts[1:]) or any(loop.termination != "proved" for loop in loops)
        self.trail = Trail()
        self.traced: list[tuple[Checked, str, Sighting]] = []
        for part in parts:
            for node, ledger in part.model.ledgers.items():
                self.traced += [(part, node, sighting) for sighting in self._gathered(ledger)]
        recursive = any(ledger.recursive for ledger in self.ledgers)
        if (
            len(self.traced) > transient_writes.most_traced(self.world)
            or recursive
            or self.world.task.function.origin == "contract"
        ):
            for _, _, seen in self.traced:
                self.trail.add(seen.name, *map(seen.path.range, seen.values))
            self.traced = []

    def _gathered(self, ledger: Ledger) -> list[Sighting]:
        """A contract says nothing of the values that come before the last."""
        left = Trail(self.trail.ranges, list(ledger.trail.sightings))
        for key, (span, values) in ledger.trail.ranges.items():
            left.add(key, span, values)
        states = ledger.stops + [s for n, s in ledger.arrivals if self.endless and n != STATE]
        for state in states + ledger.exits * (self.world.task.function.origin == "contract"):
            transient_writes.leave(left, state)
        return left.sightings

    def probes(self, part: Checked) -> list[tuple[str, Branch]]:
        found = []
        for node, seen in ((node, seen) for own, node, seen in self.traced if own is part):
            end = Probe("passing", seen.name, seen.values)
            branch = Branch(path_steps(part, node, seen.path), end)
            found.append((node, branch if node == ENTRY else projected(self.world, branch)))
        return found

    def rest(self, hidden: bool) -> Passing:
        world, writes = self.world, []
        for key, (span, values) in sorted(self.trail.ranges.items()):
            spread = Spread(EVERYTHING if world.task.function.origin == "contract" else values)
            writes.append(Scatter(world.lane(key).object, world.lane(key).number, span, spread))
        if not self.endless and not any(ledger.stops for ledger in self.ledgers):
            return Passing(tuple(writes))
        lost = {owner for ledger in self.ledgers for owner in ledger.lost}
        return Passing(tuple(writes), tuple(sorted(lost.union([world.task.name] * hidden))), True)
