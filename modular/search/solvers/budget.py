"""Limits on searches, by a count of their work. The count depends on the problem alone.

A unit is about one coefficient that is handed to a solver. No limit may span the analysis of a
callee: whether that runs at all depends on the cache.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from modular.models.inputs import meter as steps
from summaries.rational import INF

WORK_PER_STEP = 22
"""The work that takes as long as one step of building a model."""


class Spent(Exception):
    """The work has passed a limit; the innermost `limited` block ends."""


@dataclass
class Meter:
    limit: float
    used: int = 0

    @property
    def spent(self) -> bool:
        return self.used > self.limit


_METER: ContextVar[Meter | None] = ContextVar("meter", default=None)


def spend(work: int) -> None:
    """The analysis' own meter is charged too."""
    steps.spend(work / WORK_PER_STEP)
    if (meter := _METER.get()) is not None:
        meter.used += work
        if meter.spent:
            raise Spent


@contextmanager
def _metered(limit: float) -> Iterator[Meter]:
    outer, meter = _METER.get(), Meter(limit)
    token = _METER.set(meter)
    try:
        yield meter
    except Spent:
        pass
    finally:
        _METER.reset(token)
        if outer is not None:
            outer.used += meter.used


def left() -> float:
    meter = _METER.get()
    return INF if meter is None else meter.limit - meter.used


@contextmanager
def fallible() -> Iterator[None]:
    """A search that raises loses its candidate, and nothing else. With LYAP_DEBUG it is shown."""
    try:
        yield
    except (Spent, MemoryError):
        raise
    except Exception:
        if os.environ.get("LYAP_DEBUG"):
            raise


@contextmanager
def limited(work: float) -> Iterator[Meter]:
    """Leaves the block early once it has used `work`, or what the enclosing block had left."""
    with _metered(min(work, left())) as meter:
        yield meter


@contextmanager
def uninterrupted() -> Iterator[Meter]:
    """The block runs to its end, and its work is then charged to the enclosing one."""
    with _metered(INF) as meter:
        yield meter
