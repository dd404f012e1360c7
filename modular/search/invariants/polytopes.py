"""Invariant polytopes for piecewise-linear loops of two or three states.

Each face is a linear Lyapunov invariant that rests on the others. The faces' directions are fixed,
and their distances are raised, in floating point, until one step of the loop stays inside.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

from summaries.lookback import linear_names
from summaries.model import Edge, GraphModel
from summaries.polynomial import Monomial, Polynomial, monomial_range, variable
from summaries.rational import Interval, Q, finite, round_up, to_float
from summaries.system import Constraint

Array = NDArray[np.float64]

FACES = {2: 56, 3: 180}
MAX_EDGES = 80
MAX_LIFTED = 2
MAX_CUTS = 6
MAX_ROUNDS = 700
MAX_WORK = 2_500_000
"""Of vertices times cuts, over all the rounds."""
MAX_GROWTH = 25.0
MARGIN = 3e-4
"""How far inside each face a step must stay, where the runs that were seen have a size of one."""
SLIGHT = 1e-4


@dataclass(frozen=True)
class _Piece:
    """An edge as matrices over (state, lifted inputs, 1); every such input is in [-1, 1].

    Where all of `cuts` are nonnegative, the next state is `image`, plus a sum of `generators`.
    """

    lifted: int
    cuts: Array
    image: Array
    generators: Array

    def reach(self, vertices: Array, normals: Array) -> Array:
        """How far the image of a polytope goes along each normal."""
        corners = itertools.product(*[(-1.0, 1.0)] * self.lifted, (1.0,))
        points = np.vstack([np.hstack([vertices, [c] * len(vertices)]) for c in corners])
        for number, cut in enumerate(self.cuts):
            points = _clipped(points, cut, thinned=number + 1 < len(self.cuts))
            if not len(points):
                return np.full(len(normals), -np.inf)
        spread = abs(normals @ self.generators).sum(axis=1)
        return np.asarray((points @ (normals @ self.image).T).max(axis=0) + spread)


def _extreme(points: Array) -> Array:
    try:
        return np.asarray(points[ConvexHull(points[:, :-1], qhull_options="QJ").vertices])
    except (QhullError, ValueError):
        return points


def _clipped(points: Array, cut: Array, thinned: bool) -> Array:
    """Points whose hull is the part of the given points' hull where the cut is nonnegative."""
    levels = points @ cut
    inside, outside = levels >= 0, levels < 0
    if not outside.any() or not inside.any():
        return np.asarray(points[inside])
    if inside.sum() * outside.sum() > 4000:
        faces = ConvexHull(points[:, :-1], qhull_options="QJ").simplices
        ends = np.vstack(
            [faces[:, pair] for pair in itertools.permutations(range(len(cut) - 1), 2)]
        )
        kept, lost = np.unique(ends[inside[ends[:, 0]] & outside[ends[:, 1]]], axis=0).T
    else:
        kept, lost = (a.ravel() for a in np.meshgrid(inside.nonzero(), outside.nonzero()))
    share = (levels[kept] / (levels[kept] - levels[lost]))[:, None]
    crossings = points[kept] + share * (points[lost] - points[kept])
    found = np.vstack([points[inside], crossings])
    return _extreme(found) if thinned and len(found) > 2 * len(points) else found


def _tests(model: GraphModel, edge: Edge) -> Iterator[Polynomial]:
    """What an edge's guards make nonnegative, those that have only narrowed a box included."""
    passport = edge.passport
    free = dict(model.nodes[edge.source].box) if edge.source in model.nodes else {}
    free |= {name: value.range(passport.box) for name, value in passport.definitions().items()}
    for name, loose in free.items():
        known = passport.box.get(name, loose)
        slack = loose.width / 1000 if loose.bounded else 0
        if finite(known.lo) and known.lo > loose.lo + slack:
            yield variable(name) - Q(known.lo)
        if finite(known.hi) and known.hi < loose.hi - slack:
            yield -variable(name) + Q(known.hi)
    yield from (side for c in passport.constraints if not c.defines for side in c.sides())


