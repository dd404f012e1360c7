"""The first try of a run whose `--checks` leaves out `float-overflow`.

An operation that may overflow unchecked gives any value, and that loses every feedback loop. So the
check is first made all the same: if it can never fail, leaving it out changes no run.
"""

from __future__ import annotations

from collections.abc import Iterable

from modular.proof.analysis import Analysis
from summaries.summary import Kind

TRIED: Kind = "float-overflow"


def may_overflow(used: Iterable[Analysis], outermost: Iterable[Analysis]) -> bool:
    """Whether a check is open, or is left to a caller that lyap does not see."""
    return any(
        check.kind == TRIED and check.status == "unknown"
        for analysis in used
        for check in analysis.checks
    ) or any(
        obligation.kind == TRIED
        for analysis in outermost
        for obligation in analysis.summary.obligations
    )
