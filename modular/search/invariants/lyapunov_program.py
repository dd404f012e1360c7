"""The semidefinite program whose unknowns are a node-wise polynomial Lyapunov invariant."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modular.search.invariants.sampling import hulls
from modular.search.solvers import sdp
from modular.search.sos import program, scaling
from modular.search.sos.program import Ansatz, Condition
from modular.search.sos.scaling import Frame
from modular.search.sos.slices import Slice, sliced
from summaries.model import Edge, GraphModel
from summaries.polynomial import UNIT, Monomial, Polynomial, collect, total, variable
from summaries.rates import Rate
from summaries.rational import ONE, Interval, Q, to_float
from summaries.system import System

MAX_EDGES = 40
MAX_SHRINK = 30.0
ROUNDNESS = Q(1, 1 << 17)
"""The weight of |x|^2 beside |forms|^2, which keeps V's set bounded in every direction."""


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

    @cached_property
    def guesses(self) -> list[Frame]:
        return _initial_frames(self)

    @property
    def affordable(self) -> bool:
        side = math.comb(len(self.variables) + self.degree // 2, self.degree // 2)
        return len(self.moving) <= MAX_EDGES and side <= self.limit


def _initial_frames(template: Template) -> list[Frame]:
    """A guess at each group's size, from a few runs and from its box."""
    edges = [template.model.edges[index] for index in template.moving]
    seen = hulls(edges, template.variables, template.group_of)
    guesses = []
    for number, group in enumerate(template.groups):
        gauges = {}
        for name in template.variables:
            spans = [Interval(*hull[name]) for hull in seen.values()] or [Interval(-ONE, ONE)]
            whole = Interval(min(s.lo for s in spans), max(s.hi for s in spans))
            own = Interval(*seen[number][name]) if number in seen else whole
            claimed = template.model.nodes[group[0]].box[name]
            if (own & claimed).width > 0:
                own, whole = own & claimed, whole & claimed
            pad = Q(whole.width or whole.magnitude or ONE) / 4
            gauges[name] = scaling.gauge(name, Interval(own.lo - pad, own.hi + pad))
        guesses.append(scaling.diagonal(gauges))
    return guesses


@dataclass(frozen=True)
class Candidate:
    """A V for each node, and the solver's estimate of the bound that it gives."""

    theta: float
    bound: float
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
    ansatz = program.ansatz(part, support, degree + degree % 2, limit=template.limit)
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
        if not template.affordable:
            return None
        basis = program.monomials(names, template.degree)
        steps = []
        for index in template.moving:
            if (step := _step(template, index, at, basis)) is None:
                return None
            steps.append(step)
        norms = [total(f.substitute(frame.forward) ** 2 for f in template.forms) for frame in at]
        unit = max(map(scaling.size, norms))
        ball = total(variable(name) ** 2 for name in names)
        norms = [norm * (1 / unit) + ball * ROUNDNESS for norm in norms]
        anywhere = sliced(System({}), [variable(name) for name in names])
        floor = program.ansatz(anywhere, set(basis), template.degree, limit=template.limit)
        return None if floor is None else Program(template, at, basis, steps, floor, norms, unit)

    @property
    def searched(self) -> bool:
        """Whether any edge's theta is still open."""
        return any(step.before and step.index not in self.template.rates for step in self.steps)

    @property
    def cost(self) -> int:
        """The work of one solve: each Gram matrix is a dense block of the solver's equations."""
        blocks = (block for step in self.steps for block in step.ansatz.blocks if not block.free)
        return sum(math.comb(len(block.basis) + 1, 2) ** 3 for block in blocks)

    def _function(
        self, group: int, weight: float, images: Sequence[Polynomial]
    ) -> list[tuple[int | None, float, Polynomial]]:
        return [(1 + group * len(self.basis) + k, weight, p) for k, p in enumerate(images)]

    def _conic(self, theta: float, margin: float) -> sdp.Conic:
        conditions = []
        for step in self.steps:
            rate = self.template.rates.get(step.index, Rate(Q(theta)))
            room = margin and margin + 4 * step.hidden
            parts = self._function(step.target, -1.0, step.after)
            parts += self._function(step.source, float(rate.theta), step.before)
            parts += [(None, -float(rate.mu), UNIT), (None, -room, step.ansatz.margin)]
            conditions.append(Condition(step.ansatz, parts))
        plain = [Polynomial({m: ONE}) for m in self.basis]
        for group, norm in enumerate(self.norms):
            parts = [*self._function(group, 1.0, plain), (0, -1.0, norm), (None, 1.0, UNIT)]
            conditions.append(Condition(self.floor, parts))
        count = 1 + len(self.norms) * len(self.basis)
        ranges = dict.fromkeys(range(count), (-1e4, 1e4))
        return program.assembled(conditions, count, {0: 1.0}, ranges)[0]

    @cached_property
    def _family(self) -> sdp.Family:
        """The matrix is affine in theta. At 1 and 2 no term vanishes, so the rows are the same."""
        first, second = self._conic(1.0, 0.0), self._conic(2.0, 0.0)
        slope = second.matrix - first.matrix
        return sdp.Family(replace(first, matrix=first.matrix - slope), slope)

    def solve(self, theta: float, margin: float = 0.0) -> Candidate | None:
        """The best V at this theta. With a margin, it is meant to survive rounding."""
        target = (self._conic(1.0, margin) if margin else self._family.conic).target
        found = self._family.solve(theta, target, sdp.solvers(patient=bool(margin)))
        if found is None or found[0] < 1e-8:
            return None
        unknowns = found[: 1 + len(self.norms) * len(self.basis)]
        shapes = [
            collect((m, scaling.snapped(c, 32)) for m, c in zip(self.basis, row, strict=True))
            for row in unknowns[1:].reshape(len(self.norms), -1)
        ]
        functions = {
            node: shapes[group].substitute(self.frames[group].backward)
            for node, group in self.template.group_of.items()
        }
        bound = math.sqrt(to_float(self.unit) / unknowns[0])
        return Candidate(theta, bound, functions)

    def fitted_frames(self, found: Candidate, first: Sequence[Frame]) -> list[Frame] | None:
        """Frames in which each V's set is about the unit ball; None if these already are.

        No axis gets much shorter than in the `first` guess: a set can be flat.
        """
        if self.template.degree > 2:
            return None
        names = self.template.variables
        wide = scaling.diagonal({name: variable(name) * Q(1, 1 << 24) for name in names})
        fitted = []
        good = True
        for group, frame, base in zip(self.template.groups, self.frames, first, strict=True):
            shape = found.functions[group[0]].substitute(base.forward)
            matrix, linear, offset = scaling.quadratic_part(shape, names)
            spectrum, vectors = np.linalg.eigh(matrix)
            spectrum = np.maximum(spectrum, 1e-12)
            centre = -vectors @ (vectors.T @ linear / spectrum)
            depth = max(-(offset + linear @ centre), 1e-2)
            slopes = np.minimum(np.sqrt(spectrum / depth), MAX_SHRINK)
            offsets = [variable(n) - Q(float(c)) for n, c in zip(names, centre, strict=True)]
            gauges = [
                total(x * Q(float(w)) for x, w in zip(offsets, row, strict=True))
                for row in (vectors * slopes).T
            ]
            fitted.append(scaling.composed(base, scaling.fitted(wide, gauges)))
            moved = [z.substitute(frame.forward) for z in fitted[-1].backward.values()]
            stretch = [[to_float(z.coefficient(name)) for name in names] for z in moved]
            sizes = np.linalg.svd(stretch, compute_uv=False)
            good &= bool(sizes.min() > 0.2 and sizes.max() < 5)
        return None if good else fitted
