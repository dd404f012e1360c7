"""What a verification found, as plain immutable data. Files are named from the project's root."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Literal

from modular.ir.instructions import Note, Position
from summaries.types import Record

Status = Literal["proved", "unknown", "violated"]
Termination = Literal["proved", "unknown", "forever"]
CauseKind = Literal[
    "input",
    "function",
    "contract",
    "volatile",
    "parameter",
    "variable",
    "pointer",
    "null",
    "overwritten",
    "feedback",
    "unset",
    "loop",
    "wait",
    "unsupported",
    "budget",
    "check",
]
Range = tuple[int | float | None, int | float | None]
"""Rounded outward; a missing side is None."""

_SEVERITY: tuple[Status, ...] = ("proved", "unknown", "violated")


def worst(statuses: Iterable[Status]) -> Status:
    return max(statuses, key=_SEVERITY.index, default="proved")


class Frame(Record, frozen=True):
    """One link of a call chain: a call in `function` or, at the chain's end, the check itself.

    A function of the C library has no position.
    """

    function: str
    position: Position | None = None
    reason: str = ""
    needs: str = ""
    known: str = ""


class Input(Record, frozen=True):
    """The `count` values that `source` gives: `values`, then those from `start` on, repeated.

    None is what a volatile object really holds.
    """

    source: str
    values: tuple[str | None, ...]
    start: int
    count: int


class Moment(Record, frozen=True):
    """A point of a run, and some `variable = value` there."""

    function: str
    position: Position
    values: tuple[str, ...] = ()


class Witness(Record, frozen=True):
    """A run that fails a check: the `calls` from outside, their `inputs`, and how it ends.

    `trace` is the last assignments, and `endless` says why a run never ends. `command` compiles the
    project with the C `harness` in the file $HARNESS; `caveats` say why gcc may not show the fault.
    """

    calls: tuple[str, ...]
    inputs: tuple[Input, ...]
    trace: tuple[Moment, ...]
    stack: tuple[Moment, ...]
    endless: str = ""
    harness: str = ""
    command: str = ""
    caveats: tuple[str, ...] = ()


class Acceptance(Record, frozen=True):
    """The user's word that a finding need not fail the run. It proves nothing."""

    by: Literal["comment", "baseline"]
    reason: str = ""


class Finding(Record, frozen=True):
    """One thing to tell the user: a check that is not proved, seen from the topmost call.

    `chain` runs from `position` down to the check. `needs` would rule the failure out, and
    `help` says what else to try. The `fingerprint` stays the same when lines move.
    """

    kind: str
    status: Status
    function: str
    position: Position
    message: str
    needs: str = ""
    known: str = ""
    chain: tuple[Frame, ...] = ()
    witness: Witness | None = None
    help: tuple[str, ...] = ()
    fingerprint: str = ""
    accepted: Acceptance | None = None


class CheckResult(Record, frozen=True):
    """All checks of one kind at one place. `finding` indexes the result's findings.

    A check that is `lifted` is left to the callers. With `callee`, it is that function's condition.
    """

    kind: str
    position: Position
    status: Status
    lifted: bool = False
    callee: str = ""
    message: str = ""
    needs: str = ""
    known: str = ""
    finding: int | None = None


class LoopResult(Record, frozen=True):
    """`max_iterations` is a formula of the entry state or a number; `count` is always a number."""

    position: Position
    termination: Termination
    max_iterations: str | None = None
    count: int | None = None
    invariants: tuple[str, ...] = ()
    ranking: tuple[str, ...] = ()
    recursion: bool = False


class Support(Record, frozen=True):
    """A callee whose summary a proof rests on; `proved` if nothing in or below it is unproved."""

    name: str
    id: str
    proved: bool
    origin: Literal["source", "contract", "libc", "stored"] = "source"


