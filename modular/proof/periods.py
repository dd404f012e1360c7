"""Endless loops that go round a ring buffer, or do some of their work only every few ticks."""

from __future__ import annotations

import math
from collections.abc import Iterator

from msgspec.structs import replace

from modular.models import frames
from modular.models.graph import FunctionModel
from modular.models.plan import Plan
from modular.proof.loops import feedbacks

MAX_PERIOD = 64


def _cycle(model: FunctionModel, node: str, slot: str) -> int:
    """How many values an integer slot takes, if they are few."""
    width = model.graph.nodes[node].box[slot].width
    whole = frames.slot_format(model.world, slot) is None
    return int(width) + 1 if whole and width < MAX_PERIOD else 0


def whole_periods(model: FunctionModel) -> Iterator[Plan]:
    """Takes so many iterations as one edge that the cursors are back where they were."""
    plan, flow = model.plan, model.flow
    endless = [flow.loops[head] for head in plan.cut if flow.loops[head].forever]
    if plan.period > 1 or len(endless) != 1 or len(model.inside(endless[0])) != 1:
        return
    (node,) = model.inside(endless[0])
    counters = [f for f in feedbacks(model) if f.nodes == (node,) and len(f.variables) == 1]
    lengths = {_cycle(model, node, counter.variables[0]) for counter in counters} - {0, 1}
    common = math.lcm(*lengths)
    for period in [common] if common <= MAX_PERIOD else sorted(lengths)[-2:]:
        if period > 1:
            yield replace(plan, period=period, fuel=plan.fuel + 2000 * period)
