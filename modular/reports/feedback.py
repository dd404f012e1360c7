"""A function's feedback loops: their invariant sets seen in two variables, and runs inside them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import msgspec
import networkx as nx
import numpy as np

from modular.build.refine.witnesses import subject_of
from modular.build.run import Run
from modular.build.verdicts.vacuity import called_by_driver
from modular.check.summary.projection import names_in, step_polynomials
from modular.models.c_notation import Names
from modular.models.executor import STATE, head_of
from modular.models.memory import abstract_state
from modular.models.memory.objects import World
from modular.models.numeric.path_condition import ENTRY_MARK
from modular.reports.proofs import Proof
from modular.results import FunctionResult
from modular.witness.linkage import Probe
from modular.witness.simulation import Trajectory, simulate
from modular.witness.subject import Start
from summaries.certificate import Lookback
from summaries.lookback import lookback_bounds
from summaries.polynomial import Polynomial, variable
from summaries.rational import Interval, Q, to_float
from summaries.summary import Define
from summaries.system import Constraint
from summaries.types import Float, Int

WIDEST = 1e30
MOST_DIRECTIONS = 24
CHAIN_BUDGET = 1_500_000

Polygon = list[tuple[float, float]]
Support = Callable[[float, float], tuple[float, float]]
"""The least and the greatest value of a x + b y on a set."""


@dataclass(frozen=True)
class Loop:
    """A feedback loop's `variables`, at the `places` that stand for one point of the code."""

    label: str
    variables: tuple[str, ...]
    places: tuple[tuple[Proof, str], ...]


@dataclass(frozen=True)
class Portrait:
    """With two `names`, the `regions` together enclose the invariant set's projection."""

    label: str
    names: tuple[str, ...]
    ranges: tuple[Interval, ...]
    regions: list[Polygon]
    runs: list[Trajectory]


def feedback_loops(proofs: Sequence[Proof]) -> Iterator[Loop]:
    """`proofs` are all of a function's, since a run may be in any of their contexts."""
    for group in ([p for p in proofs if not p.node.driver], [p for p in proofs if p.node.driver]):
        points = {_point(node): node for p in group[:1] for node in reversed(p.model.frames)}
        for point, first in reversed(points.items()):
            places = [(p, node) for p in group for node in p.model.frames if _point(node) == point]
            everywhere = len({id(proof) for proof, _ in places}) == len(group)
            if everywhere and (variables := _variables(group[0], places)):
                yield Loop(group[0].label(first), variables, tuple(places))


def _point(node: str) -> int | None:
    return None if node == STATE else head_of(node)


def _cell(world: World, slot: str) -> tuple[str, int, Int | Float] | None:
    """Where a run keeps a slot; None if that is behind a pointer, or is no one number."""
    kind = None if slot.startswith(ENTRY_MARK) else abstract_state.slot_type(world, slot)
    if not isinstance(kind, Int | Float) or abstract_state.is_spread(slot):
        return None
    if slot in world.task.function.locals:
        return slot, 0, kind
    name, _, offset = slot.rsplit("|", 2)
    return None if world.thing(name).kind == "view" else (name, int(offset), kind)


