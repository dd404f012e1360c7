"""Rounds of invariants on one model. Each round's facts join the model for the next."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from modular.models import frames
from modular.models.graph import FunctionModel
from modular.models.path import ENTRY_MARK
from modular.models.plan import TooLarge
from modular.proof.checked import RECURSION
from modular.proof.feedback import Interest, Support
from modular.proof.recursion import recursion_arcs
from modular.search import linear
from modular.search.certify import Fallback, certify
from modular.search.equalities import find_equalities
from modular.search.prover import Prover
from modular.search.ranking import find_ranking
from modular.search.templates import find_bounds, irredundant
from summaries.certificate import Certificate, Ranking
from summaries.model import ENTRY, EXIT, GraphModel, InvariantSets
from summaries.polynomial import Polynomial, variable
from summaries.proof import Proof, Rejected, refutes
from summaries.ranking import Arc, check_ranking
from summaries.system import Constraint, System

MAX_VARIABLES = 28
MAX_PAIRED = 9
MAX_EDGES = 120
MAX_SEPARATED = 4

Facts = dict[str, list[Constraint]]


def interests(model: FunctionModel) -> list[Interest]:
    """The values that checks and `--tighten` are about."""
    found = [
        (hazard.passport, hazard.passport.constraints[-1].polynomial)
        for hazard in model.graph.hazards
        if hazard.source != ENTRY and hazard.passport.constraints
    ]
    return found + [(s.path.system(), s.values[0]) for _, s in model.sightings("tighten")]


def left_to_callers(model: FunctionModel, index: int) -> bool:
    """Whether a hazard is plainly about what the function is given, so that no search will help."""
    danger, hazard = model.dangers[index], model.graph.hazards[index]
    if model.world.context.effort == "entry":
        return False
    last = danger.condition or danger.path.last
    names = last.polynomial.variables if last else []
    if danger.key.kind == "float-overflow" and hazard.source == ENTRY and not model.plan.hide:
        return model.world.context.effort == "general" and bool(danger.path.symbols.rigid)
    given = [name for name in names if name.startswith(ENTRY_MARK)]
    sized = any(n.endswith(("|after", "|filled")) and model.world.entry(n)[0].lo < 0 for n in given)
    return sized or (
        bool(given) and len(names) == 1 and danger.key.kind in ("null", "float-overflow")
    )


@dataclass
class Attempt:
    """What has been proved on one model so far. `graph` has the certificate's invariants assumed."""

    model: FunctionModel
    support: Support
    fallback: Fallback | None = None
    certificate: Certificate = field(default_factory=Certificate)
    graph: GraphModel = field(default_factory=lambda: GraphModel({}, ()))
    rankings: dict[int, Ranking] = field(default_factory=dict)

    def add(self, facts: InvariantSets) -> bool:
        """Keeps those of the candidates that are inductive. True if there are any new ones."""
        known = self.certificate.invariant_sets
        merged = {n: [*known.get(n, ()), *facts.get(n, ())] for n in self.model.graph.nodes}
        first = not self.graph.edges and not self.graph.hazards
        if not first and all(set(merged[n]) <= set(known.get(n, ())) for n in merged):
            return False
        support = self.support
        found = certify(self.model.graph, merged, support.lookbacks, support.skipped, self.fallback)
        if found is None:
            if first:
                raise TooLarge
            return False
        if not first and all(
            set(f) <= set(known.get(n, ())) for n, f in found.invariant_sets.items()
        ):
            return False
        old, self.certificate = self.certificate, found
        self.graph = self.model.graph.assuming(found.invariant_sets)
        self.refute_edges()
        self.refute_hazards(old.excluded)
        for head, ranking in list(self.rankings.items()):
            try:
                check_ranking(self.arcs(head), ranking)
            except Rejected:
                del self.rankings[head]
        return True

    def refute_edges(self) -> None:
        infeasible = dict(self.certificate.infeasible)
        for index, edge in enumerate(self.graph.edges[: 2 * MAX_EDGES]):
            if index not in infeasible and any(not c.defines for c in edge.passport.constraints):
                if (
                    edge.source == ENTRY
                    and edge.target == EXIT
                    and len(edge.passport.constraints) > 12
                ):
                    continue
                if (proof := Prover(edge.passport).refute(1)) is not None:
                    infeasible[index] = proof
        self.certificate = replace(self.certificate, infeasible=infeasible)

    def refute_hazards(self, earlier: Mapping[int, Proof] = {}, splits: int = 2) -> None:
        """A check that fails on one path is not tried on its others, unless it can be lifted."""
        excluded: dict[int, Proof] = {}
        failures: dict[object, int] = {}
        patience = 1 if self.model.world.context.effort == "entry" else 6
        for index, hazard in enumerate(self.graph.hazards):
            key = self.model.dangers[index].key
            proof = earlier.get(index)
            if proof is None or not _still_refutes(hazard.passport, proof):
                hopeless = failures.get(key, 0) >= patience or left_to_callers(self.model, index)
                proof = None if hopeless else Prover(hazard.passport).refute(splits)
            if proof is None:
                failures[key] = failures.get(key, 0) + 1
            else:
                excluded[index] = proof
        self.certificate = replace(self.certificate, excluded=excluded)

    def open_hazards(self) -> list[int]:
        return [
            index
            for index, danger in enumerate(self.model.dangers)
            if index not in self.certificate.excluded and danger.key.kind != "forever"
        ]

    def goals(self) -> list[int]:
        """The open hazards that an invariant might exclude."""
        return [
            index
            for index in self.open_hazards()
            if self.graph.hazards[index].source != ENTRY
            and self.model.dangers[index].liftable
            and not left_to_callers(self.model, index)
        ]

    def arcs(self, head: int) -> list[Arc]:
        if head == RECURSION:
            return recursion_arcs(self.model, self.certificate.invariant_sets)
        return self.model.arcs(self.model.flow.loops[head], self.graph, self.certificate.infeasible)

    def unranked(self) -> list[int]:
        model = self.model
        if "termination" in model.world.task.options.ignored:
            return []
        heads = [head for head in model.plan.cut if not model.flow.loops[head].forever]
        heads += [RECURSION] * any(ledger.sightings for ledger in model.ledgers.values())
        return [head for head in heads if head not in self.rankings]

    def overflowing(self) -> set[str]:
        """The variables in operations that may overflow."""
        names: set[str] = set()
        for index in self.open_hazards():
            passport = self.graph.hazards[index].passport
            if "overflow" in self.model.dangers[index].key.kind:
                last = self.model.graph.hazards[index].passport.constraints[-1:]
                used = {name for c in last for name in c.polynomial.variables}
                for name, value in reversed(passport.definitions().items()):
                    used.update(value.variables if name in used else ())
                names |= used
        return names

    def rank(self, thorough: bool) -> None:
        for head in self.unranked():
            arcs = self.arcs(head)
            names = _ranking_variables(arcs)
            if len(names) <= 2 * MAX_VARIABLES:
                found = find_ranking(arcs, names, thorough, self.overflowing())
                if found is not None:
                    self.rankings[head] = found

    def live_graph(self) -> GraphModel:
        """Without the edges that are ruled out, and with the open hazards only."""
        edges = tuple(
            e for i, e in enumerate(self.graph.edges) if i not in self.certificate.infeasible
        )
        return GraphModel(
            self.graph.nodes, edges, tuple(self.graph.hazards[i] for i in self.goals()[:16])
        )


