"""Reads a model from TOML, or from the same tables built in Python. docs/models.md has the keys."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path as FilePath
from typing import cast

from modular.errors import InputError
from modular.models.handwritten import milgh, milm, reduction
from modular.models.handwritten.builder import LABEL, Builder
from modular.models.handwritten.spec import FORMAT, Form, Model, Probe, seen
from modular.models.handwritten.toml_tables import Entry
from summaries.model import ENTRY, Edge, GraphModel, Hazard, Node
from summaries.polynomial import constant, variable
from summaries.rational import EVERYTHING
from summaries.system import Constraint, System

_KEYS = (
    *("format", "name", "kind", "variables", "parameters", "integers", "constants", "arithmetic"),
    *("initial", "edges", "nodes", "unsafe", "prove", "search", "unroll", "reduce", "scale"),
    *(*LABEL, "H0", "X0"),
)


def _recast(builder: Builder, graph: GraphModel, form: str) -> GraphModel:
    """The graph with mixed-integer linear labels; edges that already have them are kept."""
    try:
        if form == "milm":
            return milgh.as_milm(graph, builder.scales())
        scales, edges = builder.scales(), []
        for edge in graph.edges:
            if not all(edge.passport.box[name].bounded for name in builder.state):
                ((_, label),) = milgh.labels(replace(graph, edges=(edge,)), scales)
                passport, transition = milm.as_piece(label, scales)
                edge = replace(edge, passport=passport, transition=transition)
            edges.append(edge)
        return replace(milgh.as_milgh(replace(graph, edges=()), scales), edges=tuple(edges))
    except milm.Misfit as misfit:
        raise builder.document["kind"].error(f"this is no {form} model: {misfit}") from None


def build(tables: Mapping[str, object], name: str = "model") -> Model:
    """Raises `InputError`, with the key and the cause, for a bad model."""
    document = Entry("", tables)
    if (version := document["format"].of(int, 1)) != FORMAT:
        advice = "upgrade lyap" if version > FORMAT else "formats start at 1"
        raise document["format"].error(f"this lyap reads format {FORMAT}, not {version}; {advice}")
    document.table(*_KEYS)
    builder = Builder(document)
    form = document["kind"].choice(("graph", "milm", "milgh"), "graph")
    native = next((document[key] for key in (*LABEL, "H0", "X0") if document[key]), None)
    if native and form != "milm":
        raise native.error('matrices at the top need kind = "milm"')
    if native:
        builder.matrices()
    for entry in document["edges"].items():
        builder.edge(entry, form)
    written = [(e["from"].of(str), e["to"].of(str)) for e in document["edges"].items()]
    ends = written or [(e.source, e.target) for e in builder.edges]
    nodes = list(dict.fromkeys(target for _, target in ends))
    if not any(source == ENTRY for source, _ in ends):
        raise document["edges"].error(f'no edge starts from "{ENTRY}"')
    for entry in document["edges"].items():
        if entry["from"].of(str) not in (ENTRY, *nodes):
            raise entry["from"].error(f"no edge leads to {entry['from'].of(str)}")
    hints = {n: builder.node(n, entry) for n, entry in document["nodes"].table(*nodes).items()}
    for entry in document["unsafe"].items():
        builder.unsafe(entry, nodes)
    goals = document["prove"]
    goals.table("limits", "bounds", "norm", "terminates")
    for limited, entry in goals["limits"].table(*builder.variables).items():
        limit = builder.polynomial(entry, builder.parameters)
        builder.limit("limit", limited, limit, entry.text(), nodes)
    for scaled, scale in builder.scales().items() if form != "graph" else ():
        read = [e for e in builder.edges if e.source == ENTRY and _reads(e, scaled)]
        at = [ENTRY, *nodes] if read and not native else nodes
        builder.limit("range", scaled, constant(scale), str(scale), at)
    start = builder.anywhere.system
    every = dict.fromkeys(nodes, Node(start.box, start.integers))
    graph = GraphModel(every, tuple(builder.edges), tuple(builder.violations))
    if document["unroll"]:
        counters = [entry.choice(builder.variables) for entry in document["unroll"].items()]
        with document["unroll"].blamed():
            graph = reduction.unrolled(graph, counters)
    if document["reduce"].of(bool, False):
        graph = _probed(graph) if goals["bounds"].items() or goals["norm"].items() else graph
        graph = reduction.reduced(graph, {node for node, facts in hints.items() if facts})
        graph = replace(graph, hazards=tuple(h for h in graph.hazards if not _at_own_node(h)))
    original = graph if form != "graph" and not native else None
    if original is not None:
        graph = _recast(builder, original, form)
    probes = tuple(hazard for hazard in graph.hazards if isinstance(hazard, Probe))
    graph = replace(graph, hazards=_unsafe(graph))
    return Model(
        document["name"].of(str, name),
        cast(Form, form),
        builder.variables,
        builder.parameters,
        graph,
        tuple(builder.properties),
        {node: facts for node, facts in hints.items() if facts and node in graph.nodes},
        {e.text(): builder.polynomial(e, builder.state) for e in goals["bounds"].items()},
        tuple(builder.polynomial(e, builder.state) for e in goals["norm"].items()),
        goals["terminates"].of(bool, False),
        builder.search(),
        original and replace(original, hazards=_unsafe(original)),
        probes,
    )


def _probed(graph: GraphModel) -> GraphModel:
    """With a probe at each node. Elimination carries it back as it does a hazard."""
    probes = []
    for name, node in graph.nodes.items():
        box = {**node.box, **dict.fromkeys(map(seen, node.box), EVERYTHING)}
        copies = (Constraint(variable(seen(x)) - variable(x), "==", seen(x)) for x in node.box)
        probes.append(Probe(name, System(box, node.integers, tuple(copies)), node=name))
    return replace(graph, hazards=(*graph.hazards, *probes))


def _at_own_node(hazard: Hazard) -> bool:
    return isinstance(hazard, Probe) and hazard.source == hazard.node


def _unsafe(graph: GraphModel) -> tuple[Hazard, ...]:
    return tuple(hazard for hazard in graph.hazards if not isinstance(hazard, Probe))


def _reads(edge: Edge, name: str) -> bool:
    stated = (c.polynomial for c in edge.passport.constraints)
    return any(p.mentions((name,)) for p in (*edge.transition.values(), *stated))


def tables_of(path: FilePath) -> dict[str, object]:
    """The file's tables, with each decimal number kept exact."""
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"), parse_float=Decimal)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: it is not TOML: {error}") from None


def merged(base: Mapping[str, object], changes: Mapping[str, object]) -> dict[str, object]:
    result = dict(base)
    for key, new in changes.items():
        old = base.get(key)
        result[key] = (
            merged(old, new) if isinstance(old, Mapping) and isinstance(new, Mapping) else new
        )
    return result


def read(path: FilePath, changes: Mapping[str, object] | None = None) -> Model:
    """The model in a file. `changes` replace its keys, at any depth of tables."""
    tables = merged(tables_of(path), changes or {})
    try:
        return build(tables, path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
