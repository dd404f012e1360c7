"""Boxes that widen as a loop's counters advance: `±x <= level + rate * laps`.

An edge takes each side of the box to a nonnegative combination of the sides, plus bounded inputs
and rounding errors. That it stays inside is linear in the levels and rates, so an LP finds them.
The LP is solved exactly: what one lap adds is far below a floating-point solver's tolerance.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from modular.search.solvers import budget
from summaries.lookback import linear_image, linear_names
from summaries.model import Edge, GraphModel
from summaries.polynomial import NIL, UNIT, Polynomial, constant, total, variable
from summaries.proof import Proof, Term, entails
from summaries.rational import ONE, ZERO, Interval, Q, finite, round_up
from summaries.system import Constraint, System

MAX_COUNTERS = 3
MAX_UNKNOWNS = 72
MAX_PIVOTS = 300

Side = tuple[str, str, int]
"""A node, a variable, and 1 for its upper bound or -1 for its lower."""


@dataclass(frozen=True)
class Drift:
    """`limits` are over the counters; `ranges` are what they come to on the last lap."""

    limits: dict[Side, Polynomial]
    ranges: dict[str, dict[str, Interval]]

    @property
    def widens(self) -> bool:
        return any(limit.degree for limit in self.limits.values())

    def fact(self, side: Side) -> Constraint:
        _, name, sign = side
        return Constraint(self.limits[side] - variable(name) * sign)

    def proof(self, system: System, goal: Polynomial) -> Proof | None:
        """Of `goal >= 0` on an edge that assumes the facts, by the combination that the LP used."""
        sides = {self.fact(side): side[1:] for side in self.limits}
        linear = linear_names(system, {name for name, _ in sides.values()})
        whole = system.expanded(goal, linear)
        places = {sides[c]: index for index, c in enumerate(system.constraints) if c in sides}
        terms = tuple(
            Term(UNIT * weight, (index,))
            for (name, sign), index in places.items()
            if (weight := -sign * whole.coefficient(name)) > 0
        )
        proof = Proof(terms, False, tuple(sorted(linear)))
        return proof if entails(system, goal, proof) else None


def _least(costs: dict[str, Q], rows: Iterable[Polynomial]) -> dict[str, Q] | None:
    """The cheapest point at which the unknowns and `rows` are nonnegative, by the dual simplex.

    No cost is negative, so the origin is a basis to start from. Bland's rule picks the pivots.
    """
    table = [*map(variable, costs), *rows]
    objective = total(variable(name) * cost for name, cost in costs.items())
    for _ in range(MAX_PIVOTS):
        broken = next((row for row in table if row.offset < 0), None)
        if broken is None:
            return {name: row.offset for name, row in zip(costs, table, strict=False)}
        budget.spend(sum(len(row.terms) for row in table))
        ratios = [
            (objective.coefficient(name) / weight, table.index(variable(name)), name)
            for name in broken.variables
            if (weight := broken.coefficient(name)) > 0
        ]
        if not ratios:
            return None
        name = min(ratios)[2]
        # The name passes to the broken row's slack.
        change = {name: variable(name) + (variable(name) - broken) * (1 / broken.coefficient(name))}
        table = [row.substitute(change) for row in table]
        objective = objective.substitute(change)
    return None


def _counters(model: GraphModel, nodes: Sequence[str]) -> dict[str, int]:
    """The integers that the loop moves one way only, or sets anew, each with that way's sign."""
    signs: dict[str, set[int]] = {}
    for edge in (e for e in model.edges if e.source in nodes and e.target in nodes):
        for name in sorted(model.nodes[edge.target].integers):
            value = edge.transition[name]
            if value.coefficient(name) == 1 and value.name != name:
                step = (value - variable(name)).range(edge.passport.box)
                signs.setdefault(name, set()).update([1] * (step.hi > 0), [-1] * (step.lo < 0))
    return {name: min(found) for name, found in signs.items() if len(found) == 1}


