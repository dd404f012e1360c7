"""What is reported of each loop: its verdict, invariants, and a bound on its iterations."""

from __future__ import annotations

import math

from modular.models import frames
from modular.models.executor import head_of
from modular.models.flow import Loop as FlowLoop
from modular.models.notation import Names, between, beyond_limits, expression, inequality
from modular.models.numbers import finite_values
from modular.models.path import ENTRY_MARK
from modular.proof.analysis import Loop
from modular.proof.checked import RECURSION, Checked
from modular.proof.evidence import Oracle
from modular.proof.lifting import telling
from modular.proof.recursion import own_calls
from summaries.certificate import Rank
from summaries.polynomial import NIL, Polynomial
from summaries.rational import INF, Bound, finite, floor

MAX_FORMULAS = 3
MAX_SHOWN = 40


def invariants(checked: Checked, node: str) -> list[str]:
    """A node's invariant set, less what types and the context say already."""
    world, frame = checked.model.world, checked.model.frames[node]
    names, found = Names(world, loop=True), []
    for slot, interval in frame.box.items():
        local = world.task.function.locals.get(slot.split("|")[0].rstrip("?"))
        format = frames.slot_format(world, slot)
        limits = frames.slot_limits(world, slot) & (
            finite_values(format) if format else interval | frames.slot_limits(world, slot)
        )
        tighter = beyond_limits(interval, limits)
        if tighter and not slot.endswith(frames.SPAN) and (local is None or local.label):
            found.append(between(names(slot), tighter))
    facts = checked.argument.certificate.invariant_sets.get(node, ())
    return (found + [inequality(fact, names) for fact in facts if telling(fact)])[:MAX_SHOWN]


def _formula(polynomial: Polynomial, names: Names) -> str:
    """Integer coefficients over a common denominator, where that is small."""
    scale = math.lcm(*(c.denominator for c in polynomial.terms.values()))
    if scale == 1:
        return expression(polynomial, names)
    return f"({expression(polynomial * scale, names)}) / {scale}"


def _bound(
    checked: Checked, loop: FlowLoop, functions: dict[str, Polynomial], oracle: Oracle
) -> tuple[str | None, int | None]:
    """The iterations on the way in, then V + 1, and one more if one can start where V < 0."""
    model = checked.model
    inside = model.inside(loop)
    tail, first = 0, []
    for node, ledger in model.ledgers.items():
        for system in (checked.system(node, p) for head, p in ledger.starts if head == loop.head):
            if node not in inside:
                first.append(system)
            elif not tail and oracle.least(system, functions.get(node, NIL), 0) < 0:
                tail = 1
    count: Bound = int(bool(first))
    formulas: dict[Polynomial, None] = {}
    least = 0
    for index, (edge, state) in enumerate(zip(checked.graph.edges, model.states, strict=True)):
        laps = state.laps.get(loop.head, 0)
        if laps > 1:
            return None, None
        if (
            edge.source in inside
            or edge.target not in inside
            or index in checked.argument.certificate.infeasible
        ):
            continue
        left = functions.get(edge.target, NIL).substitute(edge.transition) + 1
        count = max(count, laps + tail + max(0, floor(-oracle.least(edge.passport, -left))))
        formulas[left + laps + tail] = None
        if oracle.least(edge.passport, left, 0) < 0:
            least = max(least, laps + tail)
    usable = 0 < len(formulas) <= MAX_FORMULAS and all(
        p.value is None and all(n.startswith(ENTRY_MARK) and "|" in n for n in p.variables)
        and max(max(abs(c.numerator), c.denominator) for c in p.terms.values()) < 10**18
        for p in formulas
    )  # fmt: skip
    formula = None
    if usable:
        if not least and any(all(oracle.least(s, p, 1) < 1 for p in formulas) for s in first):
            least = 1
        parts = [str(least)] * bool(least) + [
            _formula(p, Names(model.world, old=True)) for p in formulas
        ]
        formula = parts[0] if len(parts) == 1 else f"max({', '.join(parts)})"
    return formula, int(count) if finite(count) and count < INF else None


def _ranking(checked: Checked, head: int) -> tuple[str, ...]:
    names = Names(checked.model.world, loop=head != RECURSION)
    steps = (step for step in checked.argument.rankings.get(head, ()) if isinstance(step, Rank))
    shown = (
        expression(p, names)
        for step in steps
        for p in list(step.functions.values())[:1]
        if p.value is None
    )
    return tuple(dict.fromkeys(shown))


def loops(checked: Checked, oracle: Oracle) -> list[Loop]:
    model, found = checked.model, {}
    for ledger in model.ledgers.values():
        for site, trips in ledger.trips.items():
            found[site] = Loop(
                site, "proved", count=max(trips, found.get(site, Loop(site, "proved")).count or 0)
            )
    for head, loop in model.flow.loops.items():
        if head not in model.plan.cut:
            found.setdefault(loop.site, Loop(loop.site, "proved", count=0))
            continue
        nodes = [node for node in model.inside(loop) if head_of(node) == head]
        shown = [invariants(checked, node) for node in nodes]
        texts = (
            shown[0]
            if len(shown) == 1
            else [" || ".join(f"({' && '.join(s) or '1'})" for s in shown)] * bool(shown)
        )
        formula = count = None
        functions = checked.ranked.get(head)
        if functions is not None and loop.natural:
            formula, count = _bound(checked, loop, functions, oracle)
        elif head in checked.ranked and not model.inside(loop) and loop.natural:
            count = 1
        verdict = "forever" if loop.forever else "proved" if head in checked.ranked else "unknown"
        found[loop.site] = Loop(
            loop.site, verdict, formula, count, tuple(texts), _ranking(checked, head)
        )  # type: ignore[arg-type]
    for site in dict.fromkeys(sighting.site for _, sighting in own_calls(model)):
        ended = RECURSION in checked.ranked
        found[site] = Loop(
            site,
            "proved" if ended else "unknown",
            ranking=_ranking(checked, RECURSION),
            recursion=True,
        )
    return [found[site] for site in sorted(found)]
