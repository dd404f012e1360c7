"""Bounds on the iterations of a loop that ends. Each inequality here comes from the oracle."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from modular.check.core.evidence import Oracle
from modular.check.core.recursion import own_calls, recursion_arcs
from modular.check.core.validate import RECURSION, Checked
from modular.check.loops.symbolic_bounds import over_entry, spelled, without
from modular.ir.cfg import Loop
from modular.models.c_notation import Names
from modular.models.numeric.values import hull
from summaries.certificate import Pair, Rank, Ranking
from summaries.model import Edge
from summaries.polynomial import NIL, Polynomial, variable
from summaries.ranking import Arc, components, cyclic, decrease, stepped
from summaries.rational import INF, Bound, Q, finite, floor, round_up
from summaries.system import System

MAX_FORMULAS = 3
MAX_FORMS = 4
MAX_STEPS = 20_000
MAX_COUNT = 2**64
ROUNDING = Q(1, 2**16)
"""What is allowed for the relative errors of floats in one iteration."""
FEW = 8
"""A bound this low is not worth a search for a geometric one."""

Functions = Mapping[str, Polynomial]
Count = tuple[str | None, int | None]
"""A formula of the entry state, and a number."""


@dataclass
class _Course:
    """How runs get into a loop and go round it.

    `entries` are the edges in, each with the iterations that it starts. `starts` are the places
    within where an iteration starts, and `first` those on the way in.
    """

    oracle: Oracle
    arcs: Sequence[Arc]
    entries: list[tuple[Edge, int]]
    starts: list[tuple[str, System]]
    first: list[System]

    def most(self, system: System, value: Polynomial) -> Bound:
        return -self.oracle.least(system, -value)

    def tail(self, functions: Functions) -> int:
        """1 if an iteration can start where V < 0. That one cannot go round."""
        lows = (self.oracle.least(s, functions.get(node, NIL), 0) for node, s in self.starts)
        return int(any(low < 0 for low in lows))

    def linear(self, functions: Functions, tail: int) -> Bound:
        """The iterations on the way in, then V + 1."""
        count: Bound = int(bool(self.first))
        for edge, laps in self.entries:
            value = functions.get(edge.target, NIL).substitute(edge.transition)
            count = max(count, laps + tail + max(0, floor(self.most(edge.passport, value)) + 1))
        return count

    def geometric(self, form: Polynomial, theta: Q) -> Bound:
        """By u' <= theta * u + e on the arcs that scale u, and u' <= u on the others."""
        kept = [arc for arc in self.arcs if _gain(arc, form) == 1]
        scaling = [arc for arc in self.arcs if _gain(arc, form) != 1]
        if cyclic(kept) or not scaling:
            return INF
        for edge in (arc.edge for arc in kept):
            if self.oracle.least(edge.passport, form - form.substitute(edge.transition), 0) < 0:
                return INF
        edges = [arc.edge for arc in scaling]
        excess = max(
            self.most(e.passport, form.substitute(e.transition) - form * theta) for e in edges
        )
        low = min(self.oracle.least(edge.passport, form) for edge in edges)
        tops = (self.most(e.passport, form.substitute(e.transition)) for e, _ in self.entries)
        value, steps = max(tops, default=-INF), 0
        whole = all(form.over(edge.passport.integers) for edge in edges)
        while value >= low:
            if not (finite(value) and finite(excess) and finite(low)) or steps == MAX_STEPS:
                return INF
            after = Q(value) * theta + Q(excess)
            after = Q(floor(after) if whole else round_up(after, 64))
            if after >= value:
                return INF
            value, steps = after, steps + 1
        laps = max((laps for _, laps in self.entries), default=0)
        if heads := len({arc.edge.source for arc in kept if arc.counted}):
            bound = steps * (heads + any(arc.counted for arc in scaling)) + heads + 1
        else:
            bound = steps + self.tail({node: form - Q(low) for node, _ in self.starts})
        return max(int(bool(self.first)), laps + bound)

    def staged(self, ranking: Ranking) -> Bound:
        """Each step leaves runs that its V, or a move to another component, cuts into pieces."""
        arcs, stages = self.arcs, [(0, components(self.arcs), 0)]
        for step in ranking:
            arcs, cuts = cyclic(arcs), 0
            if isinstance(step, Rank):
                edges = (arcs[i].edge for i in step.decreasing if 0 <= i < len(arcs))
                tops = (self.most(e.passport, step.functions.get(e.source, NIL)) for e in edges)
                if (top := max(tops, default=-INF)) >= MAX_COUNT:
                    return INF
                cuts = int(floor(top)) + 1 if top >= 0 else 0
            arcs = stepped(arcs, step)
            stages.append((cuts, components(arcs), isinstance(step, Pair)))
        count = 0
        for cuts, parts, lost in reversed(stages):
            count = cuts + (cuts + 1) * (max(parts, 1) * (count + 1) - 1) + lost
        return count + 1 + max((laps for _, laps in self.entries), default=0)


def _gain(arc: Arc, form: Polynomial) -> Q:
    """The factor by which an arc scales a linear form, going by the form's first variable."""
    passport = arc.edge.passport
    linear = {name for name, value in passport.definitions().items() if value.degree == 1}
    after = form.substitute(arc.edge.transition).substitute(passport.expansion(linear))
    name = form.variables[0]
    return after.coefficient(name) / form.coefficient(name)


