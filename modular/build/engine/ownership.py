"""When a function may not hide its private state after all.

An analysis that hides state proves an invariant of it for the calls that fit its context, if only
that it keeps its initial value. A call in another context, say with pointers that alias, may break
that invariant.
"""

from __future__ import annotations

from collections.abc import Container, Iterable

from modular.build.link.program import Program
from modular.check.core.function_result import UNREFINED, Analysis
from summaries.context import Context
from summaries.summary import Outcome


def unfit_owners(
    program: Program, used: Iterable[tuple[str, Context, Analysis]], unseen: Container[str]
) -> set[str]:
    """The functions whose hidden state may have an invariant that not every call keeps.

    Those that are `unseen` may be called in any other context too.
    """
    analyses: dict[str, list[tuple[Context, Analysis]]] = {}
    for function, context, analysis in used:
        if program.owns(function) and function not in program.stored:
            analyses.setdefault(function, []).append((context, analysis))
    return {
        function
        for function, found in analyses.items()
        for context, analysis in found
        if not (
            all(_covers(context, analysis, other) for other, _ in found)
            and (function not in unseen or _covers_any_call(context, analysis))
        )
        and _may_hide(program, function, context, analysis)
    }


def _covers_any_call(hiding: Context, analysis: Analysis) -> bool:
    return not (hiding.views or hiding.aims or hiding.ranges or analysis.requires)


def _covers(hiding: Context, analysis: Analysis, other: Context) -> bool:
    same_pointers = (hiding.views, hiding.aims) == (other.views, other.aims)
    return hiding == other or (same_pointers and not hiding.ranges and not analysis.requires)


def _may_hide(program: Program, function: str, context: Context, analysis: Analysis) -> bool:
    """An analysis hides all that its function owns, or none of it."""
    if analysis.hidden or analysis.checks == (UNREFINED,):
        return bool(analysis.hidden)
    summary = analysis.summary
    ends = (stage.end for stage in summary.stages if isinstance(stage.end, Outcome))
    shown = {effect.object for end in ends for effect in end.effects}
    shown.update(entry.object for entry in summary.inputs.values())
    return context.effort in ("general", "public") and not any(
        function in program.variables[name].owners for name in shown & program.variables.keys()
    )
