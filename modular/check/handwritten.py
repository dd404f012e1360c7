"""What is established of a hand-written model, and the bounds that follow from it.

Searches are arguments here. Of what they return only the proof counts, and it is checked exactly:
one that does not hold raises `Rejected`, or gives the weaker bound that it does show.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from modular.models.handwritten.reduction import preimages
from modular.models.handwritten.spec import Model, Property, Violation, seen
from summaries.certificate import Certificate, Ranking
from summaries.checker import check
from summaries.model import ENTRY, GraphModel, Hazard, InvariantSets
from summaries.polynomial import NIL, Polynomial, constant, total, variable
from summaries.proof import Proof, Rejected, lower_bound, refutes
from summaries.ranking import Arc, check_ranking
from summaries.rates import Lyapunov, check_lyapunov, running_time
from summaries.rational import INF, ZERO, Bound, Interval, Q, finite, floor
from summaries.system import Constraint, System

BoundSearch = Callable[[System, Polynomial], Proof]
"""Proposes a proof that the polynomial is bounded below on the system."""

Values = Sequence[tuple[System, Polynomial]]


@dataclass(frozen=True)
class Termination:
    """Every run ends. `steps`, over the parameters, bounds how many edges of loops it takes."""

    steps: Polynomial | None
    functions: Mapping[str, Polynomial] = field(default_factory=dict)


class Established:
    """`graph` has all the `facts` in its passports, and none of the edges shown infeasible.

    No run reaches a hazard whose index has left `open`. A method that raises changes nothing.
    """

    def __init__(self, graph: GraphModel) -> None:
        self.graph = check(graph, Certificate())
        self.stated = graph.hazards
        self.open = list(range(len(graph.hazards)))
        self.facts: dict[str, list[Constraint]] = {name: [] for name in graph.nodes}

    def at(self, node: str) -> System:
        """What is known at a node."""
        held = self.graph.nodes[node]
        return System(held.box, held.integers).where(self.facts[node])

    def within(self, hazard: Hazard) -> System:
        """The hazard's set, within what is known at its source. Its own constraints come last."""
        system = hazard.passport
        facts = self.facts.get(hazard.source, ())
        return System(system.box, system.integers).where([*facts, *system.constraints])

    def _learn(self, invariant_sets: InvariantSets) -> None:
        for node, facts in invariant_sets.items():
            self.facts[node] += facts

    def accept(self, certificate: Certificate) -> None:
        graph = check(self.graph, certificate)
        edges = (e for index, e in enumerate(graph.edges) if index not in certificate.infeasible)
        self.graph = replace(graph, edges=tuple(edges))
        self._learn(certificate.invariant_sets)

    def exclude(self, index: int, proof: Proof) -> None:
        if not refutes(self.within(self.stated[index]), proof):
            raise Rejected(f"hazard {index} is not shown to be unreachable")
        self.open.remove(index)

    def target(self, index: int, refuted: Mapping[int, Proof] | None) -> GraphModel:
        """The graph with that hazard alone; or with its preimages, but for the `refuted` ones."""
        if refuted is None:
            return replace(self.graph, hazards=(self.graph.hazards[index],))
        if self.stated[index].source == ENTRY:
            raise Rejected("a hazard at the entry has no preimages")
        before = enumerate(preimages(self.graph, self.stated[index]))
        left = (h for i, h in before if i not in refuted or not refutes(h.passport, refuted[i]))
        return replace(self.graph, hazards=tuple(left))

    def separate(
        self, index: int, refuted: Mapping[int, Proof] | None, lyapunov: Lyapunov
    ) -> dict[str, tuple[Constraint, ...]]:
        """Closes a hazard by a V that is positive on its `target`, and gives the sets V <= 0."""
        target = self.target(index, refuted)
        if lyapunov.separations.keys() != set(range(len(target.hazards))):
            raise Rejected(f"V does not separate all of hazard {index}")
        invariant_sets = check_lyapunov(target, lyapunov)
        self.open.remove(index)
        self.graph = self.graph.assuming(invariant_sets)
        self._learn(invariant_sets)
        return invariant_sets

    def failed(self) -> set[Property]:
        """The properties that still have an open hazard."""
        hazards = (self.stated[index] for index in self.open)
        return {hazard.property for hazard in hazards if isinstance(hazard, Violation)}


def least(system: System, polynomial: Polynomial, search: BoundSearch) -> Bound:
    return lower_bound(system, polynomial, search(system, polynomial))