def _scaled_forms(arcs: Sequence[Arc], ranking: Ranking) -> list[tuple[Polynomial, Q]]:
    """The ranking functions and their variables, where some arc scales them; with the factor."""
    shared = set.intersection(*(set(arc.state) for arc in arcs)) if arcs else set()
    functions = (p for step in ranking if isinstance(step, Rank) for p in step.functions.values())
    forms: dict[Polynomial, None] = {}
    for function in (p for p in functions if p.degree == 1 and p.over(shared)):
        form, scale = function.primitive()
        forms[form if scale > 0 else -form] = None
        for name in function.variables:
            forms[variable(name) * (1 if function.coefficient(name) > 0 else -1)] = None
    found: dict[tuple[Polynomial, Q], None] = {}
    for form, arc in itertools.product(forms, arcs):
        if (gain := _gain(arc, form)) > 0 and gain != 1:
            rounds = not form.over(arc.edge.passport.integers)
            found[form, gain * (1 + ROUNDING * rounds * (1 if gain < 1 else -1))] = None
    return list(found)[:MAX_FORMS]


def _formula(checked: Checked, course: _Course, functions: Functions, tail: int) -> str | None:
    """The greatest of what each way in allows, less the parts that another one covers."""
    oracle, parts, least = course.oracle, list[tuple[Polynomial, System]](), 0
    strides = {n: None for arc in course.arcs for n in decrease(arc.edge, functions).variables}
    for edge, laps in course.entries:
        left = functions.get(edge.target, NIL).substitute(edge.transition) + 1
        if (formula := over_entry(left + laps + tail, edge.passport)) is None:
            if (top := course.most(edge.passport, left)) > FEW:
                return None
            least = max(least, laps + tail + (int(floor(top)) if top > 0 else 0))
            continue
        formula = without(formula, strides, edge.passport)
        parts.append((formula, edge.passport))
        if oracle.least(edge.passport, formula, laps + tail) < laps + tail:
            least = max(least, laps + tail)
    kept = list(dict.fromkeys(formula for formula, _ in parts))
    if not 0 < len(kept) <= 2 * MAX_FORMULAS:
        return None
    box = {name: checked.model.world.entry(name)[0] for p in kept for name in p.variables}
    tested = [system.box for _, system in parts]
    box = {n: hull(own.get(n, whole) for own in tested) for n, whole in box.items()}
    for formula in sorted(kept, key=lambda p: -p.range(box).hi):
        others = [other for other in kept if other != formula]
        places = [system for own, system in parts if own == formula]
        for other in others:
            if all(oracle.least(system, other - formula, 0) >= 0 for system in places):
                kept.remove(formula)
                parts = [(other if own == formula else own, system) for own, system in parts]
                break
    if not least and any(all(oracle.least(s, p, 1) < 1 for p in kept) for s in course.first):
        least = 1
    names = Names(checked.model.world, old=True)
    texts = [str(least)] * bool(least) + [spelled(formula, names) for formula in kept]
    if len(kept) > MAX_FORMULAS:
        return None
    return texts[0] if len(texts) == 1 else f"max({', '.join(texts)})"


