"""Termination arguments: linear, lexicographic and multiphase, with case splits."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterable, Iterator, Sequence

from modular.search.entailment.farkas import Synthesis, Template, after, negated
from modular.search.entailment.prover import Prover
from modular.search.entailment.relaxation import box_sides, is_limit
from modular.search.invariants.directions import carry
from summaries.certificate import Divide, Drop, Pair, Rank, Ranking
from summaries.polynomial import NIL, UNIT, Polynomial, variable
from summaries.proof import BY_INTERVALS
from summaries.ranking import Arc, apply, below_zero, cyclic, decrease
from summaries.rational import INF, ZERO, Bound, Q, finite, round_down

Functions = dict[str, Polynomial]
Step = Rank | Drop | Divide | Pair

MAX_ARCS = 70
MAX_PHASES = 4
MAX_TESTS = 4
LONG_PASSPORT = 12
MAX_DIVIDED = 12


class _Search:
    """`budget` counts the arcs over all the LPs that may still be set up."""

    def __init__(self, names: set[str], overflowing: set[str], budget: int) -> None:
        self.names, self.safe, self.budget = names, names - overflowing, budget

    def templates(
        self, synthesis: Synthesis, arcs: Sequence[Arc], large: bool
    ) -> dict[str, Template]:
        names = self.safe if large else self.names
        states = {arc.edge.source: arc.state for arc in arcs}
        return {
            node: synthesis.template(variable(n) for n in state if n in names)
            for node, state in states.items()
        }

    def phases(
        self, arcs: Sequence[Arc], falling: Container[int], depth: int, large: bool
    ) -> Functions | None:
        """The first of V_1 ... V_depth, which no arc raises, unless it is one of `falling`.

        On those, V_i(x') <= V_i(x) + V_(i-1)(x) - 1, and the last is bounded below.
        """
        self.budget -= len(arcs) * depth
        if self.budget < 0:
            return None
        synthesis = Synthesis()
        levels = [self.templates(synthesis, arcs, large) for _ in range(depth)]
        for index, arc in enumerate(arcs):
            edge = arc.edge
            bent = _is_bent(arc)
            for level, functions in enumerate(levels):
                drop = functions[edge.source] + negated(
                    after(functions[edge.target], edge.transition)
                )
                if index in falling and level:
                    drop += levels[level - 1][edge.source]
                synthesis.require(
                    edge.passport, drop, -UNIT if index in falling else NIL, multiplied=bent
                )
            if index in falling:
                synthesis.require(
                    edge.passport,
                    levels[-1][edge.source],
                    bounded=True,
                    large=large,
                    multiplied=bent,
                )
        if not synthesis.solve():
            return None
        return {node: synthesis.value(template) for node, template in levels[0].items()}

    def lexicographic(self, arcs: Sequence[Arc], thorough: bool) -> Rank | None:
        """One function that removes at least one arc."""
        counted = [i for i, arc in enumerate(arcs) if arc.counted]
        choices = [counted] + [[i] for i in range(len(arcs)) if [i] != counted]
        for large in (False, True):
            for falling in choices if thorough else choices[:4]:
                functions = self.phases(arcs, falling, 1, large)
                step = functions and ranked(arcs, functions, falling)
                if step and step.exhausted:
                    return step
        return None

    def guarded(self, arcs: Sequence[Arc]) -> Rank | None:
        """A V that is one of the loop's own tests, which gives the plainest bound: the least."""
        counted = [i for i, arc in enumerate(arcs) if arc.counted]
        found = []
        for form in _tests(arcs, self.names):
            functions = _levelled(arcs, form)
            step = functions and ranked(arcs, functions, counted)
            if step and step.exhausted.keys() >= set(counted):
                found.append(step)

        def top(step: Rank) -> Bound:
            edges = (arcs[index].edge for index in counted)
            return max(-Prover(e.passport).bound(-step.functions[e.source])[0] for e in edges)

        return min(found, key=top) if found[1:] else next(iter(found), None)

    def multiphase(self, arcs: Sequence[Arc]) -> Rank | None:
        """A function that falls without a bound, after which the next phase can be ranked."""
        choices = [list(range(len(arcs)))]
        if 1 < len(arcs) <= 6:
            choices += [[i] for i in range(len(arcs))]
        for falling in choices:
            for depth in range(2, MAX_PHASES + 1):
                functions = self.phases(arcs, falling, depth, False)
                if functions and (step := ranked(arcs, functions, falling, shift=False)):
                    return step
        return None

    def drift(self, arcs: Sequence[Arc]) -> Iterator[Rank]:
        """Variables and guards that move one way only, and so in the end have one sign."""
        for form in _forms(arcs, self.safe):
            for signed in (form, -form):
                self.budget -= 1
                functions = {arc.edge.source: signed for arc in arcs}
                step = ranked(arcs, functions, (), shift=False) if self.budget > 0 else None
                if step is not None and any(
                    Prover(arcs[i].edge.passport).bound(-signed, 1)[0] <= 0 for i in step.decreasing
                ):
                    yield step

    def simplify(self, arcs: Sequence[Arc], steps: list[Step], thorough: bool) -> Sequence[Arc]:
        """Applies every step that helps with no case split."""
        phases = 0
        while arcs and len(arcs) <= MAX_ARCS and self.budget > 0:
            step: Step | None = _dropped(arcs) or self.lexicographic(arcs, thorough)
            if step is None and thorough:
                step = _divided(arcs)
            if step is None and thorough and phases < 2 * MAX_PHASES:
                phases += 1
                step = self.multiphase(arcs) or next(self.drift(arcs), None)
            if step is None:
                break
            steps.append(step)
            arcs = apply(arcs, step)
        return arcs

    def refine(self, arcs: Sequence[Arc], form: Polynomial | None) -> list[Step] | None:
        """Splits the arcs by the sign of `form`, follows which can come after which, and ranks."""
        steps: list[Step] = []

        def take(step: Step | None) -> None:
            nonlocal arcs
            if step is not None:
                steps.append(step)
                arcs = apply(arcs, step)

        for divider in () if form is None else (form - 1, form):
            for index in reversed(range(len(arcs))):
                interval = Prover(arcs[index].edge.passport).range(divider)
                if index < len(arcs) and interval.lo < 0 <= interval.hi:
                    take(Divide(index, divider))
        for _ in range(3 if form is None else 1):
            pairs = sum(a.edge.target == b.edge.source for a in arcs for b in arcs)
            self.budget -= pairs
            if pairs > 3 * MAX_ARCS or self.budget < 0:
                return None
            take(Pair())
            take(_dropped(arcs))
            arcs = self.simplify(arcs, steps, thorough=True)
            if not arcs:
                return steps
        return None


def _is_bent(arc: Arc) -> bool:
    """Whether the arc is nonlinear in more than equalities between its source's variables."""
    constraints = (c for c in arc.edge.passport.constraints if c.polynomial.degree > 1)
    return any(p.degree > 1 for p in arc.edge.transition.values()) or any(
        c.relation != "==" or not c.polynomial.over(arc.state) for c in constraints
    )


def _dropped(arcs: Sequence[Arc]) -> Drop | None:
    proofs = {i: p for i, arc in enumerate(arcs) if (p := Prover(arc.edge.passport).refute())}
    return Drop(proofs) if proofs else None


def _divided(arcs: Sequence[Arc]) -> Divide | None:
    """Tells apart the values of a carry, which an LP would let be a fraction."""
    for index, arc in enumerate(arcs if len(arcs) < MAX_DIVIDED else ()):
        if (divider := carry(arc.edge.passport, arc.state)) is not None:
            return Divide(index, divider)
    return None


def _tests(arcs: Sequence[Arc], names: Container[str]) -> list[Polynomial]:
    """The forms that every counted arc keeps above a bound, and that some arc moves."""
    state = {n for n in arcs[0].state if n in names and all(n in arc.state for arc in arcs)}
    moved = {n for arc in arcs for n in state if arc.edge.transition[n].name != n}
    bounded = []
    for passport in (arc.edge.passport for arc in arcs if arc.counted):
        sides = [c.polynomial for c in passport.constraints if c.relation != "=="]
        sides += [side.polynomial for side in box_sides(passport, sorted(moved))]
        usable = (p for p in sides if p.degree == 1 and p.over(state) and p.mentions(moved))
        bounded.append(dict.fromkeys(p - p.offset for p in usable if not is_limit(p)))
    forms = (p for p in bounded[0] if all(p in other for other in bounded))

    def may_fall(form: Polynomial) -> bool:
        changes = [(form - form.substitute(arc.edge.transition)).value for arc in arcs]
        return any(c != 0 for c in changes) and all(c is None or c >= 0 for c in changes)

    return list(itertools.islice(filter(may_fall, forms), MAX_TESTS))


def _levelled(arcs: Sequence[Arc], form: Polynomial) -> Functions | None:
    """`form` plus a constant for each node, so that what a lap gains falls on its counted arc."""
    nodes = dict.fromkeys(arc.edge.source for arc in arcs)
    if len(nodes) == 1:
        return dict.fromkeys(nodes, form)
    drops = [
        _least(Prover(arc.edge.passport), form - form.substitute(arc.edge.transition))
        for arc in arcs
    ]
    if min(drops) < 0:
        return None
    for mu in sorted({drop for drop in drops if 0 < drop < INF}, reverse=True)[:3]:
        levels: dict[str, Bound] = dict.fromkeys(nodes, ZERO)
        for _ in range(len(nodes) + 1):
            before = dict(levels)
            for arc, drop in zip(arcs, drops, strict=True):
                allowed = levels[arc.edge.source] + drop - mu * arc.counted
                levels[arc.edge.target] = min(levels[arc.edge.target], allowed)
            if levels == before:
                return {node: form + Q(level) for node, level in levels.items()}
    return None


def _least(prover: Prover, value: Polynomial) -> Bound:
    """On a long passport, a plain bound is taken as it is."""
    plain = prover.quick(value)[0]
    long = len(prover.system.constraints) > LONG_PASSPORT
    return plain if plain >= 0 and (long or value.value is not None) else prover.bound(value)[0]


def _forms(arcs: Sequence[Arc], names: Container[str]) -> list[Polynomial]:
    """Linear forms whose signs may tell phases apart: changes of guards, variables, guards."""
    state = [n for n in arcs[0].state if n in names and all(n in arc.state for arc in arcs)]
    guards = [c.polynomial for arc in arcs for c in arc.edge.passport.constraints]
    guards = [variable(n) for n in state] + [p for p in guards if p.over(state)]
    changes = [p - p.substitute(arc.edge.transition) for arc in arcs for p in guards]
    usable = (p for p in changes + guards if p.degree == 1 and p.over(state))
    return list(
        dict.fromkeys(p * (1 / p.primitive()[1]) if p.offset else p.primitive()[0] for p in usable)
    )


def ranked(
    arcs: Sequence[Arc], functions: Functions, falling: Sequence[int], shift: bool = True
) -> Rank | None:
    """Makes a step of a guess: scaled to fall by 1, and shifted to be nonnegative where it does."""
    provers = [Prover(arc.edge.passport) for arc in arcs]
    drops = []
    for arc, prover in zip(arcs, provers, strict=True):
        drop = decrease(arc.edge, functions)
        least = _least(prover, drop)
        if least < 0 and prover.prove(drop) is None:
            return None
        drops.append(least)
    falling = falling or [i for i, drop in enumerate(drops) if drop > 0]
    unit = min((drops[i] for i in falling), default=0)
    if not 0 < unit < INF:
        return None
    scale = 1 / Q(unit if Q(unit).denominator < 2**12 else round_down(unit, 12))
    functions = {node: p * scale for node, p in functions.items()}
    decreasing = tuple(i for i, drop in enumerate(drops) if drop * scale >= 1)
    if shift:
        lowest = min(_least(provers[i], functions[arcs[i].edge.source]) for i in falling)
        if not finite(lowest):
            return None
        lowest = lowest if Q(lowest).denominator < 2**12 else round_down(lowest, 40)
        functions = {node: p - Q(lowest) for node, p in functions.items()}
    steps, exhausted = {}, {}
    for index, (arc, prover) in enumerate(zip(arcs, provers, strict=True)):
        proof = prover.prove(decrease(arc.edge, functions) - int(index in decreasing))
        if proof is None:
            return None
        if proof != BY_INTERVALS:
            steps[index] = proof
        if index in decreasing and (end := Prover(below_zero(arc.edge, functions)).refute()):
            exhausted[index] = end
    return Rank(functions, decreasing, steps, exhausted)


def find_ranking(
    arcs: Sequence[Arc], names: set[str], thorough: bool, overflowing: Iterable[str] = ()
) -> Ranking | None:
    """An argument, over the variables `names`, that no run takes counted arcs for ever.

    It does not rest on the limits of the types of variables that may be `overflowing`: a loop that
    only an overflow stops has not ended.
    """
    search = _Search(names, set(overflowing), 6000 if thorough else 300)
    steps: list[Step] = []
    arcs = cyclic(arcs)
    if arcs and (plain := search.guarded(arcs)) is not None:
        return (plain,)
    left = search.simplify(arcs, steps, thorough)
    if not left:
        return tuple(steps)
    if thorough and len(left) <= MAX_ARCS:
        for form in itertools.islice([None, *_forms(left, names)], 8):
            if (more := search.refine(left, form)) is not None:
                return (*steps, *more)
    return None
