"""Checks a stored analysis against the source, with no solver."""

from __future__ import annotations

from msgspec.structs import replace

from modular.check.core.evidence import Evidence, Oracle
from modular.check.core.function_result import Analysis
from modular.check.core.validate import checked
from modular.check.unanalysed import gave_up
from modular.check.verdicts import conclude
from modular.ir.cfg import control_flow
from modular.models.graph import FunctionModel, rebuild
from modular.models.inputs.environment import Environment
from modular.models.inputs.precision import NeedsNode, TooLarge
from modular.models.inputs.task import Task
from modular.models.memory.abstract_state import Misfit
from modular.models.memory.objects import World
from modular.models.write_set import Leaks
from summaries import codec
from summaries.proof import Rejected


def evidence_of(analysis: Analysis) -> Evidence | None:
    """None for a function that was given up."""
    return codec.decode(analysis.evidence, Evidence | None)  # type: ignore[arg-type]


def models_of(task: Task, environment: Environment, evidence: Evidence) -> list[FunctionModel]:
    """The models that the arguments are about, built again from the source."""
    flow = control_flow(task.function)
    return [
        rebuild(World(task, environment, argument.plan.hide), flow, argument.plan, argument.frames)
        for argument in evidence.arguments
    ]


def recheck(task: Task, environment: Environment, analysis: Analysis) -> None:
    """Raises `Rejected` unless the evidence leads to just this analysis."""
    try:
        evidence = evidence_of(analysis)
        if evidence is None:
            expected = gave_up(task, environment)
        else:
            models = models_of(task, environment, evidence)
            parts = [checked(m, a) for m, a in zip(models, evidence.arguments, strict=True)]
            expected = conclude(parts, Oracle(stored=evidence.lemmas))
    except (codec.Malformed, Misfit, NeedsNode, TooLarge, Leaks, LookupError, ValueError) as error:
        raise Rejected(f"the evidence does not fit the function: {error!r}") from error
    summary = replace(expected.summary, toil=analysis.summary.toil)  # it says nothing of runs
    expected = replace(
        expected, summary=summary, evidence=analysis.evidence, exhausted=analysis.exhausted
    )
    if expected != analysis and codec.encode(expected) != codec.encode(analysis):
        raise Rejected("the evidence leads to another result")
