"""Sum-of-squares programs: goal = s_0 + sum(s_p f_p) + sum(t_pq f_p f_q) + sum(r_l h_l).

At degree 2 this is the S-procedure with products of linear constraints, and at degree 1 an LP.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement, islice

import numpy as np
from scipy import sparse

from modular.search.solvers import sdp
from modular.search.solvers.sdp import Array
from modular.search.sos.slices import Hypothesis, Slice
from summaries.polynomial import UNIT, Monomial, Polynomial, total
from summaries.rational import ONE, to_float

FULL_BASIS = 21
MAX_BASIS = 36
MAX_PRODUCTS = 300
SPARSE_DEGREE = 6


@dataclass(frozen=True)
class Block:
    """`polynomial`, the product of `factors`, times a sum of squares over `basis`.

    If a factor is an equality the block is `free`: its multiplier is any combination of `basis`.
    """

    factors: tuple[Hypothesis, ...]
    polynomial: Polynomial
    basis: tuple[Polynomial, ...]
    free: bool = False

    @cached_property
    def columns(self) -> list[Polynomial]:
        """What each of the block's unknowns multiplies."""
        if self.free:
            return [self.polynomial * z for z in self.basis]
        return [
            self.polynomial * (self.basis[i] * self.basis[j] * (1 if i == j else 2))
            for i, j in sdp.triangle(len(self.basis))
        ]


@dataclass(frozen=True)
class Ansatz:
    """The right-hand side of one identity. The first block is s_0."""

    blocks: tuple[Block, ...]

    @cached_property
    def margin(self) -> Polynomial:
        """Taking t times this from a goal asks for a Gram matrix of s_0 that is at least t I."""
        return total(z * z for z in self.blocks[0].basis)

    @cached_property
    def entries(self) -> list[tuple[Monomial, int, float]]:
        columns = (column for block in self.blocks for column in block.columns)
        return [(m, k, to_float(c)) for k, p in enumerate(columns) for m, c in p.terms.items()]


def monomials(names: Sequence[str], degree: int) -> list[Monomial]:
    ordered = sorted(names)
    return [m for d in range(degree + 1) for m in combinations_with_replacement(ordered, d)]


def times(first: Monomial, second: Monomial) -> Monomial:
    return tuple(sorted(first + second))


def newton_basis(candidates: Sequence[Monomial], support: Collection[Monomial]) -> list[Monomial]:
    """The candidates that can occur in a sum of squares with this support.

    A monomial goes if its square is neither in the support nor a product of two others, for its
    diagonal entry is then zero. Every vertex outside half the Newton polytope is of that kind, so
    what is left lies within it.
    """
    basis = list(candidates)
    while True:
        crossed = Counter(times(a, b) for a, b in combinations(basis, 2))
        kept = [m for m in basis if times(m, m) in support or times(m, m) in crossed]
        if len(kept) == len(basis):
            return basis
        basis = kept


def _halves(support: Iterable[Monomial]) -> list[Monomial]:
    """A small basis whose products cover `support`, closed under division."""
    halves = {half for monomial in support for half in (monomial[::2], monomial[1::2])}
    closed = {m for half in halves for k in range(len(half) + 1) for m in combinations(half, k)}
    return sorted(closed, key=lambda m: (len(m), m))


def _thinned(candidates: list[Monomial], stated: Sequence[Monomial]) -> list[Monomial]:
    """A variable that only adds to the rest, as an input does, is in the basis only by itself."""
    curved = {name for m in stated for name in m if m.count(name) > 2}
    for name in sorted({name for m in candidates for name in m} - curved):
        kept = [m for m in candidates if len(m) < 2 or name not in m]
        if {times(a, b) for a, b in combinations_with_replacement(kept, 2)}.issuperset(stated):
            candidates = kept
    return candidates


def _basis(chosen: Iterable[Monomial]) -> tuple[Polynomial, ...]:
    return tuple(Polynomial({m: ONE}) for m in chosen)


def _opposite(first: Hypothesis, second: Hypothesis) -> bool:
    """Whether these are the two sides of one slab, such as a variable's box."""
    (form, scale), (other, unit) = first.slope, second.slope
    return form.degree == 1 and scale * unit < 0 and form == other