def _span(system: System, form: Polynomial, search: BoundSearch) -> Interval:
    """A round that bounds a form states that, so the linear facts come first."""
    linear = tuple(c for c in system.constraints if c.polynomial.degree < 2)
    flat = replace(system, constraints=linear)

    def end(side: Polynomial) -> Bound:
        found = least(flat, side, search) if form.degree < 2 else -INF
        return found if found > -INF else least(system, side, search)

    return Interval(end(form), -end(-form))


def _views(
    known: Established, model: Model, form: Polynomial
) -> Iterator[tuple[str, System, Polynomial]]:
    """For each node, and each way to one that was eliminated: what is known, and the form there."""
    for node in model.graph.nodes:
        yield node, known.at(node), form
    there = form.substitute({name: variable(seen(name)) for name in model.state})
    for probe in model.probes:
        yield probe.node, known.within(probe), there


def ranges(
    known: Established, model: Model, form: Polynomial, search: BoundSearch
) -> dict[str, Interval]:
    """The range of a form at each node."""
    found: dict[str, Interval] = {}
    for node, system, value in _views(known, model, form):
        if node in model.graph.nodes:
            interval = _span(system, value, search)
        else:
            interval = Interval(least(system, value, search), -least(system, -value, search))
        found[node] = found.get(node, interval) | interval
    return found


def norm(
    known: Established, model: Model, search: BoundSearch, root: Callable[[Bound], Bound]
) -> Bound:
    """A bound on the 2-norm of `model.norm` at every node. `root` proposes a square root."""
    views = _views(known, model, total(form * form for form in model.norm))
    square = max([ZERO, *(-least(system, -value, search) for _, system, value in views)])
    found = root(square)
    return found if finite(found) and found >= 0 and Q(found) ** 2 >= square else INF


def loops(graph: GraphModel) -> list[tuple[str, ...]]:
    """The strongly connected sets of nodes that have a cycle."""
    import networkx

    links = networkx.DiGraph((edge.source, edge.target) for edge in graph.edges)
    return sorted(
        tuple(sorted(part))
        for part in networkx.strongly_connected_components(links)
        if any(after in part for node in part for after in links[node])
    )


def _above(
    values: Values, parameters: Sequence[str], search: BoundSearch, slope: Polynomial
) -> Polynomial | None:
    """The slope, raised until it is at least each value on its system."""
    if not slope.over(frozenset(parameters)):
        raise Rejected("a count of steps is not over the parameters")
    excess = -min((least(system, slope - value, search) for system, value in values), default=INF)
    if excess == INF:
        return None
    count = slope + Q(max(excess, 0) if not slope.terms or excess == -INF else excess)
    return count if count.degree else constant(floor(count.offset))


def ranked(
    graph: GraphModel,
    parameters: Sequence[str],
    search: BoundSearch,
    ranking: Callable[[list[Arc]], Ranking | None],
    slope: Callable[[Values], Polynomial | None],
) -> Termination | None:
    """A `ranking` for each loop. One V for a loop bounds its steps by V + 1 on the way in.

    `slope` proposes how the greatest of some values grows with the parameters.
    """
    functions: dict[str, Polynomial] = {}
    counts: list[Polynomial | None] = []
    for nodes in loops(graph):
        inner = [e for e in graph.edges if e.source in nodes and e.target in nodes]
        arcs = [Arc(edge, tuple(graph.nodes[edge.source].box)) for edge in inner]
        if (found := ranking(arcs)) is None:
            return None
        if (single := check_ranking(arcs, found)) is None:
            counts.append(None)
            continue
        single = {node: function for node, function in single.items() if node in nodes}
        functions |= single
        values = [(e.passport, NIL) for e in graph.edges if e.source == ENTRY]
        values += [
            (e.passport, single.get(e.target, NIL).substitute(e.transition) + 1)
            for e in graph.edges
            if e.target in nodes and e.source not in nodes
        ]
        rise = slope(values)
        counts.append(None if rise is None else _above(values, parameters, search, rise))
    known = [count for count in counts if count is not None]
    return Termination(total(known) if len(known) == len(counts) else None, functions)


def timed(graph: GraphModel, lyapunov: Lyapunov) -> Termination:
    """The paper's certificate: one V for the whole graph, and its depth."""
    return Termination(constant(running_time(graph, lyapunov)), lyapunov.functions)
