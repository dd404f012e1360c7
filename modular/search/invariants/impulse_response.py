"""Finds the stable linear systems in a model's loops, and estimates what a lookback will prove."""

from __future__ import annotations

import functools
import math
from collections.abc import Container, Iterator, Sequence
from typing import TYPE_CHECKING

from msgspec.structs import replace

from summaries.certificate import Lookback
from summaries.lookback import Dynamics, Zonotope, dynamics, linear_image
from summaries.model import GraphModel
from summaries.polynomial import Polynomial, variable
from summaries.rational import ONE, ZERO, Interval, Q, to_float

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray

    Array = NDArray[float64]

Row = dict[str, Q]
"""How a variable's next value depends linearly on the variables."""

MAX_STATES = 160
MAX_STEPS = 60_000
DECAY = 2e-5
"""A chain is followed until what is left of it is this share of the bound."""


def loops(model: GraphModel) -> list[tuple[str, ...]]:
    """The strongly connected sets of nodes."""
    import networkx

    graph = networkx.DiGraph((e.source, e.target) for e in model.edges)
    found = [
        tuple(name for name in model.nodes if name in part)
        for part in networkx.strongly_connected_components(graph)
        if len(part) > 1 or any(graph.has_edge(name, name) for name in part)
    ]
    return sorted(part for part in found if part)


def edge_rows(
    model: GraphModel, nodes: Sequence[str], skipped: Container[int], clamped: bool = False
) -> dict[int, dict[str, Row]]:
    """The linear part of each edge within `nodes`, over the variables that they share."""
    boxes = [model.nodes[node].box for node in nodes]
    shared = {n: None for n in boxes[0] if all(n in box for box in boxes)}
    rows = {}
    for index, edge in enumerate(model.edges):
        if edge.source in nodes and edge.target in nodes and index not in skipped:
            images = dict(zip(shared, linear_image(edge, shared, clamped), strict=True))
            rows[index] = {
                name: {m[0]: c for m, c in image.terms.items() if len(m) == 1 and m[0] in shared}
                for name, image in images.items()
            }
    return rows


def spectral_radius(names: Sequence[str], modes: Sequence[dict[str, Row]]) -> float:
    """Of the product of linear maps, each cut down to `names`."""
    if len(names) == 1:
        return math.prod(abs(to_float(rows[names[0]].get(names[0], ZERO))) for rows in modes)
    import numpy

    product = numpy.eye(len(names))
    with numpy.errstate(all="ignore"):
        for rows in modes:
            product = [[to_float(rows[a].get(b, ZERO)) for b in names] for a in names] @ product
    if not numpy.isfinite(product).all():
        return math.inf
    return float(max(abs(numpy.linalg.eigvals(product))))


def _slices(names: list[str], edges: list[dict[str, Row]]) -> Iterator[dict[str, Row]]:
    """Sets of variables that each edge steps by one stable matrix, leaves alone or restarts."""
    import networkx

    inside = set(names)
    local = [{n: {m: c for m, c in e[n].items() if m in inside} for n in names} for e in edges]
    rows: dict[str, Row] = {}
    for name in names:
        moving = [e[name] for e in local if e[name] != {name: ONE}]
        if moving:
            rows[name] = max(moving, key=len)
    graph = networkx.DiGraph((a, b) for a, row in rows.items() for b in row if b in rows)
    graph.add_nodes_from(rows)
    for block in list(networkx.strongly_connected_components(graph)):
        if len(block) > MAX_STATES or spectral_radius(sorted(block), [rows]) > 1 - 1e-6:
            graph.remove_nodes_from(block)
    if len(graph) < len(names):
        yield from _slices([n for n in names if n in graph], edges)
        return
    for part in networkx.weakly_connected_components(graph):
        members = [name for name in names if name in part]
        odd: set[str] = set()
        for edge in local:
            held = all(edge[n] == {n: ONE} for n in members)
            if not held and any(edge[n] for n in members):
                odd |= {n for n in members if edge[n] != rows[n]}
        if not odd:
            yield {name: rows[name] for name in members}
        elif len(odd) < len(members):
            yield from _slices([n for n in members if n not in odd], edges)
            yield from _slices([n for n in members if n in odd], edges)


