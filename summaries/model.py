"""The graph model: nodes, and edges with passports and set-valued polynomial transitions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from summaries.polynomial import Box, Polynomial
from summaries.system import Constraint, System

ENTRY = "entry"
EXIT = "exit"

InvariantSets = Mapping[str, Sequence[Constraint]]
"""For each node, constraints over its variables that hold whenever control is there."""


@dataclass(frozen=True)
class Node:
    """The keys of `box` are the node's variables. Its ranges are claims, to be checked."""

    box: Box
    integers: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Edge:
    """From `source`, at any point of `passport`, control may reach `target` with `transition`.

    The passport is over the source's variables and the edge's own inputs, and may take the source's
    box for granted. `transition` gives a polynomial over these for every variable of the target.
    """

    source: str
    target: str
    passport: System
    transition: Mapping[str, Polynomial]


@dataclass(frozen=True)
class Hazard:
    """An unsafe set: no point of `passport` may be reached from `source`.

    The condition that has failed is usually the last constraint.
    """

    source: str
    passport: System


@dataclass(frozen=True)
class GraphModel:
    """Runs start at `ENTRY`, of which nothing is claimed. It and `EXIT` need not be in `nodes`."""

    nodes: Mapping[str, Node]
    edges: tuple[Edge, ...]
    hazards: tuple[Hazard, ...] = ()

    def assuming(self, invariant_sets: InvariantSets) -> GraphModel:
        """The model with each node's invariant set appended to the passports that leave it."""
        edges = tuple(
            replace(e, passport=e.passport.where(invariant_sets.get(e.source, ())))
            for e in self.edges
        )
        hazards = tuple(
            Hazard(h.source, h.passport.where(invariant_sets.get(h.source, ())))
            for h in self.hazards
        )
        return GraphModel(self.nodes, edges, hazards)
