"""The adapter to cvxpy. What it returns is a hint, and a solver's failure is no answer at all."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]

TOLERANCE = 1e-4

_SOLVERS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("CLARABEL", {"max_iter": 80, "max_threads": 1}),
    ("SCS", {"max_iters": 2000, "eps": 1e-7}),
)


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


def solve(conic: Conic, patient: bool = True) -> Array | None:
    """A nearly optimal x. If Clarabel breaks down, a `patient` caller gets a second try by SCS."""
    import cvxpy

    cp: Any = cvxpy
    if not (np.isfinite(conic.matrix.data).all() and np.isfinite(conic.target).all()):
        return None
    x = cp.Variable(len(conic.objective))
    constraints = [conic.matrix @ x == conic.target]
    if scalars := [start for start, size in conic.cones if size == 1]:
        constraints.append(x[scalars] >= 0)
    for start, size in conic.cones:
        if size > 1:
            places = symmetric(np.arange(size * (size + 1) / 2), size).astype(int) + start
            constraints.append(cp.PSD(x[places]))
    problem = cp.Problem(cp.Maximize(conic.objective @ x), constraints)
    for solver, settings in _SOLVERS if patient else _SOLVERS[:1]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                problem.solve(solver=solver, **settings)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as failure:
            # A panic in Clarabel's Rust arrives as a BaseException that cannot be imported.
            expected = isinstance(failure, cp.SolverError | ValueError | ArithmeticError)
            if expected or type(failure).__name__ == "PanicException":
                continue
            raise
        if x.value is None:
            return None
        if _feasible(conic, point := np.asarray(x.value, dtype=float)):
            return point
    return None
