"""The analysis of one function: ever finer models, while any of its checks is open."""

from __future__ import annotations

from msgspec import Raw
from msgspec.structs import replace

from modular.check.core.function_result import Analysis
from modular.check.core.recursion import own_calls
from modular.check.unanalysed import gave_up
from modular.ir import instructions as ir
from modular.models.executor import STATE
from modular.models.inputs.environment import Environment
from modular.models.inputs.meter import OverBudget, metered, settle
from modular.models.inputs.precision import Plan, TooLarge
from modular.models.inputs.task import Task
from modular.models.memory.objects import LANE_STEPS
from modular.models.numeric.path_condition import ENTRY_MARK
from modular.models.write_set import Leaks
from modular.proof.control.feedback_loops import remarks
from modular.proof.invariants.rounds import Attempt, cost, is_dear
from modular.proof.strategy import refinements
from modular.proof.strategy.escalation import Escalation
from modular.proof.strategy.one_model import Analyst, Result
from modular.proof.strategy.recursion_guesses import supposing
from modular.proof.strategy.termination_preconditions import concluded
from summaries import codec

MAX_EXPOSED = 24
"""A function that exposes more private scalars tries to hide them, whatever feeds them."""
LEAST_TOIL = 8000
WORK_PER_TOIL = 100


def _fails_between_calls(attempt: Attempt) -> bool:
    """Whether a check may fail on the private state alone, which no caller can see to."""
    hazards = ((attempt.graph.hazards[i], attempt.model.subject(i)) for i in attempt.open_hazards())
    return any(
        hazard.source == STATE and names and not any(n.startswith(ENTRY_MARK) for n in names)
        for hazard, names in hazards
    )


def _diverges(attempt: Attempt) -> bool:
    """Whether a loop whose gain is too high feeds all that is open."""
    opened = attempt.open_hazards()
    return bool(opened) and remarks(attempt).keys() >= set(opened) and not attempt.unranked()


def _gains_nothing_exposed(found: Result) -> bool:
    """What is unknown in a callee, or behind an unstable loop, stays so if the state is shown."""
    checks = (c for c in found.analysis.checks if c.kind != "forever")
    clean = not found.score[1] and all(check.status != "unknown" for check in checks)
    return clean or _diverges(found.attempts[0])


def _hidden(escalation: Escalation) -> Result | None:
    """With the private state hidden, if that leaves nothing open. Few paths are tried first."""
    analyst = escalation.analyst
    for plan in (Plan(hide=True, paths=3), Plan(hide=True)):
        try:
            attempt = analyst.attempt(plan, False, screened=True)
        except (TooLarge, Leaks):
            return None
        general = analyst.effort == "general"
        crowded = any(ledger.crowded for ledger in attempt.model.ledgers.values())
        hopeless = general and _fails_between_calls(attempt) and not _diverges(attempt)
        found = None if hopeless else concluded(analyst, [attempt])
        if found is not None and not general and found.score[:2] != (0, 0):
            found = escalation.deepened(found)
        if found and _gains_nothing_exposed(found) and (found.analysis.hidden or not crowded):
            return found
        if not crowded or (general and is_dear(attempt)):
            break
    return None


def _makes_calls(function: ir.Function) -> bool:
    return any(isinstance(i, ir.Call) for block in function.blocks for i in block.instructions)


def _first(escalation: Escalation) -> Result | None:
    analyst, plan = escalation.analyst, Plan()
    if analyst.task.context.frugal and _makes_calls(analyst.task.function):
        plan = Plan(specialise=True)
    elif analyst.effort == "specific":
        plan = Plan(specialise=True, unroll=refinements.LONG_UNROLL, fuel=refinements.LONG_FUEL)
    owner = analyst.effort in ("general", "public") and analyst.environment.owns(analyst.task.name)
    if owner and (hidden := _hidden(escalation)):
        return hidden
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


def _toil(analyst: Analyst, work: int) -> int:
    """Rounded to a power of two, so that few edits change it."""
    steps = sum(world.spent + LANE_STEPS * len(world.lanes) for world in analyst.worlds)
    steps += work // WORK_PER_TOIL + analyst.account.total()
    dear = analyst.effort == "specific" and steps >= LEAST_TOIL
    return 1 << (steps * 2 // 3).bit_length() if dear else 0


def _refine(escalation: Escalation) -> int:
    """Leaves its result in `escalation.best`, and gives the work of the first model."""
    analyst = escalation.analyst
    if (best := _first(escalation)) is None:
        return 0
    escalation.best = best
    if analyst.task.context.frugal:
        return cost(best.attempts[0])
    if own_calls(best.attempts[0].model):
        escalation.best = best = supposing(analyst, best)
    settle()
    escalation.best = escalation.finest(best)
    return cost(best.attempts[0])


def analyse(task: Task, environment: Environment) -> Analysis:
    """When the budget runs out, the best result so far stands."""
    analyst = Analyst(task, environment)
    escalation, work, exhausted = Escalation(analyst), 0, False
    try:
        work = _refine(escalation)
    except OverBudget:
        exhausted = True
    if (best := escalation.best) is None:
        with metered(None):
            return replace(gave_up(task, environment), exhausted=exhausted)
    summary = replace(best.analysis.summary, toil=_toil(analyst, work + escalation.spent))
    evidence = Raw(codec.encode(best.evidence))
    return replace(best.analysis, summary=summary, evidence=evidence, exhausted=exhausted)
