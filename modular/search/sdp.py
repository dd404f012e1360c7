"""The adapter to Clarabel and SCS. What it returns is a hint, and a failure is no answer at all."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]

TOLERANCE = 1e-4

Answer = Array | Literal["none", "failed"]
"""A solver's last point, or that there is no optimum, or that it broke down."""


@dataclass(frozen=True)
class Conic:
    """Maximise `objective @ x` subject to `matrix @ x == target`.

    Each of `cones` is (start, n): from `start` on, x holds the upper triangle, row by row, of a
    positive semidefinite n-by-n matrix. The other entries of x are free.
    """

    matrix: sparse.csr_array
    target: Array
    objective: Array
    cones: tuple[tuple[int, int], ...]


def triangle(size: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(size) for j in range(i, size)]


def symmetric(entries: Array, size: int) -> Array:
    """The matrix with this upper triangle."""
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = entries
    return matrix + np.triu(matrix, 1).T


def _feasible(conic: Conic, x: Array) -> bool:
    """A solver that stalls may still hand back its last point."""
    if not np.isfinite(x).all() or np.abs(conic.matrix @ x - conic.target).max() > TOLERANCE:
        return False
    blocks = (symmetric(x[at : at + n * (n + 1) // 2], n) for at, n in conic.cones if n > 1)
    return all(np.linalg.eigvalsh(block)[0] > -TOLERANCE for block in blocks) and all(
        x[at] > -TOLERANCE for at, n in conic.cones if n == 1
    )


def _stacked(conic: Conic, by_columns: bool) -> tuple[sparse.csc_matrix, Array, int, list[int]]:
    """A and b, with b - A x in the solver's cones; how many scalars there are, and what matrices.

    A solver takes a matrix's triangle row by row or `by_columns`, off the diagonal times sqrt(2).
    """
    places = [start for start, size in conic.cones if size == 1]
    scalars, weights = len(places), [-1.0] * len(places)
    sizes = [size for _, size in conic.cones if size > 1]
    for start, size in (cone for cone in conic.cones if cone[1] > 1):
        entries = list(enumerate(triangle(size), start))
        if by_columns:
            entries.sort(key=lambda entry: entry[1][::-1])
        places += [place for place, _ in entries]
        weights += [-1.0 if i == j else -math.sqrt(2) for _, (i, j) in entries]
    shape = len(places), len(conic.objective)
    picks = sparse.csr_array((weights, (range(len(places)), places)), shape=shape)
    matrix = sparse.csc_matrix(sparse.vstack([conic.matrix, picks]))
    return matrix, np.concatenate([conic.target, np.zeros(len(places))]), scalars, sizes


def _clarabel(conic: Conic) -> Answer:
    import clarabel

    matrix, target, scalars, sizes = _stacked(conic, by_columns=True)
    cones = [clarabel.ZeroConeT(len(conic.target)), clarabel.NonnegativeConeT(scalars)]
    cones += map(clarabel.PSDTriangleConeT, sizes)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.max_threads = False, 80, 1
    flat = sparse.csc_matrix((len(conic.objective),) * 2)
    try:
        found = clarabel.DefaultSolver(
            flat, -conic.objective, matrix, target, cones, settings
        ).solve()
    except BaseException as failure:
        # A panic in Clarabel's Rust arrives as a BaseException that cannot be imported.
        if type(failure).__name__ != "PanicException":
            raise
        return "failed"
    return "none" if "Infeasible" in str(found.status) else np.asarray(found.x, dtype=float)


def _scs(conic: Conic) -> Answer:
    import scs

    matrix, target, scalars, sizes = _stacked(conic, by_columns=False)
    data = {"A": matrix, "b": target, "c": -conic.objective}
    cones = {"z": len(conic.target), "l": scalars, "s": sizes}
    try:
        found = scs.solve(data, cones, verbose=False, max_iters=2000, eps_abs=1e-7, eps_rel=1e-7)
    except ValueError:
        return "failed"
    return np.asarray(found["x"], dtype=float)


def solve(conic: Conic, patient: bool = True) -> Array | None:
    """A nearly optimal x. If Clarabel breaks down, a `patient` caller gets a second try by SCS."""
    if not (np.isfinite(conic.matrix.data).all() and np.isfinite(conic.target).all()):
        return None
    for solver in (_clarabel, _scs) if patient else (_clarabel,):
        found = solver(conic)
        if not isinstance(found, str):
            if _feasible(conic, found):
                return found
        elif found == "none":
            break
    return None
