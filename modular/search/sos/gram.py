"""From a solver's multipliers to a proof in exact rationals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from modular.search.solvers import sdp
from modular.search.solvers.sdp import Array
from modular.search.sos.program import Ansatz, Block
from modular.search.sos.scaling import snapped
from modular.search.sos.slices import Slice
from summaries.polynomial import UNIT, Monomial, Polynomial, collect, constant, total
from summaries.proof import Gram, Proof, Term, hypothesis, semidefinite
from summaries.rational import ONE, ZERO, Q

MAX_CELLS = 400_000
NULL = 1e-5
"""An eigenvalue below this is taken to be zero in every solution."""


def _matrix(entries: Sequence[Q], size: int) -> tuple[tuple[Q, ...], ...]:
    at = dict(zip(sdp.triangle(size), entries, strict=True))
    return tuple(tuple(at[min(i, j), max(i, j)] for j in range(size)) for i in range(size))


def _slack(block: Block, values: Array) -> float:
    """How far the block's unknowns can move before it leaves its cone."""
    if block.free or not block.basis:
        return math.inf
    return float(np.linalg.eigvalsh(sdp.symmetric(values, len(block.basis)))[0])


def raised(ansatz: Ansatz, values: Sequence[Array], amount: float) -> list[Array]:
    """The values with `amount` added along the diagonal of s_0's Gram matrix."""
    diagonal = [float(i == j) for i, j in sdp.triangle(len(ansatz.blocks[0].basis))]
    return [values[0] + amount * np.array(diagonal), *values[1:]]


def _rounded(block: Block, values: Array, bits: int, lift: bool) -> list[Q]:
    """With `lift`, the diagonal is raised by enough to stay semidefinite."""
    entries = [snapped(value, bits) for value in values]
    count = len(block.basis)
    if lift and not block.free and not semidefinite(_matrix(entries, count)):
        rise = snapped(max(0.0, -_slack(block, values)), bits) + Q(count, 1 << bits)
        entries = [
            x + rise * (i == j) for x, (i, j) in zip(entries, sdp.triangle(count), strict=True)
        ]
    return entries


def _correction(
    columns: Sequence[Polynomial], residual: Polynomial, rows: list[Monomial]
) -> dict[int, Q] | None:
    """Weights on the earliest columns that give `residual` exactly, at the monomials `rows`."""
    from flint import fmpq, fmpq_mat

    if len(rows) * len(columns) > MAX_CELLS:
        return None
    place = {m: i for i, m in enumerate(rows)}
    matrix = fmpq_mat(len(rows), len(columns) + 1)
    for k, column in enumerate([*columns, residual]):
        for m, c in column.terms.items():
            if m in place:
                matrix[place[m], k] = fmpq(int(c.numerator), int(c.denominator))
    echelon, rank = matrix.rref()
    weights = {}
    pivot = 0
    for i in range(rank):
        while not echelon[i, pivot]:
            pivot += 1
        if pivot == len(columns):
            return None
        value = echelon[i, len(columns)]
        weights[pivot] = Q(int(value.p), int(value.q))
    return weights


def project(
    ansatz: Ansatz, values: Sequence[Array], goal: Polynomial, bits: int
) -> list[list[Q]] | None:
    """Rational unknowns near `values` that give `goal` exactly, with semidefinite Gram matrices.

    The Gram matrix of s_0 takes up the rounding at the monomials that it spans, by an orthogonal
    projection. At the others, the multipliers with the most slack do.
    """
    blocks = ansatz.blocks
    exact = [
        _rounded(b, v, bits, bool(k)) for k, (b, v) in enumerate(zip(blocks, values, strict=True))
    ]

    def residual() -> Polynomial:
        return goal - total(
            column * x
            for block, entries in zip(blocks, exact, strict=True)
            for column, x in zip(block.columns, entries, strict=True)
        )

    spanned: dict[Monomial, list[tuple[int, Q]]] = {}
    if all(len(z.terms) == 1 for z in blocks[0].basis):
        for k, column in enumerate(blocks[0].columns):
            ((m, c),) = column.terms.items()
            spanned.setdefault(m, []).append((k, c))
    left = residual()
    if any(m not in spanned for m in left.terms):
        order = sorted(range(len(blocks)), key=lambda b: -_slack(blocks[b], values[b]))
        places = [(b, k) for b in order for k in range(len(blocks[b].columns))]
        columns = [blocks[b].columns[k] for b, k in places]
        rows = list({m: None for p in (*columns, left) for m in p.terms if m not in spanned})
        weights = _correction(columns, left, rows)
        if weights is None:
            return None
        for column_number, weight in weights.items():
            b, k = places[column_number]
            exact[b][k] += weight
        left = residual()
    for m, c in left.terms.items():
        share = c / sum(weight for _, weight in spanned[m])
        for k, _ in spanned[m]:
            exact[0][k] += share
    for block, entries in zip(blocks, exact, strict=True):
        if not block.free and not semidefinite(_matrix(entries, len(block.basis))):
            return None
    return exact


