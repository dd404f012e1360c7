"""Directions for linear invariants: read off the model, or synthesised to exclude a hazard."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterable, Sequence

from modular.search.farkas import Synthesis, after, negated
from summaries.model import GraphModel, Hazard
from summaries.polynomial import UNIT, Polynomial, variable
from summaries.system import System

MAX_GUARDS = 40
MAX_THETA_EDGES = 3
MARGIN = 256
"""Only sets the scale of V, so that its coefficients stand clear of the LP's tolerance."""


def related(model: GraphModel, seeds: Iterable[str]) -> set[str]:
    """The node variables that constraints and transitions tie, at any remove, to `seeds`."""
    import networkx

    parts = networkx.utils.UnionFind()
    for system in [e.passport for e in model.edges] + [h.passport for h in model.hazards]:
        for constraint in system.constraints:
            parts.union(*constraint.polynomial.variables)
    for edge in model.edges:
        for name, value in edge.transition.items():
            if value.name != name and value.value is None:
                parts.union(name, *value.variables)
    roots = {parts[name] for name in seeds}
    return {n for node in model.nodes.values() for n in node.box if parts[n] in roots}


def moving(model: GraphModel) -> set[str]:
    """The variables that some edge between nodes changes."""
    return {
        name
        for edge in model.edges
        if edge.source in model.nodes
        for name, value in edge.transition.items()
        if value.name != name
    }


def _over_state(system: System, state: Container[str]) -> Iterable[Polynomial]:
    values = system.expansion({n for n, p in system.definitions().items() if p.degree == 1})
    for constraint in system.constraints:
        if not constraint.defines:
            expanded = constraint.polynomial.substitute(values)
            yield Polynomial(
                {m: c for m, c in expanded.terms.items() if all(n in state for n in m)}
            )


def opposing(hazards: Iterable[Hazard], names: Container[str]) -> list[Polynomial]:
    """The forms whose lower bounds would contradict the conditions that fail at the hazards."""
    forms = (p for hazard in hazards for p in list(_over_state(hazard.passport, names))[-1:])
    signed = ((form, scale) for p in forms if p.degree <= 2 for form, scale in [p.primitive()])
    found = dict.fromkeys(form * (-1 if scale > 0 else 1) for form, scale in signed if form.terms)
    return list(found)[:MAX_GUARDS]


def guard_directions(model: GraphModel, names: Container[str]) -> list[Polynomial]:
    """The forms that passports test, before and after the transitions, and that start variables."""
    forms: list[Polynomial] = []
    for hazard in model.hazards:
        forms += list(_over_state(hazard.passport, names))[::-1]
    for edge in model.edges:
        tested = list(_over_state(edge.passport, names))
        forms += tested
        if edge.target in model.nodes and edge.source != edge.target:
            forms += [variable(n) - p for n, p in edge.transition.items() if n in names]
        if edge.source == edge.target:
            shifts = {n: p - variable(n) for n, p in edge.transition.items() if n in names}
            back = {n: variable(n) - p for n, p in shifts.items() if p.over(names)}
            forms += [p.substitute(back) for p in tested]
    primitive = dict.fromkeys(p.primitive()[0] for p in forms if p.over(names) and p.degree <= 2)
    simple = [p for p in primitive if p.terms and max(map(abs, p.terms.values())) < 2**20]
    return [p for p in simple if p.name is None][:MAX_GUARDS]


def pair_directions(names: Sequence[str], changing: Container[str]) -> list[Polynomial]:
    """The sums and differences of two variables, of which one at least changes."""
    return [
        (variable(a) + variable(b) * sign).primitive()[0]
        for a, b in itertools.combinations(names, 2)
        if a in changing or b in changing
        for sign in (-1, 1)
    ]


def separating(
    model: GraphModel, hazard: Hazard, names: Container[str], degree: int = 1
) -> dict[str, Polynomial] | None:
    """V >= 0 on entry, V(x') >= theta V(x) on edges, and V < 0 on the hazard; theta is 1 or 0."""
    edges = [e for e in model.edges if e.target in model.nodes]
    inner = [i for i, e in enumerate(edges) if e.source in model.nodes]
    resets: list[tuple[int, ...]] = [()]
    if 1 < len(inner) <= MAX_THETA_EDGES and degree == 1:
        resets += [(index,) for index in inner]
    for reset in resets:
        synthesis = Synthesis(shrunk=True)
        functions = {}
        for name, node in model.nodes.items():
            basis = [variable(n) for n in node.box if n in names]
            if degree > 1:
                basis += [a * b for a, b in itertools.combinations_with_replacement(basis, 2)]
            functions[name] = synthesis.template(basis)
        for index, edge in enumerate(edges):
            before = [] if index in reset else negated(functions.get(edge.source, []))
            now = after(functions[edge.target], edge.transition)
            synthesis.require(edge.passport, now + before, large=edge.source not in model.nodes)
        synthesis.require(
            hazard.passport, negated(functions[hazard.source]), -UNIT * MARGIN, large=True
        )
        if synthesis.solve():
            return {name: synthesis.value(template) for name, template in functions.items()}
    return None
