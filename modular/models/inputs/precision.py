"""The choices that turn one function into one model. Any plan gives a sound model."""

from __future__ import annotations

from summaries.polynomial import Polynomial
from summaries.rational import Interval
from summaries.system import Constraint
from summaries.types import Record


class Plan(Record, frozen=True):
    """`cut` lists the heads of the loops that get nodes; the others are unrolled.

    A loop is unrolled for up to `unroll` iterations while constants decide its test or, if `blind`,
    whatever does; all within `fuel` steps. With `peel`, a loop's first iteration belongs to the
    edge that enters it. One edge takes `period` iterations of an endless loop. More than `paths`
    paths at one point are joined. A node is split by the signs of `modes`. A table with up to
    `tables` entries is split on its index, and a nonlinear function into `pieces`.

    With `strides`, a node knows that an integer variable keeps its remainder by some number.

    With `specialise`, callees are asked for summaries under narrower contexts: within loops, if
    `steady`, of constants only. With `hide`, the state that the function owns is kept from call to
    call; with `expose`, callees are asked not to do that. `assumed` is a precondition. A recursive
    call is supposed to give a result within `returns` and, unless `writes_views`, to write through
    no pointer; the function must then do the same.
    """

    cut: tuple[int, ...] = ()
    unroll: int = 64
    blind: bool = False
    fuel: int = 12_000
    peel: bool = True
    period: int = 1
    paths: int = 16
    modes: tuple[Polynomial, ...] = ()
    specialise: bool = False
    steady: bool = False
    expose: bool = False
    strides: bool = False
    tables: int = 0
    pieces: int = 1
    hide: bool = False
    assumed: tuple[Constraint, ...] = ()
    returns: Interval | None = None
    writes_views: bool = True


class NeedsNode(Exception):
    """The loop at `head` cannot be unrolled within the plan."""

    def __init__(self, head: int) -> None:
        self.head = head


class TooLarge(Exception):
    """No model of the function fits the limits."""
