"""The analysis of one function: ever finer models, while any of its checks is open."""

from __future__ import annotations

from collections.abc import Iterable

from msgspec import Raw
from msgspec.structs import replace

from modular.models.environment import Environment
from modular.models.plan import Plan
from modular.models.task import Task
from modular.proof import refinements
from modular.proof.analysis import Analysis
from modular.proof.analyst import Analyst, Result
from modular.proof.preconditions import supposing, under_precondition
from modular.proof.recursion import own_calls
from modular.proof.surrender import TOO_LARGE, gave_up
from summaries import codec

__all__ = ["analyse", "gave_up"]

MAX_EXPOSED = 24
"""A function that exposes more private scalars than this tries to hide them, whatever feeds them."""


def _first(analyst: Analyst) -> Result | None:
    """With the private state hidden if that leaves nothing open; otherwise with it exposed."""
    plan = Plan()
    if analyst.effort == "specific":
        plan = Plan(specialise=True, unroll=refinements.LONG_UNROLL, fuel=refinements.LONG_FUEL)
    thorough = analyst.effort != "general"
    if analyst.effort in ("general", "public") and analyst.environment.owns(analyst.task.name):
        for paths in (3, plan.paths):
            hidden = analyst.result(replace(plan, hide=True, paths=paths), thorough, screened=True)
            if hidden is None:
                break
            crowded = any(ledger.crowded for ledger in hidden.attempts[0].model.ledgers.values())
            if hidden.score[:2] == (0, 0) and (hidden.analysis.hidden or not crowded):
                return hidden
            if not crowded:
                break
    found = analyst.result(plan, thorough) or analyst.result(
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


def _unsettled(analyst: Analyst, found: Result) -> bool:
    """Whether more effort here is worth it. A caller can always ask again with a context."""
    unknown, unstatable, _ = found.score
    if analyst.effort == "general":
        return bool(unknown) and not found.analysis.summary.reads
    if analyst.effort == "specific":
        return bool(unknown or unstatable or found.attempts[0].goals())
    return bool(unknown or unstatable or found.attempts[0].goals() or analyst.task.options.tighten)


def _better(
    analyst: Analyst, best: Result, plans: Iterable[Plan], quadratic: bool = False
) -> Result:
    for plan in plans:
        found = analyst.result(plan, thorough=True, quadratic=quadratic)
        if found is None:
            continue
        neutral = plan.specialise > best.attempts[0].model.plan.specialise or (
            plan.unroll > best.attempts[0].model.plan.unroll and not plan.blind
        )
        if found.score < best.score or (
            found.score == best.score and (neutral or _tighter(found, best))
        ):
            return found
    return best


def _has_feedback(found: Result) -> bool:
    return False


def _tighter(found: Result, best: Result) -> bool:
    new, old = found.analysis.tightened, best.analysis.tightened
    return (
        bool(new)
        and new != old
        and all(name in old and new[name].magnitude <= old[name].magnitude for name in new)
    )


def analyse(task: Task, environment: Environment) -> Analysis:
    analyst = Analyst(task, environment)
    best = _first(
        analyst,
    )
    if best is None:
        return gave_up(analyst.task, analyst.environment, TOO_LARGE, cut_short=False)
    if own_calls(best.attempts[0].model):
        best = supposing(analyst, best)
    if analyst.effort == "general" and _unsettled(analyst, best):
        best = _better(analyst, best, [best.attempts[0].model.plan])
    for refinement in refinements.THOROUGH:
        if not _unsettled(analyst, best):
            break
        best = _better(analyst, best, refinement(best.attempts[0].model))
        if (
            refinement is refinements.split_tables
            and _unsettled(analyst, best)
            and _has_feedback(best)
        ):
            best = _better(analyst, best, [best.attempts[0].model.plan], quadratic=True)
    best = under_precondition(analyst, best)
    return replace(best.analysis, evidence=Raw(codec.encode(best.evidence)))