def ansatz(
    part: Slice,
    support: Collection[Monomial],
    degree: int,
    depth: int = 2,
    limit: int = MAX_BASIS,
) -> Ansatz | None:
    """Multipliers for a goal with this support, up to `degree`; None if that is too large.

    Products of up to `depth` inequalities get constant multipliers. Single inequalities, and the
    two sides of a slab together, get sums of squares.
    """
    names = part.variables
    shown = [(h, part.visible(h.polynomial)) for h in part.hypotheses]
    shown = [(h, p) for h, p in shown if p.terms and p.degree <= degree]
    if math.comb(len(names) + degree // 2, degree // 2) <= FULL_BASIS or degree <= 2:
        candidates = monomials(names, degree // 2)
    else:
        known = [m for _, p in shown for m in p.terms]
        candidates = _halves([*support, *known, *monomials(names, 1)])
    # Nothing can cancel a high power of a variable that has no box, so it would leave no margin.
    boxed = {h.factor for h, _ in shown}
    loose = {name for name in names if not {">" + name, "<" + name} <= boxed}
    stated = [*support, *(m for _, p in shown for m in p.terms)]
    most = max(2, *(sum(name in loose for name in m) for m in [(), *stated]))
    if not any(p.degree > 1 and p.mentions(loose) for _, p in shown):
        candidates = [m for m in candidates if 2 * sum(name in loose for name in m) <= most + 1]
    if degree >= SPARSE_DEGREE:
        candidates = _thinned(candidates, stated)
    if len(candidates) > limit:
        return None
    span = {times(a, b) for a, b in combinations_with_replacement(candidates, 2)}
    span |= {*support, *monomials(names, 1)}

    def fits(polynomial: Polynomial, monomial: Monomial) -> bool:
        return all(times(m, monomial) in span for m in polynomial.terms)

    def squares(factors: tuple[Hypothesis, ...], product: Polynomial) -> Block:
        half = (degree - product.degree) // 2
        chosen = [m for m in candidates if len(m) <= half and fits(product, times(m, m))]
        return Block(factors, product, _basis(chosen))

    blocks = []
    inequalities = [(h, p) for h, p in shown if not h.equality]
    for h, p in shown:
        if h.equality:
            chosen = [m for m in sorted(span) if len(m) + p.degree <= degree and fits(p, m)]
            blocks.append(Block((h,), p, _basis(chosen), free=True))
        else:
            blocks.append(squares((h,), p))
    pairs = [] if degree < 2 else list(combinations(inequalities, 2))
    for (h, p), (k, q) in pairs:
        if _opposite(h, k) and p.degree + q.degree <= degree:
            blocks.append(squares((h, k), p * q))
    groups = (
        group
        for count in range(2, min(depth, degree) + 1)
        for group in combinations(inequalities, count)
        if sum(p.degree for _, p in group) <= degree
        and not (count == 2 and _opposite(group[0][0], group[1][0]))
    )
    for group in islice(groups, MAX_PRODUCTS):
        product = math.prod((p for _, p in group), start=UNIT)
        if fits(product, ()):
            blocks.append(Block(tuple(h for h, _ in group), product, (UNIT,)))
    blocks = [block for block in blocks if block.basis]
    reached = {(), *support, *(m for b in blocks for column in b.columns for m in column.terms)}
    return Ansatz((Block((), UNIT, _basis(newton_basis(candidates, reached))), *blocks))


@dataclass(frozen=True)
class Condition:
    """The sum of `parts` equals the ansatz. A part is (unknown or None, number, polynomial)."""

    ansatz: Ansatz
    parts: Sequence[tuple[int | None, float, Polynomial]]


@dataclass(frozen=True)
class Solution:
    """The unknowns, and for each condition the unknowns of each of its blocks."""

    unknowns: Array
    blocks: list[list[Array]]


def assembled(
    conditions: Sequence[Condition],
    count: int,
    objective: Mapping[int, float],
    ranges: Mapping[int, tuple[float, float]] | None = None,
) -> tuple[sdp.Conic, list[list[slice]]]:
    """The conic program, whose first `count` entries are the unknowns; and each block's entries."""
    rows: dict[tuple[int, Monomial], int] = {}
    cells: list[tuple[int, int, float]] = []
    known: list[tuple[int, float]] = []
    cones, spans = [], []
    width = count
    for number, condition in enumerate(conditions):
        for m, k, entry in condition.ansatz.entries:
            cells.append((rows.setdefault((number, m), len(rows)), width + k, entry))
        for unknown, weight, polynomial in condition.parts:
            for m, c in polynomial.terms.items() if weight else ():
                row = rows.setdefault((number, m), len(rows))
                if unknown is None:
                    known.append((row, weight * to_float(c)))
                else:
                    cells.append((row, unknown, -weight * to_float(c)))
        places = []
        for block in condition.ansatz.blocks:
            if block.basis and not block.free:
                cones.append((width, len(block.basis)))
            places.append(slice(width, width + len(block.columns)))
            width += len(block.columns)
        spans.append(places)
    height = len(rows)
    for unknown, (low, high) in (ranges or {}).items():
        for sign, end in ((-1.0, low), (1.0, high)):
            if math.isfinite(end):
                cells += [(height, unknown, 1.0), (height, width, sign)]
                known.append((height, end))
                cones.append((width, 1))
                height, width = height + 1, width + 1
    row_of, column_of, values = ([cell[k] for cell in cells] for k in range(3))
    matrix = sparse.csr_array((values, (row_of, column_of)), shape=(height, width))
    target, cost = np.zeros(height), np.zeros(width)
    for row, value in known:
        target[row] += value
    for unknown, weight in objective.items():
        cost[unknown] = weight
    return sdp.Conic(matrix, target, cost, tuple(cones)), spans


def solve(
    conditions: Sequence[Condition],
    count: int,
    objective: Mapping[int, float],
    ranges: Mapping[int, tuple[float, float]] | None = None,
    patient: bool = True,
    adapter: Callable[[sdp.Conic, bool], Array | None] = sdp.solve,
) -> Solution | None:
    """Maximises a combination of `count` unknowns, some of which are kept within `ranges`."""
    conic, spans = assembled(conditions, count, objective, ranges)
    x = adapter(conic, patient) if conic.matrix.nnz else None
    if x is None:
        return None
    return Solution(x[:count], [[x[place] for place in places] for places in spans])
