"""The part of a system that bears on some goals: few variables, no definitions, well scaled."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from modular.search.sos import scaling
from modular.search.sos.elimination import Elimination, eliminate
from modular.search.sos.scaling import Frame
from summaries.polynomial import Polynomial, variable
from summaries.proof import Factor, hypothesis
from summaries.rational import EVERYTHING, INF, Interval, Q, finite
from summaries.system import System

TINY = Q(1, 1 << 16)
"""An input with less than this share of every goal is left out of the semidefinite program."""

FAR = 1 << 12
"""A constraint whose boundary is this many radii away is left out too."""

SLIVER = Q(1, 1 << 20)
"""A defined variable's box is left out if it cuts less than this share off what the others give."""

MAX_HYPOTHESES = 60
MAX_QUADRATIC = 24


@dataclass(frozen=True)
class Hypothesis:
    """`polynomial` is `scale` times the factor, in the frame's coordinates."""

    factor: Factor
    polynomial: Polynomial
    scale: Q
    equality: bool

    @cached_property
    def slope(self) -> tuple[Polynomial, Q]:
        return self.polynomial.primitive()


@dataclass(frozen=True)
class Slice:
    """The solver sees `hypotheses` over `variables`, with every other coordinate at zero."""

    system: System
    elimination: Elimination
    frame: Frame
    variables: tuple[str, ...]
    hypotheses: tuple[Hypothesis, ...]

    def framed(self, polynomial: Polynomial) -> Polynomial:
        return self.elimination.reduced(polynomial).substitute(self.frame.forward)

    def visible(self, framed: Polynomial) -> Polynomial:
        """Without the terms in tiny inputs."""
        seen = frozenset(self.variables)
        return Polynomial({m: c for m, c in framed.terms.items() if seen.issuperset(m)})


def _connected(system: System, seeds: Iterable[str]) -> tuple[list[int], list[str]]:
    """The constraints and the variables that a chain of constraints links to `seeds`."""
    mentions: dict[str, list[int]] = {}
    for index, constraint in enumerate(system.constraints):
        for name in constraint.polynomial.variables:
            mentions.setdefault(name, []).append(index)
    names = list(dict.fromkeys(seeds))
    seen = set(names)
    indices: set[int] = set()
    for name in names:
        for index in mentions.get(name, ()):
            if index not in indices:
                indices.add(index)
                fresh = [n for n in system.constraints[index].polynomial.variables if n not in seen]
                seen.update(fresh)
                names += fresh
    return sorted(indices), names


def _extents(system: System, facts: Iterable[Polynomial]) -> dict[str, Interval]:
    """The box, narrowed by those of the nonnegative `facts` that bound a single variable."""
    box = dict(system.box)
    for fact in facts:
        if fact.degree == 1 and len(fact.variables) == 1:
            (name,) = fact.variables
            root = -fact.offset / fact.coefficient(name)
            side = Interval(root, INF) if fact.coefficient(name) > 0 else Interval(-INF, root)
            narrowed = box.get(name, EVERYTHING) & side
            if narrowed.width > 0:
                box[name] = narrowed
    return box


def _significant(polynomial: Polynomial, small: Container[str]) -> list[str]:
    """The variables that matter: those not known to be `small`, and those with a large share."""
    floor = TINY * max((abs(c) for m, c in polynomial.terms.items() if m), default=0)
    large = {name for m, c in polynomial.terms.items() if abs(c) >= floor for name in m}
    return [name for name in polynomial.variables if name in large or name not in small]


def _far(polynomial: Polynomial) -> bool:
    return polynomial.offset >= FAR * sum(abs(c) for m, c in polynomial.terms.items() if m)


def _frame(
    names: Sequence[str], box: dict[str, Interval], gauges: Sequence[Polynomial], natural: bool
) -> tuple[Frame, set[str]]:
    """Coordinates for `names`, and those of them that their own box keeps within about 1."""
    gauged = {name for g in gauges for name in g.variables}
    coordinates = {}
    small = set()
    for name in names:
        interval = box.get(name, EVERYTHING)
        if interval.bounded and not (natural and interval.width > TINY):
            coordinates[name] = scaling.gauge(name, interval)
            slope = max((abs(g.coefficient(name)) for g in gauges), default=0)
            if slope * interval.width < TINY:
                small.add(name)
        elif name in gauged:
            slope = min(abs(g.coefficient(name)) for g in gauges if g.coefficient(name))
            coordinates[name] = variable(name) * scaling.size(variable(name) * (slope / FAR))
        else:
            coordinates[name] = variable(name)
    return scaling.fitted(scaling.diagonal(coordinates), gauges), small


