"""The result for a function that could not be analysed: nothing is claimed of it."""

from __future__ import annotations

from modular.check.core.check_sites import own_checks
from modular.check.core.entry_points import general_contexts
from modular.check.core.function_result import Analysis, Check, Loop, Use
from modular.check.summary.projection import Branch
from modular.check.summary.stages import stages
from modular.ir import instructions as ir
from modular.ir.cfg import parts
from modular.models import write_set
from modular.models.inputs.environment import Environment
from modular.models.inputs.task import Task
from modular.models.memory.objects import EVERY_GLOBAL, World
from modular.models.memory.state import State
from modular.models.memory.store import Memory
from modular.models.numeric.path_condition import Path, Symbols
from modular.models.numeric.values import anything, pick
from summaries.context import ANYWHERE, FOREIGN
from summaries.summary import Summary

TOO_LARGE = "the function is too large to model"


def _callees(task: Task, environment: Environment) -> list[tuple[Use, Summary]]:
    """The functions that it names, each under its most general context."""
    found = []
    steps = [step for block in task.function.blocks for step in block.instructions]
    names = {
        p.name: getattr(step, "site", 0)
        for step in steps
        for p in parts(step)
        if isinstance(p, ir.FunctionAddress)
    }
    for name, site in names.items():
        signature = environment.signature(name)
        if signature is not None and task.name not in signature.cycle:
            context = general_contexts(name, environment)[0]
            if (summary := environment.summary(name, context)) is not None:
                found.append((Use(name, context, (site,)), summary))
    return found


def gave_up(task: Task, environment: Environment, reason: str, cut_short: bool = True) -> Analysis:
    """Every check is unknown, and so is every obligation of the functions that it calls."""
    world = World(task, environment)
    state = State(world, Path(Symbols(world.entry)))
    state.lost = frozenset((ANYWHERE, EVERY_GLOBAL, FOREIGN))
    if (result := task.function.locals.get(ir.RESULT)) is not None:
        for lane in world.thing(ir.RESULT).lanes:
            if result.register:
                state.registers[ir.RESULT] = pick(state.path, anything(lane.type), lane.type)
            else:
                Memory().reset(state, lane, anything(lane.type))
    tree, _ = stages([Branch(state.path.trace, write_set.outcome(state, False))])
    checks = [Check(0, "unsupported", "unknown", reason=reason)]
    checks += [
        Check(key.site, key.kind, "unknown", reason=reason)
        for key in dict.fromkeys(own_checks(task))
    ]
    callees = _callees(task, environment)
    for number, (use, summary) in enumerate(callees):
        for index, obligation in enumerate(summary.obligations):
            checks.append(Check(use.sites[0], obligation.kind, "unknown", (number, index)))
    steps = (step for block in task.function.blocks for step in block.instructions)
    loops = [Loop(step.site, "unknown") for step in steps if isinstance(step, ir.Iterate)]
    if "termination" not in task.options.ignored:
        checks += [
            Check(site, "termination", "unknown", reason=reason)
            for site in dict.fromkeys([0, *(n.site for n in loops)])
        ]
    return Analysis(
        Summary({}, tree),
        tuple(checks),
        tuple(use for use, _ in callees),
        tuple(loops),
        live=tuple(block.site for block in task.function.blocks if block.site is not None),
        cut_short=cut_short,
    )
