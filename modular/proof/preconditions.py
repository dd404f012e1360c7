"""Proofs under a guess: at what a recursive call does, or at a precondition for termination."""

from __future__ import annotations

from msgspec.structs import replace

from modular.frontend import ir
from modular.models.data import hull
from modular.models.effects import Leaks
from modular.models.executor import STATE
from modular.models.plan import TooLarge
from modular.proof import abduction
from modular.proof.analyst import Analyst, Result
from modular.proof.recursion import own_calls
from summaries.model import EXIT
from summaries.polynomial import Polynomial
from summaries.proof import Rejected
from summaries.rational import INF, Interval

MAX_GUESSES = {"general": 4, "specific": 4, "public": 24}


def supposing(analyst: Analyst, best: Result) -> Result:
    """Guesses that recursive calls write through no pointer, and at the range of their result."""
    model = best.attempts[0].model
    plans = [replace(model.plan, writes_views=False)] if analyst.task.context.aims else []
    for plan in plans:
        best = analyst.result(plan, thorough=False) or best
    states = [s for book in model.ledgers.values() for s in book.exits]
    results = [
        s.path.range(r) for s in states if isinstance(r := s.registers.get(ir.RESULT), Polynomial)
    ]
    base = [r for r in results if r.width < 2**16]
    whole = hull(results) if results else None
    guesses = [hull(base), Interval(hull(base).lo, INF), Interval(0, INF)] if base else []
    for returns in guesses + [whole] * bool(whole):
        found = analyst.result(
            replace(best.attempts[0].model.plan, returns=returns), thorough=False
        )
        if found is not None:
            return found
    return best


def under_precondition(analyst: Analyst, best: Result) -> Result:
    weak = best.attempts[0]
    if analyst.effort == "entry" or not weak.unranked() or STATE in weak.model.frames:
        return best
    for assumed in abduction.candidates(weak)[: MAX_GUESSES[analyst.effort]]:
        try:
            strong = analyst.attempt(
                replace(weak.model.plan, assumed=assumed), analyst.effort == "public"
            )
            entered = any(edge.target != EXIT for edge in strong.graph.edges) or own_calls(
                strong.model
            )
            if entered and len(strong.unranked()) < len(weak.unranked()):
                return analyst.concluded([strong, weak])
        except (TooLarge, Leaks, Rejected):
            continue
    return best
