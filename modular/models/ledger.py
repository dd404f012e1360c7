"""What is found along the paths from one node."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from modular.models.memory import Memory
from modular.models.path import Path
from modular.models.state import Known, State
from summaries.context import Context
from summaries.polynomial import Polynomial
from summaries.rational import Interval, Q
from summaries.summary import Kind, Summary
from summaries.system import Constraint

if TYPE_CHECKING:
    from modular.models.binding import Binding

CheckKind = Kind | Literal["forever"]
UseKey = tuple[str, str]
"""A callee, and the digest of a context."""


class Key(NamedTuple):
    """A check: the function's own or, with `use`, that summary's `obligation`."""

    site: int
    kind: CheckKind
    use: UseKey = ("", "")
    obligation: int = -1


@dataclass
class Danger:
    """The check fails on `path`, where `condition` holds too.

    `stated` is the text of a written precondition. One that is not `waivable` cannot be turned into one.
    """

    key: Key
    path: Path
    condition: Constraint | None
    reason: str
    known: Known = ()
    stated: str | None = None
    waivable: bool = True
    liftable: bool = True


@dataclass
class Sighting:
    """Values on a path that the proof, or a caller's, wants to see."""

    purpose: Literal["tighten", "recursion"]
    name: str
    site: int
    path: Path
    values: tuple[Polynomial, ...]


@dataclass
class Called:
    context: Context
    summary: Summary
    sites: dict[int, None] = field(default_factory=dict)


@dataclass
class Ledger:
    """`arrivals` are the states that reach other nodes, and `trips` the unrolled loops' counts."""

    memory: Memory = field(default_factory=Memory)
    checks: dict[Key, int] = field(default_factory=dict)
    dangers: list[Danger] = field(default_factory=list)
    sightings: list[Sighting] = field(default_factory=list)
    arrivals: list[tuple[str, State]] = field(default_factory=list)
    exits: list[State] = field(default_factory=list)
    uses: dict[UseKey, Called] = field(default_factory=dict)
    bounds: dict[str, Interval] = field(default_factory=dict)
    trips: dict[int, int] = field(default_factory=dict)
    live: set[int] = field(default_factory=set)
    assumptions: dict[tuple[int, str], None] = field(default_factory=dict)
    externals: dict[tuple[int, str], None] = field(default_factory=dict)
    reentries: list[tuple[State, Binding, int]] = field(default_factory=list)
    starts: list[tuple[int, Path]] = field(default_factory=list)
    constants: dict[str, set[Q]] = field(default_factory=dict)
    crowded: bool = False
    coarse_calls: bool = False
    hiding: bool = False
    curved: bool = False
    tabled: bool = False
    recursive: bool = False

    def compared(self, difference: Polynomial) -> None:
        """Notes the constant that each variable is tested against, as a guess at its bound."""
        for monomial, coefficient in difference.terms.items() if len(difference.terms) < 4 else ():
            if len(monomial) == 1:
                self.constants.setdefault(monomial[0], set()).add(-difference.offset / coefficient)