def _variables(proof: Proof, places: list[tuple[Proof, str]]) -> tuple[str, ...]:
    """Up to two bounded variables that feed themselves, from the largest and latest cycle first."""
    model, certificate = proof.model, proof.argument.certificate
    feeds: nx.DiGraph = nx.DiGraph()
    for edge, state in zip(model.graph.edges, model.states, strict=True):
        if edge.source in model.frames:
            for step in (step for step in state.path.trace if isinstance(step, Define)):
                inner = (id(edge), step.name)
                for name in names_in(step_polynomials(step)) - {step.name}:
                    feeds.add_edge((id(edge), name) if name.startswith("~") else name, inner)
            for slot, value in edge.transition.items():
                for name in value.variables if value.name != slot else ():
                    feeds.add_edge((id(edge), name) if name.startswith("~") else name, slot)
    facts = [fact for found in certificate.invariant_sets.values() for fact in found]
    damped = {name for lookback in certificate.lookbacks for name in lookback.variables}
    damped.update(n for fact in facts if _ellipsoid(fact) for n in fact.polynomial.variables)

    def fits(slot: str) -> bool:
        boxes = [each.model.graph.nodes[node].box.get(slot) for each, node in places]
        cell = _cell(model.world, slot)
        return (
            cell is not None
            and (isinstance(cell[2], Float) or slot in damped)
            and all(box is not None and box.magnitude < WIDEST for box in boxes)
            and any(box is not None and box.width > 0 for box in boxes)
        )

    slots = [slot for slot in model.graph.nodes[places[0][1]].box if fits(slot)]
    cycles = [
        [slot for slot in slots if slot in members]
        for members in nx.strongly_connected_components(feeds)
        if len(members) > 1 or any(feeds.has_edge(member, member) for member in members)
    ]
    cycles = sorted(
        filter(None, cycles),
        key=lambda c: (-len(c), -len(nx.ancestors(feeds, c[0])), slots.index(c[0])),
    )
    copies = _copies(proof)
    chosen: list[str] = []
    for slot in (slot for cycle in cycles for slot in cycle):
        if not any({slot, other} <= group for other in chosen for group in copies):
            chosen.append(slot)
    return tuple(chosen[:2])


def _copies(proof: Proof) -> list[set[str]]:
    """Slots that an iteration gives one value, and that would plot as a line."""
    groups: dict[tuple[int, Polynomial], set[str]] = {}
    for index, edge in enumerate(proof.model.graph.edges):
        for slot, value in edge.transition.items() if edge.source in proof.model.frames else ():
            if value.value is None:
                groups.setdefault((index, value), set()).add(slot)
    return [group for group in groups.values() if len(group) > 1]


def portrait(run: Run, function: FunctionResult, loop: Loop) -> Portrait:
    proof, node = loop.places[0]
    world = proof.model.world
    ranges = []
    for slot in loop.variables:
        boxes = [each.model.graph.nodes[name].box[slot] for each, name in loop.places]
        ranges.append(Interval(min(box.lo for box in boxes), max(box.hi for box in boxes)))
    cells = tuple(cell for slot in loop.variables if (cell := _cell(world, slot)))
    program, driver = run.program, proof.node.driver
    between_calls = node == STATE or driver is not None
    names = called_by_driver(driver) if driver else [proof.node.name]
    starts = tuple(map(Start, program.entries))
    if between_calls or not starts:
        needs = {f.id: f.requires for f in (run.result.functions if driver else [function])}
        starts = tuple(Start(name, needs.get(name, function.requires)) for name in names)
    subject = subject_of(program, starts)
    subject = replace(subject, library=between_calls or subject.library)
    probes = tuple(Probe(name, None if between_calls else head_of(node), cells) for name in names)
    two = len(loop.variables) == 2
    return Portrait(
        loop.label,
        tuple(map(Names(world), loop.variables)),
        tuple(ranges),
        [_region(each, name, *loop.variables) for each, name in loop.places] if two else [],
        simulate(subject, probes),
    )


