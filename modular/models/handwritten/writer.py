"""Writes a graph model as the TOML that `model_file` reads back."""

from __future__ import annotations

import json
import keyword
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from modular.models.handwritten import milgh
from modular.models.handwritten.edge_cases import integral
from modular.models.handwritten.formulas import exactly, formula, relation
from modular.models.handwritten.milgh import LabelledEdge
from modular.models.handwritten.milm import Label, Matrix, Scales
from modular.models.handwritten.spec import FORMAT, Form
from summaries.checker import claims
from summaries.model import ENTRY, EXIT, Edge, GraphModel, Node
from summaries.polynomial import NIL, Polynomial, variable
from summaries.rational import EVERYTHING, ONE, ZERO
from summaries.system import Constraint, System


def _identifier(text: str, taken: set[str]) -> str:
    """A name that is not yet `taken`, as close to the text as can be."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_") or "t"
    stem = f"t{stem}" if stem[0].isdigit() or keyword.iskeyword(stem) else stem
    choices = (f"{stem}_{k}" if k else stem for k in range(len(taken) + 2))
    taken.add(name := next(choice for choice in choices if choice not in taken))
    return name


def renamed(graph: GraphModel, places: Mapping[str, str], labels: Mapping[str, str]) -> GraphModel:
    """With an identifier for each variable, near its label if it has one, and new names for nodes.

    What the source of an edge or a hazard lacks is an input there, and gets a name of its own.
    """
    taken: set[str] = set()
    every = {name: None for node in graph.nodes.values() for name in node.box}
    state = {name: _identifier(labels.get(name, name), taken) for name in every}

    def moved(
        source: str, system: System, used: Iterable[Polynomial]
    ) -> tuple[System, dict[str, Polynomial]]:
        held, local = graph.nodes[source].box if source in graph.nodes else {}, set(taken)
        polynomials = (*(c.polynomial for c in system.constraints), *used)
        inputs = {n: None for p in polynomials for n in p.variables if n not in held}
        names = {n: _identifier(labels.get(n, n) + "_in" * (n in state), local) for n in inputs}
        names |= {name: state[name] for name in held}
        box = {name: interval for name, interval in system.box.items() if name in names}
        kept = System(box, system.integers.intersection(names), system.constraints)
        return milgh.renamed(kept, names), {old: variable(new) for old, new in names.items()}

    edges = []
    for edge in graph.edges:
        passport, values = moved(edge.source, edge.passport, edge.transition.values())
        transition = {state[n]: p.substitute(values) for n, p in edge.transition.items()}
        source, target = (places.get(end, end) for end in (edge.source, edge.target))
        edges.append(
            replace(edge, source=source, target=target, passport=passport, transition=transition)
        )
    hazards = (
        replace(
            h, source=places.get(h.source, h.source), passport=moved(h.source, h.passport, ())[0]
        )
        for h in graph.hazards
    )
    nodes = {
        places.get(name, name): Node(
            {state[n]: interval for n, interval in node.box.items()},
            frozenset(state[n] for n in node.integers),
        )
        for name, node in graph.nodes.items()
    }
    return GraphModel(nodes, tuple(edges), tuple(hazards))


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _list(key: str, items: Iterable[str]) -> Iterator[str]:
    quoted = [_quoted(item) for item in items]
    if len(line := f"{key} = [{', '.join(quoted)}]") > 100:
        yield from (f"{key} = [", *(f"    {item}," for item in quoted), "]")
    elif quoted:
        yield line


def _passport(system: System, source: Node | None) -> Iterator[str]:
    """The keys that state a passport. The source's own box goes without saying."""
    held = source.box if source else {}
    stated = (name for c in system.constraints for name in c.polynomial.variables)
    inputs = [name for name in dict.fromkeys([*system.box, *stated]) if name not in held]
    for name in inputs:
        ends = system.box.get(name, EVERYTHING)
        yield f'inputs.{name} = ["{exactly(ends.lo)}", "{exactly(ends.hi)}"]'
    yield from _list("integers", (name for name in inputs if name in system.integers))
    narrowed = Node({n: r for n, r in system.box.items() if n in held})
    known = claims(source, ()) if source else []
    texts = [relation(Constraint(side)) for side in claims(narrowed, ()) if side not in known]
    texts += [
        f"{c.defines} == {formula(variable(c.defines) - c.polynomial)}"
        if c.defines in inputs and c.relation == "=="
        else relation(c)
        for c in system.constraints
    ]
    yield from _list("passport", texts)


def _matrix(key: str, rows: Matrix) -> Iterator[str]:
    entries = [
        [str(x) if x.denominator == 1 and abs(x) < 2**63 else f'"{x}"' for x in row] for row in rows
    ]
    if entries:
        yield from (f"{key} = [", *(f"    [{', '.join(row)}]," for row in entries), "]")


def _label(label: Label) -> Iterator[str]:
    yield from (f"nw = {label.nw}", f"nv = {label.nv}")
    yield from _matrix("F", label.F)
    yield from _matrix("H", label.H)


