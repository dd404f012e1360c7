"""Lyapunov invariants at given rates, as separating manifolds or as certificates of termination.

V has any degree. With multipliers of degree 1 the search is an LP, and with higher ones an SDP.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from modular.search.invariants.lyapunov_program import Template
from modular.search.solvers import sdp
from modular.search.sos import gram, program, prove, scaling
from modular.search.sos.program import Ansatz, Block, Condition
from modular.search.sos.slices import Slice, sliced
from summaries.model import GraphModel
from summaries.polynomial import NIL, UNIT, Polynomial, constant, total, variable
from summaries.proof import Proof, Rejected
from summaries.rates import Lyapunov, Rate, check_lyapunov, positives
from summaries.rational import ONE, Q, round_up
from summaries.system import System

DEPTH = 0
"""The unknown that bounds -V; V's coefficients come after it."""


@dataclass(frozen=True)
class Goal:
    """On `system`, `known` plus each unknown times its polynomial must be nonnegative."""

    system: System
    known: Polynomial
    columns: dict[int, Polynomial]
    gauges: Sequence[Polynomial]

    def at(self, values: Sequence[Q]) -> Polynomial:
        return self.known + total(p * values[k] for k, p in self.columns.items())


@dataclass(frozen=True)
class Relaxed:
    """A goal as the solver sees it."""

    goal: Goal
    part: Slice
    ansatz: Ansatz
    known: Polynomial
    columns: dict[int, Polynomial]

    def condition(self, margin: int | None = None) -> Condition:
        parts: list[tuple[int | None, float, Polynomial]] = [(None, 1.0, self.known)]
        parts += [(k, 1.0, p) for k, p in self.columns.items()]
        return Condition(
            self.ansatz, parts + ([] if margin is None else [(margin, -1.0, self.ansatz.margin)])
        )


def _relaxed(goal: Goal, order: int, natural: bool, limit: int) -> Relaxed | None:
    polynomials = [goal.known, *goal.columns.values()]
    part = sliced(goal.system, polynomials, gauges=goal.gauges, spare=24, natural=natural)
    columns = {k: part.visible(part.framed(p)) for k, p in goal.columns.items()}
    known = part.visible(part.framed(goal.known))
    support = {(), *known.terms, *(m for p in columns.values() for m in p.terms)}
    degree = max(order, *map(len, support))
    ansatz = program.ansatz(part, support, degree + degree % 2 if degree > 1 else 1, limit=limit)
    return None if ansatz is None else Relaxed(goal, part, ansatz, known, columns)


Exact = tuple[list[Q], list[Proof]]


def _with_margin(relaxed: Sequence[Relaxed], count: int, limit: int) -> Exact | bool:
    """Rounds a solution that has a margin. Otherwise says whether one without may exist."""
    conditions = [r.condition(count) for r in relaxed]
    ranges = dict.fromkeys(range(count), (-1e6, 1e6)) | {count: (-math.inf, 1.0)}
    solution = program.solve(conditions, count + 1, {count: 1.0}, ranges, False, sdp.search)
    margin = -1.0 if solution is None else solution.unknowns[count]
    if solution is None or margin < 1e-5:
        return bool(margin > -1e-5)
    values = [scaling.snapped(x, 8 - math.floor(math.log2(margin))) for x in solution.unknowns]
    proofs = []
    for goal in (r.goal for r in relaxed):
        if (proof := prove.prove(goal.system, goal.at(values), limit=limit)) is None:
            return True
        proofs.append(proof)
    return values, proofs


def _tight(relaxed: Sequence[Relaxed], count: int) -> Exact | None:
    """Rounds V and the multipliers together, so that what must cancel exactly does.

    The identities become one, by multiplying each by a variable of its own.
    """
    tags = [variable(f"#{number}") for number in range(len(relaxed))]
    tagged = list(zip(tags, relaxed, strict=True))
    columns = tuple(total(tag * r.columns.get(k, NIL) for tag, r in tagged) for k in range(count))
    blocks = [Block((), UNIT, ()), Block((), -UNIT, columns, free=True)]
    blocks += [
        replace(b, polynomial=b.polynomial * tag) for tag, r in tagged for b in r.ansatz.blocks
    ]
    found = prove.on_face(Ansatz(tuple(blocks)), total(tag * r.known for tag, r in tagged))
    if found is None:
        return None
    ansatz, exact = found
    values, proofs = exact[1], []
    for tag, r in tagged:
        own = [k for k, b in enumerate(ansatz.blocks) if b.polynomial.mentions(tag.variables)]
        untagged = dict.fromkeys(tag.variables, UNIT)
        plain = [
            replace(b, polynomial=b.polynomial.substitute(untagged))
            for b in map(ansatz.blocks.__getitem__, own)
        ]
        proofs.append(gram.proof(r.part, plain, [exact[k] for k in own], r.goal.at(values), ONE))
    return values, proofs


def _least_depth(relaxed: Sequence[Relaxed], count: int) -> Q | None:
    """A little more than the least bound on -V, so that there is room to round."""
    conditions = [r.condition() for r in relaxed]
    solution = program.solve(
        conditions, count, {DEPTH: -1.0}, {DEPTH: (0.0, math.inf)}, adapter=sdp.search
    )
    if solution is None:
        return None
    return Q(round_up(Q(float(solution.unknowns[DEPTH])) * Q(101, 100) + Q(1, 1000), 12))


