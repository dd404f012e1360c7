"""The result for a function that is not refined: the base analysis alone speaks for it."""

from __future__ import annotations

from modular.check.core.function_result import UNREFINED, Analysis
from modular.check.summary.projection import Branch
from modular.check.summary.stages import stages
from modular.ir import instructions as ir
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


def gave_up(task: Task, environment: Environment) -> Analysis:
    """It may write anything, and return anything."""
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
    return Analysis(Summary({}, tree), (UNREFINED,))
