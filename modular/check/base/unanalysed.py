"""The outcome for a function whose base analysis has failed: nothing is claimed of it."""

from __future__ import annotations

from collections.abc import Iterable

from modular.check.base.protocol import Alarm, Call, Context, Outcome, Reach, Summary, scalar_of
from modular.check.base.values import Partial, anything
from modular.check.core.check_sites import own_checks
from modular.check.core.function_result import Loop
from modular.ir import instructions as ir
from modular.models.inputs.task import Task

FAILED = "lyap failed while analysing it"


def unanalysed(task: Task, callees: Iterable[str]) -> Outcome:
    """Its callees are analysed for any call, as in a recursion.

    Each check of its own is open, and each other site in doubt.
    """
    function = task.function
    steps = [step for block in function.blocks for step in block.instructions]
    sites = {0, *(key.site for key in own_checks(task)), *(getattr(s, "site", 0) for s in steps)}
    result = function.locals.get(ir.RESULT)
    type = scalar_of(result.layout) if result else None
    return Outcome(
        Summary(True, Partial(anything(type), True) if type else None, clobbers=Reach.EVERYTHING),
        (
            *(Alarm(site, "unsupported", FAILED * (not site)) for site in sorted(sites)),
            *(
                Alarm(key.site, key.kind, FAILED)
                for key in own_checks(task)
                if key.kind != "forever"
            ),
        ),
        tuple(Call(0, callee, Context(root="recursion")) for callee in callees),
        clobbers=Reach.EVERYTHING,
        loops=tuple(Loop(step.site, "unknown") for step in steps if isinstance(step, ir.Iterate)),
        live=tuple(block.site for block in function.blocks if block.site is not None),
        stays=True,
        unsets=True,
        strays=True,
    )
