"""The nearest origins of many values at once, in time near linear in their slices."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx

from modular.build.causes.dependence import BOUNDED, Dependence, Edge, Formal, Node
from modular.build.causes.origins import Origin


class Start(NamedTuple):
    """A `nested` value is that of one call, so its parameters do not lead to every caller."""

    edge: Edge
    nested: bool

    @property
    def vertex(self) -> tuple[Node, bool]:
        node, _, way = self.edge
        return node, way == "down" or (way == "within" and self.nested)


class Nearest:
    """Dijkstra's search from all origins, over the components of the edges that cost nothing.

    A component that computes a variable from itself is an origin too. Sets of origins are bits.
    """

    def __init__(self, graph: Dependence, starts: Iterable[Start]) -> None:
        self._numbers: dict[tuple[Node, bool], int] = {}
        self._vertices: list[tuple[Node, bool]] = []
        for start in starts:
            self._number(start)
        edges: list[tuple[int, int, int]] = []
        for user, (node, nested) in enumerate(self._vertices):  # which grows meanwhile
            for edge in () if nested and isinstance(node, Formal) else graph.edges(node):
                edges.append((user, self._number(Start(edge, nested)), edge.cost))
        components = self._components(edges, 0)
        self._component = {v: number for number, each in enumerate(components) for v in each}
        self._origins: list[Origin] = []
        self._best: dict[int, tuple[int, int]] = {}
        for vertex, (node, _) in enumerate(self._vertices):
            if isinstance(node, Origin):
                self._seed([vertex], node, 0)
        # A counter that runs until a check fails has bounds too.
        for distance, cycles in ((0, components), (BOUNDED, self._components(edges, BOUNDED))):
            for cycle in (sorted(members) for members in cycles if len(members) > 1):
                if origin := graph.feedback(self._vertices[vertex][0] for vertex in cycle):
                    self._seed(cycle, origin, distance)
        self._spread(edges)

    def _components(self, edges: list[tuple[int, int, int]], most: int) -> list[set[int]]:
        """Over the edges that cost at `most` so much. Each comes after those that it uses."""
        graph = networkx.DiGraph()
        graph.add_nodes_from(range(len(self._vertices)))
        graph.add_edges_from((user, used) for user, used, cost in edges if cost <= most)
        return list(networkx.strongly_connected_components(graph))

    def _seed(self, vertices: list[int], origin: Origin, distance: int) -> None:
        for vertex in vertices:
            self._best.setdefault(self._component[vertex], (distance, 1 << len(self._origins)))
        self._origins.append(origin)

    def _number(self, start: Start) -> int:
        vertex = start.vertex
        if vertex not in self._numbers:
            self._numbers[vertex] = len(self._vertices)
            self._vertices.append(vertex)
        return self._numbers[vertex]

    def _spread(self, edges: list[tuple[int, int, int]]) -> None:
        users: dict[int, list[tuple[int, int]]] = {}
        for user, used, cost in edges:
            users.setdefault(self._component[used], []).append((self._component[user], cost))
        pending = sorted((distance, component) for component, (distance, _) in self._best.items())
        while pending:
            distance, component = heapq.heappop(pending)
            origins = self._best[component][1]
            for user, cost in users.pop(component, ()):
                known = self._best.get(user)
                if known is None or distance + cost < known[0]:
                    self._best[user] = distance + cost, origins
                    heapq.heappush(pending, (distance + cost, user))
                elif distance + cost == known[0]:
                    self._best[user] = known[0], known[1] | origins

    def origins(self, starts: Iterable[Start]) -> Iterator[Origin]:
        """The origins that are nearest to any of some of the starts that were given."""
        least, found = None, 0
        for start in starts:
            if best := self._best.get(self._component[self._numbers[start.vertex]]):
                distance = start.edge.cost + best[0]
                if least is None or distance < least:
                    least, found = distance, 0
                found |= best[1] if distance == least else 0
        while found:
            lowest = found & -found
            yield self._origins[lowest.bit_length() - 1]
            found ^= lowest
