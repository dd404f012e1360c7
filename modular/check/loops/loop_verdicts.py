"""What is reported of each loop: its verdict, invariants, and a bound on its iterations."""

from __future__ import annotations

from msgspec.structs import replace

from modular.check.core.evidence import Oracle
from modular.check.core.function_result import Loop
from modular.check.core.recursion import own_calls
from modular.check.core.validate import RECURSION, Checked
from modular.check.loops.iteration_bounds import loop_count, recursion_count
from modular.check.summary.obligations import telling
from modular.ir.cfg import Loop as FlowLoop
from modular.models.c_notation import Names, between, beyond_limits, expression, inequality
from modular.models.executor import head_of
from modular.models.memory import abstract_state
from modular.models.numeric.scalars import finite_values, infinity
from summaries.certificate import Rank
from summaries.model import ENTRY
from summaries.summary import Termination

MAX_SHOWN = 40
WORST_FIRST = ("unknown", "forever", "proved")


def invariants(checked: Checked, node: str) -> list[str]:
    """A node's invariant set, less what types and the context say already."""
    world, frame = checked.model.world, checked.model.frames[node]
    names, found = Names(world, loop=True, rough=True), []
    for slot, interval in frame.box.items():
        local = world.task.function.locals.get(slot.split("|")[0].rstrip("?"))
        format = abstract_state.slot_format(world, slot)
        limits = abstract_state.slot_limits(world, slot) & (
            finite_values(format) if format else interval | abstract_state.slot_limits(world, slot)
        )
        tighter = beyond_limits(interval, limits)
        if tighter and not slot.endswith(abstract_state.SPAN) and (local is None or local.label):
            text = between(names(slot), tighter)
            maybe_nan = format is not None and interval.hi > infinity(format)
            found.append(f"{text} || \\is_NaN({names(slot)})" if maybe_nan else text)
    facts = checked.argument.certificate.invariant_sets.get(node, ())
    latest = {(c.polynomial - c.polynomial.offset, c.relation): c for c in facts if telling(c)}
    return (found + [inequality(fact, names) for fact in latest.values()])[:MAX_SHOWN]


def _ranking(checked: Checked, head: int) -> tuple[str, ...]:
    names = Names(checked.model.world, loop=head != RECURSION, rough=True)
    steps = (step for step in checked.argument.rankings.get(head, ()) if isinstance(step, Rank))
    shown = (
        expression(p, names)
        for step in steps
        for p in list(step.functions.values())[:1]
        if p.value is None
    )
    return tuple(dict.fromkeys(shown))


def _verdict(checked: Checked, head: int) -> Termination:
    if head != RECURSION and checked.model.flow.loops[head].forever:
        return "forever"
    return "proved" if head in checked.ranked else "unknown"


def _invariant(checked: Checked, loop: FlowLoop) -> tuple[str, ...]:
    """One disjunction, if the head is split into several nodes."""
    nodes = (node for node in checked.model.inside(loop) if head_of(node) == loop.head)
    shown = [invariants(checked, node) for node in nodes]
    if len(shown) < 2:
        return tuple(fact for facts in shown for fact in facts)
    return (" || ".join(f"({' && '.join(facts) or '1'})" for facts in shown),)


def _cut_by(checked: Checked, loop: FlowLoop) -> tuple[int, ...]:
    """The checks that stop a path in or before the loop, and those that bound what ranks it."""
    model, flow = checked.model, checked.model.flow
    sites = {
        site
        for ledger in model.ledgers.values()
        for site, block in ledger.ends.items()
        if min(flow.position[b] for b in (block, *(o.head for o in flow.around(block)))) <= loop.end
    }
    steps = (s for s in checked.argument.rankings.get(loop.head, ()) if isinstance(s, Rank))
    names = {name for step in steps for p in step.functions.values() for name in p.variables}
    for index in checked.open_hazards() if names else ():
        key = model.dangers[index].key
        within = model.graph.hazards[index].source in (ENTRY, *model.inside(loop))
        if within and key.kind != "assertion" and not names.isdisjoint(model.subject(index)):
            sites.add(key.site)
    return tuple(sorted(sites))


def loops(checked: Checked, oracle: Oracle) -> list[Loop]:
    model, trips = checked.model, dict[int, int]()
    for ledger in model.ledgers.values():
        trips |= {site: max(count, trips.get(site, 0)) for site, count in ledger.trips.items()}
    found = {site: Loop(site, "proved", count=count) for site, count in trips.items()}
    for head, loop in model.flow.loops.items():
        if head not in model.plan.cut:
            found.setdefault(loop.site, Loop(loop.site, "proved", count=0))
            continue
        count = loop_count(checked, loop, oracle) if head in checked.ranked else (None, None)
        shown = _invariant(checked, loop), _ranking(checked, head)
        own = Loop(loop.site, _verdict(checked, head), *count, *shown)
        found[loop.site] = min(
            own, found.get(loop.site, own), key=lambda one: WORST_FIRST.index(one.termination)
        )
    for loop in (loop for loop in model.flow.loops.values() if not loop.whole):
        found[loop.site] = replace(found[loop.site], formula=None, count=None)
    for loop in model.flow.loops.values():
        cut_by = {*found[loop.site].cut_by, *_cut_by(checked, loop)}
        found[loop.site] = replace(found[loop.site], cut_by=tuple(sorted(cut_by)))
    for site in dict.fromkeys(sighting.site for _, sighting in own_calls(model)):
        count = recursion_count(checked, oracle) if RECURSION in checked.ranked else (None, None)
        ranking = _ranking(checked, RECURSION)
        found[site] = Loop(site, _verdict(checked, RECURSION), *count, (), ranking, recursion=True)
    return [found[site] for site in sorted(found)]
