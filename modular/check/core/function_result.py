"""The result of analysing one function under one context. It holds sites, never positions."""

from __future__ import annotations

from typing import Literal

from msgspec import Raw

from modular.ir import instructions as ir
from summaries.context import Context
from summaries.rational import Interval
from summaries.summary import Kind, Summary, Termination
from summaries.types import Record


class Use(Record, frozen=True):
    """A summary that the proof rests on, and the sites of the calls that may use it."""

    function: str
    context: Context
    sites: tuple[int, ...]


class Check(Record, frozen=True):
    """A check of the function's own or, with `callee`, an obligation of a summary that it uses.

    `callee` is (index into `uses`, index into that summary's obligations). A `lifted` check holds
    if the callers meet `obligation`, an index into this function's own summary. `reason` says what
    may go wrong, `needs` what would rule it out, and `known` what was known there.
    """

    site: int
    kind: Kind | Literal["forever"]
    status: Literal["proved", "lifted", "unknown"]
    callee: tuple[int, int] | None = None
    obligation: int | None = None
    reason: str = ""
    needs: str = ""
    known: str = ""


UNREFINED = Check(0, "unsupported", "unknown", reason="no summary was found within the limits")
"""The only check of a function that was given up. It stands for all those in and below it."""


class Loop(Record, frozen=True):
    """A loop, or with `recursion` a recursive call. Its termination check is at the same site.

    For each time that the loop is entered, `formula` bounds the iterations in terms of the entry
    state, and `count` bounds them as a number. Both hold where that check does. They may be
    low only because runs fail at the sites in `cut_by`.
    """

    site: int
    termination: Termination
    formula: str | None = None
    count: int | None = None
    invariants: tuple[str, ...] = ()
    ranking: tuple[str, ...] = ()
    recursion: bool = False
    cut_by: tuple[int, ...] = ()


class Analysis(Record, frozen=True):
    """`bounds` hold the values that each variable is read to have or given, here or in a callee.

    For the globals among them, the `statics`, they leave out initial values and what the owners
    in `lost` may write.
    `tightened` is keyed `function.variable`; in a caller it covers the calls made below it.
    `live` lists the sites of the blocks that may be reached. `assumptions` are (site, text), and
    `externals` (site, name) for the calls of functions with no body, contract or summary. `hidden`
    names the private state that was proved here, and `state` is its invariant. `evidence` is what
    `recheck` needs. A result that is `cut_short` by the clock or by memory must not be cached.
    One that is `exhausted` is the best that was found before the budget ran out.
    """

    summary: Summary
    checks: tuple[Check, ...] = ()
    uses: tuple[Use, ...] = ()
    loops: tuple[Loop, ...] = ()
    requires: tuple[str, ...] = ()
    ensures: tuple[str, ...] = ()
    assigns: tuple[str, ...] = ()
    bounds: dict[str, Interval] = {}
    tightened: dict[str, Interval] = {}
    live: tuple[int, ...] = ()
    assumptions: tuple[tuple[int, str], ...] = ()
    externals: tuple[tuple[int, str], ...] = ()
    hidden: tuple[str, ...] = ()
    state: tuple[str, ...] = ()
    evidence: Raw = Raw(b"null")
    cut_short: bool = False
    statics: tuple[str, ...] = ()
    lost: tuple[str, ...] = ()
    exhausted: bool = False


class Root(Record, frozen=True):
    """Where runs start. A `driver` is made up: it calls a library's functions in any order.

    With `waives`, the root's statable obligations are printed as preconditions and are taken to be
    met; any other obligation of a root has failed.
    """

    name: str
    context: Context
    driver: ir.Function | None = None
    waives: bool = False
