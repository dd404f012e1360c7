"""What a pass over the program takes for granted, and takes back if its results disagree.

Each owner may hide its private state, until `ownership` finds that one cannot.

Where `--checks` leaves out `float-overflow`, an operation that may overflow gives any value, and
that loses every feedback loop. So the check is first made all the same: if it can never fail,
leaving it out changes no run.
"""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import TYPE_CHECKING

from msgspec.structs import replace

from modular.build.engine.ownership import unfit_owners
from modular.build.link.program import Program
from modular.models.inputs.task import Options

if TYPE_CHECKING:
    from modular.build.engine.on_demand import Engine, Node

_TRIED = "float-overflow"


def options(program: Program, function: str) -> Options:
    """Those of the current pass."""
    given = program.options(function)
    if not tries_overflows(program):
        return given
    return replace(given, ignored=tuple(kind for kind in given.ignored if kind != _TRIED))


def revise(engine: Engine, roots: list[Node], unseen: Container[str]) -> bool:
    """Whether the program had to be changed, so that another pass is needed.

    The functions that are `unseen` may be called by code that the roots' analyses do not cover.
    """
    program = engine.program
    used = below(roots)
    if tries_overflows(program) and _may_overflow(roots, used):
        program.parts = replace(program.parts, lenient=True)
        return True
    unfit = unfit_owners(program, ((n.name, n.context, n.analysis) for n in used), unseen)
    if unfit:
        program.expose(unfit)
    return bool(unfit)


def below(starts: Iterable[Node]) -> set[Node]:
    seen = set(starts)
    pending = list(seen)
    while pending:
        for node in pending.pop().callees:
            if node is not None and node not in seen:
                seen.add(node)
                pending.append(node)
    return seen


def tries_overflows(program: Program) -> bool:
    """Not with files of summaries, which must be made under the options that they state."""
    parts = program.parts
    stored = parts.libraries or parts.settings.emit_summaries is not None
    return _TRIED in program.common_options.ignored and not (parts.lenient or stored)


def _may_overflow(roots: list[Node], used: set[Node]) -> bool:
    """Whether a check is open, or is left to a caller that lyap does not see."""
    driven = [callee for root in roots if root.driver for callee in root.callees]
    outermost = (node.analysis.summary for node in (*roots, *driven) if node)
    kinds = {obligation.kind for summary in outermost for obligation in summary.obligations}
    kinds.update(c.kind for node in used for c in node.analysis.checks if c.status == "unknown")
    return _TRIED in kinds