def _still_refutes(system: System, proof: Proof) -> bool:
    try:
        return refutes(system, proof)
    except Rejected:
        return False


def _ranking_variables(arcs: Sequence[Arc]) -> set[str]:
    """The variables that the arcs' guards depend on, at any number of steps back."""
    names: set[str] = set()
    links: list[tuple[str, list[str]]] = []
    for arc in arcs:
        passport = arc.edge.passport
        for constraint in passport.constraints:
            if constraint.defines:
                links.append((constraint.defines, constraint.polynomial.variables))
            else:
                names.update(constraint.polynomial.variables)
        links += [(name, value.variables) for name, value in arc.edge.transition.items()]
    state = {name for arc in arcs for name in arc.state}
    if len(state) <= 12:
        return state
    names |= {
        n
        for arc in arcs
        for n, v in arc.edge.transition.items()
        if v.name != n and v.coefficient(n)
    }
    while grown := {n for name, used in links if name in names for n in used} - names:
        names |= grown
    return names & state


def _subject(attempt: Attempt, graph: GraphModel, summarised: bool) -> list[str]:
    """The variables that the open goals and, if it is wanted, the summary depend on."""
    model = attempt.model
    seeds = [
        n
        for hazard in graph.hazards
        for c in hazard.passport.constraints[-1:]
        for n in c.polynomial.variables
    ]
    seeds += [
        n for head in attempt.unranked() for n in sorted(_ranking_variables(attempt.arcs(head)))
    ]
    seeds += [n for _, s in model.sightings("tighten") for n in s.values[0].variables]
    every = list(
        {n: None for node in graph.nodes.values() for n in node.box if not frames.is_spread(n)}
    )
    if len(every) <= 8 or (summarised and len(every) <= MAX_VARIABLES):
        return every
    near = linear.related(graph, seeds)
    changing = linear.moving(graph)
    chosen = [n for n in every if n in near or (summarised and n in changing)]
    chosen.sort(
        key=lambda n: (
            n not in seeds,
            frames.slot_format(model.world, n) is not None,
            n not in changing,
        )
    )
    return chosen[:MAX_VARIABLES]


