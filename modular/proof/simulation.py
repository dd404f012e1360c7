"""How far a loop's variables get in a few seeded runs of its model. This only guides a search."""

from __future__ import annotations

import math
import operator
import random
from collections.abc import Callable, Sequence

from modular.models.graph import FunctionModel
from summaries.model import ENTRY
from summaries.polynomial import Polynomial
from summaries.rational import Interval, to_float
from summaries.summary import Define, Guard

RUNS = 5
STEPS = 240
MAX_EDGES = 48
TRIES = 4
HUGE = 1e25

Point = dict[str, float]

_OPERATIONS: dict[str, Callable[..., float]] = {
    "nearest": float,
    "alias": float,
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


def _draw(interval: Interval, share: float, whole: bool) -> float:
    low, high = to_float(interval.lo), to_float(interval.hi)
    if low < -HUGE or high > HUGE:
        return min(max(0.0, low), high)
    value = low + (high - low) * share
    return round(value) if whole else value


def _step(model: FunctionModel, index: int, state: Point, shares: Point) -> Point | None:
    """The state after an edge; None if these inputs do not take it."""
    edge, path, point = model.graph.edges[index], model.states[index].path, dict(state)
    for name in path.symbols.rigid.keys() & path.box.keys() - point.keys():
        point[name] = _draw(path.box[name], shares[name], name in path.symbols.integers)
    for step in path.trace:
        if isinstance(step, Guard):
            value = _value(step.constraint.polynomial, point)
            if value < -1e-9 or (step.constraint.relation == "==" and value > 1e-9):
                return None
        elif isinstance(step, Define) and (
            operation := _OPERATIONS.get(step.operation) or getattr(math, step.operation, None)
        ):
            point[step.name] = operation(*(_value(argument, point) for argument in step.arguments))
        elif step.name not in point:
            whole = step.name in path.symbols.integers
            point[step.name] = _draw(path.box[step.name], shares[step.name], whole)
    return {name: _value(value, point) for name, value in edge.transition.items()}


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
            try:
                if (after := _step(model, index, state, shares)) is not None:
                    return edges[index].target, after
            except (ArithmeticError, KeyError, TypeError, ValueError):
                continue
        shares.stir(0.5)
    return None


def states(model: FunctionModel, nodes: Sequence[str], names: Sequence[str]) -> list[list[float]]:
    """The values of `names` that the runs have at `nodes`; none if one diverges."""
    shares, seen = _Shares(random.Random(0)), []
    for run in range(RUNS):
        node, state = ENTRY, Point()
        for _ in range(STEPS):
            shares.stir(0.5 * 0.4**run)
            node, state = _move(model, node, state, shares) or (ENTRY, {})
            if node in nodes:
                seen.append([state[name] for name in names])
                if not all(abs(value) < HUGE for value in seen[-1]):
                    return []
    return seen
