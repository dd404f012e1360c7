"""What has been proved on one model so far: invariants, excluded hazards and rankings."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

from msgspec.structs import replace

from modular.check.core.recursion import own_calls, recursion_arcs
from modular.check.core.validate import RECURSION
from modular.models.graph import FunctionModel
from modular.models.inputs.precision import TooLarge
from modular.models.numeric.path_condition import ENTRY_MARK
from modular.models.transfer.edge_facts import Key
from modular.proof.fixpoint.filter_acceleration import Support, direct_refutation
from modular.search import bounded_runs
from modular.search.entailment.houdini import Fallback, certify
from modular.search.entailment.points import Point, fits
from modular.search.entailment.prover import Prover
from modular.search.ranking import find_ranking
from modular.search.solvers import budget
from summaries.certificate import Certificate, Ranking
from summaries.model import ENTRY, EXIT, GraphModel, InvariantSets, Node
from summaries.proof import Proof, Rejected
from summaries.ranking import Arc, check_ranking
from summaries.system import System

MAX_REFUTED_EDGES = 240
MAX_RANKED_VARIABLES = 56
MAX_GOALS = 16
FEW_VARIABLES = 12
SHORT_PASSPORT = 12
MAX_WASTE = {"general": 60_000, "specific": 200_000, "public": 600_000, "entry": 600_000}
"""The work that may go into failing on long or curved real passports, before they get one LP."""
ONE_LP = 60
"""The work of that LP, for each constraint."""
SIZES = ("|after", "|filled")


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
    sized = any(n.endswith(SIZES) and model.world.entry(n)[0].lo < 0 for n in given)
    return sized or (
        bool(given) and len(names) == 1 and danger.key.kind in ("null", "float-overflow")
    )


@dataclass
class Attempt:
    """`graph` has the certificate's invariants assumed.

    Runs of the model arrive at the `reached` hazards and, from the points given, stay in the
    `endless` loops; so no invariant helps with these.

    If the exit is `summarised`, facts are sought for their own sake.
    `work` has gone into the rounds; `triaged` and `deep` are set once those steps have run.
    """

    model: FunctionModel
    support: Support
    fallback: Fallback | None = None
    certificate: Certificate = field(default_factory=Certificate)
    graph: GraphModel = field(default_factory=lambda: GraphModel({}, ()))
    rankings: dict[int, Ranking] = field(default_factory=dict)
    reached: frozenset[int] = frozenset()
    endless: dict[int, System] = field(default_factory=dict)
    work: int = 0
    summarised: bool = False
    triaged: bool = False
    deep: bool = False
    _waste: int = 0
    _tried: frozenset[int] = frozenset()
    _examples: dict[tuple[str, int], Point] = field(default_factory=dict)

    def copy(self) -> Attempt:
        return dataclasses.replace(self, rankings=dict(self.rankings), _waste=0)

    def add(self, facts: InvariantSets, plain: bool = False) -> bool:
        """Keeps the candidates that are inductive, and is True if any is new.

        With `plain`, the fallback is not used, and the caller must `renew_rankings` in the end.
        """
        fallback = None if plain else self.fallback
        old, support = self.certificate, self.support
        known = old.invariant_sets
        first = not self.graph.edges and not self.graph.hazards
        facts = {node: facts.get(node, ()) for node in self.model.graph.nodes}
        if not first and all(set(facts[n]) <= set(known.get(n, ())) for n in facts):
            return False
        found = certify(self.model.graph, facts, support.lookbacks, support.skipped, fallback, old)
        if found is None and first:
            raise TooLarge
        if found is None or (not first and found.invariant_sets == known):
            return False
        changed = {n for n, kept in found.invariant_sets.items() if kept != known.get(n)}
        self.certificate, self.graph = found, self.model.graph.assuming(found.invariant_sets)
        with budget.uninterrupted():
            self._refute_edges(None if first else changed)
            self.refute_hazards(None if first else changed)
            if not plain:
                self.renew_rankings()
        return True

    def _refutation(self, key: tuple[str, int], system: System, splits: int) -> Proof | None:
        """A point that the passport had before is tried first."""
        if key in self._examples and fits(system, self._examples[key]):
            return None
        prover, proof = Prover(system), None
        curved = (c.polynomial for c in system.constraints if c.polynomial.degree > 1)
        if len(system.constraints) <= SHORT_PASSPORT and all(
            p.over(system.integers) for p in curved
        ):
            proof = prover.refute(splits)
        elif self._waste < 2 * (allowed := MAX_WASTE[self.model.world.context.effort]):
            least = ONE_LP * (len(system.constraints) + 40)
            with budget.limited(max((allowed - self._waste) // 3, least)) as meter:
                proof = prover.refute(splits)
            self._waste += meter.used * (proof is None)
            budget.spend(0)
        if prover.example is not None:
            self._examples[key] = prover.example
        return proof

    def _refute_edges(self, sources: set[str] | None) -> None:
        infeasible = dict(self.certificate.infeasible)
        for index, edge in enumerate(self.graph.edges[:MAX_REFUTED_EDGES]):
            constraints = edge.passport.constraints
            if index in infeasible or not (sources is None or edge.source in sources):
                continue
            straight = (edge.source, edge.target) == (ENTRY, EXIT) and len(constraints) > 12
            if straight or all(c.defines for c in constraints):
                continue
            if (proof := self._refutation(("edge", index), edge.passport, 1)) is not None:
                infeasible[index] = proof
        self.certificate = replace(self.certificate, infeasible=infeasible)

    def refute_hazards(self, sources: set[str] | None = None, splits: int = 2) -> None:
        """A check that fails on one path is not tried on its others, unless it can be lifted."""
        excluded = dict(self.certificate.excluded)
        self.certificate = replace(self.certificate, excluded=excluded)
        failures: dict[Key, int] = {}
        linear = {name for lookback in self.certificate.lookbacks for name in lookback.variables}
        patience = 1 if self.model.world.context.effort == "entry" else 6
        for index, hazard in enumerate(self.graph.hazards):
            key = self.model.dangers[index].key
            if index in excluded or failures.get(key, 0) >= patience:
                continue
            stale = sources is not None and hazard.source not in sources and index in self._tried
            proof = None
            if not stale and not left_to_callers(self.model, index):
                own = len(self.model.graph.hazards[index].passport.constraints)
                proof = direct_refutation(hazard.passport, own, linear) if linear and own else None
                proof = proof or self._refutation(("hazard", index), hazard.passport, splits)
            if proof is None:
                failures[key] = failures.get(key, 0) + 1
                self._tried |= {index}
            else:
                excluded[index] = proof

    def renew_rankings(self) -> None:
        """New facts renumber the arcs and their constraints."""
        for head, ranking in list(self.rankings.items()):
            try:
                check_ranking(self.arcs(head), ranking)
            except Rejected:
                del self.rankings[head]
                self.rank(head, thorough=True)

    def open_hazards(self) -> list[int]:
        return [
            index
            for index, danger in enumerate(self.model.dangers)
            if index not in self.certificate.excluded and danger.key.kind != "forever"
        ]

    def goals(self) -> list[int]:
        """The open hazards that lie behind a node, where more may be found out."""
        return [
            index
            for index in self.open_hazards()
            if self.graph.hazards[index].source != ENTRY
            and self.model.dangers[index].liftable
            and not left_to_callers(self.model, index)
        ]

    def hopes(self) -> list[int]:
        """The goals that no run is known to reach."""
        dangers = self.model.dangers
        if self.model.world.context.effort != "entry":
            return [index for index in self.goals() if index not in self.reached]
        direct = (
            index
            for index in self.open_hazards()
            if self.graph.hazards[index].source == ENTRY and ("hazard", index) in self._examples
        )
        lost = {dangers[index].key for index in (*self.reached, *direct)}
        return [index for index in self.goals() if dangers[index].key not in lost]

    def hopeful(self) -> bool:
        """Whether an invariant of this model might yet settle something."""
        return bool(self.hopes()) or any(head not in self.endless for head in self.unranked())

    def arcs(self, head: int) -> list[Arc]:
        if head == RECURSION:
            return recursion_arcs(self.model, self.certificate.invariant_sets)
        return self.model.arcs(self.model.flow.loops[head], self.graph, self.certificate.infeasible)

    def nodes(self, head: int) -> dict[str, Node]:
        """Those between which `arcs` lead."""
        if head != RECURSION:
            return dict(self.graph.nodes)
        nodes = {}
        for arc in self.arcs(head):
            entries = {name: self.model.world.entry(name) for name in arc.state}
            whole = frozenset(name for name, (_, format) in entries.items() if format is None)
            nodes[arc.edge.source] = Node({name: r for name, (r, _) in entries.items()}, whole)
        return nodes

    def deciding(self, head: int) -> set[str]:
        """The variables that a loop's own tests depend on."""
        model = self.model
        if head == RECURSION:
            return bounded_runs.deciding(recursion_arcs(model, {}), self.nodes(head))
        arcs = model.arcs(model.flow.loops[head], model.graph, self.certificate.infeasible)
        return bounded_runs.deciding(arcs, model.graph.nodes)

    def unranked(self) -> list[int]:
        model = self.model
        if "termination" in model.world.task.options.ignored:
            return []
        loops = (model.flow.loops[head] for head in model.plan.cut)
        heads = [
            n.head for n in loops if not n.forever and model.world.task.wants(n.site, "termination")
        ]
        heads += [RECURSION] * bool(own_calls(model))
        return [head for head in heads if head not in self.rankings]

    def overflowing(self) -> set[str]:
        """The variables in operations that may overflow."""
        opened = (i for i in self.open_hazards() if "overflow" in self.model.dangers[i].key.kind)
        return {name for index in opened for name in self.model.subject(index)}

    def rank(self, head: int, thorough: bool) -> None:
        """A loop's own counter gives a plainer bound than the size of the buffer that it walks."""
        arcs = self.arcs(head)
        names = {name for arc in arcs for name in arc.state}
        if len(names) > FEW_VARIABLES:
            names = self.deciding(head) | {
                name
                for arc in arcs
                for name, value in arc.edge.transition.items()
                if value.name != name and value.coefficient(name) and name in names
            }
        if len(names) > MAX_RANKED_VARIABLES:
            return
        plain, found = {name for name in names if not name.endswith(SIZES)}, None
        if plain != names:
            found = find_ranking(arcs, plain, False, self.overflowing())
        if found is None:
            found = find_ranking(arcs, names, thorough, self.overflowing())
        if found is not None:
            self.rankings[head] = found

    def live_graph(self) -> GraphModel:
        """Without the edges that are ruled out, and with the hazards that are hoped for only."""
        edges = (e for i, e in enumerate(self.graph.edges) if i not in self.certificate.infeasible)
        hazards = (self.graph.hazards[index] for index in self.hopes()[:MAX_GOALS])
        return GraphModel(self.graph.nodes, tuple(edges), tuple(hazards))
