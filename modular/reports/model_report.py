"""The result of `lyap model`, as text and as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from modular.models.handwritten.formulas import formula, relation, roughly
from modular.proof.handwritten.model_analysis import Outcome
from modular.reports.text import inert
from modular.reports.wording import counted
from summaries.rational import Bound, Interval, Q, finite

MAX_WIDTH = 160


def outward(value: Bound, up: bool) -> float | None:
    """Seven digits, rounded away from what is bounded; None for no bound."""
    if not finite(value):
        return None
    context = Context(7, ROUND_CEILING if up else ROUND_FLOOR)
    shown = float(context.divide(Decimal(int(Q(value).numerator)), int(Q(value).denominator)))
    if not math.isfinite(shown):
        return None
    return (
        math.copysign(1e-300, shown) * (up == (value > 0)) if 0 < abs(Q(value)) < 1e-300 else shown
    )


def _ends(interval: Interval) -> list[float | None] | None:
    return None if interval.empty else [outward(interval.lo, False), outward(interval.hi, True)]


def _status(proved: object) -> str:
    return "proved" if proved else "unknown"


def as_json(outcome: Outcome) -> str:
    model, ending = outcome.model, outcome.termination
    document: dict[str, object] = {
        "schema": 1,
        "name": model.name,
        "kind": model.form,
        "verdict": outcome.verdict,
        "properties": [
            {"kind": p.kind, "where": p.where, "text": p.text, "status": _status(proved)}
            for p, proved in outcome.proved.items()
        ],
        "bounds": {text: _ends(outcome.bound(text)) for text in model.bounds},
        "invariants": [
            {"node": node, "round": number, "family": found.family, "text": relation(fact)}
            for number, found in enumerate(outcome.rounds, 1)
            for node, facts in found.invariant_sets.items()
            for fact in facts
        ],
    }
    if model.norm:
        document["norm"] = outward(outcome.norm, True)
    if model.terminates:
        document["termination"] = _status(ending)
        document["max_steps"] = formula(ending.steps) if ending and ending.steps else None
    return json.dumps(document, indent=2) + "\n"


def _range(interval: Interval) -> str:
    ends = _ends(interval)
    if ends is None:
        return "is never reached"
    low, high = (
        f"{end:.7g}" if end is not None else sign + "inf"
        for end, sign in zip(ends, "-+", strict=True)
    )
    return f"in [{low}, {high}]"


def _lines(outcome: Outcome) -> Iterator[str]:
    model, ending = outcome.model, outcome.termination
    size = f"{counted(len(model.graph.nodes), 'node')}, {counted(len(model.graph.edges), 'edge')}"
    yield f"{model.name}: {model.form} model, {size}"
    for number, found in enumerate(outcome.rounds, 1):
        yield f"round {number}: {found.family}" + (
            f", theta {found.theta:g}" if found.theta else ""
        )
        for node, facts in found.invariant_sets.items():
            text = "; ".join(relation(fact, roughly) for fact in facts)
            if text:
                yield f"  {node}: " + (
                    text if len(text) <= MAX_WIDTH else text[:MAX_WIDTH] + " ..."
                )
    for prop, proved in outcome.proved.items():
        yield f"{_status(proved)}: {prop.text} at {prop.where} [{prop.kind}]"
        if prop in outcome.reached:
            yield "  a short run of the model appears to fail this, so no more was tried"
    if not outcome.grounded:
        yield "note: nothing else is shown until each range is; try a wider one"
    for text in model.bounds:
        span = outcome.bound(text)
        yield f"{_status(span.bounded or span.empty)}: {text} {_range(span)}"
    if model.norm:
        norm = outward(outcome.norm, True)
        yield (
            f"proved: the 2-norm is at most {norm:.7g}"
            if norm is not None
            else "unknown: the 2-norm is bounded"
        )
    if model.terminates:
        steps = (
            f" after at most {formula(ending.steps)} steps in loops"
            if ending and ending.steps
            else ""
        )
        yield f"{_status(ending)}: every run ends{steps} [termination]"
    yield f"verdict: {outcome.verdict}"


def as_text(outcome: Outcome) -> str:
    return "".join(f"{inert(line)}\n" for line in _lines(outcome))
