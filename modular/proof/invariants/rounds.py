"""Rounds of invariants on one model. Each round's facts join the model for the next."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

from modular.check.core.validate import RECURSION
from modular.models.graph import FunctionModel
from modular.models.memory import abstract_state
from modular.proof.fixpoint.filter_acceleration import Interest
from modular.proof.invariants.milm_forms import through
from modular.proof.invariants.proof_state import Attempt
from modular.search import bounded_runs
from modular.search.invariants import directions as linear
from modular.search.invariants.equalities import find_equalities
from modular.search.invariants.templates import find_bounds, irredundant
from modular.search.solvers import budget
from summaries.model import ENTRY, GraphModel, Hazard
from summaries.polynomial import Polynomial, variable
from summaries.summary import Define
from summaries.system import Constraint

__all__ = ["Attempt", "allowance", "cost", "deepen", "interests", "is_dear", "prove", "triage"]

MAX_VARIABLES = 28
MAX_RING = 80
FEW_VARIABLES = 8
MAX_PAIRED = 9
MAX_EDGES = 120
MAX_SIZE = 4000
MAX_SEPARATED = 4
MAX_RECURRENT = 2
ENCLOSED = ("power", "shift", "and", "or", "xor")
MODEL_WORK = 2500
"""For building each edge and hazard."""
GENERAL_WORK = 350_000
"""For all the rounds of a general summary. A caller that needs more asks with a context."""

Facts = dict[str, list[Constraint]]


def interests(model: FunctionModel) -> list[Interest]:
    """The values that checks and `--tighten` are about."""
    found = [
        (hazard.passport, hazard.passport.constraints[-1].polynomial)
        for hazard in model.graph.hazards
        if hazard.source != ENTRY and hazard.passport.constraints
    ]
    return found + [(s.path.system(), s.values[0]) for _, s in model.sightings("tighten")]


def allowance(model: FunctionModel) -> int:
    """The work that one search on this model may take."""
    return 200_000 + 10_000 * min(len(model.graph.edges), MAX_EDGES)


def cost(attempt: Attempt) -> int:
    """The work of the rounds, and an estimate of what the model took to build."""
    graph = attempt.model.graph
    return attempt.work + MODEL_WORK * (len(graph.edges) + len(graph.hazards))


def is_dear(attempt: Attempt) -> bool:
    """Whether a general summary should do without further attempts of this size."""
    return cost(attempt) > GENERAL_WORK


def _subject(attempt: Attempt, graph: GraphModel) -> list[str]:
    """The variables that the open goals and, if it is wanted, the summary depend on."""
    model = attempt.model
    every = list(
        {
            n: None
            for node in graph.nodes.values()
            for n in node.box
            if not abstract_state.is_spread(n)
        }
    )
    if len(every) <= FEW_VARIABLES:
        return every
    seeds = {name for index in attempt.goals() for name in attempt.model.subject(index)}
    seeds |= {name for head in attempt.unranked() for name in attempt.deciding(head)}
    seeds |= {n for _, s in model.sightings("tighten") for n in s.values[0].variables}
    near, changing = linear.related(graph, seeds), linear.moving(graph)
    if attempt.summarised:
        near |= changing | linear.related(graph, changing)
    chosen = [name for name in every if name in near]
    chosen.sort(
        key=lambda n: (
            n not in seeds,
            abstract_state.slot_format(model.world, n) is not None,
            n not in changing,
        )
    )
    return chosen


def _vague(attempt: Attempt, index: int) -> bool:
    """Whether a hazard is about a value that the model only encloses, so a run shows nothing."""
    subject, trace = attempt.model.subject(index), attempt.model.dangers[index].path.trace
    return any(
        isinstance(s, Define) and s.operation in ENCLOSED and s.name in subject for s in trace
    )


class _Rounds:
    """The searches on one attempt. Each gives candidates; none is repeated on the same facts."""

    def __init__(self, attempt: Attempt, deep: bool = False) -> None:
        self.attempt, self.allowance = attempt, allowance(attempt.model)
        self.related = _subject(attempt, attempt.live_graph())
        self.names = self.related[:MAX_VARIABLES]
        world = attempt.model.world
        self.whole = [n for n in self.names if abstract_state.slot_format(world, n) is None]
        self.changing = linear.moving(attempt.graph)
        self.deep = deep
        self.cased = deep or bool(attempt.model.plan.modes)
        self.done: set[object] = set()
        self.recurrent: dict[int, list[Hazard]] = {}

    def along(
        self, graph: GraphModel, forms: Sequence[Polynomial], wanted: Sequence[Polynomial]
    ) -> Facts:
        """A bound that only the limits of types give is kept for the `wanted` forms alone."""
        every = list(dict.fromkeys([*wanted, *forms, *(-p for p in forms)]))
        directions = {n: [p for p in every if p.over(node.box)] for n, node in graph.nodes.items()}
        known = self.attempt.certificate.invariant_sets
        return {
            node: irredundant(graph, node, facts, known.get(node, ()))
            for node, facts in find_bounds(graph, directions, set(wanted)).items()
        }

    def equalities(self, graph: GraphModel) -> Facts:
        ring = self.attempt.model.plan.period > 1
        return find_equalities(graph, self.related[:MAX_RING] if ring else self.names)

    def guards(self, graph: GraphModel, more: Sequence[Polynomial] = ()) -> Facts:
        attempt, few = self.attempt, len(self.names) <= FEW_VARIABLES
        units = [variable(n) for n in self.names if few or n in self.changing]
        plain = attempt.model.graph
        live = (e for i, e in enumerate(plain.edges) if i not in attempt.certificate.infeasible)
        hazards = tuple(plain.hazards[index] for index in attempt.goals())
        tested = linear.guard_directions(GraphModel(plain.nodes, tuple(live), hazards), self.names)
        wanted = linear.opposing(hazards, self.names)
        rates = linear.rate_directions(graph, self.whole) if attempt.goals() or self.deep else []
        return self.along(graph, [*units, *tested, *more], [*wanted, *rates])

    def pairs(self, graph: GraphModel) -> Facts:
        return self.guards(graph, linear.pair_directions(self.names[:MAX_PAIRED], self.changing))

    def separators(self, graph: GraphModel, degree: int = 1) -> Facts:
        """Synthesis gives the directions; their exact constants are then found as for any other."""
        attempt, names = self.attempt, self.names if degree == 1 else self.whole
        hazards = list(graph.hazards[:MAX_SEPARATED])
        for head in attempt.unranked():
            if head != RECURSION and head not in attempt.endless:
                hazards += [s for s in self.recurrences(head) if s.source in graph.nodes]
        facts: Facts = {}
        forms: list[Polynomial] = []
        for hazard in hazards:
            for node, function in (linear.separating(graph, hazard, names, degree) or {}).items():
                if function.value is None:
                    function *= 1 / abs(function.primitive()[1])
                    facts.setdefault(node, []).append(Constraint(function))
                    forms.append(function - function.offset)
        for node, found in self.along(graph, (), forms).items() if forms else ():
            known = {c.polynomial - c.polynomial.offset for c in found}
            rest = (
                c for c in facts.get(node, ()) if c.polynomial - c.polynomial.offset not in known
            )
            facts[node] = [*found, *rest]
        return facts

    def asserted(self, graph: GraphModel) -> Facts:
        plain = self.attempt.model.graph
        return linear.asserted([plain.hazards[i] for i in self.attempt.hopes()], graph.nodes)

    def quadratics(self, graph: GraphModel) -> Facts:
        return find_equalities(graph, self.whole, 2, self.attempt.certificate.invariant_sets)

    def cubics(self, graph: GraphModel) -> Facts:
        return find_equalities(graph, self.whole, 3, self.attempt.certificate.invariant_sets)

    def curves(self, graph: GraphModel) -> Facts:
        return self.separators(graph, 2) if len(self.whole) <= 6 else {}

    def recurrences(self, head: int) -> list[Hazard]:
        """Where the loop can go on for ever, for all that the invariants say."""
        attempt = self.attempt
        if head not in self.recurrent:
            self.recurrent[head] = []
            sets = bounded_runs.recurrent_sets(
                attempt.arcs(head),
                attempt.nodes(head),
                attempt.deciding(head),
                attempt.overflowing(),
            )
            with budget.limited(self.allowance // 4), budget.fallible():
                self.recurrent[head].extend(itertools.islice(sets, MAX_RECURRENT))
        return self.recurrent[head]

    def triage(self) -> None:
        attempt = self.attempt
        loops = [(head, place) for head in attempt.unranked() for place in self.recurrences(head)]
        attempt.endless = {head: place.passport for head, place in loops if head == RECURSION}
        loops = [loop for loop in loops if loop[0] != RECURSION]
        goals = [index for index in attempt.hopes() if not _vague(attempt, index)]
        places = [place for _, place in loops] + [attempt.model.graph.hazards[i] for i in goals]
        with budget.limited(self.allowance // 3), budget.fallible():
            for index, inputs in bounded_runs.reached(attempt.model.graph, places):
                if index < len(loops):
                    attempt.endless.setdefault(loops[index][0], inputs)
                else:
                    attempt.reached |= {goals[index - len(loops)]}

    def fresh(self, what: object) -> bool:
        key = what, sum(map(len, self.attempt.certificate.invariant_sets.values()))
        new = key not in self.done
        self.done.add(key)
        return new

    def rank(self, work: int = 0) -> None:
        """With `work` to spend on each loop, also by phases and case splits."""
        attempt = self.attempt
        for head in attempt.unranked():
            if head in attempt.endless or budget.left() <= 0 or not self.fresh((head, work)):
                continue
            if not (work and self.recurrences(head)):
                with budget.limited(work or self.allowance), budget.fallible():
                    attempt.rank(head, thorough=bool(work))

    def run(self, search: Callable[[GraphModel], Facts]) -> None:
        if budget.left() > 0 and self.fresh(search):
            with budget.limited(self.allowance * 2), budget.fallible():
                graph = self.attempt.live_graph()
                graph = linear.cased(graph) if self.cased else graph
                facts = through(self.attempt.model, search)(graph)
                if self.attempt.add(facts, plain=True):
                    self.recurrent.clear()
            self.rank()


def _wants_rounds(attempt: Attempt) -> bool:
    graph = attempt.model.graph
    size = sum(len(edge.passport.constraints) + len(edge.transition) for edge in graph.edges)
    return bool(graph.nodes) and len(graph.edges) <= MAX_EDGES and size <= MAX_SIZE


def _assumed(attempt: Attempt) -> Facts:
    """What is known before any round: the support's facts, and the precondition's relations."""
    model = attempt.model
    relations = [c for c in model.plan.assumed if len(c.polynomial.variables) > 1]
    return {
        name: [*attempt.support.facts.get(name, ())]
        + [c for c in relations if c.polynomial.over(node.box)]
        for name, node in model.graph.nodes.items()
    }


def _cheap_rounds(rounds: _Rounds, always: bool) -> None:
    attempt = rounds.attempt
    if _wants_rounds(attempt):
        for search in (rounds.equalities, rounds.guards):
            if always or attempt.unranked():
                rounds.run(search)
        if attempt.hopeful():
            rounds.run(rounds.separators)


def prove(attempt: Attempt, thorough: bool, summarised: bool) -> None:
    """The cheap rounds, while goals are open. If the exit is `summarised`, the first always run."""
    attempt.summarised = summarised
    with budget.uninterrupted() as meter:
        attempt.add(_assumed(attempt))
        for head in attempt.unranked():
            with budget.limited(allowance(attempt.model)), budget.fallible():
                attempt.rank(head, thorough=False)
        lifting = any(attempt.graph.hazards[i].source != ENTRY for i in attempt.open_hazards())
        always = summarised or lifting or bool(attempt.model.sightings("tighten"))
        if always or attempt.unranked():
            rounds = _Rounds(attempt)
            for head in attempt.unranked():
                rounds.fresh((head, 0))
            general = attempt.model.world.context.effort == "general"
            with budget.limited(GENERAL_WORK if general else 3 * rounds.allowance):
                _cheap_rounds(rounds, always)
            rounds.rank(rounds.allowance // 2)
            attempt.renew_rankings()
    attempt.work += meter.used
    if thorough:
        deepen(attempt, 4 * allowance(attempt.model))


def triage(attempt: Attempt) -> None:
    """Finds the goals and the loops that runs of the model put beyond hope."""
    if not attempt.triaged and attempt.hopeful():
        with budget.uninterrupted() as meter:
            _Rounds(attempt).triage()
        attempt.work += meter.used
    attempt.triaged = True


def deepen(attempt: Attempt, work: float) -> None:
    """The dear rounds, within `work`. Some of them run for the sake of a summary alone."""
    triage(attempt)
    with budget.uninterrupted() as whole:
        with budget.limited(work):
            if attempt.hopeful() or (attempt.summarised and _wants_rounds(attempt)):
                _deep_rounds(_Rounds(attempt, deep=True))
        attempt.renew_rankings()
        with budget.limited(allowance(attempt.model)):
            attempt.refute_hazards(splits=5)
    attempt.work += whole.used
    attempt.deep = True


def _deep_rounds(rounds: _Rounds) -> None:
    attempt = rounds.attempt
    rounds.rank(4 * rounds.allowance)
    if not _wants_rounds(attempt):
        return
    rounds.fresh(rounds.guards)
    searches = [rounds.pairs, rounds.separators, rounds.quadratics, rounds.guards]
    searches += [rounds.separators, rounds.cubics, rounds.asserted, rounds.curves]
    summarising = rounds.pairs, rounds.quadratics, rounds.cubics
    for search in searches:
        if attempt.hopeful() or (attempt.summarised and search in summarising):
            rounds.run(search)
            if search == rounds.pairs:
                rounds.fresh(rounds.guards)
    rounds.rank(2 * rounds.allowance)
