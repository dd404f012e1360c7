"""A thin adapter to HiGHS."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from modular.search.solvers import budget
from summaries.rational import Q

Row = tuple[Mapping[int, float], float, float]
"""Coefficients by column, and the least and greatest value of their sum."""

MAX_PIVOTS = 20_000
SETUP_WORK, SOLVE_WORK = 200, 120


@dataclass(frozen=True)
class Solution:
    status: Literal["optimal", "infeasible", "unbounded", "failed"]
    objective: float = 0.0
    point: Sequence[float] = ()
    duals: Sequence[float] = ()


class LinearProgram:
    """Fixed constraints, under which one objective after another is minimised."""

    def __init__(self, columns: Sequence[tuple[float, float]], rows: Sequence[Row]) -> None:
        import highspy

        starts = [0]
        for coefficients, _, _ in rows:
            starts.append(starts[-1] + len(coefficients))
        self._size = starts[-1] + len(rows) + len(columns)
        budget.spend(SETUP_WORK + 2 * self._size)
        problem = highspy.HighsLp()
        problem.num_col_, problem.num_row_ = len(columns), len(rows)
        problem.col_cost_ = [0.0] * len(columns)
        problem.col_lower_ = [low for low, _ in columns]
        problem.col_upper_ = [high for _, high in columns]
        problem.row_lower_ = [low for _, low, _ in rows]
        problem.row_upper_ = [high for _, _, high in rows]
        matrix = problem.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = starts
        matrix.index_ = [column for coefficients, _, _ in rows for column in coefficients]
        matrix.value_ = [value for coefficients, _, _ in rows for value in coefficients.values()]
        self._highs: Any = highspy._core._Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("small_matrix_value", 1e-12)
        self._highs.setOptionValue("simplex_iteration_limit", MAX_PIVOTS)
        self._loaded = self._highs.passModel(problem) != highspy.HighsStatus.kError
        self._cost: Mapping[int, float] = {}

    def minimise(self, cost: Mapping[int, float]) -> Solution:
        if not self._loaded:
            return Solution("failed")
        highs = self._highs
        for column in self._cost:
            if column not in cost:
                highs.changeColCost(column, 0.0)
        for column, value in cost.items():
            highs.changeColCost(column, value)
        self._cost = cost
        highs.run()
        known, pivots = highs.getInfoValue("simplex_iteration_count")
        pivots = max(pivots, 0) if known.name == "kOk" else MAX_PIVOTS // 100
        budget.spend(SOLVE_WORK + self._size * (16 + pivots) // 64)
        status = highs.getModelStatus().name
        if status == "kOptimal":
            found = highs.getSolution()
            return Solution("optimal", highs.getObjectiveValue(), found.col_value, found.row_dual)
        if status == "kInfeasible":
            return Solution("infeasible")
        return Solution("unbounded" if "Unbounded" in status else "failed")


def simplest(value: float, tolerance: float = 1e-9) -> Q:
    """A rational with a small denominator, within a relative `tolerance` of `value`."""
    nearest = round(value)
    if abs(value - nearest) <= tolerance * abs(value):
        return Q(nearest)
    rest = Q(value)
    before, last = (0, 1), (1, 0)
    while True:
        whole = rest.numerator // rest.denominator
        before, last = last, (whole * last[0] + before[0], whole * last[1] + before[1])
        guess = Q(*last)
        if rest == whole or abs(float(guess) - value) <= tolerance * abs(value):
            return guess
        rest = 1 / (rest - whole)