def linear_systems(
    model: GraphModel, skipped: Container[int] = (), clamped: bool = False
) -> list[Lookback]:
    """One lookback for each system, along its variables, and with no depth yet."""
    found = []
    for nodes in loops(model):
        edges = list(edge_rows(model, nodes, skipped, clamped).values())
        for rows in _slices(list(edges[0]), edges) if edges else ():
            if any(rows.values()) and len(rows) <= MAX_STATES:
                matrix = tuple(tuple(rows[a].get(b, ZERO) for b in rows) for a in rows)
                found.append(
                    Lookback(nodes, tuple(rows), matrix, tuple(map(variable, rows)), 1, clamped)
                )
    return sorted(found, key=lambda lookback: (lookback.nodes, lookback.variables))


@functools.lru_cache(maxsize=8)
def _powers(matrix: tuple[tuple[Q, ...], ...]) -> Array | None:
    """A^0, A^1... until they have died away."""
    import numpy

    step = numpy.array([[to_float(entry) for entry in row] for row in matrix])
    powers = [numpy.eye(len(matrix))]
    with numpy.errstate(all="ignore"):
        while len(powers) * len(matrix) ** 2 < MAX_STEPS * 200 and len(powers) < MAX_STEPS:
            for _ in range(32):
                powers.append(powers[-1] @ step)
            size = abs(powers[-1]).max()
            if size < DECAY * 1e-3:
                return numpy.array(powers)
            if not size < 1e30:
                break
    return None


def _reach(rows: Array, shapes: Sequence[Zonotope]) -> tuple[Array, Array]:
    import numpy

    lows, highs = [], []
    for shape in shapes:
        middle = rows @ numpy.array([to_float(x) for x in shape.centre])
        generators = numpy.array([[to_float(x) for x in g] for g in shape.generators])
        radius = abs(rows @ generators.T).sum(axis=-1) if shape.generators else 0.0
        lows.append(middle - radius)
        highs.append(middle + radius)
    zero = numpy.zeros(rows.shape[:-1])
    return numpy.min(lows or [zero], axis=0), numpy.max(highs or [zero], axis=0)


def _estimate(
    rows: Array, found: Dynamics, count: int
) -> tuple[list[tuple[float, float]], int] | None:
    import numpy

    down, up = _reach(rows, found.steps)
    least, most = _reach(rows, found.restarts)
    low = (numpy.cumsum(down, axis=0) - down + least).min(axis=0)
    high = (numpy.cumsum(up, axis=0) - up + most).max(axis=0)
    if not (numpy.isfinite(low).all() and numpy.isfinite(high).all()):
        return None
    sizes = numpy.maximum(abs(low), abs(high))
    settled = (abs(rows) @ sizes[:count] <= DECAY * sizes + 1e-300).all(axis=1)
    depth = int(numpy.argmax(settled)) if settled.any() else len(rows)
    return list(zip(low.tolist(), high.tolist(), strict=True)), max(depth, 1)


def estimate(
    model: GraphModel, system: Lookback, extra: Sequence[Polynomial], skipped: Container[int]
) -> tuple[Lookback, list[Interval]] | None:
    """The lookback along the variables and `extra`, and ranges that it should just prove."""
    import numpy

    powers, found = _powers(system.matrix), dynamics(model, system, skipped)
    if powers is None or found is None:
        return None
    names = system.variables
    directions = (*map(variable, names), *extra)
    start = numpy.array([[to_float(d.coefficient(n)) for n in names] for d in directions])
    with numpy.errstate(all="ignore"):
        result = _estimate(start @ powers, found, len(names))
    if result is None:
        return None
    ranges, depth = result
    slack = [4 * DECAY * max(abs(low), abs(high)) + 1e-30 for low, high in ranges]
    intervals = [
        Interval(low - s, high + s).outward(24)
        for (low, high), s in zip(ranges, slack, strict=True)
    ]
    return replace(system, directions=directions, depth=depth), intervals
