"""Smaller graph models with the same runs: nodes eliminated, and counted loops unrolled."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from modular.errors import InputError
from modular.models.handwritten.edge_cases import Path
from summaries.model import ENTRY, Edge, GraphModel, Hazard, Node
from summaries.polynomial import Polynomial, variable
from summaries.rational import Q, finite
from summaries.system import Constraint, System

MAX_EDGES = 64
MAX_COPIES = 2000


def _after(
    first: System, values: Mapping[str, Polynomial], second: System
) -> tuple[System, dict[str, Polynomial]] | None:
    """The points of `first` whose image under `values` is in `second`; None if plainly none are.

    Also what each variable of `second` has become. Its inputs are renamed where they would clash.
    """
    path, values = Path(first), dict(values)
    for name, interval in second.box.items():
        if name not in values:
            new = name
            while new in path.system.box:
                new += "'"
            path = path.named(new, interval, name in second.integers)
            values[name] = variable(new)
    sides = []
    for name, interval in second.box.items():
        reached = values[name].range(path.system.box)
        if finite(interval.lo) and reached.lo < interval.lo:
            sides.append(Constraint(values[name] - Q(interval.lo)))
        if finite(interval.hi) and reached.hi > interval.hi:
            sides.append(Constraint(-values[name] + Q(interval.hi)))
    for c in second.constraints:
        defines = values[c.defines].name or "" if c.defines else ""
        sides.append(Constraint(c.polynomial.substitute(values), c.relation, defines))
    return next(((p.system, values) for p in path.where(*sides)), None)


def preimages(graph: GraphModel, hazard: Hazard) -> list[Hazard]:
    """The sets from which one step reaches a hazard at a node: the paper's h = f."""
    arriving = (edge for edge in graph.edges if edge.target == hazard.source)
    return [
        replace(hazard, source=edge.source, passport=joined[0])
        for edge in arriving
        if (joined := _after(edge.passport, edge.transition, hazard.passport))
    ]


def eliminated(graph: GraphModel, node: str) -> GraphModel:
    """Each edge into a node with no self-loop, composed with each edge and hazard out of it.

    Every passport's box must name all of its inputs.
    """
    arriving = [e for e in graph.edges if e.target == node]
    edges = [e for e in graph.edges if node not in (e.source, e.target)]
    hazards = [h for h in graph.hazards if h.source != node]
    for first in arriving:
        for second in (e for e in graph.edges if e.source == node):
            if joined := _after(first.passport, first.transition, second.passport):
                transition = {n: p.substitute(joined[1]) for n, p in second.transition.items()}
                edges.append(Edge(first.source, second.target, joined[0], transition))
    hazards += [back for h in graph.hazards if h.source == node for back in preimages(graph, h)]
    nodes = {name: kept for name, kept in graph.nodes.items() if name != node}
    return GraphModel(nodes, tuple(edges), tuple(hazards))


def reduced(graph: GraphModel, keep: Container[str] = ()) -> GraphModel:
    """Eliminates, cheapest first, every node that edges pass through and that is not in `keep`."""
    while True:
        costs = {}
        for position, name in enumerate(graph.nodes):
            arriving = [e.source for e in graph.edges if e.target == name]
            leaving = sum(e.source == name for e in graph.edges)
            if leaving and name not in keep and name not in arriving:
                costs[name] = (len(arriving) * leaving - len(arriving) - leaving, -position)
        cheapest = min(costs, key=costs.__getitem__, default=None)
        if cheapest is None or costs[cheapest][0] > max(0, MAX_EDGES - len(graph.edges)):
            return graph
        graph = eliminated(graph, cheapest)


def unrolled(graph: GraphModel, counters: Sequence[str]) -> GraphModel:
    """A copy of each node for each value that the counters have there, which must be constants."""
    nodes: dict[str, Node] = {}
    edges: list[Edge] = []
    hazards: list[Hazard] = []
    pending: list[tuple[str, str, dict[str, Polynomial]]] = [(ENTRY, ENTRY, {})]
    for origin, copy, known in pending:
        held = graph.nodes.get(origin) or next(iter(graph.nodes.values()))
        start = System(held.box, held.integers)
        state = {name: known.get(name, variable(name)) for name in held.box}
        for hazard in (h for h in graph.hazards if h.source == origin):
            if joined := _after(start, state, hazard.passport):
                hazards.append(replace(hazard, source=copy, passport=joined[0]))
        for edge in (e for e in graph.edges if e.source == origin):
            if not (joined := _after(start, state, edge.passport)):
                continue
            transition = {name: p.substitute(joined[1]) for name, p in edge.transition.items()}
            values = {name: transition[name] for name in counters}
            if loose := [name for name, value in values.items() if value.value is None]:
                raise InputError(f"{loose[0]} is not a constant on the way to {edge.target}")
            target = f"{edge.target}[{','.join(f'{n}={p.offset}' for n, p in values.items())}]"
            if target not in nodes:
                if len(nodes) >= MAX_COPIES:
                    raise InputError(f"the counters take more than {MAX_COPIES} values")
                nodes[target] = graph.nodes[edge.target]
                pending.append((edge.target, target, values))
            edges.append(
                replace(edge, source=copy, target=target, passport=joined[0], transition=transition)
            )
    return GraphModel(nodes, tuple(edges), tuple(hazards))
