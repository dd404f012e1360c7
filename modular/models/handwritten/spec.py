"""A hand-written model: a graph model, what is to be shown of it, and how to search."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from summaries.model import Edge, GraphModel, Hazard
from summaries.polynomial import Polynomial
from summaries.rates import Rate
from summaries.rational import Q
from summaries.system import Constraint

FORMAT = 1
"""Of model files. It rises when a file that was read before would come to mean something else."""

Form = Literal["graph", "milm", "milgh"]
Kind = Literal[
    "assertion", "invariant", "unsafe", "dead", "limit", "division", "domain", "index", "range"
]
"""A `range` is one that an abstraction relies on: unless it holds, nothing else is shown."""

FAMILIES = ("propagation", "equalities", "linear", "affine-lp", "affine-sdp", "polynomial")


@dataclass(frozen=True)
class Property:
    kind: Kind
    where: str
    text: str


@dataclass(frozen=True)
class NamedEdge(Edge):
    name: str = ""
    rate: Rate | None = None


@dataclass(frozen=True, kw_only=True)
class Violation(Hazard):
    """One of the ways in which a property can fail."""

    property: Property


@dataclass(frozen=True, kw_only=True)
class Probe(Hazard):
    """One way to reach a `node` that was eliminated; it is no unsafe set.

    The node's value of each variable x is the passport's variable `seen(x)`.
    """

    node: str


def seen(name: str) -> str:
    return f"{name}#seen"


@dataclass(frozen=True)
class Search:
    """The `families` of invariants to try; the highest `degree`; a `theta` to use unsearched.

    `gram` caps the side of a Gram matrix, and with it the time that a search takes.
    """

    families: tuple[str, ...] = FAMILIES
    degree: int = 2
    theta: Q | None = None
    gram: int = 36


@dataclass(frozen=True)
class Model:
    """Every node has all the `variables` and `parameters`; no edge changes a parameter.

    `hints` are candidate invariant sets, which count only once they are proved. `bounds` are forms
    whose least ranges are wanted, and `norm` those whose joint 2-norm is. Where `graph` is a
    recasting, `written` is what it came from, with the same hazards in the same order.
    """

    name: str
    form: Form
    variables: tuple[str, ...]
    parameters: tuple[str, ...]
    graph: GraphModel
    properties: tuple[Property, ...] = ()
    hints: Mapping[str, tuple[Constraint, ...]] = field(default_factory=dict)
    bounds: Mapping[str, Polynomial] = field(default_factory=dict)
    norm: tuple[Polynomial, ...] = ()
    terminates: bool = False
    search: Search = Search()
    written: GraphModel | None = None
    probes: tuple[Probe, ...] = ()

    @property
    def state(self) -> tuple[str, ...]:
        return self.variables + self.parameters


def edge_name(edge: Edge) -> str:
    return edge.name if isinstance(edge, NamedEdge) else ""


def edge_rate(edge: Edge) -> Rate | None:
    return edge.rate if isinstance(edge, NamedEdge) else None
