"""Invariants of a hand-written model, found in rounds: each round's facts join the model."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from modular.models.handwritten.milm import is_bit
from modular.models.handwritten.reduction import preimages
from modular.models.handwritten.spec import Property, Search, Violation, edge_rate
from modular.search import bounded_runs
from modular.search.entailment.houdini import certify
from modular.search.entailment.prover import Prover
from modular.search.invariants import barriers
from modular.search.invariants import directions as linear
from modular.search.invariants import polynomial as polynomial_invariants
from modular.search.invariants.templates import find_bounds, irredundant
from modular.search.solvers import budget
from modular.search.sos import prove as sos
from summaries.certificate import Certificate
from summaries.checker import check
from summaries.model import ENTRY, Edge, GraphModel, Hazard, InvariantSets
from summaries.polynomial import UNIT, Polynomial, variable
from summaries.proof import Proof, entails, refutes
from summaries.rates import Lyapunov, Rate, check_lyapunov
from summaries.rational import INF, ONE, ZERO, Bound, Interval, Q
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


def _by_squares(system: System, polynomial: Polynomial) -> Proof | None:
    return sos.prove(system, polynomial) if _curved(system, polynomial) else None


def prove(system: System, polynomial: Polynomial) -> Proof | None:
    """A checked proof of `polynomial >= 0`, by LP or else by sums of squares."""
    prover = Prover(system)
    proof = prover.prove(polynomial) or prover.refute() or _by_squares(system, polynomial)
    return proof if proof is not None and entails(system, polynomial, proof) else None


def _empty(system: System) -> bool:
    proof = Prover(system).refute() or (sos.refute(system) if _curved(system) else None)
    return proof is not None and refutes(system, proof)


def least(system: System, polynomial: Polynomial) -> Bound:
    """A checked lower bound."""
    found = Prover(system).bound(polynomial)[0]
    return max(found, sos.bound(system, polynomial)[0]) if _curved(system, polynomial) else found


def span(system: System, form: Polynomial) -> Interval:
    """A checked range. A round that bounds a form states that, so the linear facts come first."""
    flat = Prover(replace(system, constraints=tuple(_linear(system.constraints))))
    low, high = (
        found if form.degree < 2 and (found := flat.bound(side)[0]) > -INF else least(system, side)
        for side in (form, -form)
    )
    return Interval(low, -high)


def _linear(constraints: Iterable[Constraint]) -> Iterator[Constraint]:
    return (c for c in constraints if c.polynomial.degree < 2)


def _without_bits(edge: Edge) -> Edge:
    """A bit is an integer in [0, 1] already, and b^2 = b only slows an LP down."""
    kept = (c for c in edge.passport.constraints if not is_bit(c.polynomial, edge.passport))
    return replace(edge, passport=replace(edge.passport, constraints=tuple(kept)))


class Rounds:
    """`graph` has every fact so far in its passports, and none of the edges shown infeasible."""

    def __init__(self, graph: GraphModel, search: Search) -> None:
        self.graph, self.search = graph, search
        self.history: list[Round] = []
        self.open = list(range(len(graph.hazards)))
        self.reached: set[Property | int] = set()
        self._stated = graph.hazards
        self._facts: dict[str, list[Constraint]] = {name: [] for name in graph.nodes}

    def at(self, node: str) -> System:
        """What is known at a node."""
        held = self.graph.nodes[node]
        return System(held.box, held.integers).where(self._facts[node])

    def _record(self, found: Round) -> None:
        for node, facts in found.invariant_sets.items():
            self._facts[node] += facts
        if any(found.invariant_sets.values()):
            self.history.append(found)

    def accept(self, family: str, certificate: Certificate, theta: float | None = None) -> None:
        graph = check(self.graph, certificate)
        edges = (e for index, e in enumerate(graph.edges) if index not in certificate.infeasible)
        self.graph = replace(graph, edges=tuple(edges))
        self._record(Round(family, certificate.invariant_sets, certificate, theta))

    def offer(self, family: str, candidates: InvariantSets) -> None:
        """Keeps the candidates that are new and inductive."""
        fresh = {
            node: [c for c in facts if not self._known(node, c)]
            for node, facts in candidates.items()
        }
        doubtful = range(len(self.graph.edges))
        certificate = certify(self.graph, fresh, doubtful=doubtful, fallback=_by_squares)
        if certificate is not None:
            self.accept(family, certificate)

    def _known(self, node: str, fact: Constraint) -> bool:
        prover = Prover(self.at(node))
        return all(prover.bound(side, 0)[0] >= 0 for side in fact.sides())

    def linear(self, forms: Iterable[Polynomial] = (), relational: bool = True) -> None:
        """Bounds on variables and `forms`; if `relational`, on pairs and what guards test too."""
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
        self.offer("linear", {n: irredundant(graph, n, facts) for n, facts in found.items()})

    def _flattened(self, edge: Edge) -> Edge:
        """Without the source's nonlinear facts, which only slow an LP down."""
        facts = self._facts.get(edge.source, ())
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
            self.offer("dead code", dead)

    def settle(self) -> None:
        """Closes the hazards that the facts so far exclude."""
        self._mark_dead()
        self.open = [index for index in self.open if not _empty(self.within(self._stated[index]))]

    def _subject(self, index: int) -> Property | int:
        hazard = self._stated[index]
        return hazard.property if isinstance(hazard, Violation) else index

    def triage(self, graph: GraphModel) -> None:
        """Finds the properties that short runs of the model fail: no search can prove those."""
        graph = replace(graph, edges=tuple(map(_without_bits, graph.edges)))
        with budget.limited(TRIAGE_WORK):
            for place, _ in bounded_runs.reached(
                graph, [graph.hazards[index] for index in self.open]
            ):
                self.reached.add(self._subject(self.open[place]))

    @property
    def hopes(self) -> list[int]:
        """The open hazards that are worth a search."""
        return [index for index in self.open if self._subject(index) not in self.reached]

    def within(self, hazard: Hazard) -> System:
        """The hazard's set, within what is known at its source. Its own constraints come last."""
        system = hazard.passport
        facts = self._facts.get(hazard.source, ())
        return System(system.box, system.integers).where([*facts, *system.constraints])

    def influences(self, seeds: Iterable[str], guards: bool) -> list[str]:
        """The variables that `seeds` are computed from and, with `guards`, that choose the edge."""
        state = list({name: None for node in self.graph.nodes.values() for name in node.box})
        found = set(seeds)
        size = -1
        while size < len(found):
            size = len(found)
            for edge in self.graph.edges:
                facts = len(self._facts.get(edge.source, ()))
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
            found = polynomial_invariants.find(
                self.graph, names, forms, degree=degree,
                theta=None if theta is None else float(theta), rates=self.given_rates(),
                limit=self.search.gram, work=INF,
            )  # fmt: skip
            if found is not None:
                steps = {index: dict(enumerate(proofs)) for index, proofs in found.steps.items()}
                family = "quadratic" if degree == 2 else f"degree {degree}"
                self.accept(family, Certificate(found.invariant_sets, steps=steps), found.theta)
                return True
        return False

    def separate(self, family: str, index: int, degree: int, order: int) -> None:
        """A V that is positive on one hazard, or on its preimages; the hazard is then closed."""
        stated = self._stated[index]
        seeds = [name for c in stated.passport.constraints for name in c.polynomial.variables]
        names = self.influences(seeds, guards=True)
        targets = [[self.graph.hazards[index]]]
        if stated.source != ENTRY:
            targets.append([h for h in preimages(self.graph, stated) if not _empty(h.passport)])
        thetas = (ONE, Q(9, 10), ZERO) if self.search.theta is None else (self.search.theta,)
        choices = {tuple(rates.items()): rates for t in thetas for rates in [self.rates(Rate(t))]}
        for rates, hazards in itertools.product(choices.values(), targets):
            graph, every = replace(self.graph, hazards=tuple(hazards)), range(len(hazards))
            found = barriers.find(
                graph,
                names,
                rates,
                hazards=every,
                degree=degree,
                order=order,
                limit=self.search.gram,
            )
            if found is not None and found.separations.keys() == set(every):
                invariant_sets = check_lyapunov(graph, found)
                self.graph = self.graph.assuming(invariant_sets)
                self._record(Round(family, invariant_sets, found))
                self.open.remove(index)
                self.settle()
                return
