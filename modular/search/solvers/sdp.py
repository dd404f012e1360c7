"""The adapters to the SDP solvers. What they return is a hint, and a failure is no answer at all.

The searches for V are stated in cvxpy, with theta as a parameter so that one compiled problem
serves all of its values; Clarabel solves them, and SCS is the second try. The many small proofs of
single steps go to Clarabel directly, as compiling one takes about as long as solving it.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from modular.models.inputs import meter

Array = NDArray[np.float64]

TOLERANCE = 1e-4
CVXPY_STEPS = 150

_SETTINGS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"max_iter": 80, "max_threads": 1},
    "SCS": {"max_iters": 2000, "eps": 1e-7},
}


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


def _cost(conic: Conic) -> float:
    """In steps of the analysis' meter: an interior-point method factors each cone's triangle."""
    return (
        50
        + int(conic.matrix.nnz) / 4
        + sum((size * (size + 1) // 2) ** 3 for _, size in conic.cones) / 2000
    )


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


def _finite(conic: Conic) -> bool:
    return bool(np.isfinite(conic.matrix.data).all() and np.isfinite(conic.target).all())


def _panicked(failure: BaseException) -> bool:
    """A panic in Clarabel's Rust arrives as a BaseException that cannot be imported."""
    return type(failure).__name__ == "PanicException"


class Family:
    """The programs whose matrix is that of `conic` plus t times `slope`, for any target."""

    def __init__(self, conic: Conic, slope: sparse.csr_array | None = None) -> None:
        import cvxpy

        cp: Any = cvxpy
        self.conic, self.slope = conic, slope
        self.x = x = cp.Variable(len(conic.objective))
        self.t, self.target = cp.Parameter(), cp.Parameter(len(conic.target))
        moved = conic.matrix @ x if slope is None else conic.matrix @ x + self.t * (slope @ x)
        constraints = [moved == self.target]
        if scalars := [start for start, size in conic.cones if size == 1]:
            constraints.append(x[scalars] >= 0)
        for start, size in conic.cones:
            if size > 1:
                places = symmetric(np.arange(size * (size + 1) / 2), size).astype(int) + start
                constraints.append(cp.PSD(x[places]))
        self.problem = cp.Problem(cp.Maximize(conic.objective @ x), constraints)
        self.failures = (cp.SolverError, ValueError, ArithmeticError)

    def solve(self, t: float, target: Array, solvers: tuple[str, ...]) -> Array | None:
        """A nearly optimal x, from the first of the solvers that does not break down."""
        matrix = self.conic.matrix if self.slope is None else self.conic.matrix + t * self.slope
        conic = Conic(matrix, target, self.conic.objective, self.conic.cones)
        if not _finite(conic):
            return None
        self.t.value, self.target.value = t, target
        for solver in solvers:
            meter.spend(_cost(conic) + CVXPY_STEPS)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    self.problem.solve(
                        solver, warm_start=False, ignore_dpp=self.slope is None, **_SETTINGS[solver]
                    )
            except BaseException as failure:
                if isinstance(failure, self.failures) or _panicked(failure):
                    continue
                raise
            if self.x.value is None:
                return None
            if _feasible(conic, point := np.asarray(self.x.value, dtype=float)):
                return point
        return None


def solvers(patient: bool) -> tuple[str, ...]:
    """If Clarabel breaks down, a `patient` caller gets a second try by SCS."""
    return ("CLARABEL", "SCS") if patient else ("CLARABEL",)


def search(conic: Conic, patient: bool = True) -> Array | None:
    """A nearly optimal x, through cvxpy."""
    return Family(conic).solve(0.0, conic.target, solvers(patient)) if _finite(conic) else None


def _stacked(conic: Conic) -> tuple[sparse.csc_matrix, Array, int, list[int]]:
    """A and b, with b - A x in Clarabel's cones; how many scalars there are, and what matrices.

    It takes a matrix's triangle column by column, off the diagonal times sqrt(2).
    """
    places = [start for start, size in conic.cones if size == 1]
    scalars, weights = len(places), [-1.0] * len(places)
    sizes = [size for _, size in conic.cones if size > 1]
    for start, size in (cone for cone in conic.cones if cone[1] > 1):
        entries = sorted(enumerate(triangle(size), start), key=lambda entry: entry[1][::-1])
        places += [place for place, _ in entries]
        weights += [-1.0 if i == j else -math.sqrt(2) for _, (i, j) in entries]
    shape = len(places), len(conic.objective)
    picks = sparse.csr_array((weights, (range(len(places)), places)), shape=shape)
    matrix = sparse.csc_matrix(sparse.vstack([conic.matrix, picks]))
    return matrix, np.concatenate([conic.target, np.zeros(len(places))]), scalars, sizes


def solve(conic: Conic, patient: bool = True) -> Array | None:
    """As `search`, but straight from Clarabel unless that breaks down."""
    import clarabel

    if not _finite(conic):
        return None
    meter.spend(_cost(conic))
    matrix, target, scalars, sizes = _stacked(conic)
    cones = [clarabel.ZeroConeT(len(conic.target)), clarabel.NonnegativeConeT(scalars)]
    cones += map(clarabel.PSDTriangleConeT, sizes)
    settings = clarabel.DefaultSettings()
    for name, value in {"verbose": False, **_SETTINGS["CLARABEL"]}.items():
        setattr(settings, name, value)
    costs = sparse.csc_matrix((len(conic.objective),) * 2), -conic.objective
    try:
        found = clarabel.DefaultSolver(*costs, matrix, target, cones, settings).solve()
    except BaseException as failure:
        if not _panicked(failure):
            raise
    else:
        if "Infeasible" in str(found.status):
            return None
        if _feasible(conic, point := np.asarray(found.x, dtype=float)):
            return point
    return Family(conic).solve(0.0, conic.target, ("SCS",)) if patient else None