def _fixed(relaxed: Relaxed, depth: Q) -> Relaxed:
    """With the depth no longer an unknown."""
    goal = relaxed.goal
    if DEPTH not in goal.columns:
        return relaxed
    stated, shown = (
        {k: p for k, p in c.items() if k != DEPTH} for c in (goal.columns, relaxed.columns)
    )
    goal = replace(goal, known=constant(depth), columns=stated)
    return replace(relaxed, goal=goal, known=constant(depth), columns=shown)


@dataclass(frozen=True)
class _Question:
    """-V is bounded before the edges `floors`; on each of `hazards`, V is at least its value."""

    template: Template
    floors: Sequence[int]
    hazards: Mapping[int, Polynomial]
    order: int


def _goals(
    question: _Question, natural: bool
) -> tuple[list[Goal], dict[str, dict[int, Polynomial]]]:
    """The steps, the floors and the hazards, in that order; and each node's unknown V."""
    template = question.template
    model = template.model
    guesses = [] if natural else template.guesses
    coordinates = {n: guesses[g].backward if guesses else {} for n, g in template.group_of.items()}
    gauges = {node: list(frame.values()) for node, frame in coordinates.items()}
    basis = [Polynomial({m: ONE}) for m in program.monomials(template.variables, template.degree)]
    unknowns = {
        node: {
            k: z.substitute(coordinates[node]) for k, z in enumerate(basis, 1 + place * len(basis))
        }
        for place, node in enumerate(template.nodes)
    }
    goals = []
    for index in template.edges:
        edge, rate = model.edges[index], template.rates[index]
        columns = {k: z * rate.theta for k, z in unknowns.get(edge.source, {}).items()}
        for k, z in unknowns[edge.target].items():
            columns[k] = columns.get(k, NIL) - z.substitute(edge.transition)
        goals.append(Goal(edge.passport, constant(-rate.mu), columns, gauges.get(edge.source, ())))
    for edge in (model.edges[index] for index in question.floors):
        columns = unknowns[edge.source] | {DEPTH: UNIT}
        goals.append(Goal(edge.passport, NIL, columns, gauges[edge.source]))
    for index, positive in question.hazards.items():
        source = model.hazards[index].source
        goals.append(
            Goal(model.hazards[index].passport, -positive, unknowns[source], gauges[source])
        )
    return goals, unknowns


def _attempt(question: _Question, natural: bool) -> Lyapunov | None:
    template = question.template
    goals, unknowns = _goals(question, natural)
    count = 1 + sum(map(len, unknowns.values()))
    relaxed = [
        r
        for goal in goals
        if (r := _relaxed(goal, question.order, natural, template.limit)) is not None
    ]
    if len(relaxed) < len(goals):
        return None
    depth = None
    if question.floors:
        if (depth := _least_depth(relaxed, count)) is None:
            return None
        relaxed = [_fixed(r, depth) for r in relaxed]
    outcome = _with_margin(relaxed, count, template.limit)
    exact = _tight(relaxed, count) if outcome is True else outcome
    if not exact:
        return None
    values, proofs = exact[0], iter(exact[1])
    found = Lyapunov(
        {node: total(z * values[k] for k, z in own.items()) for node, own in unknowns.items()},
        {index: template.rates[index] for index in template.edges},
        {index: next(proofs) for index in template.edges},
        depth,
        {index: next(proofs) for index in question.floors},
        {index: next(proofs) for index in question.hazards},
    )
    try:
        check_lyapunov(template.model, found)
    except Rejected:
        return None
    return found


def find(
    model: GraphModel,
    variables: Sequence[str],
    rates: Mapping[int, Rate],
    *,
    hazards: Sequence[int] = (),
    timed: bool = False,
    degree: int = 2,
    order: int = 2,
    limit: int = program.MAX_BASIS,
) -> Lyapunov | None:
    """A V of `degree` with these `rates`, one for each edge, that is positive on `hazards`.

    If it is `timed`, -V is bounded by as little as can be, for `running_time`. `order` is the
    least degree of the multipliers' products: 1 asks for an LP. The result has passed the checker.
    """
    unsafe = {model.hazards[index].source for index in hazards}
    wanted = unsafe | {edge.source for edge in model.edges}
    nodes = [
        n for n, node in model.nodes.items() if n in wanted and node.box.keys() >= {*variables}
    ]
    template = Template(model, tuple(variables), (), tuple(nodes), degree, rates, (), limit)
    if not nodes or not unsafe.issubset(nodes) or not template.affordable:
        return None
    floors = [i for i in template.edges if timed and model.edges[i].source in nodes]
    choices = dict.fromkeys(tuple(positives(model.hazards[h])[k] for h in hazards) for k in (-1, 0))
    for choice in choices:
        question = _Question(template, floors, dict(zip(hazards, choice, strict=True)), order)
        if found := _attempt(question, natural=True) or _attempt(question, natural=False):
            return found
    return None
