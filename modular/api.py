"""Models from sympy expressions, and their invariants as sympy expressions.

The classes mirror the keys of a model file, which docs/models.md lists, and are checked in the same
way: a bad model raises `modular.InputError` with the key and the cause.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Literal, TypeAlias

import sympy

from modular.errors import InputError
from modular.models.handwritten import reader, spec, sympy_bridge
from modular.models.handwritten.dot import to_dot
from modular.models.handwritten.expression_parser import polynomial
from modular.models.handwritten.spec import Form, Property
from modular.proof.handwritten import model_analysis
from modular.reports.model_report import as_text
from summaries.model import ENTRY
from summaries.rates import Rate

__all__ = ["ENTRY", "Analysis", "Edge", "Labels", "Model", "Node", "analyse", "wave"]

Value: TypeAlias = sympy.Basic | int | float | Fraction | str
Matrix: TypeAlias = sympy.MatrixBase | Sequence[Sequence[Value]]


def wave(
    function: Literal["sin", "cos"],
    argument: Value,
    within: Value,
    *,
    degree: int = 1,
    pieces: int = 0,
) -> sympy.Expr:
    """sin or cos for |argument| <= within: a Taylor polynomial, or lines, and a proved error."""
    option, value = ("pieces", pieces) if pieces else ("degree", degree)
    given = [sympy.sympify(operand, strict=True) for operand in (argument, value, within)]
    return sympy_bridge.Abstracted(
        sympy.Symbol(function), given[0], sympy.Symbol(option), *given[1:]
    )


@dataclass(frozen=True)
class Labels:
    """x' = F [x w v 1] where H [x w v 1] = 0. A MILM starts on `H0`, or at the points `X0`."""

    F: Matrix
    H: Matrix = ()
    nw: int = 0
    nv: int = 0
    H0: Matrix | None = None
    X0: Matrix | None = None


@dataclass(frozen=True)
class Edge:
    """`inputs` range over intervals, and `signs` over -1 and 1; both are new on each step."""

    source: str
    target: str
    transition: Mapping[sympy.Symbol, Value] = field(default_factory=dict)
    passport: Sequence[Value] = ()
    inputs: Mapping[sympy.Symbol, tuple[Value, Value]] = field(default_factory=dict)
    signs: Sequence[sympy.Symbol] = ()
    labels: Labels | None = None
    name: str | None = None
    theta: Value | None = None
    mu: Value | None = None


@dataclass(frozen=True)
class Node:
    """All of these are to be proved; an `invariant` then helps to prove the rest."""

    assertions: Sequence[Value] = ()
    invariant: Sequence[Value] = ()
    dead: bool = False


@dataclass(frozen=True)
class Model:
    """A symbol made with `integer=True` is an integer. `options` are any other keys of a file."""

    variables: Sequence[sympy.Symbol]
    edges: Sequence[Edge] = ()
    initial: Sequence[Value] = ()
    parameters: Sequence[sympy.Symbol] = ()
    nodes: Mapping[str, Node] = field(default_factory=dict)
    limits: Mapping[sympy.Symbol, Value] = field(default_factory=dict)
    bounds: Sequence[Value] = ()
    norm: Sequence[Value] = ()
    terminates: bool = False
    kind: Form = "graph"
    labels: Labels | None = None
    options: Mapping[str, object] = field(default_factory=dict)


def _given(tables: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in tables.items() if value not in ((), [], {}, None)}


def _edge(edge: Edge) -> dict[str, object]:
    keys = {"from": edge.source, "to": edge.target, "name": edge.name}
    rest = {
        "transition": edge.transition,
        "passport": edge.passport,
        "inputs": edge.inputs,
        "integers": [symbol for symbol in edge.inputs if symbol.is_integer],
        "signs": edge.signs,
        "theta": edge.theta,
        "mu": edge.mu,
    }
    return {**_given({**keys, **rest}), **(vars(edge.labels) if edge.labels else {})}


