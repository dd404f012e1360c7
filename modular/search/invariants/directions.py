"""Directions for linear invariants: read off the model, or synthesised to exclude a hazard."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from modular.search.entailment.farkas import Synthesis, after, negated
from modular.search.entailment.relaxation import is_limit
from summaries.model import Edge, GraphModel, Hazard, Node
from summaries.polynomial import Polynomial, constant, variable
from summaries.proof import cases
from summaries.rational import EVERYTHING, Interval, Q
from summaries.system import Constraint, System

MAX_GUARDS = 40
MAX_CASED = 40
MAX_RATES = 8
MAX_RATE = 2**26
MAX_THETA_EDGES = 3
TIGHT_MARGIN, WIDE_MARGIN = 2**8, 2**26
"""These only set the scale of V, so that its coefficients stand clear of the LP's tolerance."""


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


def carry(passport: System, state: Container[str]) -> Polynomial | None:
    """A split on a computed integer that has two or three values, as when an index wraps."""
    for constraint in passport.constraints:
        for name in constraint.polynomial.variables if constraint.relation == "==" else ():
            interval = passport.box.get(name, EVERYTHING)
            if name in passport.integers and name not in state and 0 < interval.width <= 2:
                return variable(name) - Q(interval.hi)
    return None


def cased(model: GraphModel) -> GraphModel:
    """The same runs, with the edges between nodes split on their carries while they are few."""
    done, waiting = list[Edge](), list(model.edges)
    while waiting:
        edge = waiting.pop(0)
        state = model.nodes[edge.source].box if edge.source in model.nodes else ()
        divider = carry(edge.passport, state) if edge.target in model.nodes else None
        if divider is None or len(done) + len(waiting) >= min(3 * len(model.edges), MAX_CASED):
            done.append(edge)
        else:
            waiting += [replace(edge, passport=half) for half in cases(edge.passport, divider)]
    return replace(model, edges=tuple(done))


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


def _kept_tests(edge: Edge, names: Container[str]) -> list[Polynomial]:
    """Tests on a computed value, as tests on the variable that the edge then stores it in."""
    stored = {
        source: variable(name) - value.offset
        for name, value in edge.transition.items()
        if name in names and (source := (value - value.offset).name) and source not in names
    }
    tests = (c.polynomial for c in edge.passport.constraints if not c.defines)
    moved = (p.substitute(stored) for p in tests if p.mentions(stored) and not is_limit(p))
    return [p for p in moved if p.over(names)]


def asserted(hazards: Sequence[Hazard], nodes: Mapping[str, Node]) -> dict[str, list[Constraint]]:
    """The curved conditions that the hazards deny, as candidates; two sides make an equality."""
    denied = (
        c.polynomial.substitute(hazard.passport.expansion(hazard.passport.integers))
        for hazard in hazards
        for c in hazard.passport.constraints[-1:]
        if c.relation == ">=" and c.polynomial.degree > 1
    )
    sides = [-p - 1 for p in denied]
    found = [
        Constraint(p, "==" if -p in sides else ">=")
        for number, p in enumerate(sides)
        if -p not in sides[:number] and not is_limit(p)
    ]
    return {
        name: [c for c in found if c.polynomial.over(node.integers)] for name, node in nodes.items()
    }


def guard_directions(model: GraphModel, names: Container[str]) -> list[Polynomial]:
    """The forms that passports test, before and after the transitions, and that start variables."""
    forms: list[Polynomial] = []
    for hazard in model.hazards:
        forms += list(_over_state(hazard.passport, names))[::-1]
    for edge in model.edges:
        tested = [p for p in _over_state(edge.passport, names) if p.degree < 2 or not is_limit(p)]
        forms += tested
        if edge.target in model.nodes and edge.source != edge.target:
            forms += [variable(n) - p for n, p in edge.transition.items() if n in names]
        if edge.source == edge.target:
            shifts = {n: p - variable(n) for n, p in edge.transition.items() if n in names}
            back = {n: variable(n) - p for n, p in shifts.items() if p.over(names)}
            forms += [p.substitute(back) for p in tested]
        if edge.target in model.nodes:
            forms += _kept_tests(edge, names)
    primitive = dict.fromkeys(p.primitive()[0] for p in forms if p.over(names) and p.degree <= 3)
    simple = [p for p in primitive if p.terms and max(map(abs, p.terms.values())) < 2**20]
    return [p for p in simple if p.name is None][:MAX_GUARDS]