class FunctionResult(Record, frozen=True):
    """One function, merged over its calling contexts.

    `id` is its name in the linked program; a header's function has its other `copies` too. `hidden`
    is the private state that is proved here, with the invariant `state`. `why` is set by `--why`.
    `reached` has the extremes that simulation found for the `tightened` variables. It is
    `cut_short` if the clock or the memory limit stopped its refinement.
    """

    name: str
    id: str
    position: Position
    last_line: int
    status: Status
    termination: Termination
    reused: bool = False
    called: bool = True
    copies: tuple[str, ...] = ()
    requires: tuple[str, ...] = ()
    ensures: tuple[str, ...] = ()
    assigns: tuple[str, ...] = ()
    loops: tuple[LoopResult, ...] = ()
    bounds: dict[str, Range] = {}
    tightened: tuple[str, ...] = ()
    checks: tuple[CheckResult, ...] = ()
    hidden: tuple[str, ...] = ()
    state: tuple[str, ...] = ()
    rests_on: tuple[Support, ...] = ()
    notes: tuple[Note, ...] = ()
    why: tuple[str, ...] = ()
    reached: dict[str, Range] = {}
    cut_short: bool = False

    @property
    def file(self) -> str:
        return self.position.file

    @property
    def line(self) -> int:
        return self.position.line


class Assumption(Record, frozen=True):
    """Something that the proofs take for granted, and the places that rely on it."""

    text: str
    positions: tuple[Position, ...] = ()


class Cause(Record, frozen=True):
    """Where the knowledge was lost that the `findings`, which index the result's, would need.

    `help` is the one thing to do about it. A cause decides no verdict.
    """

    kind: CauseKind
    position: Position
    message: str
    help: str
    findings: tuple[int, ...]


class Stats(Record, frozen=True):
    """How many functions were analysed in this run, and how many came from the cache."""

    analyzed: int
    reused: int


class Result(Record, frozen=True):
    """`root` is the absolute path of the project's folder. `entries` are the ids where runs start.

    `inputs` are the files that were read or looked for. `warnings` concern this run, such as a
    damaged cache. `faults` are errors in lyap itself; the functions that they hit are unknown.
    With `unexplained`, a check has failed that no finding stands for.

    Each finding has one of the `causes`, of which the largest is first. `sources` holds each file
    that was read, as it was analysed. With `require_reached`, a function that no run reaches fails.
    A run that was `interrupted` has the verdicts that stood then.
    """

    verdict: Status
    root: str
    functions: tuple[FunctionResult, ...]
    stats: Stats
    findings: tuple[Finding, ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    notes: tuple[Note, ...] = ()
    entries: tuple[str, ...] = ()
    library: bool = False
    inputs: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()
    unexplained: bool = False
    causes: tuple[Cause, ...] = ()
    standing_assumptions: tuple[Assumption, ...] = ()
    sources: dict[str, bytes] = {}
    require_reached: bool = False
    interrupted: bool = False

    def function(self, name: str) -> FunctionResult:
        """The function with this id, or the first with this name."""
        for function in self.functions:
            if name in (function.id, function.name, *function.copies):
                return function
        raise KeyError(name)

    @property
    def call_graph(self) -> dict[str, tuple[str, ...]]:
        """For each function's id, the ids of the listed functions whose summaries it uses."""
        return {
            function.id: tuple(s.id for s in function.rests_on if s.origin == "source")
            for function in self.functions
        }

    @property
    def digests(self) -> dict[str, str]:
        """The SHA-256 of each of the `sources`."""
        return {file: hashlib.sha256(data).hexdigest() for file, data in self.sources.items()}

    @property
    def not_reached(self) -> tuple[FunctionResult, ...]:
        """Nothing is proved of these."""
        return tuple(function for function in self.functions if not function.called)

    @property
    def exit_status(self) -> int:
        """0 if all is proved or every finding is accepted, and all is reached that must be."""
        accepted = self.findings and all(f.accepted for f in self.findings) and not self.unexplained
        passes = self.verdict == "proved" or accepted
        gated = self.require_reached and self.not_reached
        return 3 if self.faults else 0 if passes and not gated else 1