def _tables(model: Model) -> Mapping[str, object]:
    state = [*model.variables, *model.parameters]
    tables = {
        "kind": model.kind,
        "variables": model.variables,
        "parameters": model.parameters,
        "integers": [symbol for symbol in state if symbol.is_integer],
        "initial": model.initial,
        "edges": [_edge(edge) for edge in model.edges],
        "nodes": {
            name: {"assert": node.assertions, "invariant": node.invariant, "dead": node.dead}
            for name, node in model.nodes.items()
        },
        "prove": {key: getattr(model, key) for key in ("limits", "bounds", "norm", "terminates")},
    }
    merged = {**_given(tables), **(vars(model.labels) if model.labels else {}), **model.options}
    return {key: sympy_bridge.plain(value) for key, value in merged.items() if value is not None}


@dataclass(frozen=True)
class Analysis:
    """Everything here has passed the exact checker. Numbers are sympy rationals or infinities."""

    outcome: model_analysis.Outcome
    symbols: Mapping[str, sympy.Symbol]

    def __str__(self) -> str:
        return as_text(self.outcome)

    @property
    def proved(self) -> bool:
        return self.outcome.verdict == "proved"

    @property
    def properties(self) -> Mapping[Property, bool]:
        return self.outcome.proved

    @property
    def norm(self) -> sympy.Expr:
        return sympy_bridge.number(self.outcome.norm)

    @property
    def terminates(self) -> bool:
        return self.outcome.termination is not None

    @property
    def max_steps(self) -> sympy.Expr | None:
        """A bound, in the parameters, on how many edges of loops a run takes."""
        ending = self.outcome.termination
        return (
            sympy_bridge.expression(ending.steps, self.symbols) if ending and ending.steps else None
        )

    @property
    def dot(self) -> str:
        return to_dot(self.outcome.model.graph, self.outcome.model.name)

    def invariants(self, node: str) -> list[sympy.Basic]:
        """Relations that hold whenever control is at the node, in the order they were found."""
        self._node(node)
        return [sympy_bridge.condition(c, self.symbols) for c in self.outcome.invariant_set(node)]

    def bound(self, form: Value) -> tuple[sympy.Expr, sympy.Expr]:
        """The range of one of the model's `bounds`, over all the nodes."""
        text = str(sympy_bridge.plain(form))
        if text not in self.outcome.model.bounds:
            raise InputError(f"{form} is not one of the model's bounds")
        found = self.outcome.bound(text)
        return sympy_bridge.number(found.lo), sympy_bridge.number(found.hi)

    def unproved_edges(
        self, functions: Mapping[str, Value], rates: Mapping[str, tuple[Value, Value]]
    ) -> list[str]:
        """Checks a Lyapunov invariant of your own: a V for some nodes, and (theta, mu) by edge.

        It returns the edges on which V(x') - theta V(x) <= -mu could not be proved, given the
        invariants that were found. An edge that `rates` leaves out has (0, 0).
        """
        model = self.outcome.model
        names = {spec.edge_name(edge) for edge in model.graph.edges}
        exact = {}
        for name, pair in rates.items():
            theta, mu = (polynomial(str(sympy_bridge.plain(x)), (), {}).offset for x in pair)
            if name not in names or theta < 0 or mu < 0:
                raise InputError(f"rates.{name}: expected an edge's name, and theta and mu >= 0")
            exact[name] = Rate(theta, mu)
        stated = {
            self._node(node): polynomial(str(sympy_bridge.plain(function)), model.state, {})
            for node, function in functions.items()
        }
        return self.outcome.unproved_edges(stated, exact)

    def _node(self, node: str) -> str:
        if node not in self.outcome.graph.nodes:
            raise InputError(f"{node} is not one of {', '.join(self.outcome.graph.nodes)}")
        return node


def analyse(model: Model | str | os.PathLike[str], **changes: object) -> Analysis:
    """Analyses a model, or a model file. `changes` replace keys: `constants={"B": 0}`."""
    edits = {key: sympy_bridge.plain(value) for key, value in changes.items()}
    symbols: dict[str, sympy.Symbol] = {}
    if isinstance(model, Model):
        symbols = {symbol.name: symbol for symbol in (*model.variables, *model.parameters)}
        built = reader.build(reader.merged(_tables(model), edits))
    else:
        built = reader.read(Path(model), edits)
    return Analysis(model_analysis.analyse(built), symbols)
