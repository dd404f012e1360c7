"""The semidefinite program whose unknowns are a node-wise polynomial Lyapunov invariant."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modular.search import frames, squares
from modular.search.elimination import eliminate
from modular.search.frames import Frame
from modular.search.slices import Slice, sliced
from modular.search.squares import Ansatz, Condition
from summaries.model import Edge, GraphModel
from summaries.polynomial import UNIT, Monomial, Polynomial, collect, total, variable
from summaries.rational import EVERYTHING, ONE, Interval, Q, to_float
from summaries.system import System

MAX_EDGES = 40
ROUNDNESS = Q(1, 1 << 17)
"""The weight of |x|^2 beside |forms|^2, which keeps V's set bounded in every direction."""


@dataclass(frozen=True)
class Rate:
    """V(x') - theta V(x) <= -mu, for a V that is at least -1."""

    theta: float
    mu: float = 0.0


@dataclass(frozen=True)
class Template:
    """What is sought: V of `degree` over `variables` at `nodes`, to bound the norm of `forms`."""

    model: GraphModel
    variables: tuple[str, ...]
    forms: tuple[Polynomial, ...]
    nodes: tuple[str, ...]
    degree: int
    rates: Mapping[int, Rate]
    skipped: Container[int]
    limit: int

    @cached_property
    def edges(self) -> list[int]:
        every = enumerate(self.model.edges)
        return [i for i, edge in every if edge.target in self.nodes and i not in self.skipped]

    def _keeps(self, edge: Edge) -> bool:
        return edge.source in self.nodes and all(
            edge.transition[v].name == v for v in self.variables
        )

    @cached_property
    def groups(self) -> list[tuple[str, ...]]:
        """Nodes on a cycle that leaves the variables alone must share their V."""
        import networkx

        graph = networkx.DiGraph()
        graph.add_nodes_from(self.nodes)
        edges = (self.model.edges[i] for i in self.edges)
        graph.add_edges_from((e.source, e.target) for e in edges if self._keeps(e))
        parts = networkx.strongly_connected_components(graph)
        return sorted(tuple(sorted(part)) for part in parts)

    @cached_property
    def group_of(self) -> dict[str, int]:
        return {node: number for number, group in enumerate(self.groups) for node in group}

    def idle(self, edge: Edge) -> bool:
        """Whether the edge keeps V and its variables as they are."""
        return self._keeps(edge) and self.group_of[edge.source] == self.group_of[edge.target]

    @cached_property
    def moving(self) -> list[int]:
        return [i for i in self.edges if not self.idle(self.model.edges[i])]


def initial_frames(template: Template) -> list[Frame]:
    """A guess at each group's size: the hull of a few steps from where runs come in."""
    names = template.variables
    images = []
    for index in template.moving:
        edge = template.model.edges[index]
        solved = eliminate(edge.passport, range(len(edge.passport.constraints)), names)
        images.append((edge, [solved.reduced(edge.transition[name]) for name in names]))
    hulls: list[dict[str, Interval]] = [{} for _ in template.groups]
    for _ in range(len(names) + len(hulls) + 2):
        for edge, image in images:
            box = dict(edge.passport.box)
            if edge.source in template.nodes:
                if not (known := hulls[template.group_of[edge.source]]):
                    continue
                box |= known
            hull = hulls[template.group_of[edge.target]]
            for name, value in zip(names, image, strict=True):
                reached = value.range(box)
                if not reached.bounded:
                    reached = Interval(-ONE, ONE)
                claimed = template.model.nodes[edge.target].box.get(name, EVERYTHING)
                reached = (reached if (reached & claimed).empty else reached & claimed).outward(24)
                hull[name] = hull.get(name, reached) | reached
    guesses = []
    for hull in hulls:
        gauges = {}
        for name in names:
            spans = [other[name] for other in hulls if other] or [Interval(-ONE, ONE)]
            whole = Interval(min(s.lo for s in spans), max(s.hi for s in spans))
            own = hull.get(name, whole)
            pad = Q(whole.width or whole.magnitude or ONE) / 8
            gauges[name] = frames.gauge(name, Interval(own.lo - pad, own.hi + pad))
        guesses.append(frames.diagonal(gauges))
    return guesses


@dataclass(frozen=True)
class Candidate:
    """`shapes` hold each group's V in its frame, and `functions` each node's in the variables."""

    theta: float
    bound: float
    shapes: list[Polynomial]
    functions: dict[str, Polynomial]


@dataclass(frozen=True)
class Step:
    """The monomials of V after an edge and, if the edge carries V on, before it."""

    index: int
    ansatz: Ansatz
    target: int
    after: list[Polynomial]
    source: int
    before: list[Polynomial]
    hidden: float


def _images(
    part: Slice, coordinates: Mapping[str, Polynomial], basis: Sequence[Monomial]
) -> tuple[list[Polynomial], float]:
    """The basis at these coordinates as the solver sees it, and how far tiny inputs move them."""
    framed = {name: part.framed(value) for name, value in coordinates.items()}
    shown = {name: part.visible(value) for name, value in framed.items()}
    hidden = sum(abs(c) for n in framed for c in (framed[n] - shown[n]).terms.values())
    return [Polynomial({m: ONE}).substitute(shown) for m in basis], to_float(Q(hidden))


