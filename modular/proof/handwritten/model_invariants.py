"""Invariants of a hand-written model, found in rounds: each round's facts join the model."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from modular.check.handwritten import Established
from modular.models.handwritten.milm import is_bit
from modular.models.handwritten.reduction import preimages
from modular.models.handwritten.spec import Property, Search, Violation, edge_rate
from modular.search import bounded_runs
from modular.search.entailment.houdini import certify
from modular.search.entailment.prover import Found, Prover
from modular.search.invariants import barriers
from modular.search.invariants import directions as linear
from modular.search.invariants import polynomial as polynomial_invariants
from modular.search.invariants.templates import find_bounds, irredundant
from modular.search.solvers import budget
from modular.search.sos import prove as sos
from summaries.certificate import Certificate
from summaries.model import ENTRY, Edge, GraphModel, InvariantSets
from summaries.polynomial import UNIT, Polynomial, variable
from summaries.proof import BY_INTERVALS, Proof, entails, lower_bound, refutes
from summaries.rates import Lyapunov, Rate
from summaries.rational import INF, ONE, ZERO, Q
from summaries.system import Constraint, System

MAX_PAIRED = 10
TRIAGE_WORK = 400_000


@dataclass(frozen=True)
class Round:
    """What one search added. `certificate` is for the model as the earlier rounds left it."""

    family: str
    invariant_sets: Mapping[str, tuple[Constraint, ...]]
    certificate: Certificate | Lyapunov
    theta: float | None = None


def _curved(system: System, *goals: Polynomial) -> bool:
    return any(p.degree > 1 for p in (*goals, *(c.polynomial for c in system.constraints)))


def _by_lp(system: System, polynomial: Polynomial) -> Proof | None:
    prover = Prover(system)
    return prover.prove(polynomial) or prover.refute()


def _by_squares(system: System, polynomial: Polynomial) -> Proof | None:
    return sos.prove(system, polynomial) if _curved(system, polynomial) else None


def prove(system: System, polynomial: Polynomial) -> Proof | None:
    """A checked proof of `polynomial >= 0`, by LP or else by sums of squares."""
    for search in (_by_lp, _by_squares):
        with budget.fallible():
            proof = search(system, polynomial)
            if proof is not None and entails(system, polynomial, proof):
                return proof
    return None


def _refutation(system: System) -> Proof | None:
    searches: list[Callable[[System], Proof | None]] = [lambda s: Prover(s).refute()]
    for search in searches + [sos.refute] * _curved(system):
        with budget.fallible():
            if (proof := search(system)) is not None and refutes(system, proof):
                return proof
    return None


def bounding(system: System, polynomial: Polynomial) -> Proof:
    """The proof that gives the best lower bound. What a search says of its own proof is ignored."""
    found = [(lower_bound(system, polynomial), BY_INTERVALS)]
    searches: list[Callable[[System, Polynomial], Found]] = [lambda s, p: Prover(s).bound(p)]
    for search in searches + [sos.bound] * _curved(system, polynomial):
        with budget.fallible():
            proof = search(system, polynomial)[1]
            found.append((lower_bound(system, polynomial, proof), proof))
    return max(found, key=lambda pair: pair[0])[1]


def _linear(constraints: Iterable[Constraint]) -> Iterator[Constraint]:
    return (c for c in constraints if c.polynomial.degree < 2)


def _without_bits(edge: Edge) -> Edge:
    """A bit is an integer in [0, 1] already, and b^2 = b only slows an LP down."""
    kept = (c for c in edge.passport.constraints if not is_bit(c.polynomial, edge.passport))
    return replace(edge, passport=replace(edge.passport, constraints=tuple(kept)))


class Rounds:
    """The searches for invariants. All that they find is offered to `known`, which checks it.

    A search that raises, or whose result is rejected, loses that candidate only.
    """

    def __init__(self, graph: GraphModel, search: Search) -> None:
        self.known, self.search = Established(graph), search
        self.history: list[Round] = []
        self.reached: set[Property | int] = set()

    @property
    def graph(self) -> GraphModel:
        return self.known.graph

    def accept(self, family: str, certificate: Certificate, theta: float | None = None) -> None:
        self.known.accept(certificate)
        self._record(Round(family, certificate.invariant_sets, certificate, theta))

    def _record(self, found: Round) -> None:
        if any(found.invariant_sets.values()):
            self.history.append(found)

    def offer(self, family: str, candidates: Callable[[], InvariantSets]) -> None:
        """Keeps the candidates that are new and inductive."""
        with budget.fallible():
            fresh = {
                node: [c for c in facts if not self._implied(node, c)]
                for node, facts in candidates().items()
            }
            doubtful = range(len(self.graph.edges))
            certificate = certify(self.graph, fresh, doubtful=doubtful, fallback=_by_squares)
            if certificate is not None:
                self.accept(family, certificate)

    def _implied(self, node: str, fact: Constraint) -> bool:
        prover = Prover(self.known.at(node))
        return all(prover.bound(side, 0)[0] >= 0 for side in fact.sides())

    def linear(self, forms: Iterable[Polynomial] = (), relational: bool = True) -> None:
        """Bounds on variables and `forms`; if `relational`, on pairs and what guards test too."""
        self.offer("linear", lambda: self._linear_bounds(forms, relational))

    def _linear_bounds(self, forms: Iterable[Polynomial], relational: bool) -> InvariantSets:
        names = list({name: None for node in self.graph.nodes.values() for name in node.box})
        directions = [*map(variable, names), *forms]
        graph = self.graph
        if relational:
            directions += linear.guard_directions(graph, names)
            directions += linear.pair_directions(names[:MAX_PAIRED], linear.moving(graph))
        else:
            graph = replace(graph, edges=tuple(map(self._flattened, graph.edges)))
        signed = list({d * sign: None for d in directions if d.degree == 1 for sign in (1, -1)})
        graph = replace(graph, edges=tuple(map(_without_bits, graph.edges)))
        found = find_bounds(graph, dict.fromkeys(graph.nodes, signed))
        return {n: irredundant(graph, n, facts) for n, facts in found.items()}

    def _flattened(self, edge: Edge) -> Edge:
        """Without the source's nonlinear facts, which only slow an LP down."""
        facts = self.known.facts.get(edge.source, ())
        own = edge.passport.constraints[: len(edge.passport.constraints) - len(facts)]
        passport = replace(edge.passport, constraints=own)
        return replace(edge, passport=passport.where(_linear(facts)))

    def _mark_dead(self) -> None:
        reached = [ENTRY]
        for node in reached:
            reached += {
                e.target: None
                for e in self.graph.edges
                if e.source == node and e.target not in reached
            }
        if dead := {node: [Constraint(-UNIT)] for node in self.graph.nodes if node not in reached}:
            self.offer("dead code", lambda: dead)

    def settle(self) -> None:
        """Closes the hazards that the facts so far exclude."""
        self._mark_dead()
        known = self.known
        for index in list(known.open):
            if (proof := _refutation(known.within(known.stated[index]))) is not None:
                known.exclude(index, proof)

    def _subject(self, index: int) -> Property | int:
        hazard = self.known.stated[index]
        return hazard.property if isinstance(hazard, Violation) else index

    def triage(self, graph: GraphModel) -> None:
        """Finds the properties that short runs of the model fail: no search can prove those."""
        graph = replace(graph, edges=tuple(map(_without_bits, graph.edges)))
        indices = self.known.open
        with budget.limited(TRIAGE_WORK), budget.fallible():
            for place, _ in bounded_runs.reached(graph, [graph.hazards[i] for i in indices]):
                self.reached.add(self._subject(indices[place]))

    @property
    def hopes(self) -> list[int]:
        """The open hazards that are worth a search."""
        return [index for index in self.known.open if self._subject(index) not in self.reached]

    def influences(self, seeds: Iterable[str], guards: bool) -> list[str]:
        """The variables that `seeds` are computed from and, with `guards`, that choose the edge."""
        state = list({name: None for node in self.graph.nodes.values() for name in node.box})
        found = set(seeds)
        size = -1
        while size < len(found):
            size = len(found)
            for edge in self.graph.edges:
                facts = len(self.known.facts.get(edge.source, ()))
                stated = edge.passport.constraints[: len(edge.passport.constraints) - facts]
                used = {
                    n for name, p in edge.transition.items() if name in found for n in p.variables
                }
                for _ in stated:
                    inputs = used.difference(state)
                    tied = (c for c in stated if guards or c.polynomial.mentions(inputs))
                    used |= {name for c in tied for name in c.polynomial.variables}
                found |= used.intersection(state)
        return [name for name in state if name in found]

    def given_rates(self) -> dict[int, Rate]:
        rates = ((index, edge_rate(edge)) for index, edge in enumerate(self.graph.edges))
        return {index: rate for index, rate in rates if rate is not None}

    def rates(self, default: Rate) -> dict[int, Rate]:
        """The model's own rates, and `default` on its other edges between nodes."""
        edges = enumerate(self.graph.edges)
        return {
            i: Rate(ZERO) if e.source == ENTRY else default for i, e in edges
        } | self.given_rates()

    def polynomial(self, forms: Sequence[Polynomial], degree: int) -> bool:
        """A V that makes the 2-norm of `forms` least."""
        theta = self.search.theta
        seeds = [name for form in forms for name in form.variables]
        for names in dict.fromkeys(
            tuple(self.influences(seeds, guards)) for guards in (True, False)
        ):
            with budget.fallible():
                found = polynomial_invariants.find(
                    self.graph, names, forms, degree=degree,
                    theta=None if theta is None else float(theta), rates=self.given_rates(),
                    limit=self.search.gram, work=INF,
                )  # fmt: skip
                if found is not None:
                    steps = {i: dict(enumerate(proofs)) for i, proofs in found.steps.items()}
                    family = "quadratic" if degree == 2 else f"degree {degree}"
                    self.accept(family, Certificate(found.invariant_sets, steps=steps), found.theta)
                    return True
        return False

    def separate(self, family: str, index: int, degree: int, order: int) -> None:
        """A V that is positive on one hazard, or on its preimages; the hazard is then closed."""
        stated = self.known.stated[index]
        seeds = [name for c in stated.passport.constraints for name in c.polynomial.variables]
        names = self.influences(seeds, guards=True)
        ways: list[dict[int, Proof] | None] = [None]
        if stated.source != ENTRY:
            proofs = (_refutation(h.passport) for h in preimages(self.graph, stated))
            ways.append({i: proof for i, proof in enumerate(proofs) if proof is not None})
        thetas = (ONE, Q(9, 10), ZERO) if self.search.theta is None else (self.search.theta,)
        choices = {tuple(rates.items()): rates for t in thetas for rates in [self.rates(Rate(t))]}
        for rates, refuted in itertools.product(choices.values(), ways):
            graph = self.known.target(index, refuted)
            every = range(len(graph.hazards))
            with budget.fallible():
                found = barriers.find(
                    graph, names, rates, hazards=every, degree=degree, order=order,
                    limit=self.search.gram,
                )  # fmt: skip
                if found is not None and found.separations.keys() == set(every):
                    self._record(Round(family, self.known.separate(index, refuted, found), found))
                    self.settle()
                    return