class _Program:
    """The unknowns are nonnegative: the rates, and how far each level is above the box's floor."""

    def __init__(self, model: GraphModel, nodes: Sequence[str], names: Sequence[str]) -> None:
        self.model, self.names = model, names
        self.edges = [edge for edge in model.edges if edge.target in nodes]
        counters = _counters(model, nodes)
        self.laps = {node: dict(self._laps(node, counters)) for node in nodes}
        self.sides: list[Side] = list(itertools.product(nodes, names, (1, -1)))

    def _laps(self, node: str, counters: dict[str, int]) -> Iterator[tuple[str, Polynomial]]:
        """How far each counter of the node has come."""
        box = self.model.nodes[node].box
        bounded = (name for name in counters if name in box and box[name].bounded)
        for name in itertools.islice(bounded, MAX_COUNTERS):
            ahead = variable(name) * counters[name]
            yield name, ahead - Q(ahead.range(box).lo)

    def limit(self, side: Side, laps: dict[str, Polynomial]) -> Polynomial:
        node, name, sign = side
        floor = (variable(name) * sign).range(self.model.nodes[node].box).lo
        rates = (variable(f"{side} {counter}") * count for counter, count in laps.items())
        return total([variable(f"{side}"), *rates]) + (Q(floor) if finite(floor) else ZERO)

    def last_lap(self, node: str) -> dict[str, Polynomial]:
        """From the edges that arrive, as the node's own box may still be a guess."""
        box, found = self.model.nodes[node].box, {}
        for name, laps in self.laps[node].items():
            edges = (edge for edge in self.edges if edge.target == node)
            most = max(laps.substitute(e.transition).range(e.passport.box).hi for e in edges)
            found[name] = constant(max(most if finite(most) else laps.range(box).hi, ONE))
        return found

    def rows(self, edge: Edge) -> list[Polynomial] | None:
        """Nonnegative if the edge stays inside, at each corner of its counters' ranges."""
        box, before = edge.passport.box, self.laps.get(edge.source, {})
        state = self.names if edge.source in self.laps else ()
        values = linear_image(edge, state, False) or [edge.transition[n] for n in self.names]
        after = {n: p.substitute(edge.transition) for n, p in self.laps[edge.target].items()}
        rows = []
        for ends in itertools.product(*((box[name].lo, box[name].hi) for name in before)):
            corner = dict(zip(before, map(constant, ends), strict=True))
            old = {name: laps.substitute(corner) for name, laps in before.items()}
            least = {name: laps.substitute(corner).range(box).lo for name, laps in after.items()}
            new = {name: constant(n) if finite(n) else NIL for name, n in least.items()}
            for name, value in zip(self.names, values, strict=True):
                weights = {n: w for n in state if (w := value.coefficient(n))}
                rest = (value - total(variable(n) * w for n, w in weights.items())).range(box)
                if not rest.bounded:
                    return None
                for sign, push in ((1, rest.hi), (-1, -rest.lo)):
                    reach = total(
                        self.limit((edge.source, n, sign if w > 0 else -sign), old) * abs(w)
                        for n, w in weights.items()
                    )
                    room = self.limit((edge.target, name, sign), new) - reach
                    rows.append(room - Q(round_up(push, 64)))
        return rows


def find(model: GraphModel, nodes: Sequence[str], names: Sequence[str]) -> Drift | None:
    """The box for `names`, around the cycles through `nodes`, that is least on the last lap."""
    program = _Program(model, nodes, names)
    unknowns = sum(1 + len(program.laps[node]) for node, _, _ in program.sides)
    if not any(program.laps.values()) or unknowns > MAX_UNKNOWNS:
        return None
    hardest: dict[Polynomial, Q] = {}
    for edge in program.edges:
        if (rows := program.rows(edge)) is None:
            return None
        budget.spend(20 * len(rows))
        for row in rows:
            form = row - row.offset
            hardest[form] = min(row.offset, hardest.get(form, row.offset))
    last = {node: program.last_lap(node) for node in nodes}
    ends = {side: program.limit(side, last[side[0]]) for side in program.sides}
    costs = {name: end.coefficient(name) for end in ends.values() for name in end.variables}
    if (point := _least(costs, (form + offset for form, offset in hardest.items()))) is None:
        return None
    values = {name: constant(value) for name, value in point.items()}
    reach = {side: end.substitute(values).offset for side, end in ends.items()}
    return Drift(
        {side: program.limit(side, program.laps[side[0]]).substitute(values) for side in ends},
        {
            node: {n: Interval(-reach[node, n, -1], reach[node, n, 1]).outward(24) for n in names}
            for node in nodes
        },
    )
