"""Recasts a graph model as a MIL-GH model, or as one MILM. Each has every run that the graph has.

That holds for as long as the variables stay within their scales, from the entry on. The caller
must show that they do.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from modular.models.handwritten.milm import CUBE, Label, Misfit, Piece, Scales, as_label, as_piece
from summaries.model import ENTRY, Edge, GraphModel, Hazard, Node
from summaries.polynomial import NIL, Polynomial, constant, variable
from summaries.rational import EVERYTHING, ONE
from summaries.system import Constraint, System

LOOP = "loop"


@dataclass(frozen=True)
class LabelledEdge(Edge):
    label: Label


def _inputs(graph: GraphModel, source: str, scales: Scales) -> dict[str, str]:
    """New names for the variables that a node lacks: in what leaves it, they are inputs."""
    held = graph.nodes[source].box if source in graph.nodes else {}
    return {name: f"{name}#in" for name in scales if name not in held}


def _piece(edge: Edge, scales: Scales, graph: GraphModel) -> Piece:
    """A variable that the target lacks becomes zero."""
    names = _inputs(graph, edge.source, scales)
    passport = renamed(edge.passport, names)
    for old, new in names.items():
        if not passport.box.get(new, EVERYTHING).bounded:
            passport = passport.within(new, CUBE.scaled(scales[old]))
    values = {old: variable(new) for old, new in names.items()}
    kept = graph.nodes[edge.target].box
    transition = {n: edge.transition[n].substitute(values) if n in kept else NIL for n in scales}
    return System(passport.box, frozenset(), passport.constraints), transition


def renamed(system: System, names: dict[str, str]) -> System:
    values = {old: variable(new) for old, new in names.items()}
    return System(
        {names.get(name, name): interval for name, interval in system.box.items()},
        frozenset(names.get(name, name) for name in system.integers),
        tuple(
            Constraint(c.polynomial.substitute(values), c.relation, names.get(c.defines, c.defines))
            for c in system.constraints
        ),
    )


def _hazards(graph: GraphModel, scales: Scales) -> list[Hazard]:
    return [
        replace(h, passport=renamed(h.passport, _inputs(graph, h.source, scales)))
        if h.source in graph.nodes
        else h
        for h in graph.hazards
    ]


def _label(edge: Edge, piece: Piece, scales: Scales) -> Label:
    try:
        return as_label([piece], scales)
    except Misfit as misfit:
        raise Misfit(misfit.reason, *misfit.variables, edge=edge) from None


def labels(graph: GraphModel, scales: Scales) -> list[tuple[Edge, Label]]:
    """The matrices F and H of each edge into a node."""
    arriving = (edge for edge in graph.edges if edge.target in graph.nodes)
    return [(edge, _label(edge, _piece(edge, scales, graph), scales)) for edge in arriving]


def as_milgh(graph: GraphModel, scales: Scales, united: bool = False) -> GraphModel:
    """The same nodes and hazards, with a label on each edge into a node.

    Edges with the same ends are `united` in one label, whose signs choose among them.
    """
    found = [((e.source, e.target), label) for e, label in labels(graph, scales)]
    if united:
        pieces: dict[tuple[str, str], list[Piece]] = {}
        for edge in (edge for edge in graph.edges if edge.target in graph.nodes):
            pieces.setdefault((edge.source, edge.target), []).append(_piece(edge, scales, graph))
        found = [(ends, as_label(parts, scales)) for ends, parts in pieces.items()]
    edges = tuple(LabelledEdge(*ends, *as_piece(label, scales), label) for ends, label in found)
    nodes = {name: Node(dict.fromkeys(scales, EVERYTHING)) for name in graph.nodes}
    return GraphModel(nodes, edges, tuple(_hazards(graph, scales)))


def locations(graph: GraphModel) -> dict[str, dict[str, Polynomial]]:
    """For each node, the values of the MILM's extra variables there: 1 for its own, else -1."""
    nodes = list(graph.nodes)
    flags = nodes if len(nodes) > 1 else []
    return {node: {f"at {n}": constant(1 if n == node else -1) for n in flags} for node in nodes}


def as_milm(graph: GraphModel, scales: Scales) -> GraphModel:
    """One node, `LOOP`, with one edge in and one around; the location joins the state."""
    places = locations(graph)
    flags = dict.fromkeys(next(iter(places.values()), ()), ONE)
    wide = {**scales, **flags}

    def at(node: str) -> list[Constraint]:
        fixed = {**places[node], **dict.fromkeys(_inputs(graph, node, scales), NIL)}
        return [Constraint(variable(name) - value, "==") for name, value in fixed.items()]

    pieces: dict[str, list[Piece]] = {}
    for edge, _ in labels(graph, scales):
        passport, transition = _piece(edge, scales, graph)
        passport = passport.where(at(edge.source) if edge.source in places else ())
        piece = passport, {**transition, **places[edge.target]}
        pieces.setdefault(LOOP if edge.source in places else ENTRY, []).append(piece)
    unions = {source: as_label(parts, wide) for source, parts in pieces.items()}
    edges = (LabelledEdge(s, LOOP, *as_piece(label, wide), label) for s, label in unions.items())
    hazards = (
        replace(h, source=LOOP, passport=h.passport.where(at(h.source)))
        if h.source in places
        else h
        for h in _hazards(graph, scales)
    )
    return GraphModel({LOOP: Node(dict.fromkeys(wide, EVERYTHING))}, tuple(edges), tuple(hazards))
