"""The work of one analysis, counted in steps. The count depends on the problem alone.

From time to time the environment is asked whether the work may go on. Its answers are recorded like
any others, so a cached analysis stands just where the same budget would lead to it again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LEAST_STRIDE, LONGEST_STRIDE = 2000, 30_000
"""The steps between two questions."""


class OverBudget(BaseException):
    """Not an `Exception`, so that no search mistakes it for a failure of its own."""


class Meter:
    """Once it is `settled`, the analysis has a result, and further work can only improve that."""

    def __init__(self, affords: Callable[[int, bool], bool]) -> None:
        self.used: float = 0
        self.settled = False
        self._affords, self.due = affords, 0.0

    def ask(self) -> None:
        """Raises `OverBudget` if the answer is no."""
        self.used += 1
        self.due = self.used + min(max(LEAST_STRIDE, self.used / 8), LONGEST_STRIDE)
        if not self._affords(int(self.used), self.settled):
            raise OverBudget

    def spend(self, steps: float) -> None:
        self.used += steps
        if self.used >= self.due:
            self.ask()


_CURRENT: ContextVar[Meter | None] = ContextVar("meter", default=None)


def spend(steps: float) -> None:
    """Charges the analysis that is under way, if it is metered."""
    if (meter := _CURRENT.get()) is not None:
        meter.spend(steps)


def settle() -> None:
    if (meter := _CURRENT.get()) is not None:
        meter.settled, meter.due = True, meter.used


def ask() -> None:
    """Raises `OverBudget` at once, if the work may not go on."""
    if (meter := _CURRENT.get()) is not None:
        meter.ask()


@contextmanager
def metered(meter: Meter | None) -> Iterator[None]:
    token = _CURRENT.set(meter)
    try:
        yield
    finally:
        _CURRENT.reset(token)
