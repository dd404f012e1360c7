"""What a pass over the program takes for granted, and takes back if its results disagree.

Each owner may hide its private state, until `ownership` finds that one cannot.

Where `--checks` leaves out `float-overflow`, an operation that may overflow gives any value, and
that loses every feedback loop. So the check is first made all the same: if it can never fail,
leaving it out changes no run.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from msgspec.structs import replace

from modular.build.engine.ownership import unfit_owners
from modular.build.link.program import Program
from modular.models.inputs.task import Options
from summaries.context import Context

if TYPE_CHECKING:
    from modular.build.engine.on_demand import Engine, Node

Calls = Iterable[tuple[str, Context]]
_TRIED = "float-overflow"


def options(program: Program, function: str) -> Options:
    """Those of the current pass."""
    given = program.options(function)
    if not _tries_overflows(program):
        return given
    return replace(given, ignored=tuple(kind for kind in given.ignored if kind != _TRIED))


def revise(engine: Engine, roots: list[Node]) -> bool:
    """Whether the program had to be changed, so that another pass is needed."""
    program = engine.program
    if program.parts.settings.emit_summaries is not None:
        roots = roots + [node for name in program.public for node in engine.general_nodes(name)]
    used = below(engine, roots, _uses)
    if _tries_overflows(program) and _may_overflow(engine, roots, used):
        program.parts = replace(program.parts, lenient=True)
        return True
    unfit = unfit_owners(program, ((node.name, node.context, node.analysis) for node in used))
    if unfit:
        program.expose(unfit)
    return bool(unfit)


def below(engine: Engine, starts: Iterable[Node], calls: Callable[[Node], Calls]) -> set[Node]:
    seen = set(starts)
    pending = list(seen)
    while pending:
        for function, context in calls(pending.pop()):
            node = engine.node(function, context)
            if node is not None and node not in seen:
                seen.add(node)
                pending.append(node)
    return seen


def asked_for(node: Node) -> Calls:
    questions = node.entry.questions if node.entry else ()
    return ((q.subject, q.context) for q in questions if q.context is not None)


def _uses(node: Node) -> Calls:
    return ((use.function, use.context) for use in node.analysis.uses)


def _tries_overflows(program: Program) -> bool:
    """Not with files of summaries, which must be made under the options that they state."""
    parts = program.parts
    stored = parts.libraries or parts.settings.emit_summaries is not None
    return _TRIED in program.common_options.ignored and not (parts.lenient or stored)


def _may_overflow(engine: Engine, roots: list[Node], used: set[Node]) -> bool:
    """Whether a check is open, or is left to a caller that lyap does not see."""
    driven = [engine.node(*call) for root in roots if root.driver for call in _uses(root)]
    outermost = (node.analysis.summary for node in (*roots, *driven) if node)
    kinds = {obligation.kind for summary in outermost for obligation in summary.obligations}
    kinds.update(c.kind for node in used for c in node.analysis.checks if c.status == "unknown")
    return _TRIED in kinds
