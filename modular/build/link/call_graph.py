"""Questions about the call graph."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

Graph = Mapping[str, Iterable[str]]
ABOVE_ALL = ""
"""The virtual root, which calls every function where a run can start."""


def reach(graph: Graph, starts: Iterable[str]) -> set[str]:
    found = set(starts)
    pending = list(found)
    while pending:
        for successor in graph.get(pending.pop(), ()):
            if successor not in found:
                found.add(successor)
                pending.append(successor)
    return found


def reverse(graph: Graph) -> dict[str, list[str]]:
    reversed_graph: dict[str, list[str]] = {}
    for node, successors in graph.items():
        for successor in successors:
            reversed_graph.setdefault(successor, []).append(node)
    return reversed_graph


def _directed(graph: Graph) -> Any:
    import networkx

    directed = networkx.DiGraph()
    directed.add_nodes_from(graph)
    directed.add_edges_from((node, other) for node, others in graph.items() for other in others)
    return directed


def cycles(graph: Graph) -> dict[str, tuple[str, ...]]:
    """For each function that can call itself, its strongly connected component, sorted."""
    import networkx

    found: dict[str, tuple[str, ...]] = {}
    for members in networkx.strongly_connected_components(_directed(graph)):
        component = tuple(sorted(members))
        if len(component) > 1 or component[0] in graph.get(component[0], ()):
            found |= dict.fromkeys(component, component)
    return found


def dominators(graph: Graph, roots: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """For each function, itself and those that every chain of calls to it passes, nearest first."""
    import networkx

    nearest = networkx.immediate_dominators(_directed({**graph, ABOVE_ALL: roots}), ABOVE_ALL)
    chains: dict[str, tuple[str, ...]] = {ABOVE_ALL: ()}
    for function in nearest:
        path = []
        while function not in chains:
            path.append(function)
            function = nearest[function]
        for inner in reversed(path):
            chains[inner] = (inner, *chains[function])
            function = inner
    return chains
