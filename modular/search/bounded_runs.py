"""Short runs of a model, which show that no invariant or ranking function can exist for it.

They only save searches: a mistake here loses a proof, and can never give one.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass

from modular.search.entailment.prover import Prover
from modular.search.entailment.relaxation import TYPE_LIMIT, box_sides, is_limit
from modular.search.solvers import budget
from summaries.model import ENTRY, Edge, GraphModel, Hazard, Node
from summaries.polynomial import NIL, Polynomial, variable
from summaries.ranking import Arc
from summaries.rational import EVERYTHING, INF, Interval
from summaries.system import Constraint, System

MAX_RUNS = 40
MAX_CYCLES = 24
MAX_CONSTRAINTS = 120


@dataclass(frozen=True)
class _Run:
    """At each point of `system`, control is at `node` with `values`; `vague` ones are guesses."""

    node: str
    system: System
    values: Mapping[str, Polynomial]
    vague: frozenset[str] = frozenset()
    steps: int = 0


def guards(passport: System, node: Node | None) -> list[Constraint]:
    """The passport's constraints, with the sides of its box that say more than the node's."""
    box = node.box if node else {}
    narrowed = [name for name in box if passport.box.get(name, box[name]) != box[name]]
    sides = (side.polynomial for side in box_sides(passport, narrowed))
    return [*(Constraint(p) for p in sides if p.range(box).lo < 0), *passport.constraints]


def _then(run: _Run, edge: Edge, nodes: Mapping[str, Node]) -> _Run | None:
    """None if the edge cannot be taken, or if that depends on a vague value."""
    passport, mark = edge.passport, f"'{run.steps}"
    budget.spend(30 + 8 * (len(passport.constraints) + len(edge.transition)))
    used = (name for c in passport.constraints for name in c.polynomial.variables)
    mark *= edge.source != ENTRY
    fresh = {name: name + mark for name in (*passport.box, *used) if name not in run.values}
    values = {**run.values, **{name: variable(new) for name, new in fresh.items()}}
    box = {**run.system.box, **{fresh[n]: r for n, r in passport.box.items() if n in fresh}}
    integers = run.system.integers | {fresh[n] for n in passport.integers if n in fresh}
    vague, moved = set(run.vague), []
    for guard in guards(passport, nodes.get(edge.source)):
        polynomial = guard.polynomial.substitute(values)
        if polynomial.mentions(vague) and not is_limit(guard.polynomial):
            if guard.defines not in fresh:
                return None
            vague.add(fresh[guard.defines])
        interval = polynomial.range(box)
        if interval.hi < 0 or polynomial.degree > 3:
            return None
        if interval.lo <= 0 or guard.relation == "==":
            moved.append(Constraint(polynomial, guard.relation, fresh.get(guard.defines, "")))
    system = System(box, integers, run.system.constraints).where(moved)
    if len(system.constraints) > MAX_CONSTRAINTS:
        return None
    after = {name: value.substitute(values) for name, value in edge.transition.items()}
    return _Run(edge.target, system, after, frozenset(vague), run.steps + 1)


def _repeated(run: _Run, edge: Edge, nodes: Mapping[str, Node]) -> _Run | None:
    """Two or more laps of an edge that moves counters by constants.

    Its guards are linear in these, so they hold on every lap if they do on the first and the last.
    """
    strides = {name: (value - variable(name)).value for name, value in edge.transition.items()}
    counters = {name for name, stride in strides.items() if stride}
    bent = (c for c in edge.passport.constraints if c.relation == "==" or c.polynomial.degree > 1)
    if edge.source != edge.target or not counters:
        return None
    if any(c.polynomial.mentions(counters) for c in bent):
        return None
    if (first := _then(run, edge, nodes)) is None:
        return None
    node, laps = nodes[edge.source], f"laps'{run.steps}"
    guessed = {name: f"{name}''{run.steps}" for name, stride in strides.items() if stride is None}
    box = {**first.system.box, laps: Interval(0, INF)}
    box |= {new: node.box.get(name, EVERYTHING) for name, new in guessed.items()}
    whole = {laps, *(new for name, new in guessed.items() if name in node.integers)}
    values = {
        name: variable(guessed[name]) if by is None else first.values[name] + variable(laps) * by
        for name, by in strides.items()
    }
    system = System(box, first.system.integers | whole, first.system.constraints)
    later = _Run(first.node, system, values, first.vague.union(guessed.values()), first.steps)
    return _then(later, edge, nodes)


def _successors(run: _Run, edge: Edge, nodes: Mapping[str, Node]) -> Iterator[_Run]:
    return (found for way in (_repeated, _then) if (found := way(run, edge, nodes)) is not None)


def _inhabited(system: System, exactly: bool = True) -> bool:
    """Unless `exactly`, it is enough that the system is not refuted."""
    prover = Prover(system)
    if prover.refute() is not None:
        return False
    return not exactly or prover.example is not None or not system.constraints


def _is_real(system: System, names: Container[str]) -> bool:
    """Whether it is linear, and in reals only among `names`. An LP then decides it."""
    kinds = {name in system.integers for name in system.box if name in names}
    return kinds == {False} and all(c.polynomial.degree < 2 for c in system.constraints)


def reached(model: GraphModel, hazards: Sequence[Hazard]) -> Iterator[tuple[int, System]]:
    """The indices of the hazards at which short runs arrive, each with some inputs that do it."""
    waiting = dict(enumerate(hazards))
    queue: deque[tuple[_Run, Edge | None]] = deque([(_Run(ENTRY, System({}), {}), None)])
    for _ in range(MAX_RUNS):
        if not queue or not waiting:
            return
        run, last = queue.popleft()
        if run.steps and Prover(run.system).refute(0) is not None:
            continue
        for index, hazard in list(waiting.items()):
            if hazard.source == run.node:
                end = _then(run, Edge(run.node, "", hazard.passport, {}), model.nodes)
                if end is not None and _inhabited(end.system):
                    del waiting[index]
                    yield index, end.system
        for edge in model.edges if len(queue) < MAX_RUNS else ():
            if edge.source == run.node and edge.target in model.nodes and edge is not last:
                for found in _successors(run, edge, model.nodes):
                    queue.append((found, edge if found.steps > run.steps + 1 else None))


def _is_test(guard: Constraint, passport: System) -> bool:
    """A definition is one if the box cuts its result short, or leaves out some remainders."""
    if not guard.defines:
        return not is_limit(guard.polynomial) and not is_limit(-guard.polynomial)
    value, box = variable(guard.defines) - guard.polynomial, passport.box
    reach, kept = value.range(box), box.get(guard.defines, EVERYTHING)
    if any(
        a - b > 1 and -TYPE_LIMIT < a < TYPE_LIMIT
        for a, b in ((kept.lo, reach.lo), (-kept.hi, -reach.hi))
    ):
        return True
    shares = ((abs(value.coefficient(n)), box.get(n, EVERYTHING)) for n in value.variables)
    whole = guard.defines in passport.integers
    return whole and any(0 < share * (room.width + 1) < 1 for share, room in shares)


def deciding(arcs: Sequence[Arc], nodes: Mapping[str, Node]) -> set[str]:
    """The variables that decide which arcs are taken, at any number of steps back."""
    tested = []
    for edge in (arc.edge for arc in arcs):
        tests = (
            c for c in guards(edge.passport, nodes.get(edge.source)) if _is_test(c, edge.passport)
        )
        tested.append({name for test in tests for name in test.polynomial.variables})
    names: set[str] = set()
    while True:
        found = set(names)
        for arc, used in zip(arcs, tested, strict=True):
            values = (value for name, value in arc.edge.transition.items() if name in names)
            used.update(name for value in values for name in value.variables)
            for constraint in reversed(arc.edge.passport.constraints):
                used.update(constraint.polynomial.variables if constraint.defines in used else ())
            found |= used.intersection(arc.state)
        if found == names:
            return names
        names = found


def _recurrent(cycle: _Run, names: Container[str], unbounded: Container[str]) -> System | None:
    """Where a cycle moves `names` by some d, would do so again, and brings no guard nearer."""
    moves = {n: value - variable(n) for n, value in cycle.values.items() if n in names}
    if any(move.mentions(cycle.vague) for move in moves.values()):
        return None
    system = cycle.system

    def change(polynomial: Polynomial) -> Polynomial:
        parts = (move * polynomial.coefficient(name) for name, move in moves.items())
        return sum(parts, NIL)

    sides = [*system.constraints, *(Constraint(s.polynomial) for s in box_sides(system, moves))]
    found = [
        Constraint(change(c.polynomial), "==" if c.relation == "==" else ">=")
        for c in sides
        if not (is_limit(c.polynomial) and c.polynomial.mentions(unbounded))
    ]
    found += [Constraint(change(move), "==") for move in moves.values()]
    polynomials = (*moves.values(), *(c.polynomial for c in sides))
    multiplied = {n: None for p in polynomials for m in p.terms if len(m) > 1 for n in m}
    found += [Constraint(moves[name], "==") for name in multiplied if name in moves]
    return system.where(c for c in dict.fromkeys(found) if c.polynomial.terms)


def _cycles(arcs: Sequence[Arc], nodes: Mapping[str, Node]) -> Iterator[_Run]:
    """Counted arcs that return to their node, alone or after laps of another arc."""

    def start(node: str) -> _Run:
        box, integers = nodes[node].box, nodes[node].integers
        return _Run(node, System(box, integers), {name: variable(name) for name in box})

    for arc in arcs:
        if arc.counted and arc.edge.source == arc.edge.target:
            yield from filter(None, [_then(start(arc.edge.source), arc.edge, nodes)])
    for first in arcs:
        for second in arcs:
            a, b = first.edge, second.edge
            if (a.source, a.target) == (b.target, b.source) and (first.counted or second.counted):
                for half in _successors(start(a.source), a, nodes):
                    yield from filter(None, [_then(half, b, nodes)])


def recurrent_sets(
    arcs: Sequence[Arc], nodes: Mapping[str, Node], names: Container[str], unbounded: Container[str]
) -> Iterator[Hazard]:
    """Sets from which the arcs can be taken for ever, going by the variables `names`.

    The limits of their types do not stop the variables that are `unbounded`.
    """
    for _, cycle in zip(range(MAX_CYCLES), _cycles(arcs, nodes), strict=False):
        system = _recurrent(cycle, names, unbounded)
        if system is not None and _inhabited(system, exactly=not _is_real(system, names)):
            yield Hazard(cycle.node, system)
