"""The one budget that pays for all refinement. Each analysis is paid for once, cached or not."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from modular.limits import EARNED, STEPS, Step
from summaries.context import Context

Request = tuple[str, str]
"""A function and the digest of a context."""


@dataclass
class _Share:
    """What an analysis has cost, with the specific contexts that it has asked for."""

    limit: float
    spent: int = 0
    settled: bool = False


@dataclass
class _Payer:
    """An analysis under way. A question that is asked again gets the answer that it had."""

    request: Request
    share: _Share
    owns_share: bool
    answers: dict[int, bool] = field(default_factory=dict)


class Budget:
    """Work goes on while the `total` is within the `cap`, and each function within the `step`'s
    limits.

    The `deadline` is on the monotonic clock.
    """

    def __init__(
        self, step: Step = STEPS["normal"][-1], cap: float = math.inf, deadline: float = math.inf
    ) -> None:
        self.step, self.cap, self.deadline, self.total = step, cap, deadline, 0
        self._paid: dict[Request, int] = {}
        self._rewarded: set[Request] = set()
        self._beyond: set[tuple[str, Step]] = set()
        """A function whose first result has cost too much is not tried in other contexts."""
        self._payers: list[_Payer] = []

    @property
    def late(self) -> bool:
        return time.monotonic() > self.deadline

    def part(self, cap: float, goals: int) -> float:
        """For the next of so many goals: twice an even part of what is left, or one function's."""
        return min(cap - self.total, max(self.step.first, 2 * (cap - self.total) / (goals + 1)))

    @contextmanager
    def paying(self, request: Request, context: Context) -> Iterator[None]:
        if context.effort == "specific" and self._payers:
            self._payers.append(_Payer(request, self._payers[-1].share, False))
        else:
            limit = self.step.first if context.effort == "general" else math.inf
            limit = 0 if (request[0], self.step) in self._beyond and limit < math.inf else limit
            self._payers.append(_Payer(request, _Share(limit), True))
        try:
            yield
        finally:
            self._payers.pop()

    def charge(self, cost: int) -> None:
        """The analysis under way has cost so much in all."""
        payer = self._payers[-1]
        more = max(0, cost - self._paid.get(payer.request, 0))
        self._paid[payer.request] = self._paid.get(payer.request, 0) + more
        self.total += more
        payer.share.spent += more

    def reward(self) -> None:
        """The analysis under way has proved all its checks."""
        if (request := self._payers[-1].request) not in self._rewarded:
            self._rewarded.add(request)
            self.total -= min(EARNED, self._paid[request])

    def affords(self, cost: int, settled: bool) -> bool:
        payer = self._payers[-1]
        if cost not in payer.answers:
            self.charge(cost)
            share = payer.share
            if settled and payer.owns_share and not share.settled:
                share.settled, share.limit = True, share.spent + self.step.finer
            if share.spent > share.limit and not share.settled:
                self._beyond.add((payer.request[0], self.step))
            payer.answers[cost] = self.total <= self.cap and share.spent <= share.limit
        return payer.answers[cost]

    def forget(self, request: Request) -> None:
        """If it is asked for again, it is paid for again."""
        self._paid.pop(request, None)