def _along(graph: GraphModel, forms: Sequence[Polynomial], both: bool = True) -> Facts:
    signed = list(dict.fromkeys(p * sign for p in forms for sign in ((1, -1) if both else (1,))))
    found = find_bounds(
        graph, {n: [p for p in signed if p.over(node.box)] for n, node in graph.nodes.items()}
    )
    return {node: irredundant(graph, node, facts) for node, facts in found.items()}


def _separators(graph: GraphModel, names: Sequence[str], degree: int) -> Facts:
    """Synthesis gives the directions; their exact constants are then found as for any other."""
    facts: Facts = {}
    forms: list[Polynomial] = []
    for hazard in graph.hazards[:MAX_SEPARATED]:
        for node, function in (linear.separating(graph, hazard, names, degree) or {}).items():
            if function.value is None:
                facts.setdefault(node, []).append(Constraint(function))
                forms.append((function - function.offset) * (1 / abs(function.primitive()[1])))
    for node, found in _along(graph, forms, both=False).items() if forms else ():
        known = {c.polynomial.primitive()[0] for c in found}
        facts[node] = found + [
            c for c in facts.get(node, ()) if c.polynomial.primitive()[0] not in known
        ]
    return facts


def _rounds(
    attempt: Attempt, thorough: bool, summarised: bool
) -> Iterator[Callable[[GraphModel], Facts]]:
    """The searches to try, the cheapest first."""
    names = _subject(attempt, attempt.live_graph(), summarised)
    world = attempt.model.world
    whole = [n for n in names if frames.slot_format(world, n) is None]
    changing = linear.moving(attempt.graph)
    units = [variable(n) for n in names if n in changing or len(names) <= 8]
    yield lambda graph: find_equalities(graph, names)
    yield lambda graph: _along(graph, units + linear.guard_directions(graph, names))
    yield lambda graph: _separators(graph, names, 1)
    if not thorough:
        return
    paired = linear.pair_directions(names[:MAX_PAIRED], changing)
    yield lambda graph: _along(graph, units + linear.guard_directions(graph, names) + paired)
    yield lambda graph: _separators(graph, names, 1)
    yield lambda graph: find_equalities(graph, whole, 2)
    yield lambda graph: _along(graph, units + linear.guard_directions(graph, names))
    yield lambda graph: _separators(graph, names, 1)
    if len(whole) <= 6:
        yield lambda graph: find_equalities(graph, whole, 3)
        yield lambda graph: _separators(graph, whole, 2)


def prove(attempt: Attempt, thorough: bool, summarised: bool) -> None:
    """Adds rounds while goals are open. If the exit is `summarised`, the first ones always run."""
    model = attempt.model
    facts: Facts = {node: list(found) for node, found in attempt.support.facts.items()}
    for name, node in model.graph.nodes.items():
        facts.setdefault(name, []).extend(
            c
            for c in model.plan.assumed
            if len(c.polynomial.variables) > 1 and c.polynomial.over(node.box)
        )
    attempt.add(facts)
    attempt.rank(thorough=False)
    if model.graph.nodes and len(model.graph.edges) <= MAX_EDGES:
        tighten = bool(model.sightings("tighten"))
        lifting = any(attempt.graph.hazards[i].source != ENTRY for i in attempt.open_hazards())
        always = (7 if thorough else 2) if summarised or tighten else 2 if lifting else 0
        if always or attempt.goals() or attempt.unranked():
            for number, search in enumerate(_rounds(attempt, thorough, summarised or lifting)):
                if number >= always and not attempt.goals() and not attempt.unranked():
                    break
                if attempt.add(search(attempt.live_graph())):
                    attempt.rank(thorough=False)
    if thorough:
        attempt.rank(thorough=True)
        if attempt.open_hazards():
            attempt.refute_hazards(attempt.certificate.excluded, splits=5)