def sliced(
    system: System,
    goals: Sequence[Polynomial],
    *,
    gauges: Sequence[Polynomial] = (),
    spare: int = 4,
    natural: bool = False,
) -> Slice:
    """Keeps the variables of `goals`, and up to `spare` more that constraints tie to them.

    `gauges` are affine functions that are expected to stay within about 1; boxes and ellipsoids
    give more. Where they are given, no variable of unknown size is added.
    A `natural` slice is not scaled, so simple coefficients stay simple.
    """
    indices, names = _connected(system, (n for goal in (*goals, *gauges) for n in goal.variables))
    elimination = eliminate(system, indices, {n for g in gauges for n in g.variables})
    solved = set(elimination.names)
    factors: list[Factor] = [i for i in reversed(indices) if i not in elimination.used]
    for name in names:
        interval = system.box.get(name, EVERYTHING)
        value = elimination.reduced(variable(name)) if name in solved else None
        reached = EVERYTHING if value is None else value.sharp_range(system.box)
        sliver = Q(reached.width) * SLIVER if reached.bounded and not natural else 0
        if finite(interval.lo) and reached.lo < interval.lo - sliver:
            factors.append(">" + name)
        if finite(interval.hi) and reached.hi > interval.hi + sliver:
            factors.append("<" + name)
    stated = {factor: hypothesis(system, factor) for factor in factors}
    facts = {factor: elimination.reduced(c.polynomial) for factor, c in stated.items()}
    inequalities = [facts[f] for f in factors if stated[f].relation != "=="]
    shapes = [*gauges]
    for factor in factors:
        if not natural and stated[factor].relation != "==":
            shapes += scaling.axes(-stated[factor].polynomial)
    shapes = [g for g in map(elimination.reduced, shapes) if g.degree == 1]
    box = _extents(system, inequalities)
    frame, small = _frame([n for n in names if n not in solved], box, shapes, natural)
    scaled = small | {name for shape in shapes for name in shape.variables}
    small = {name for name in small if system.box.get(name, EVERYTHING).bounded}

    framed_goals = [elimination.reduced(goal).substitute(frame.forward) for goal in goals]
    kept = {name: None for goal in framed_goals for name in _significant(goal, small)}
    points = {name for name in small if box[name].point is not None}
    kept = {name: None for name in kept if name not in points}
    tiny = {name for goal in framed_goals for name in goal.variables if name not in kept} | points
    candidates: dict[Polynomial, tuple[Hypothesis, list[str]]] = {}
    for factor, fact in facts.items():
        framed = fact.substitute(frame.forward)
        equality = stated[factor].relation == "=="
        if framed.terms and (equality or not _far(framed)):
            scale = 1 / scaling.size(framed)
            needs = [name for name in _significant(framed, small) if name not in points]
            unscaled = gauges and not all(name in kept or name in scaled for name in needs)
            if not (unscaled or (needs and tiny.issuperset(needs))):
                found = Hypothesis(factor, framed * scale, scale, equality)
                candidates.setdefault(found.polynomial, (found, needs))
    if all(goal.degree <= 2 for goal in framed_goals):
        # An ellipsoid is of use only whole, and at degree 2 a variable costs little.
        for found, needs in candidates.values():
            whole = kept | dict.fromkeys(needs)
            touches = len(whole) < len(kept) + len(needs)
            curved = found.polynomial.degree == 2 and not found.equality
            if curved and touches and len(whole) <= MAX_QUADRATIC:
                kept = whole
    limit = len(kept) + spare
    for _ in range(spare):
        touching = [
            [name for name in needs if name not in kept]
            for _, needs in candidates.values()
            if any(name in kept for name in needs)
        ]
        extra = min(filter(None, touching), key=len, default=[])
        if len(kept) + len(extra) <= limit:
            kept |= dict.fromkeys(extra)
    chosen = [h for h, needs in candidates.values() if all(name in kept for name in needs)]
    return Slice(system, elimination, frame, tuple(kept), tuple(chosen[:MAX_HYPOTHESES]))