def _step(
    template: Template, index: int, at: Sequence[Frame], basis: Sequence[Monomial]
) -> Step | None:
    edge = template.model.edges[index]
    target = template.group_of[edge.target]
    source = template.group_of.get(edge.source, -1)
    new = {name: z.substitute(edge.transition) for name, z in at[target].backward.items()}
    old = at[source].backward if source >= 0 else {}
    gauges = list(old.values())
    part = sliced(edge.passport, list(new.values()), gauges=gauges)
    state = {name for z in gauges for name in part.framed(z).variables}
    if state.isdisjoint(part.variables) and index not in template.rates:
        old = {}
    elif old:
        part = sliced(edge.passport, [*new.values(), *gauges], gauges=gauges)
    after, hidden = _images(part, new, basis)
    before = _images(part, old, basis)[0] if old else []
    support = {m for image in (*after, *before) for m in image.terms}
    degree = max(2, *map(len, support))
    ansatz = squares.ansatz(part, support, degree + degree % 2, limit=template.limit)
    return None if ansatz is None else Step(index, ansatz, target, after, source, before, hidden)


@dataclass(frozen=True)
class Program:
    """The unknowns are z, and then each group's coefficients over `basis` in its frame."""

    template: Template
    frames: Sequence[Frame]
    basis: list[Monomial]
    steps: list[Step]
    floor: Ansatz
    norms: list[Polynomial]
    unit: Q

    @staticmethod
    def build(template: Template, at: Sequence[Frame]) -> Program | None:
        """None if it would be too large."""
        names = template.variables
        if (
            len(template.moving) > MAX_EDGES
            or math.comb(len(names) + template.degree // 2, len(names)) > template.limit
        ):
            return None
        basis = squares.monomials(names, template.degree)
        steps = []
        for index in template.moving:
            if (step := _step(template, index, at, basis)) is None:
                return None
            steps.append(step)
        norms = [total(f.substitute(frame.forward) ** 2 for f in template.forms) for frame in at]
        unit = max(map(frames.size, norms))
        ball = total(variable(name) ** 2 for name in names)
        norms = [norm * (1 / unit) + ball * ROUNDNESS for norm in norms]
        anywhere = sliced(System({}), [variable(name) for name in names])
        floor = squares.ansatz(anywhere, set(basis), template.degree, limit=template.limit)
        return None if floor is None else Program(template, at, basis, steps, floor, norms, unit)

    @property
    def searched(self) -> bool:
        """Whether any edge's theta is still open."""
        return any(step.before and step.index not in self.template.rates for step in self.steps)

    def _function(
        self, group: int, weight: float, images: Sequence[Polynomial]
    ) -> list[tuple[int | None, float, Polynomial]]:
        return [(1 + group * len(self.basis) + k, weight, p) for k, p in enumerate(images)]

    def solve(self, theta: float, margin: float = 0.0) -> Candidate | None:
        """The best V at this theta. With a margin, it is meant to survive rounding."""
        conditions = []
        for step in self.steps:
            rate = self.template.rates.get(step.index, Rate(theta))
            room = margin and margin + 4 * step.hidden
            parts = self._function(step.target, -1.0, step.after)
            parts += self._function(step.source, rate.theta, step.before)
            parts += [(None, -rate.mu, UNIT), (None, -room, step.ansatz.margin)]
            conditions.append(Condition(step.ansatz, parts))
        plain = [Polynomial({m: ONE}) for m in self.basis]
        for group, norm in enumerate(self.norms):
            parts = [*self._function(group, 1.0, plain), (0, -1.0, norm), (None, 1.0, UNIT)]
            conditions.append(Condition(self.floor, parts))
        count = 1 + len(self.norms) * len(self.basis)
        ranges = dict.fromkeys(range(count), (-1e4, 1e4))
        solution = squares.solve(conditions, count, {0: 1.0}, ranges, patient=bool(margin))
        if solution is None or solution.unknowns[0] < 1e-8:
            return None
        shapes = [
            collect((m, frames.snapped(c, 32)) for m, c in zip(self.basis, row, strict=True))
            for row in solution.unknowns[1:].reshape(len(self.norms), -1)
        ]
        functions = {
            node: shapes[group].substitute(self.frames[group].backward)
            for node, group in self.template.group_of.items()
        }
        bound = math.sqrt(to_float(self.unit) / solution.unknowns[0])
        return Candidate(theta, bound, shapes, functions)

    def fitted_frames(self, found: Candidate) -> list[Frame] | None:
        """Frames in which each V's set is about the unit ball; None if these already are."""
        names = self.template.variables
        fitted = []
        good = True
        for frame, shape in zip(self.frames, found.shapes, strict=True):
            matrix, linear, offset = frames.quadratic_part(shape, names)
            spectrum, vectors = np.linalg.eigh(matrix)
            if self.template.degree > 2 or spectrum[-1] <= 0:
                fitted.append(frame)
                continue
            spectrum = np.maximum(spectrum, spectrum[-1] * 1e-6)
            centre = -vectors @ (vectors.T @ linear / spectrum)
            depth = max(-(offset + linear @ centre), 1e-6)
            slopes = np.minimum(np.sqrt(spectrum / depth), 30.0)
            good &= bool(slopes.min() > 0.2 and slopes.max() < 5)
            offsets = [variable(n) - Q(float(c)) for n, c in zip(names, centre, strict=True)]
            gauges = [
                total(x * Q(float(w)) for x, w in zip(offsets, row, strict=True))
                for row in (vectors * slopes).T
            ]
            wide = frames.diagonal({name: variable(name) * Q(1, 1 << 20) for name in names})
            fitted.append(frames.composed(frame, frames.fitted(wide, gauges)))
        return None if good else fitted
