"""Writes a graph model as text: its formulas, and the TOML that `model_file` reads back."""

from __future__ import annotations

import json
import keyword
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from summaries.checker import claims
from summaries.model import ENTRY, GraphModel, Node
from summaries.polynomial import Polynomial, collect, constant
from summaries.rational import EVERYTHING, Bound, Q, finite
from summaries.system import Constraint, System

Spell = Callable[[Q], str]


def exactly(value: Bound) -> str:
    """A short decimal where there is one, and a fraction otherwise."""
    if not finite(value):
        return str(value)
    value = Q(value)
    if value.denominator > 1 and 10**6 % value.denominator == 0 and abs(value) < 10**9:
        return f"{float(value):.6f}".rstrip("0")
    return str(value)


def roughly(value: Q) -> str:
    text = exactly(value)
    return text if len(text) <= 12 or not 1e-300 < abs(value) < 1e300 else f"{float(value):.6g}"


def formula(polynomial: Polynomial, spell: Spell = exactly) -> str:
    text = ""
    for monomial, c in sorted(polynomial.terms.items(), key=lambda t: (-len(t[0]), t[1] < 0, t[0])):
        powers = {name: monomial.count(name) for name in monomial}
        factors = [name if power == 1 else f"{name}**{power}" for name, power in powers.items()]
        factors = factors if abs(c) == 1 and factors else [spell(abs(c)), *factors]
        text += (" - " if c < 0 else " + ") + "*".join(factors)
    return (text[3:] if text.startswith(" +") else "-" + text[3:]) if text else "0"


def relation(constraint: Constraint, spell: Spell = exactly) -> str:
    """With the terms on the side where they are positive."""
    polynomial, sign = constraint.polynomial, constraint.relation
    left = Polynomial({m: c for m, c in polynomial.terms.items() if m and c > 0})
    if not left.terms and polynomial.degree:
        limit = constant(polynomial.offset)
        return (
            f"{formula(limit - polynomial, spell)} {sign.replace('>', '<')} {formula(limit, spell)}"
        )
    return f"{formula(left, spell)} {sign} {formula(left - polynomial, spell)}"


class _Names(dict[str, str]):
    """Gives each variable an identifier of its own, as close to its name as can be."""

    def __missing__(self, name: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") or "t"
        stem = f"t{stem}" if stem[0].isdigit() or keyword.iskeyword(stem) else stem
        taken = set(self.values())
        choices = (f"{stem}_{k}" if k else stem for k in range(len(taken) + 2))
        self[name] = next(choice for choice in choices if choice not in taken)
        return self[name]

    def of(self, polynomial: Polynomial) -> Polynomial:
        return collect((tuple(sorted(self[n] for n in m)), c) for m, c in polynomial.terms.items())


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _list(key: str, items: Iterable[str]) -> Iterator[str]:
    quoted = [_quoted(item) for item in items]
    if len(line := f"{key} = [{', '.join(quoted)}]") > 100:
        yield from (f"{key} = [", *(f"    {item}," for item in quoted), "]")
    elif quoted:
        yield line


def _passport(
    system: System, used: Sequence[Polynomial], source: Node | None, shared: _Names
) -> tuple[list[str], _Names]:
    """The keys that state a passport, and the names that they use.

    An edge from the entry has only inputs, and so has any variable that its source lacks.
    """
    held = source.box if source else {}
    names = _Names({(name if name in held else f"\0{name}"): new for name, new in shared.items()})
    stated = [c.polynomial for c in system.constraints]
    inputs = list({n: None for p in (*stated, *used) for n in p.variables if n not in held})
    narrowed = {n: r for n, r in system.box.items() if n in held and r != held[n]}
    conditions = [Constraint(side) for side in claims(Node(narrowed), ())] + [*system.constraints]
    lines = []
    for name in inputs:
        ends = system.box.get(name, EVERYTHING)
        lines.append(f'inputs.{names[name]} = ["{exactly(ends.lo)}", "{exactly(ends.hi)}"]')
    lines += _list("integers", (names[name] for name in inputs if name in system.integers))
    definitions = system.definitions()
    texts = [
        f"{names[c.defines]} == {formula(names.of(definitions[c.defines]))}"
        if c.defines in inputs and c.relation == "=="
        else relation(Constraint(names.of(c.polynomial), c.relation))
        for c in conditions
    ]
    return [*lines, *_list("passport", texts)], names


def to_toml(
    graph: GraphModel,
    name: str,
    hazard_names: Sequence[str] = (),
    labels: Mapping[str, str] | None = None,
) -> str:
    """The model as a file. Each node's box becomes an invariant to be proved.

    `labels` suggests names for variables.
    """
    shared = _Names()
    state = list({variable: None for node in graph.nodes.values() for variable in node.box})
    spelled = _Names()
    for variable in state:
        label = (labels or {}).get(variable, variable)
        shared[variable] = spelled[label if label not in spelled else f"{label} {len(shared)}"]
    integers = {
        variable
        for variable in state
        if all(variable in node.integers for node in graph.nodes.values() if variable in node.box)
    }
    lines = [
        f"name = {_quoted(name)}",
        *_list("variables", shared.values() if state else ["unused"]),
    ]
    lines += _list("integers", (shared[variable] for variable in state if variable in integers))
    reached = [ENTRY]
    for node in reached:
        reached += {
            e.target: None for e in graph.edges if e.source == node and e.target not in reached
        }
    edges = [edge for edge in graph.edges if edge.source in reached]
    if not edges:
        lines += ["", "[[edges]]", f'from = "{ENTRY}"', 'to = "exit"', 'passport = ["False"]']
    for edge in edges:
        target = graph.nodes[edge.target].box if edge.target in graph.nodes else {}
        source = graph.nodes.get(edge.source)
        moved = {
            n: edge.transition[n]
            for n in target
            if edge.transition[n].name != n or source is None or n not in source.box
        }
        keys, names = _passport(edge.passport, list(moved.values()), source, shared)
        lines += [
            "",
            "[[edges]]",
            f"from = {_quoted(edge.source)}",
            f"to = {_quoted(edge.target)}",
            *keys,
        ]
        lines += [f'transition.{shared[n]} = "{formula(names.of(p))}"' for n, p in moved.items()]
    for node, held in graph.nodes.items():
        sides = [relation(Constraint(shared.of(side))) for side in claims(held, ())]
        if sides and node in reached:
            lines += ["", f"[nodes.{_quoted(node)}]", *_list("invariant", sides)]
    for index, hazard in enumerate(graph.hazards):
        if hazard.source in reached:
            lines += ["", "[[unsafe]]", f"at = {_quoted(hazard.source)}"]
            lines += [f"name = {_quoted(text)}" for text in hazard_names[index : index + 1]]
            lines += _passport(hazard.passport, (), graph.nodes.get(hazard.source), shared)[0]
    return "\n".join(lines) + "\n"
