"""The analysis of one function: ever finer models, while any of its checks is open."""

from __future__ import annotations

from msgspec import Raw
from msgspec.structs import replace

from modular.models.environment import Environment
from modular.models.plan import Plan
from modular.models.task import Task
from modular.proof import refinements
from modular.proof.analysis import Analysis
from modular.proof.analyst import Analyst, Result
from modular.proof.escalation import Escalation
from modular.proof.recursion import own_calls
from modular.proof.suppositions import supposing
from modular.proof.surrender import TOO_LARGE, gave_up
from summaries import codec

__all__ = ["analyse", "gave_up"]

MAX_EXPOSED = 24
"""A function that exposes more private scalars tries to hide them, whatever feeds them."""


def _first(escalation: Escalation) -> Result | None:
    """With the private state hidden if that leaves nothing open; otherwise with it exposed."""
    analyst, plan = escalation.analyst, Plan()
    if analyst.effort == "specific":
        plan = Plan(specialise=True, unroll=refinements.LONG_UNROLL, fuel=refinements.LONG_FUEL)
    if analyst.effort in ("general", "public") and analyst.environment.owns(analyst.task.name):
        for paths in (3, plan.paths):
            hidden = analyst.result(replace(plan, hide=True, paths=paths), False, screened=True)
            if hidden is None:
                break
            if analyst.effort == "public" and hidden.score[:2] != (0, 0):
                hidden = escalation.deepened(hidden)
            crowded = any(ledger.crowded for ledger in hidden.attempts[0].model.ledgers.values())
            if hidden.score[:2] == (0, 0) and (hidden.analysis.hidden or not crowded):
                return hidden
            if not crowded:
                break
    found = analyst.result(plan, False) or analyst.result(
        Plan(unroll=0, paths=4, peel=False), False
    )
    if found is not None and analyst.effort == "general" and _exposed(analyst, found) > MAX_EXPOSED:
        hidden = analyst.result(replace(plan, hide=True), False)
        if hidden is not None and hidden.score[:2] == (0, 0):
            return hidden
    return found


def _exposed(analyst: Analyst, found: Result) -> int:
    world = found.attempts[0].model.world
    inputs = found.analysis.summary.inputs.values()
    return sum(world.owns(world.thing(entry.object)) for entry in inputs)


def analyse(task: Task, environment: Environment) -> Analysis:
    analyst = Analyst(task, environment)
    escalation = Escalation(analyst)
    best = _first(escalation)
    if best is None:
        return gave_up(task, environment, TOO_LARGE, cut_short=False)
    if own_calls(best.attempts[0].model):
        best = supposing(analyst, best)
    best = escalation.finest(best)
    return replace(best.analysis, evidence=Raw(codec.encode(best.evidence)))
