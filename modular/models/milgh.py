"""Recasts a graph model as a MIL-GH model, or as one MILM. Each has every run that the graph has.

That holds for as long as the variables stay within their scales, from the entry on. The caller
must show that they do.
"""

from __future__ import annotations

from dataclasses import replace

from modular.models.milm import CUBE, Misfit, Piece, Scales, as_label, as_piece
from summaries.model import ENTRY, Edge, GraphModel, Node
from summaries.polynomial import NIL, Polynomial, constant, variable
from summaries.rational import EVERYTHING, ONE
from summaries.system import Constraint, System

LOOP = "loop"


def _piece(edge: Edge, scales: Scales, graph: GraphModel) -> Piece:
    """A variable that the target lacks becomes zero; one that the source lacks is an input."""
    held = graph.nodes[edge.source].box if edge.source in graph.nodes else {}
    names = {n: f"{n}#in" for n in scales if n not in held}
    values = {old: variable(new) for old, new in names.items()}
    passport = edge.passport
    box = {names.get(n, n): interval for n, interval in passport.box.items()}
    for old, new in names.items():
        if not box.get(new, EVERYTHING).bounded:
            box[new] = box.get(new, EVERYTHING) & CUBE.scaled(scales[old])
    constraints = tuple(
        Constraint(c.polynomial.substitute(values), c.relation, names.get(c.defines, c.defines))
        for c in passport.constraints
    )
    kept = graph.nodes[edge.target].box
    transition = {n: edge.transition[n].substitute(values) if n in kept else NIL for n in scales}
    return System(box, frozenset(), constraints), transition


def _fitted(edges: list[Edge], pieces: list[Piece], scales: Scales) -> Piece:
    for edge, piece in zip(edges, pieces, strict=True):
        try:
            as_label([piece], scales)
        except Misfit as misfit:
            raise Misfit(f"on the edge from {edge.source} to {edge.target}, {misfit}") from None
    return as_piece(as_label(pieces, scales), scales)


def as_milgh(graph: GraphModel, scales: Scales) -> GraphModel:
    """The same nodes and hazards, with the labels F and H on each edge into a node."""
    edges = []
    for edge in graph.edges:
        if edge.target in graph.nodes:
            passport, transition = _fitted([edge], [_piece(edge, scales, graph)], scales)
            edge = replace(edge, passport=passport, transition=transition)
        edges.append(edge)
    nodes = {name: Node(dict.fromkeys(scales, EVERYTHING)) for name in graph.nodes}
    return GraphModel(nodes, tuple(edges), graph.hazards)


def locations(graph: GraphModel) -> dict[str, dict[str, Polynomial]]:
    """For each node, the values of the MILM's extra variables there: 1 for its own, else -1."""
    nodes = list(graph.nodes)
    flags = nodes if len(nodes) > 1 else []
    return {node: {f"at#{n}": constant(1 if n == node else -1) for n in flags} for node in nodes}


def as_milm(graph: GraphModel, scales: Scales) -> GraphModel:
    """One node, `LOOP`, with one edge in and one around; the location joins the state."""
    places = locations(graph)
    flags = dict.fromkeys(next(iter(places.values()), ()), ONE)
    wide = {**scales, **flags}

    def at(node: str) -> list[Constraint]:
        return [Constraint(variable(n) - value, "==") for n, value in places.get(node, {}).items()]

    edges = []
    for source in (ENTRY, LOOP):
        chosen = [
            e
            for e in graph.edges
            if e.target in places and (e.source in places) == (source == LOOP)
        ]
        pieces = []
        for edge in chosen:
            passport, transition = _piece(edge, scales, graph)
            pieces.append((passport.where(at(edge.source)), {**transition, **places[edge.target]}))
        if chosen:
            edges.append(Edge(source, LOOP, *_fitted(chosen, list(pieces), wide)))
    hazards = tuple(
        replace(h, source=LOOP, passport=h.passport.where(at(h.source)))
        if h.source in places
        else h
        for h in graph.hazards
    )
    return GraphModel({LOOP: Node(dict.fromkeys(wide, EVERYTHING))}, tuple(edges), hazards)