def _padded(label: Label, nw: int, nv: int) -> Label:
    """With more inputs, of which it makes no use."""
    split = len(label.F) + label.nw
    more = (ZERO,) * (nw - label.nw), (ZERO,) * (nv - label.nv)

    def wider(rows: Matrix) -> Matrix:
        return tuple((*r[:split], *more[0], *r[split:-1], *more[1], r[-1]) for r in rows)

    return Label(wider(label.F), wider(label.H), nw, nv)


def _milm(edges: Sequence[Edge], size: int) -> Iterator[str]:
    """H0 says that x is what the entry's label gives. A label that is missing allows no step."""
    never = Label(((ZERO,) * (size + 1),) * size, ((*(ZERO,) * size, ONE),), 0, 0)
    given = {edge.source: edge.label for edge in edges if isinstance(edge, LabelledEdge)}
    both = [given.get(source, never) for source in (ENTRY, milgh.LOOP)]
    nw, nv = max(label.nw for label in both), max(label.nv for label in both)
    start, step = (_padded(label, nw, nv) for label in both)
    yield from _label(step)
    lands = (tuple(x - (i == k) for k, x in enumerate(row)) for i, row in enumerate(start.F))
    yield from _matrix("H0", (*start.H, *lands))


def _edge(edge: Edge, graph: GraphModel, state: Sequence[str]) -> Iterator[str]:
    yield from ("", "[[edges]]", f"from = {_quoted(edge.source)}", f"to = {_quoted(edge.target)}")
    if isinstance(edge, LabelledEdge):
        yield from _label(edge.label)
        return
    used = {n: EVERYTHING for value in edge.transition.values() for n in value.variables}
    passport = replace(edge.passport, box={**used, **edge.passport.box})
    yield from _passport(passport, graph.nodes.get(edge.source))
    for name in state if edge.target in graph.nodes else ():
        if (value := edge.transition.get(name, NIL)).name != name:
            yield f'transition.{name} = "{formula(value)}"'


def _integers(graph: GraphModel, state: Sequence[str]) -> list[str]:
    """The integer variables whose every new value is plainly an integer, as a file requires."""
    nodes = graph.nodes.values()
    kept = [n for n in state if all(n in node.integers for node in nodes if n in node.box)]
    while lost := {
        name
        for edge in graph.edges
        for name, value in edge.transition.items()
        if name in kept
        and not integral(value, edge.passport.integers.difference(state).union(kept))
    }:
        kept = [name for name in kept if name not in lost]
    return kept


def to_toml(
    graph: GraphModel,
    name: str,
    hazard_names: Sequence[str] = (),
    *,
    comments: Sequence[str] = (),
    terminates: bool = False,
    form: Form = "graph",
    scales: Scales | None = None,
) -> str:
    """The model as a file, in which each node's box is an invariant to be proved.

    In another `form` than the graph, every edge has a label, over these `scales`.
    """
    every = {variable: None for node in graph.nodes.values() for variable in node.box}
    graph = renamed(graph, {}, {})
    state = list({variable: None for node in graph.nodes.values() for variable in node.box})
    reached = [ENTRY, milgh.LOOP] if form == "milm" else [ENTRY]
    for node in reached:
        leaving = (edge.target for edge in graph.edges if edge.source == node)
        reached += [target for target in dict.fromkeys(leaving) if target not in reached]
    edges = [edge for edge in graph.edges if edge.source in reached]
    lines = [f"# {_quoted(comment)[1:-1]}" for comment in comments]
    lines += [f"format = {FORMAT}", f"name = {_quoted(name)}", f'kind = "{form}"']
    lines += _list("variables", state or ["unused_"])
    if scales is None:
        lines += _list("integers", _integers(graph, state))
    else:
        sizes = (scales.get(old, ONE) for old in every)
        lines += [f'scale.{new} = "{size}"' for new, size in zip(state, sizes, strict=True)]
    if form == "milm":
        lines += _milm(edges, len(state))
    else:
        never = Edge(ENTRY, EXIT, System({}, constraints=(Constraint(NIL, ">"),)), {})
        lines += [line for edge in edges or [never] for line in _edge(edge, graph, state)]
    for node, held in graph.nodes.items():
        if node in reached and (sides := claims(held, ())):
            texts = (relation(Constraint(side)) for side in sides)
            lines += ["", f"[nodes.{_quoted(node)}]", *_list("invariant", texts)]
    for index, hazard in enumerate(graph.hazards):
        if hazard.source in reached:
            lines += ["", "[[unsafe]]", f"at = {_quoted(hazard.source)}"]
            lines += [f"name = {_quoted(text)}" for text in hazard_names[index : index + 1]]
            lines += _passport(hazard.passport, graph.nodes.get(hazard.source))
    lines += ["", "[prove]", "terminates = true"] * terminates
    return "\n".join(lines) + "\n"