def _rates(
    laps: Sequence[Edge], name: str, counter: str, steady: Container[str]
) -> list[Polynomial]:
    """sum - r * count and R * count - sum, where each count adds between r and R to the sum."""
    steps = [Q(_gain(edge, counter).lo) for edge in laps]
    count = variable(counter) * (1 if steps[0] > 0 else -1)
    rates = [
        _gain(edge, name).scaled(1 / abs(step)) for edge, step in zip(laps, steps, strict=True)
    ]
    found = [
        (variable(name) - count * Q(rate)) * (sign * Q(rate).denominator)
        for sign, rate in ((1, min(r.lo for r in rates)), (-1, max(r.hi for r in rates)))
        if rate and -MAX_RATE < rate < MAX_RATE and Q(rate).denominator < MAX_RATE
    ]
    return found + [
        (limit * count - variable(name) * abs(step)) * sign
        for edge, step in zip(laps, steps, strict=True)
        for sign, limit in _limits_on_gain(edge, name, steady)
    ]


def rate_directions(model: GraphModel, names: Sequence[str]) -> list[Polynomial]:
    """Forms that tie what a loop sums to what it counts."""
    found: list[Polynomial] = []
    for node, place in model.nodes.items():
        laps = [edge for edge in model.edges if edge.source == edge.target == node]
        # A lap that resets a sum and its count, or leaves both alone, keeps any ratio of them.
        for name in (name for name in names if name in place.box):
            counting = [edge for edge in laps if _gain(edge, name).point]
            for other in (n for n in names if n != name and n in place.box):
                if 0 < len(counting) < len(laps) and not _gain(counting[0], other).point:
                    found += _rates(counting, other, name, ())
        steps = {
            n: [_gain(edge, n).point for edge in laps] for n in names if laps and n in place.box
        }
        counters = [name for name, each in steps.items() if all(each)]
        steady = {name for name, each in steps.items() if set(each) == {0}}
        for counter, name in itertools.product(counters[:2], steps):
            if name not in counters and name not in steady:
                found += _rates(laps, name, counter, steady)
    return list(dict.fromkeys(found))[:MAX_RATES]


def _limits_on_gain(
    edge: Edge, name: str, steady: Container[str]
) -> Iterator[tuple[int, Polynomial]]:
    """The tests that keep what is added below (1) or above (-1) a form in `steady` variables."""
    change = edge.transition[name] - variable(name)
    for constraint, sign in itertools.product(edge.passport.constraints, (1, -1)):
        limit = change + constraint.polynomial * sign
        usable = constraint.relation == ">=" and not is_limit(constraint.polynomial)
        if usable and limit.degree == 1 and limit.over(steady) and not change.over(steady):
            yield sign, limit


def _gain(edge: Edge, name: str) -> Interval:
    change = edge.transition[name] - variable(name)
    return EVERYTHING if change.mentions((name,)) else change.range(edge.passport.box)


def pair_directions(names: Sequence[str], changing: Container[str]) -> list[Polynomial]:
    """The sums and differences of two variables, of which one at least changes."""
    return [
        (variable(a) + variable(b) * sign).primitive()[0]
        for a, b in itertools.combinations(names, 2)
        if a in changing or b in changing
        for sign in (-1, 1)
    ]


def _separating(
    model: GraphModel, hazard: Hazard, names: Container[str], degree: int, reset: int, shrunk: bool
) -> dict[str, Polynomial] | None:
    """V >= 0 on entry, V < 0 on the hazard, and V(x') >= V(x) on edges; on `reset`, V(x') >= 0."""
    synthesis, functions = Synthesis(shrunk), {}
    for name, node in model.nodes.items():
        basis = [variable(n) for n in node.box if n in names]
        if degree > 1:
            basis += [a * b for a, b in itertools.combinations_with_replacement(basis, 2)]
        functions[name] = synthesis.template(basis)
    for index, edge in enumerate(model.edges):
        if edge.target in model.nodes:
            before = [] if index == reset else negated(functions.get(edge.source, []))
            now = after(functions[edge.target], edge.transition)
            synthesis.require(edge.passport, now + before, large=edge.source not in model.nodes)
    margin = constant(TIGHT_MARGIN if shrunk else WIDE_MARGIN)
    synthesis.require(hazard.passport, negated(functions[hazard.source]), -margin, large=True)
    if not synthesis.solve():
        return None
    return {name: synthesis.value(template) for name, template in functions.items()}


def separating(
    model: GraphModel, hazard: Hazard, names: Container[str], degree: int = 1
) -> dict[str, Polynomial] | None:
    """A Lyapunov invariant that excludes the hazard, with theta 1 or 0. Its constant is a guess.

    An overflow is either missed by a hair or by far, and each case needs an LP of its own scale.
    """
    inner = [i for i, e in enumerate(model.edges) if {e.source, e.target} <= model.nodes.keys()]
    ways = [(-1, True)]
    if any(is_limit(-c.polynomial) for c in hazard.passport.constraints):
        ways.append((-1, False))
    if 1 < len(inner) <= MAX_THETA_EDGES and degree == 1:
        ways += [(index, True) for index in inner]
    return next(filter(None, (_separating(model, hazard, names, degree, *w) for w in ways)), None)