def _single(course: _Course, ranking: Ranking) -> Functions | None:
    """The first V of a longer argument, if it is nonnegative and falls on each counted arc."""
    for step in ranking:
        if isinstance(step, Pair):
            break
        if isinstance(step, Rank):
            for arc in course.arcs:
                edge, least = arc.edge, course.oracle.least
                value = step.functions.get(edge.source, NIL)
                if not value.over(arc.state) or (
                    arc.counted and least(edge.passport, value, 0) < 0
                ):
                    return None
                if least(edge.passport, decrease(edge, step.functions), arc.counted) < arc.counted:
                    return None
            return step.functions
    return None


def _count(checked: Checked, head: int, course: _Course) -> Count:
    ranking = checked.argument.rankings[head]
    functions: Functions | None = checked.ranked[head]
    functions = _single(course, ranking) if functions is None else functions
    if not any(arc.counted for arc in course.arcs):
        laps = max((laps for _, laps in course.entries), default=0)
        return None, max(int(bool(course.first)), laps + bool(course.starts))
    tail = 0 if functions is None else course.tail(functions)
    count = course.staged(ranking) if functions is None else course.linear(functions, tail)
    forms = _scaled_forms(course.arcs, ranking) if count > FEW else []
    fewer = min((course.geometric(form, theta) for form, theta in forms), default=INF)
    if fewer < count:
        return None, int(fewer)
    formula = None if functions is None else _formula(checked, course, functions, tail)
    return formula, int(count) if count <= MAX_COUNT else None


def loop_count(checked: Checked, loop: Loop, oracle: Oracle) -> Count:
    """For each time that a ranked loop is entered."""
    model, infeasible = checked.model, checked.argument.certificate.infeasible
    inside = model.inside(loop)
    laps = [state.laps.get(loop.head, 0) for state in model.states]
    if not loop.natural or max(laps, default=0) > 1:
        return None, None
    starts = [
        (node, checked.system(node, path))
        for node, ledger in model.ledgers.items()
        for head, path in ledger.starts
        if head == loop.head
    ]
    entries = [
        (edge, laps[index])
        for index, edge in enumerate(checked.graph.edges)
        if edge.source not in inside and edge.target in inside and index not in infeasible
    ]
    course = _Course(
        oracle,
        model.arcs(loop, checked.graph, infeasible),
        entries,
        [(node, system) for node, system in starts if node in inside],
        [system for node, system in starts if node not in inside],
    )
    return _count(checked, loop.head, course)


def recursion_count(checked: Checked, oracle: Oracle) -> Count:
    """The recursive calls that one call from outside leads to, where each makes one at most."""
    model = checked.model
    sites = {sighting.site for _, sighting in own_calls(model)}
    direct = sum(len(ledger.reentries) for ledger in model.ledgers.values())
    repeated = len(sites) != 1 or model.flow.loops or model.world.task.options.inline
    if repeated or direct != len(own_calls(model)):
        return None, None
    arcs = recursion_arcs(model, checked.argument.certificate.invariant_sets)
    edges = [arc.edge for arc in arcs]
    course = _Course(oracle, arcs, [(edge, 1) for edge in edges], [], [])
    return _count(checked, RECURSION, course)