def _region(proof: Proof, node: str, x: str, y: str) -> Polygon:
    """The box, cut by what each part of the certificate gives in a fan of directions."""
    box, certificate = proof.model.graph.nodes[node].box, proof.argument.certificate
    (left, right), (bottom, top) = ((to_float(box[n].lo), to_float(box[n].hi)) for n in (x, y))
    polygon = [(left, bottom), (right, bottom), (right, top), (left, top)]
    fans: list[tuple[Support, int]] = []
    for fact in certificate.invariant_sets.get(node, ()):
        for side in fact.sides() if fact.polynomial.degree == 1 else ():
            p, q = side.coefficient(x), side.coefficient(y)
            most = (side - variable(x) * p - variable(y) * q).range(box).hi
            if p and q:
                polygon = _clipped(polygon, -to_float(p), -to_float(q), to_float(most))
        if (found := _ellipsoid(fact)) and {x, y} <= set(fact.polynomial.variables):
            at = [fact.polynomial.variables.index(name) for name in (x, y)]
            fans.append((_ellipse(found[0][at], found[1][np.ix_(at, at)]), 2 * MOST_DIRECTIONS))
    for lookback in certificate.lookbacks:
        if node in lookback.nodes and {x, y} <= set(lookback.variables):
            cost = lookback.depth * len(lookback.variables) ** 2
            fans.append((_chain(proof, lookback, x, y), min(MOST_DIRECTIONS, CHAIN_BUDGET // cost)))
    for support, count in fans:
        for share in (count // 4, count - count // 4):
            for a, b in _fan(polygon, share):
                low, high = support(a, b)
                polygon = _clipped(_clipped(polygon, a, b, high), -a, -b, -low)
    return polygon


def _chain(proof: Proof, lookback: Lookback, x: str, y: str) -> Support:
    """A chain of linear invariants bounds every direction, not only those that it lists."""
    certificate = proof.argument.certificate
    graph = proof.model.graph.assuming(certificate.invariant_sets)

    def support(a: float, b: float) -> tuple[float, float]:
        direction = variable(x) * Q(a) + variable(y) * Q(b)
        along = msgspec.structs.replace(lookback, directions=(direction,))
        (bound,) = lookback_bounds(graph, along, certificate.infeasible)
        return to_float(bound.lo), to_float(bound.hi)

    return support


def _fan(polygon: Polygon, count: int) -> list[tuple[float, float]]:
    """Directions that are evenly spread once the polygon is stretched to be round."""
    spread = np.cov(np.array(polygon).T) if len(polygon) > 2 else np.zeros((2, 2))
    if not spread[0, 0] * spread[1, 1] > 1.000001 * spread[0, 1] ** 2:
        return []
    stretch = np.linalg.inv(np.linalg.cholesky(spread)).T
    angles = (math.pi * (index + 0.5) / count for index in range(count))
    return [(float(a), float(b)) for a, b in (stretch @ (math.cos(t), math.sin(t)) for t in angles)]


def _clipped(polygon: Polygon, a: float, b: float, most: float) -> Polygon:
    """The part where a x + b y <= most."""
    kept: Polygon = []
    for (px, py), (qx, qy) in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        here, there = a * px + b * py - most, a * qx + b * qy - most
        if here <= 0:
            kept.append((px, py))
        if here < 0 < there or there < 0 < here:
            share = here / (here - there)
            kept.append((px + share * (qx - px), py + share * (qy - py)))
    return kept


def _ellipsoid(fact: Constraint) -> tuple[np.ndarray, np.ndarray] | None:
    """(c, S) if the fact says that (x - c)' inverse(S) (x - c) <= 1."""
    polynomial, names = fact.polynomial, fact.polynomial.variables
    if polynomial.degree != 2 or fact.relation == "==":
        return None
    matrix = np.zeros((len(names), len(names)))
    for monomial, coefficient in polynomial.terms.items():
        if len(monomial) == 2:
            i, j = map(names.index, monomial)
            matrix[i, j] -= to_float(coefficient) / 2
            matrix[j, i] -= to_float(coefficient) / 2
    slope = np.array([to_float(polynomial.coefficient(name)) for name in names])
    try:
        np.linalg.cholesky(matrix)
        inverse = np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        return None
    centre = inverse @ slope / 2
    level = to_float(polynomial.offset) + slope @ centre / 2
    return (centre, level * inverse) if level > 0 else None


def _ellipse(centre: np.ndarray, shape: np.ndarray) -> Support:
    def support(a: float, b: float) -> tuple[float, float]:
        direction = np.array([a, b])
        middle, radius = float(direction @ centre), math.sqrt(direction @ shape @ direction)
        return middle - radius, middle + radius

    return support
