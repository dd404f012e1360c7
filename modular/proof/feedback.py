"""Bounds for the linear feedback loops of a model, which no step-by-step iteration would find."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field

from modular.models.graph import FunctionModel
from modular.search.linear_loops import edge_rows, estimate, linear_systems, loops
from modular.search.prover import Prover
from summaries.certificate import Lookback
from summaries.lookback import linear_expansion
from summaries.polynomial import Polynomial
from summaries.rational import Interval, Q, round_up
from summaries.summary import Guard
from summaries.system import Constraint, System

MAX_DIRECTIONS = 24
MAX_DOUBTFUL = 64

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


def directions(
    names: Sequence[str], interests: Iterable[Interest], least: int = 2
) -> list[Polynomial]:
    """The part of each value that is linear in `names`, where that has `least` terms or more."""
    found: dict[Polynomial, None] = {}
    expansions: dict[int, dict[str, Polynomial]] = {}
    for system, value in interests:
        if id(system) not in expansions:
            expansions[id(system)] = linear_expansion(system, names)
        expanded = value.substitute(expansions[id(system)])
        terms = {(n,): c for n in names if (c := expanded.coefficient(n))}
        if len(terms) >= least:
            lead = max(terms.values(), key=abs)
            found[Polynomial({m: Q(round_up(c / lead, 48)) for m, c in terms.items()})] = None
    return list(found)[:MAX_DIRECTIONS]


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


def _support(
    model: FunctionModel, wanted: Container[str], skipped: set[int], interests: list[Interest]
) -> Support:
    graph, support = model.graph, Support(skipped=skipped)
    for index in sorted(skipped):
        guards = (s for s in model.states[index].path.trace if isinstance(s, Guard))
        interests = interests + [
            (graph.edges[index].passport, g.constraint.polynomial) for g in guards
        ]
    for system in linear_systems(graph, skipped):
        extra = directions(system.variables, interests)
        if not extra and not any(name in wanted for name in system.variables):
            continue
        found = estimate(graph, system, extra, skipped)
        if found is None:
            continue
        lookback, ranges = found
        support.lookbacks.append(lookback)
        count = len(system.variables)
        for node in system.nodes:
            support.ranges.setdefault(node, {}).update(zip(system.variables, ranges, strict=False))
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