def _simple_rows(vectors: Array) -> list[list[Q]]:
    """The row space of `vectors` in echelon form, with entries snapped to simple fractions."""
    rows = vectors.copy()
    for i in range(len(rows)):
        j = int(np.argmax(np.abs(rows[i])))
        rows[i] /= rows[i, j]
        others = np.arange(len(rows)) != i
        rows[others] -= np.outer(rows[others, j], rows[i])
    return [[Q(Fraction(float(x)).limit_denominator(48)) for x in row] for row in rows]


def face(ansatz: Ansatz, values: Sequence[Array]) -> Ansatz | None:
    """The ansatz without the directions that `values` leaves null; None if there are none.

    An interior-point solution has the largest rank there is, so no solution is lost, and on the
    smaller face it has a margin. This is what lets a tight inequality be rounded.
    """
    blocks: list[Block] = []
    for block, entries in zip(ansatz.blocks, values, strict=True):
        if _slack(block, entries) < NULL:
            matrix = sdp.symmetric(entries, len(block.basis))
            live = np.diag(matrix) >= NULL
            basis = [z for z, alive in zip(block.basis, live, strict=True) if alive]
            spectrum, vectors = np.linalg.eigh(matrix[np.ix_(live, live)])
            if (spectrum < NULL).any():
                rows = _simple_rows(vectors[:, spectrum >= NULL].T)
                basis = [total(z * x for z, x in zip(basis, row, strict=True)) for row in rows]
            block = replace(block, basis=tuple(basis))
        if block.basis or not blocks:
            blocks.append(block)
    return None if tuple(blocks) == ansatz.blocks else Ansatz(tuple(blocks))


def _multiplier(block: Block, entries: Sequence[Q]) -> Polynomial:
    plain = replace(block, polynomial=UNIT)
    return total(column * x for column, x in zip(plain.columns, entries, strict=True))


def _absorbers(
    part: Slice, basis: Sequence[Polynomial], rest: Polynomial, spare: Q
) -> list[Polynomial]:
    """For each z of the basis, z + t / (2 spare), where `rest` has z t with t in tiny inputs.

    `spare` times its square takes up z t, however wide the box of z is, and leaves only t^2.
    """
    seen = frozenset(part.variables)
    crossed: dict[Monomial, list[tuple[Monomial, Q]]] = {}
    for m, c in rest.terms.items():
        if tiny := tuple(name for name in m if name not in seen):
            crossed.setdefault(tuple(name for name in m if name in seen), []).append((tiny, c))
    return [
        z + collect(crossed.get(next(iter(z.terms)), ())) * (1 / (2 * spare))
        for z in basis
        if z != UNIT
    ]


def proof(
    part: Slice,
    blocks: Sequence[Block],
    exact: Sequence[Sequence[Q]],
    polynomial: Polynomial,
    unit: Q,
    spare: Q = ZERO,
) -> Proof:
    """The proof, in the system's own variables, for multipliers found for `polynomial / unit`.

    They were found for a goal that was smaller by `spare` times the ansatz's margin.
    """
    backward = part.frame.backward
    system, elimination = part.system, part.elimination
    terms = []
    rest = part.framed(polynomial) * (1 / unit)
    remainder = polynomial
    for block, entries in zip(blocks, exact, strict=True):
        if not any(entries):
            continue
        multiplier = _multiplier(block, entries)
        rest -= math.prod((h.polynomial for h in block.factors), start=multiplier)
        factors = tuple(h.factor for h in block.factors)
        weight = math.prod((h.scale for h in block.factors), start=unit)
        if block.free or multiplier.value is not None:
            terms.append(Term(multiplier.substitute(backward) * weight, factors))
        else:
            basis = tuple(z.substitute(backward) for z in block.basis)
            terms.append(Term(constant(weight), factors, Gram(basis, _matrix(entries, len(basis)))))
        if elimination.pivots:
            stated = (hypothesis(system, factor).polynomial for factor in factors)
            remainder -= math.prod(stated, start=multiplier.substitute(backward) * weight)
    for z in _absorbers(part, blocks[0].basis, rest, spare) if spare else ():
        terms.append(Term(constant(spare * unit), (), Gram((z.substitute(backward),), ((ONE,),))))
    if elimination.pivots:
        terms += elimination.terms(remainder)
    return Proof(tuple(terms), expand=tuple(elimination.expansion))