def _piece(model: GraphModel, edge: Edge, names: Sequence[str], frame: Array) -> _Piece | None:
    """`frame` takes (z, 1) to (x, 1), for coordinates z in which the runs are about a unit ball."""
    state = names if edge.source == edge.target else ()
    linear = linear_names(edge.passport, state)
    tests, box = [], edge.passport.box
    for test in _tests(model, edge):
        whole = edge.passport.expanded(test, linear)
        about_rounding = whole.range(box).width * 1000 < test.range(box).width
        tests += [whole] if whole.mentions(state) and not about_rounding else []
    del tests[MAX_CUTS:]
    rows = [edge.passport.expanded(edge.transition[name], linear) for name in names] + tests
    inputs: dict[Monomial, Interval] = {
        m: monomial_range(m, edge.passport.box)
        for row in rows
        for m in row.terms
        if len(m) > 1 or not m or m[0] not in state
    }
    if not all(interval.bounded for interval in inputs.values()):
        return None
    count, ranges = len(names), inputs.values()
    weights = np.array([[to_float(row.terms.get(m, Q(0))) for m in inputs] for row in rows])
    own = np.array([[to_float(row.coefficient(n)) * (n in state) for n in names] for row in rows])
    middle = weights @ [to_float((r.lo + r.hi) / 2) for r in ranges]
    affine = np.column_stack([own, middle]) @ frame
    spread = weights * [to_float(r.width / 2) for r in ranges]
    back = np.linalg.inv(frame)[:count]
    image = back @ np.vstack([affine[:count], frame[-1]])
    generators = back[:, :count] @ spread[:count]
    sizes = abs(affine[count:, :count]).sum(axis=1, keepdims=True) + 1e-300
    cuts, slips = affine[count:] / sizes, spread[count:] / sizes
    weight = abs(slips).max(axis=0, initial=0)
    order = [i for i in np.argsort(-weight, kind="stable") if weight[i] > SLIGHT]
    lifted = order[:MAX_LIFTED]
    rest = [i for i in range(len(inputs)) if i not in lifted]
    level = cuts[:, -1] + abs(slips[:, rest]).sum(axis=1)
    return _Piece(
        len(lifted),
        np.column_stack([cuts[:, :-1], slips[:, lifted], level]),
        np.column_stack([image[:, :-1], generators[:, lifted], image[:, -1]]),
        generators[:, rest],
    )


def _frame(points: Array) -> Array:
    centre, sizes = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0) / 2
    sizes = np.where(sizes > 0, sizes, np.maximum(abs(centre), 1))
    scaled = (points - centre) / sizes
    axes = np.linalg.eigh(scaled.T @ scaled)[1]
    lengths = np.maximum(abs(scaled @ axes).max(axis=0), 0.02)
    linear = sizes[:, None] * axes * lengths
    return np.block([[linear, centre[:, None]], [np.zeros(len(centre)), np.ones(1)]])


def _spread_out(count: int, dimension: int) -> Array:
    steps = np.arange(count)
    if dimension == 2:
        return np.column_stack([f(steps * math.tau / count) for f in (np.cos, np.sin)])
    height, turn = 1 - (2 * steps + 1) / count, steps * math.pi * (3 - math.sqrt(5))
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])


def _levels(pieces: Sequence[_Piece], normals: Array, points: Array) -> Array | None:
    """The faces' distances, once a step stays inside."""
    levels = np.maximum((points @ normals.T).max(axis=0), 0.01)
    cost = (
        len(normals)
        * sum((1 + len(p.cuts)) << p.lifted for p in pieces)
        * (normals.shape[1] - 1) ** 3
    )
    for _ in range(min(MAX_ROUNDS, MAX_WORK // cost)):
        shape = HalfspaceIntersection(np.column_stack([normals, -levels]), 0 * points[0])
        reach = np.max([piece.reach(shape.intersections, normals) for piece in pieces], axis=0)
        if (reach <= levels - MARGIN / 2).all():
            return np.asarray(levels)
        levels = np.maximum(levels, reach + MARGIN)
        if not levels.max() < MAX_GROWTH:
            break
    return None


def find(
    model: GraphModel, node: str, names: Sequence[str], runs: Sequence[Sequence[float]]
) -> tuple[list[Constraint], dict[str, Interval]] | None:
    """The faces of a polytope round the states in `runs`, and the variables' ranges on it."""
    edges = [edge for edge in model.edges if edge.target == node]
    if len(names) not in FACES or len(edges) > MAX_EDGES:
        return None
    frame, count = _frame(np.array(runs)), len(names)
    back = np.linalg.inv(frame)[:count]
    pieces = [piece for edge in edges if (piece := _piece(model, edge, names, frame))]
    if len(pieces) < len(edges):
        return None
    rows = np.vstack(
        [np.eye(count), -np.eye(count), _spread_out(FACES[count], count) @ back[:, :-1]]
    )
    forms = [[Q(round_up(Q(c), 24)) for c in row / abs(row).max()] for row in rows]
    exact = np.array([[to_float(c) for c in form] for form in forms])
    normals = exact @ frame[:count, :count]
    lengths = np.linalg.norm(normals, axis=1)
    points = np.column_stack([runs, np.ones(len(runs))]) @ back.T
    try:
        found = _levels(pieces, normals / lengths[:, None], points)
    except (QhullError, ValueError):
        return None
    if found is None:
        return None
    ends = [Q(round_up(Q(end), 24)) for end in found * lengths + exact @ frame[:count, -1]]
    faces = [
        Constraint(-Polynomial({(n,): c for n, c in zip(names, form, strict=True) if c}) + end)
        for form, end in zip(forms, ends, strict=True)
    ]
    return faces, {name: Interval(-ends[count + i], ends[i]) for i, name in enumerate(names)}
