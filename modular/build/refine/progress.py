"""What the steps of refinement share: what stands so far, and who is told of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from modular.build.base.rounds import Base
from modular.build.engine.on_demand import Engine, Node
from modular.build.project.settings import cores
from modular.build.verdicts.open_checks import OpenChecks, Refinement
from summaries.types import Record


class Tried(Record, frozen=True, omit_defaults=False):
    """A line of `--trace`: what a `step` on a `function` has cost, and the checks closed."""

    function: str
    step: str
    cost: int
    gained: int


@dataclass
class Refining:
    """`shown` are the refinements from the roots that reports draw on.

    `on_used` is given the analyses that verdicts have come to rest on, while the engine can still
    re-check them.
    """

    engine: Engine
    base: Base
    opened: OpenChecks
    on_used: Callable[[Sequence[Node]], None] = lambda nodes: None
    shown: list[Refinement] = field(default_factory=list)
    tried: list[Tried] = field(default_factory=list)
    interrupted: bool = False
    left: int = 0
    """What the steps have left of the whole budget, for the search for witnesses."""

    @property
    def parallel(self) -> bool:
        settings = self.engine.program.parts.settings
        wanted = settings.scheduler is not None or cores(settings.jobs) > 1
        return wanted and not self.engine.lookup_only

    def gain(self, refined: Refinement) -> int:
        return sum(map(refined.closes, self.opened.remaining(refined.instances)))
