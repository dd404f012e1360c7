"""Guesses at a precondition under which a function's loops end."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

from modular.models.memory.objects import World, parse_symbol
from modular.models.numeric.path_condition import ENTRY_MARK
from modular.proof.invariants.rounds import Attempt, triage
from modular.search.bounded_runs import guards
from modular.search.entailment.prover import Prover
from modular.search.entailment.relaxation import TYPE_LIMIT, is_limit
from modular.search.invariants import directions
from modular.search.invariants.templates import irredundant
from summaries.model import GraphModel, Node
from summaries.polynomial import Polynomial, variable
from summaries.rational import Q, finite
from summaries.system import Constraint, System, tightened

MAX_SYMBOLS = 4

Guess = tuple[Constraint, ...]
"""A conjunction over entry symbols."""


def _is_given(world: World, name: str, whole: bool = True) -> bool:
    """Whether it is the entry value of an integer or, without `whole`, of a float."""
    if not name.startswith(ENTRY_MARK) or parse_symbol(name).part != "value":
        return False
    return (world.entry(name)[1] is None) == whole


def _symbols(attempt: Attempt, whole: bool = True) -> list[str]:
    """The entry symbols that the tests of the unranked loops depend on."""
    names = {name for head in attempt.unranked() for name in attempt.deciding(head)}
    edges = attempt.model.graph.edges
    for _ in attempt.model.graph.nodes:
        values = (p for edge in edges for name, p in edge.transition.items() if name in names)
        names |= {name for value in values for name in value.variables}
        defined = (item for edge in edges for item in edge.passport.definitions().items())
        names |= {n for name, value in defined if name in names for n in value.variables}
    return sorted(n for n in names if _is_given(attempt.model.world, n, whole))[:MAX_SYMBOLS]


def _shadow(world: World, system: System, symbols: list[str]) -> list[Constraint]:
    """Inequalities over the symbols that hold on the system, none of them implied by the rest."""
    forms = [variable(name) for name in symbols]
    stated = (c.polynomial for c in system.constraints)
    forms += [p.primitive()[0] for p in stated if p.degree == 1 and p.over(symbols)]
    forms += directions.pair_directions(symbols, symbols)
    box, prover = {name: world.entry(name)[0] for name in symbols}, Prover(system)
    found = []
    for form in (form * sign for form in dict.fromkeys(forms) for sign in (1, -1)):
        least = prover.bound(form)[0]
        if finite(least) and least > form.range(box).lo and (least > -TYPE_LIMIT):
            found.append(Constraint(form - Q(least)))
    place = GraphModel({"": Node(box, frozenset(symbols))}, ())
    return irredundant(place, "", found)


def exclusions(attempt: Attempt) -> list[Guess]:
    """Each is the other side of one face of a set of inputs on which a loop does not end."""
    symbols = _symbols(attempt) if attempt.endless else []
    shadows = (_shadow(attempt.model.world, s, symbols) for s in attempt.endless.values())
    faces = dict.fromkeys(face for shadow in shadows for face in shadow)
    others = [tightened(face.negations()[0], symbols) for face in faces]
    others.sort(key=lambda c: (c.polynomial.offset > 0, len(c.polynomial.variables)))
    return _useful(attempt.model.world, ((c.polynomial,) for c in others))


def joined(first: Guess, second: Guess) -> Guess:
    """Of two bounds on one form, the later is the stronger."""
    forms = {c.polynomial - c.polynomial.offset: c for c in (*first, *second)}
    return tuple(forms.values())


def _strides(attempt: Attempt) -> Iterator[Polynomial]:
    """That a guard comes nearer, where what it changes by is given on entry."""
    world = attempt.model.world
    for head in attempt.unranked():
        nodes = attempt.nodes(head)
        for edge in (arc.edge for arc in attempt.arcs(head)):
            for guard in guards(edge.passport, nodes.get(edge.source)):
                tested = guard.polynomial
                if guard.relation != "==" and tested.over(edge.transition) and not is_limit(tested):
                    change = tested - tested.substitute(edge.transition)
                    if change.degree == 1 and all(_is_given(world, n) for n in change.variables):
                        yield tightened(Constraint(change, ">"), change.variables).polynomial


def _useful(world: World, groups: Iterable[tuple[Polynomial, ...]]) -> list[Guess]:
    """Those that some inputs meet and others do not, each without its parts that always hold."""
    found: dict[Guess, None] = {}
    for group in groups:
        box = {name: world.entry(name)[0] for p in group for name in p.variables}
        if all(p.range(box).hi >= 0 for p in group):
            found[tuple(Constraint(p) for p in group if p.range(box).lo < 0)] = None
    return [guess for guess in found if guess]


def candidates(attempt: Attempt) -> Iterator[Guess]:
    """That a stride makes progress; the exclusions; then signs and orders, the weakest first."""
    world, strides = attempt.model.world, tuple(dict.fromkeys(_strides(attempt)))
    if len(strides) == 1:
        yield from _useful(world, [strides])
    triage(attempt)
    yield from exclusions(attempt)
    symbols = [variable(name) for name in _symbols(attempt)]
    rest = [(p,) for p in strides] + [strides] * (len(strides) < 4)
    rest += [(s,) for s in symbols] + [(a - b,) for a, b in itertools.permutations(symbols, 2)]
    rest += [(s - 1,) for s in symbols]
    rest += [tuple(s - least for s in symbols) for least in (0, 1)]
    yield from _useful(world, rest)


def float_limits(attempt: Attempt) -> list[Polynomial]:
    """The floats among the symbols, of which a loop may need an upper bound."""
    return [variable(name) for name in _symbols(attempt, whole=False)]
