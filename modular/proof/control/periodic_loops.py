"""Endless loops that go round a ring buffer, or do some of their work only every few ticks."""

from __future__ import annotations

import math
from collections.abc import Iterator

from msgspec.structs import replace

from modular.models.graph import FunctionModel
from modular.models.inputs.precision import Plan
from modular.models.memory import abstract_state
from modular.proof.control.feedback_loops import feedbacks

MAX_PERIOD = 64
MAX_STEPS = 128
"""Of the period times the paths through one iteration."""


def _cycle(model: FunctionModel, node: str, slot: str) -> int:
    """How many values an integer slot takes, if they are few."""
    width = model.graph.nodes[node].box[slot].width
    whole = abstract_state.slot_format(model.world, slot) is None
    return int(width) + 1 if whole and width < MAX_PERIOD else 0


def whole_periods(model: FunctionModel) -> Iterator[Plan]:
    """Takes so many iterations as one edge that the cursors are back where they were."""
    plan, flow = model.plan, model.flow
    endless = [flow.loops[head] for head in plan.cut if flow.loops[head].forever]
    if plan.period > 1 or len(endless) != 1 or len(model.inside(endless[0])) != 1:
        return
    (node,) = model.inside(endless[0])
    loops = [loop for loop in feedbacks(model) if loop.nodes == (node,)]
    if any(len(loop.modes) == 1 and loop.gains[0] > 1 and not loop.curved for loop in loops):
        return
    counters = [loop.variables[0] for loop in loops if len(loop.variables) == 1]
    most = MAX_STEPS // max(1, sum(e.source == e.target == node for e in model.graph.edges))
    lengths = {n for slot in counters if 1 < (n := _cycle(model, node, slot)) <= most}
    common = math.lcm(*lengths)
    for period in [common] if common <= min(most, MAX_PERIOD) else sorted(lengths)[-2:]:
        if period > 1:
            yield replace(plan, period=period, fuel=plan.fuel + 2000 * period)
