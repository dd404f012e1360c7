"""What one analysis is handed."""

from __future__ import annotations

from typing import Literal

from modular.ir import instructions as ir
from modular.ir.dialect import Dialect
from summaries.context import Context
from summaries.summary import Kind
from summaries.types import Record

Goals = tuple[tuple[int, str], ...]
"""The sites and kinds of the checks that an analysis is to judge. With None, it judges all."""
_ALWAYS_WANTED = ("unsupported", "forever", "limit")


class Options(Record, frozen=True):
    """The settings that can change one function's result.

    `ignored` are the kinds that `--checks` leaves out. `limits` (variable, rational bound) and
    `tighten` hold only what names this function. With `inline`, callees' bodies are in it.
    `static_limits` (global, member path, bound) hold whichever function writes. With `traced`, a
    caller watches some object, so more passing writes are given exactly and not as ranges.
    """

    dialect: Dialect = Dialect()
    ignored: tuple[Kind, ...] = ()
    limits: tuple[tuple[str, str], ...] = ()
    tighten: tuple[str, ...] = ()
    model: Literal["graph", "milm", "milgh"] = "graph"
    inline: bool = False
    static_limits: tuple[tuple[str, str, str], ...] = ()
    traced: bool = False


class Slice(Record, frozen=True):
    """A function cut down to what some of its checks depend on, with its entry state spelt out.

    The globals that are `kept` start with their initial values, and are not lost between calls.
    """

    function: ir.Function
    goals: Goals | None
    kept: tuple[str, ...] = ()
    escaped: tuple[str, ...] = ()
    unordered: tuple[int, ...] = ()


class Task(Record, frozen=True):
    """One function under one context.

    `escaped` are the locals that code outside the program can reach. `unordered` are the sites
    whose result depends on an order of evaluation that C leaves open. A `driver` stands for the
    users of a library, who are taken to meet the preconditions that are printed.
    """

    name: str
    function: ir.Function
    context: Context
    options: Options = Options()
    escaped: tuple[str, ...] = ()
    unordered: tuple[int, ...] = ()
    driver: bool = False
    sliced: Slice | None = None
    goals: Goals | None = None

    def wants(self, site: int, kind: str) -> bool:
        """A check that is not wanted is taken to hold: another analysis answers for it."""
        return self.goals is None or kind in _ALWAYS_WANTED or (site, kind) in self.goals
