"""Proofs under a guess at what a recursive call does."""

from __future__ import annotations

from msgspec.structs import replace

from modular.ir import instructions as ir
from modular.models.numeric.values import hull
from modular.proof.strategy.one_model import Analyst, Result
from summaries.polynomial import Polynomial
from summaries.rational import INF, Interval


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
