"""Linear invariants along given directions: for each, the best constant that is inductive."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence

from modular.search.entailment.prover import Prover
from modular.search.entailment.relaxation import TYPE_LIMIT, normalised
from summaries.model import Edge, GraphModel, Node
from summaries.polynomial import Polynomial
from summaries.rational import INF, Bound, Q, finite, round_down
from summaries.system import Constraint, System

Bounds = dict[Polynomial, Bound]
"""Lower bounds on directions."""

PLAIN_JOINS = 1
THRESHOLDS = (Q(1), Q(0), Q(-1))
MAX_SWEEPS = 14


def _facts(bounds: Bounds) -> list[Constraint]:
    return [Constraint(d - Q(least)) for d, least in bounds.items() if finite(least)]


def _floor(direction: Polynomial, node: Node, wanted: Container[Polynomial] | None) -> Bound:
    """The bound at which a direction is given up."""
    least = direction.range(node.box).lo
    if wanted is None or direction in wanted or len(direction.variables) < 2:
        return least
    return max(least, -TYPE_LIMIT * normalised(direction)[0])


class _Iteration:
    def __init__(self, model: GraphModel, floors: dict[str, Bounds]) -> None:
        self.model, self.floors = model, floors
        self.order = {name: index for index, name in enumerate(model.nodes)}
        self.bounds: dict[str, Bounds] = {}
        self.provers: dict[int, tuple[Bounds, Prover | None, Bounds]] = {}

    def useful(self, name: str) -> Bounds:
        return {d: b for d, b in self.bounds[name].items() if b > self.floors[name][d]}

    def after(self, index: int, edge: Edge, direction: Polynomial, wanted: Bound) -> Bound:
        """A lower bound on a direction after an edge, not sought beyond `wanted`."""
        source = self.bounds.get(edge.source, {})
        if edge.source in self.order and edge.source not in self.bounds:
            return INF
        if index not in self.provers or self.provers[index][0] is not source:
            facts = _facts(self.useful(edge.source)) if source else []
            fresh = Prover(edge.passport.where(facts))
            self.provers[index] = source, None if fresh.refute(1) else fresh, {}
        _, prover, known = self.provers[index]
        if prover is None:
            return INF
        if direction in known:
            return known[direction]
        image = direction.substitute(edge.transition)
        if source.get(image, -INF) >= wanted:
            return source[image]
        least = prover.bound(image, wanted)[0]
        if finite(least) and Q(least).denominator > 2**40:
            least = round_down(least, 40)
        if least < wanted:
            known[direction] = least
        return least

    def sweep(self, falls: dict[tuple[str, Polynomial], int] | None) -> bool:
        """Joins and widens along every edge or, without `falls`, narrows. True on a change."""
        changed = False
        for name in self.model.nodes:
            edges = [(i, e) for i, e in enumerate(self.model.edges) if e.target == name]
            old = self.bounds.get(name)
            new: Bounds = {}
            for direction, bottom in self.floors[name].items():
                before = INF if old is None else old[direction]
                least = INF if falls is None else before
                looped = False
                for index, edge in edges:
                    if least <= (before if falls is None else bottom):
                        break
                    found = self.after(index, edge, direction, least)
                    if found < least:
                        least, looped = found, self.order.get(edge.source, -1) >= self.order[name]
                if falls is None:
                    least = max(least, before) if least < INF else before
                elif looped:
                    falls[name, direction] = falls.get((name, direction), 0) + 1
                    if falls[name, direction] > PLAIN_JOINS:
                        least = next((t for t in THRESHOLDS if t <= least), -INF)
                new[direction] = max(least, bottom)
            if new != old and all(least < INF for least in new.values()):
                self.bounds[name] = new
                changed = True
        return changed


def find_bounds(
    model: GraphModel,
    directions: Mapping[str, Sequence[Polynomial]],
    wanted: Container[Polynomial] | None = None,
) -> dict[str, list[Constraint]]:
    """Candidates `direction >= constant` that say more than the boxes do.

    If some directions are `wanted`, the others are not followed to bounds as far as types' limits.
    """
    floors = {
        name: {d: _floor(d, node, wanted) for d in directions.get(name, ())}
        for name, node in model.nodes.items()
    }
    iteration = _Iteration(model, floors)
    falls: dict[tuple[str, Polynomial], int] = {}
    for _ in range(MAX_SWEEPS + len(model.nodes)):
        if not iteration.sweep(falls):
            break
    if falls and iteration.sweep(None):
        iteration.sweep(None)
    return {
        name: _facts(iteration.useful(name)) if name in iteration.bounds else []
        for name in model.nodes
    }


def irredundant(
    model: GraphModel, node: str, facts: Sequence[Constraint], known: Sequence[Constraint] = ()
) -> list[Constraint]:
    """The facts without the inequalities that the others imply; simple ones are kept first."""
    box, integers = model.nodes[node].box, model.nodes[node].integers
    kept = [fact for fact in dict.fromkeys(facts) if fact not in known]
    for fact in sorted(kept, key=lambda c: -len(c.polynomial.variables)):
        if fact.relation == ">=" and fact.polynomial.degree == 1 < len(fact.polynomial.variables):
            others = tuple(c for c in (*known, *kept) if c is not fact and c.polynomial.degree == 1)
            if Prover(System(box, integers, others)).bound(fact.polynomial, 0)[0] >= 0:
                kept.remove(fact)
    return kept
