"""Draws a graph model in Graphviz's language: passports in brackets, then the assignments."""

from __future__ import annotations

from collections.abc import Sequence

from modular.models.handwritten.formulas import formula, relation, roughly
from modular.models.handwritten.spec import edge_name
from summaries.checker import claims
from summaries.model import ENTRY, Edge, GraphModel, Node
from summaries.system import Constraint

MAX_LINES = 12
MAX_WIDTH = 70


def _quoted(lines: Sequence[str], end: str = "") -> str:
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"') for line in lines)
    return (
        '"' + "".join("".join(c for c in line if c.isprintable()) + end for line in escaped) + '"'
    )


def _label(lines: Sequence[str]) -> str:
    shown = [line if len(line) <= MAX_WIDTH else line[: MAX_WIDTH - 3] + "..." for line in lines]
    if len(shown) > MAX_LINES:
        shown[MAX_LINES - 1 :] = [f"and {len(shown) - MAX_LINES + 1} more"]
    return _quoted(shown, "\\l")


def _guards(graph: GraphModel, edge: Edge) -> list[Constraint]:
    """The passport's constraints, and where its box is narrower than its source's."""
    source = graph.nodes.get(edge.source, Node({}))
    known = claims(source, ())
    narrowed = claims(Node({n: r for n, r in edge.passport.box.items() if n in source.box}), ())
    return [*edge.passport.constraints, *(Constraint(p) for p in narrowed if p not in known)]


def to_dot(graph: GraphModel, name: str) -> str:
    lines = [f"digraph {_quoted([name])} {{", '  edge [fontname="monospace", fontsize=10];']
    lines.append(f"  {_quoted([ENTRY])} [shape=plaintext];")
    for node in graph.nodes:
        terminal = all(edge.source != node for edge in graph.edges)
        lines.append(f"  {_quoted([node])} [peripheries={1 + terminal}];")
    for edge in graph.edges:
        title = edge_name(edge)
        label = [title] if title not in ("", f"{edge.source} -> {edge.target}") else []
        label += [f"[{relation(c, roughly)}]" for c in _guards(graph, edge)]
        label += [
            f"{n} := {formula(p, roughly)}" for n, p in edge.transition.items() if p.name != n
        ]
        lines.append(
            f"  {_quoted([edge.source])} -> {_quoted([edge.target])} [label={_label(label)}];"
        )
    for source in dict.fromkeys(hazard.source for hazard in graph.hazards):
        tests = (h.passport.constraints[-1:] for h in graph.hazards if h.source == source)
        label = [f"[{relation(c, roughly)}]" for last in tests for c in last]
        unsafe = _quoted([f"unsafe from {source}"])
        lines.append(f'  {unsafe} [label="unsafe", shape=octagon, color=red];')
        lines.append(
            f"  {_quoted([source])} -> {unsafe} [label={_label(label)}, style=dashed, color=red];"
        )
    return "\n".join([*lines, "}"]) + "\n"
