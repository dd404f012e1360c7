"""The symbolic state at one point of one path."""

from __future__ import annotations

from dataclasses import replace

from modular.models.memory.objects import Region, Thing, World, extent_symbol
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.path_condition import Path
from modular.models.numeric.values import Datum
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import Interval
from summaries.system import Constraint

Known = tuple[tuple[str, Interval], ...]
"""Ranges of variables, for messages."""


class State:
    """A register is unset if it is absent, and may be if `doubts` has a flag that may be zero.

    `memory` has the regions that were written. `lost` has the owners that have clobbered their
    objects. `laps` counts, for each loop that has a node, the iterations started on this edge.
    """

    __slots__ = (
        "doubts", "epoch", "laps", "lost", "memory", "path", "registers", "tested", "token",
        "world",
    )  # fmt: skip

    def __init__(self, world: World, path: Path) -> None:
        self.world, self.path = world, path
        self.registers: dict[str, Datum] = {}
        self.doubts: dict[str, Polynomial] = {}
        self.memory: dict[str, Region] = {}
        self.lost: frozenset[str] = frozenset()
        self.laps: dict[int, int] = {}
        self.token = object()
        self.epoch = world.version()
        self.tested: Known = ()

    def copy(self) -> State:
        twin = State(self.world, self.path.copy())
        twin.registers, twin.doubts = self.registers.copy(), self.doubts.copy()
        twin.memory, twin.lost, twin.laps = self.memory.copy(), self.lost, self.laps.copy()
        twin.epoch, twin.tested = self.epoch, self.tested
        self.token = object()
        return twin

    def scratch(self) -> State:
        """A copy whose new variables leave the numbering of all other paths as it is."""
        twin = self.copy()
        twin.path.symbols = self.path.symbols.copy()
        return twin

    def version(self, region: Region) -> int:
        """Two reads at one offset agree while this stays the same."""
        return region.version if region.version >= 0 else self.epoch

    def region(self, lane: Lane) -> Region:
        return self.memory.get(lane.key) or self.world.pristine(lane, self.lost)

    def is_inside(self, thing: Thing, offset: Polynomial, size: int) -> bool:
        """Whether `size` bytes evidently lie within the object."""
        path, before, after = self.path, NIL, constant(thing.layout.size * thing.sized)
        if thing.kind == "view":
            after = path.rigid(extent_symbol(thing.name, "after"))
            if not path.decide(Constraint(offset)):
                before = path.rigid(extent_symbol(thing.name, "before"))
        return all(path.decide(Constraint(p)) for p in (offset + before, after - offset - size))

    def writable(self, lane: Lane) -> Region:
        region = self.region(lane)
        if region.owner is not self.token:
            region = replace(region, cells=region.cells.copy(), owner=self.token)
            self.memory[lane.key] = region
        region.version = self.world.version()
        return region
