"""The program to be run, the checks to aim at, and the ways in which a run can end early."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from modular.ir import instructions as ir
from summaries.types import Record

Place = tuple[str, int]
"""A function and one of its sites."""


class Start(Record, frozen=True):
    """A function that is called from outside, in states that meet `requires`."""

    function: str
    requires: tuple[str, ...] = ()


@dataclass(frozen=True)
class Subject:
    """A linked program. `function` gives None for a function without a body.

    A run is one call of one of `starts` or, in a `library`, any number of them. `ignored` are the
    kinds that are not checked. `limits` holds, for each function, its variables' rational bounds.
    `hints` are decimal numbers at which the analysis saw a proof give out. `library_error` is how
    far the target's math.h may be from the host's, in units in the last place.
    """

    function: Callable[[str], ir.Function | None]
    variable: Callable[[str], ir.Global | None]
    starts: tuple[Start, ...]
    library: bool = False
    ignored: frozenset[str] = frozenset()
    limits: dict[str, dict[str, str]] = field(default_factory=dict)
    hints: tuple[str, ...] = ()
    library_error: int = 4


class Target(Record, frozen=True, order=True):
    """A check that is not proved: the calls that lead to it, then the check's own place."""

    kind: str
    chain: tuple[Place, ...]

    def met_by(self, kind: str, stack: tuple[Place, ...]) -> bool:
        """Recursion may put more calls between the links of the chain."""
        frames = iter(stack)
        ends_here = kind == self.kind and stack[-1:] == self.chain[-1:]
        return ends_here and all(link in frames for link in self.chain)


class Halt(Exception):
    """The run ends before its entry point returns."""


class Fault(Halt):
    """The check of this kind fails, at the site of the line that was being run."""


class Repeat(Halt):
    """The run never ends. Arguments: the site to blame, and how many inputs precede the cycle."""


class Discard(Halt):
    """An assumption does not hold, or what comes next cannot be run exactly."""


class Exit(Halt):
    """The program called `exit` or one of its kin."""


class Exhausted(Halt):
    """The run has used all of its steps."""


def bare(name: str) -> str:
    return name.rpartition("::")[2]
