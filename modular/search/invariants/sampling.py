"""How large a model's variables get, guessed from a seeded run. It only sets the solver's scale."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from modular.search.sos.elimination import eliminate
from summaries.checker import claims
from summaries.model import Edge, Node
from summaries.polynomial import Monomial, Polynomial, variable
from summaries.rational import EVERYTHING, Interval, to_float

RUNS = 4
STEPS = 150
HUGE = 1e60

Terms = list[tuple[Monomial, float]]
Point = dict[str, float]


def _value(terms: Terms, point: Point) -> float:
    return sum(c * math.prod(point[name] for name in m) for m, c in terms)


def _ends(interval: Interval) -> tuple[float, float]:
    """A finite stand-in: an open side is taken to be 2 beyond the other."""
    low, high = to_float(interval.lo), to_float(interval.hi)
    if not -HUGE < low < HUGE:
        low = high - 2 if abs(high) < HUGE else -1.0
    return low, high if abs(high) < HUGE else low + 2


@dataclass(frozen=True)
class _Move:
    edge: Edge
    inputs: dict[str, tuple[float, float]]
    tests: list[Terms]
    images: dict[str, Terms]

    @staticmethod
    def of(edge: Edge, names: Sequence[str], inside: bool) -> _Move:
        passport = edge.passport
        held = names if inside else ()
        solved = eliminate(passport, range(len(passport.constraints)), held)
        images = {name: solved.reduced(edge.transition[name]) for name in names}
        used = {n: None for image in images.values() for n in image.variables if n not in held}
        boxed = {n: passport.box[n] for n in (*held, *solved.names) if n in passport.box}
        sides = [*map(solved.reduced, claims(Node(boxed), passport.constraints))]
        gaps = [variable(name) - solved.reduced(variable(name)) for name in held]
        sides += [*gaps, *(-gap for gap in gaps)]
        tests = [side for side in sides if side.degree and side.over({*held, *used})]

        def terms(polynomial: Polynomial) -> Terms:
            return [(m, to_float(c)) for m, c in polynomial.terms.items()]

        inputs = {name: _ends(passport.box.get(name, EVERYTHING)) for name in used}
        return _Move(
            edge, inputs, list(map(terms, tests)), {n: terms(p) for n, p in images.items()}
        )


def hulls(
    edges: Sequence[Edge], names: Sequence[str], place: Mapping[str, int]
) -> dict[int, dict[str, tuple[float, float]]]:
    """The extremes of `names` that runs reach, in each `place`: a number that nodes may share.

    Each step takes an edge that fails the fewest of its tests, with inputs at their ends. An input
    tends to stay where it was, which shows a slow system's gain.
    """
    moves = [_Move.of(edge, names, edge.source in place) for edge in edges]
    chance = random.Random(0)
    seen: dict[int, dict[str, tuple[float, float]]] = {}
    for run in range(RUNS):
        at, state = None, dict[str, float]()
        sides: dict[str, int] = {}
        for _ in range(STEPS):
            options = []
            for move in (m for m in moves if place.get(m.edge.source) == at):
                for name in move.inputs:
                    if name not in sides or chance.random() < 0.5 ** (1 + run) or at is None:
                        sides[name] = chance.randrange(2)
                point = state | {name: ends[sides[name]] for name, ends in move.inputs.items()}
                failed = sum(_value(test, point) < -1e-9 for test in move.tests)
                options.append((failed, chance.random(), move, point))
            if not options:
                at = None
                continue
            _, _, move, point = min(options, key=lambda option: option[:2])
            state = {name: _value(image, point) for name, image in move.images.items()}
            at = place[move.edge.target]
            if not all(abs(value) < HUGE for value in state.values()):
                break
            hull = seen.setdefault(at, {})
            for name, value in state.items():
                low, high = hull.get(name, (value, value))
                hull[name] = min(low, value), max(high, value)
    return seen
