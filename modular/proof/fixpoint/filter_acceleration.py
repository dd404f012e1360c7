"""Bounds for the linear feedback loops of a model, which no step-by-step iteration would find."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field

from modular.check.summary.projection import end_polynomials
from modular.models import write_set
from modular.models.graph import FunctionModel
from modular.search.entailment.prover import Prover
from modular.search.invariants.impulse_response import edge_rows, estimate, linear_systems, loops
from summaries.certificate import Lookback
from summaries.lookback import direction_of, linear_names
from summaries.model import ENTRY, EXIT, GraphModel
from summaries.polynomial import UNIT, Polynomial
from summaries.proof import Proof, Term
from summaries.rational import Interval, Q
from summaries.summary import Guard
from summaries.system import Constraint, System

MAX_DIRECTIONS = 72
MAX_DOUBTFUL = 64
SMALL = 256

Interest = tuple[System, Polynomial]
"""A value on a path, whose range is wanted."""


@dataclass
class Support:
    """What holds a model's boxes up, besides one step of interval arithmetic.

    `ranges` are for each node's slots, `facts` further invariants, and `skipped` the edges that
    these rule out.
    """

    ranges: dict[str, dict[str, Interval]] = field(default_factory=dict)
    facts: dict[str, list[Constraint]] = field(default_factory=dict)
    lookbacks: list[Lookback] = field(default_factory=list)
    skipped: set[int] = field(default_factory=set)


def outputs(model: FunctionModel) -> list[Interest]:
    """What the function gives its caller after a loop, or from state that it keeps."""
    found = []
    for edge, state in zip(model.graph.edges, model.states, strict=True):
        if edge.target == EXIT and edge.source != ENTRY:
            values = end_polynomials(write_set.outcome(state, False))
            found += [(edge.passport, value) for value in values[:6] if value.value is None]
    return found[:MAX_DIRECTIONS]


def directions(
    names: Sequence[str], interests: Iterable[Interest], least: int = 2, clamped: bool = False
) -> list[Polynomial]:
    """The part of each value that is linear in `names`, where that has `least` terms or more."""
    found: dict[Polynomial, None] = {}
    for system, value in interests:
        if len(found) == MAX_DIRECTIONS:
            break
        linear = {name for name, p in system.definitions().items() if p.degree == 1}
        linear = linear_names(system, names, value.variables) if clamped else linear
        if part := direction_of(system.expanded(value, linear), names, least):
            found[part[0]] = None
    return list(found)


def direct_refutation(passport: System, own: int, names: Container[str]) -> Proof | None:
    """Writes the last of a hazard's `own` constraints over the state, and cancels that by a fact.

    An LP would lose the tiny weights of a high-order filter, and be slow on a long passport.
    """
    linear = linear_names(passport, names)
    failing = passport.expanded(passport.constraints[own - 1].polynomial, linear)
    choices: list[tuple[Polynomial, tuple[Term, ...]]] = [(failing, ())]
    for index, fact in enumerate(passport.constraints[own:], own):
        lead, weight = max(fact.polynomial.terms.items(), key=lambda t: abs(t[1]) * len(t[0]))
        if (ratio := -failing.terms.get(lead, Q(0)) / weight) > 0:
            choices.append((failing + fact.polynomial * ratio, (Term(UNIT * ratio, (index,)),)))
    for total, terms in choices:
        if total.range(passport.box).hi < 0:
            return Proof((Term(UNIT, (own - 1,)), *terms), True, tuple(sorted(linear)))
    return None


def _doubtful(model: FunctionModel) -> set[int]:
    """Edges that wrap around or saturate, which a loop that works as meant may never take."""
    found = {
        i
        for i, state in enumerate(model.states)
        if state.path.wrapped and model.graph.edges[i].source in model.frames
    }
    for nodes in loops(model.graph):
        rows = edge_rows(model.graph, nodes, ())
        driven = {n for edge in rows.values() for n, row in edge.items() if row and row != {n: 1}}
        found |= {index for index, edge in rows.items() if any(not edge[n] for n in driven)}
    return found if len(found) <= MAX_DOUBTFUL else set()


def _systems(graph: GraphModel, wanted: Container[str], skipped: set[int]) -> list[Lookback]:
    """Where saturation breaks a loop up, what is left is driven by the saturated values."""
    found = linear_systems(graph, skipped)
    held = {name for system in found for name in system.variables}
    loose = {n for node in graph.nodes.values() for n in node.box if n in wanted} - held
    if skipped or not any(_wide(graph, name) for name in loose):
        return found
    others = [s for s in linear_systems(graph, (), True) if not loose.isdisjoint(s.variables)]
    taken = {name for system in others for name in system.variables}
    return [system for system in found if not taken.issuperset(system.variables)] + others


def _wide(graph: GraphModel, name: str) -> bool:
    """False of cursors and flags."""
    ranges = (node.box[name] for node in graph.nodes.values() if name in node.box)
    small = all(r.width < SMALL for r in ranges) and any(
        name in n.integers for n in graph.nodes.values()
    )
    return not small


def _support(
    model: FunctionModel, wanted: Container[str], skipped: set[int], interests: list[Interest]
) -> Support:
    graph, support = model.graph, Support(skipped=skipped)
    for index in sorted(skipped):
        guards = (s for s in model.states[index].path.trace if isinstance(s, Guard))
        interests = interests + [
            (graph.edges[index].passport, g.constraint.polynomial) for g in guards
        ]
    for system in _systems(graph, wanted, skipped):
        extra = directions(system.variables, interests, clamped=system.clamped)
        if not extra and not any(name in wanted for name in system.variables):
            continue
        found = estimate(graph, system, extra, skipped)
        if found is None:
            continue
        lookback, ranges = found
        support.lookbacks.append(lookback)
        count = len(system.variables)
        for node in system.nodes:
            known = support.ranges.setdefault(node, {})
            for name, interval in zip(system.variables, ranges, strict=False):
                known[name] = known.get(name, interval) & interval
            for direction, interval in zip(extra, ranges[count:], strict=True):
                sides = (direction - Q(interval.lo), -direction + Q(interval.hi))
                support.facts.setdefault(node, []).extend(map(Constraint, sides))
    return support


def linear_support(
    model: FunctionModel, wanted: Container[str], interests: Sequence[Interest] = ()
) -> Support:
    """Lookbacks for the systems that have a `wanted` slot, or that one of `interests` is about."""
    skipped = _doubtful(model)
    while True:
        support = _support(model, wanted, skipped, list(interests))
        feasible = set()
        for index in skipped:
            edge = model.graph.edges[index]
            passport = edge.passport.where(support.facts.get(edge.source, ()))
            if not support.facts or Prover(passport).refute(1) is None:
                feasible.add(index)
        if not feasible:
            return support
        skipped = skipped - feasible
