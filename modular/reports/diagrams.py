"""Lays out call graphs and graph models. The templates turn the shapes into SVG."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Any

import networkx as nx

from modular.reports.proofs import Proof
from modular.reports.wording import counted
from summaries.model import ENTRY, EXIT

LETTER = 7.3
HEIGHT, ROW, GAP, MARGIN = 26, 36, 56, 8
LONGEST_LABEL = 28
SWEEPS = 4
PRINTED_WIDTH, PRINTED_HEIGHT = 740, 1000


@dataclass(frozen=True)
class Vertex:
    label: str
    style: str
    link: str = ""
    title: str = ""


@dataclass(frozen=True)
class Box:
    """`x` is its left side and `y` its middle."""

    vertex: Vertex
    text: str
    x: float
    y: float
    width: float


@dataclass(frozen=True)
class Arrow:
    path: str
    style: str = ""
    label: str = ""
    x: float = 0
    y: float = 0


@dataclass(frozen=True)
class Diagram:
    width: float
    height: float
    boxes: list[Box]
    arrows: list[Arrow]
    left: float = 0

    @property
    def printable(self) -> bool:
        """Whether its labels have 7 points still, when it is shrunk to fit a page."""
        return self.width <= PRINTED_WIDTH and self.height <= PRINTED_HEIGHT


def _box(vertex: Vertex, x: float, y: float) -> Box:
    label = vertex.label
    text = label if len(label) <= LONGEST_LABEL else f"{label[:9]}…{label[10 - LONGEST_LABEL :]}"
    return Box(vertex, text, round(x), round(y), round(LETTER * len(text)) + 22)


def _ranks(graph: nx.DiGraph) -> dict[Hashable, int]:
    """The longest path from a root, where a call that closes a cycle does not count."""
    roots = [node for node in graph if not graph.in_degree(node)]
    start = object()
    rooted = nx.DiGraph([(start, node) for node in (*roots, *graph)])
    rooted.add_node(start)
    rooted.add_edges_from(graph.edges)
    order = list(nx.dfs_postorder_nodes(rooted, start))[-2::-1]
    ranks: dict[Hashable, int] = {}
    for node in order:
        ranks[node] = max((ranks[p] + 1 for p in graph.predecessors(node) if p in ranks), default=0)
    return ranks


def layered(vertices: Mapping[str, Vertex], edges: Sequence[tuple[str, str]]) -> Diagram:
    """Callers stand left of their callees. A long edge gets a place of its own in each column."""
    graph: nx.DiGraph = nx.DiGraph()
    graph.add_nodes_from(vertices)
    graph.add_edges_from(edges)
    ranks = _ranks(graph)
    columns: list[list[Hashable]] = [[] for _ in range(max(ranks.values(), default=-1) + 1)]
    links: nx.DiGraph = nx.DiGraph()
    routes: list[list[Any]] = []
    for source, target in graph.edges:
        if ranks[source] < ranks[target]:
            bends = [(target, rank) for rank in range(ranks[source] + 1, ranks[target])]
            routes.append([source, *bends, target])
            nx.add_path(links, routes[-1])
            ranks |= {bend: bend[1] for bend in bends}
    links.add_nodes_from(vertices)
    for node in dict.fromkeys([*vertices, *links]):
        columns[ranks[node]].append(node)
    heights = _heights(columns, links, vertices)
    lefts = [MARGIN]
    boxes: dict[str, Box] = {}
    for column in columns:
        boxes |= {n: _box(vertices[n], lefts[-1], heights[n]) for n in vertices if n in column}
        widest = max((boxes[n].width for n in vertices if n in column), default=0)
        lefts.append(lefts[-1] + round(widest) + GAP)
    arrows = []
    for route in routes:
        first = boxes[route[0]]
        path = f"M{first.x + first.width},{first.y}"
        for here, there in pairwise(route):
            x, y, to = lefts[ranks[there]] - GAP, round(heights[here]), round(heights[there])
            path += f"H{x}C{x + 26},{y} {x + 22},{to} {x + GAP - 8},{to}"
        arrows.append(Arrow(f"{path}h7"))
    for source, target in graph.edges:
        if ranks[source] >= ranks[target]:
            a, b = boxes[source], boxes[target]
            ax, ay, bx, by = a.x + a.width * 0.7, a.y - 13, b.x + b.width * 0.3, b.y - 14
            arrows.append(
                Arrow(f"M{ax:.0f},{ay}C{ax:.0f},{ay - 16} {bx:.0f},{by - 20} {bx:.0f},{by}", "back")
            )
    bottom = max(heights.values(), default=0) + HEIGHT / 2 + MARGIN
    return Diagram(max(lefts[-1] - GAP, 0) + MARGIN, round(bottom), list(boxes.values()), arrows)


def _heights(
    columns: list[list[Hashable]], links: nx.DiGraph, vertices: Mapping[str, Vertex]
) -> dict[Hashable, float]:
    """Each column in turn is sorted by, and drawn towards, the mean height of its neighbours."""
    heights = {node: float(ROW * row) for column in columns for row, node in enumerate(column)}
    for sweep in range(SWEEPS):
        neighbours = links.successors if sweep % 2 else links.predecessors
        for column in reversed(columns) if sweep % 2 else columns:
            wanted = {n: fmean([heights[m] for m in neighbours(n)] or [heights[n]]) for n in column}
            column.sort(key=wanted.__getitem__)
            heights |= {node: wanted[node] for node in column[:1]}
            for above, node in pairwise(column):
                room = sum(ROW / 2 if n in vertices else 6 for n in (above, node))
                heights[node] = max(wanted[node], heights[above] + room)
            drift = fmean(heights[node] - wanted[node] for node in column)
            heights |= {node: heights[node] - drift for node in column}
    top = min(heights.values(), default=0) - HEIGHT - 4
    return {node: height - top for node, height in heights.items()}


def graph_model(proof: Proof) -> Diagram:
    """The nodes in a row, in the order of the code. Their unsafe sets hang below them."""
    index = {point.name: number for number, point in enumerate(proof.points)}
    spans = [abs(index[a] - index[b]) for a, b in proof.arrows if index[b] != index[a] + 1]
    middle = 24 + (30 + 25 * max(spans) if spans else 4)
    boxes, x = {}, 30.0
    for point in proof.points:
        style = "terminal" if point.name in (ENTRY, EXIT) else "node"
        boxes[point.name] = box = _box(Vertex(point.label, style), x, middle)
        x += box.width + 84
    arrows = []
    for (source, target), count in proof.arrows.items():
        a, b, label = boxes[source], boxes[target], f"{count} edges" * (count > 1)
        span, top = index[target] - index[source], middle - HEIGHT // 2
        if span == 1:
            start = a.x + a.width
            arrows.append(Arrow(f"M{start},{middle}H{b.x - 1}", "", label, start + 40, middle - 6))
            continue
        lean = 0.2 if span > 0 else -0.2 if span else 0
        ax = round(a.x + a.width * (0.5 + 2 * lean if span else 0.68))
        bx = round(b.x + b.width * (0.5 - 2 * lean if span else 0.32))
        rise, flare = 32 + 32 * abs(span) - 22 * (span < 0), 0 if span else 14
        path = f"M{ax},{top}C{ax + flare},{top - rise} {bx - flare},{top - rise} {bx},{top - 1}"
        arrows.append(Arrow(path, "", label, (ax + bx) // 2, round(top - rise * 0.75 - 4)))
    unsafe = []
    for point in (point for point in proof.points if point.unsafe):
        above, left_open = boxes[point.name], point.unsafe - point.excluded
        centre, title = above.x + above.width / 2, counted(point.unsafe, "unsafe set")
        vertex = Vertex(f"{point.unsafe} excluded", "proved", title=title)
        if left_open > point.lifted:
            vertex = Vertex(f"{left_open - point.lifted} not excluded", "unknown", title=title)
        elif left_open:
            vertex = Vertex(f"{left_open} left to callers", "lifted", title=title)
        unsafe.append(_box(vertex, centre - _box(vertex, 0, 0).width / 2, middle + 62))
        path = f"M{centre},{middle + 13}v35"
        arrows.append(Arrow(path, "back", "unsafe", centre + 24, middle + 34))
    everything = [*boxes.values(), *unsafe]
    shift = MARGIN - min(box.x for box in everything)
    width = max(box.x + box.width for box in everything) + shift + MARGIN + 16
    return Diagram(width, middle + (84 if unsafe else 22), everything, arrows, -shift)
