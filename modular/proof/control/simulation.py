"""How far a loop's variables get in a few seeded runs of its model. This only guides a search."""

from __future__ import annotations

import contextlib
import math
import operator
import random
from collections.abc import Callable, Sequence

from modular.models.graph import FunctionModel
from modular.models.numeric.path_condition import Path
from modular.models.transfer.edge_facts import Danger, Key
from summaries.model import ENTRY
from summaries.polynomial import Polynomial
from summaries.rational import Interval, to_float
from summaries.summary import Define, Guard
from summaries.system import Constraint

RUNS = 5
STEPS = 240
MAX_EDGES = 48
TRIES = 4
MAX_HAZARDS = 12
HUGE = 1e25
MISHAPS = (ArithmeticError, KeyError, TypeError, ValueError)

Point = dict[str, float]

_OPERATIONS: dict[str, Callable[..., float]] = {
    "nearest": float,
    "alias": float,
    "fused": lambda total, *terms: total,
    "ratio": operator.truediv,
    "truncate": math.trunc,
    "floor": lambda a, m=1: a // m,
    "modulo": operator.mod,
    "quotient": lambda a, b: math.trunc(a / b),
    "remainder": math.fmod,
    "shift": operator.floordiv,
    "wrap": lambda a, least, m: (a - least) % m + least,
}


def _value(polynomial: Polynomial, point: Point) -> float:
    terms = polynomial.terms.items()
    return sum(to_float(c) * math.prod(point[name] for name in m) for m, c in terms)


def _meets(constraint: Constraint, point: Point) -> bool:
    value = _value(constraint.polynomial, point)
    if constraint.relation == "==":
        return abs(value) < 1e-9
    return value > 0 if constraint.relation == ">" else value >= 0


def _draw(interval: Interval, share: float, whole: bool) -> float:
    low, high = to_float(interval.lo), to_float(interval.hi)
    if low < -HUGE or high > HUGE:
        return min(max(0.0, low), high)
    value = low + (high - low) * share
    return round(value) if whole else value


def _follow(path: Path, state: Point, shares: Point) -> Point | None:
    """The values along a path; None if these inputs do not take it."""
    point = dict(state)
    for name in path.symbols.rigid.keys() & path.box.keys() - point.keys():
        point[name] = _draw(path.box[name], shares[name], name in path.symbols.integers)
    for step in path.trace:
        if isinstance(step, Guard):
            if not _meets(step.constraint, point):
                return None
        elif isinstance(step, Define) and (
            operation := _OPERATIONS.get(step.operation) or getattr(math, step.operation, None)
        ):
            point[step.name] = operation(*(_value(argument, point) for argument in step.arguments))
        elif step.name not in point:
            whole = step.name in path.symbols.integers
            point[step.name] = _draw(path.box[step.name], shares[step.name], whole)
    return point


class _Shares(dict[str, float]):
    """Where each input is in its range: mostly at an end, and it stays there for a while."""

    def __init__(self, chance: random.Random) -> None:
        self.chance = chance

    def __missing__(self, name: str) -> float:
        self[name] = self.chance.choice([0.0, 1.0, 0.0, 1.0, self.chance.random()])
        return self[name]

    def stir(self, rate: float) -> None:
        for name in [name for name in self if self.chance.random() < rate]:
            del self[name]


def _move(
    model: FunctionModel, node: str, state: Point, shares: _Shares
) -> tuple[str, Point] | None:
    edges = model.graph.edges
    leaving = [i for i, e in enumerate(edges) if e.source == node and e.target in model.frames]
    for _ in range(TRIES):
        shares.chance.shuffle(leaving)
        for index in leaving[:MAX_EDGES]:
            with contextlib.suppress(*MISHAPS):
                if (point := _follow(model.states[index].path, state, shares)) is not None:
                    after = edges[index].transition.items()
                    return edges[index].target, {name: _value(p, point) for name, p in after}
        shares.stir(0.5)
    return None


class Runs:
    """`visits` are the states at nodes, and `failed` the checks that the runs were seen to fail."""

    def __init__(self, model: FunctionModel, hazards: Sequence[int]) -> None:
        self.visits: list[tuple[str, Point]] = []
        self.failed: set[Key] = set()
        shares = _Shares(random.Random(0))
        for run in range(RUNS):
            node, state = ENTRY, Point()
            for _ in range(STEPS):
                shares.stir(0.5 * 0.4**run)
                for index in hazards[:MAX_HAZARDS]:
                    if model.graph.hazards[index].source == node:
                        self._try(model.dangers[index], state, shares)
                node, state = _move(model, node, state, shares) or (ENTRY, {})
                self.visits.append((node, state))

    def _try(self, danger: Danger, state: Point, shares: Point) -> None:
        with contextlib.suppress(*MISHAPS):
            point = None if danger.key in self.failed else _follow(danger.path, state, shares)
            if point is not None and (not danger.condition or _meets(danger.condition, point)):
                self.failed.add(danger.key)

    def values(self, nodes: Sequence[str], names: Sequence[str]) -> list[list[float]]:
        """Those that `names` have at `nodes`; none if a run diverges."""
        seen = [[state[name] for name in names] for node, state in self.visits if node in nodes]
        return seen if all(abs(value) < HUGE for row in seen for value in row) else []
