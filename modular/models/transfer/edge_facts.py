"""What is found along the paths from one node."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from modular.models.memory.state import Known, State
from modular.models.memory.store import Memory
from modular.models.numeric.path_condition import Path
from modular.models.numeric.scalars import finite_values
from summaries.context import Context
from summaries.polynomial import Polynomial
from summaries.rational import INF, Interval, Q
from summaries.summary import Kind, Summary
from summaries.system import Constraint, System
from summaries.types import Float, Scalar

if TYPE_CHECKING:
    from modular.models.calls.binding import Binding

MAX_OBSERVATIONS = 96

CheckKind = Kind | Literal["forever"]
UseKey = tuple[str, str]
"""A callee, and the digest of a context."""


def shown(interval: Interval, type: Scalar) -> Interval:
    """A range of values, with the codes of infinities and NaN taken as no bound."""
    if not isinstance(type, Float):
        return interval
    top = finite_values(type).hi
    if interval.hi > top or interval.lo < -top:
        low = interval.lo if -top <= interval.lo <= top else -INF
        return Interval(low, interval.hi if -top <= interval.hi <= top else INF)
    return interval


class Key(NamedTuple):
    """A check: the function's own or, with `use`, that summary's `obligation`."""

    site: int
    kind: CheckKind
    use: UseKey = ("", "")
    obligation: int = -1


@dataclass
class Danger:
    """The check fails on `path`, where `condition` holds too.

    `stated` is the text of a written precondition. Unless it is `waivable`, the check cannot
    become one.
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

    purpose: Literal["tighten", "recursion", "passing"]
    name: str
    site: int
    path: Path
    values: tuple[Polynomial, ...]


@dataclass
class Observation:
    """A variable's value, where `system` holds. The node's invariants may narrow its `interval`."""

    label: str
    interval: Interval
    value: Polynomial
    whole: bool
    system: System


@dataclass
class Trail:
    """Passing writes: for each lane, the hulls of their offsets and values; or one by one."""

    ranges: dict[str, tuple[Interval, Interval]] = field(default_factory=dict)
    sightings: list[Sighting] = field(default_factory=list)

    def add(self, key: str, span: Interval, values: Interval) -> None:
        if not (span.empty or values.empty):
            known = self.ranges.get(key, (span, values))
            self.ranges[key] = known[0] | span, known[1] | values


@dataclass
class Called:
    context: Context
    summary: Summary
    sites: dict[int, None] = field(default_factory=dict)


@dataclass
class Ledger:
    """`arrivals` are the states that reach other nodes, and `trips` the unrolled loops' counts.

    `ends` has the site and the block of each check or call that some path does not get past.
    `stops` are the states in which a run may exit or stay in a callee. `statics` are the globals
    that have bounds, and `lost` the owners that have clobbered their objects on any path.
    """

    memory: Memory = field(default_factory=Memory)
    checks: dict[Key, int] = field(default_factory=dict)
    dangers: list[Danger] = field(default_factory=list)
    sightings: list[Sighting] = field(default_factory=list)
    arrivals: list[tuple[str, State]] = field(default_factory=list)
    exits: list[State] = field(default_factory=list)
    uses: dict[UseKey, Called] = field(default_factory=dict)
    bounds: dict[str, Interval] = field(default_factory=dict)
    observations: list[Observation] = field(default_factory=list)
    trail: Trail = field(default_factory=Trail)
    stops: list[State] = field(default_factory=list)
    statics: set[str] = field(default_factory=set)
    lost: set[str] = field(default_factory=set)
    trips: dict[int, int] = field(default_factory=dict)
    ends: dict[int, int] = field(default_factory=dict)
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

    def observe(self, label: str, value: Polynomial, type: Scalar, path: Path) -> None:
        """Notes a variable's value in `bounds` or, if it has been computed, in `observations`."""
        known = self.bounds.get(label)
        if known is not None and value.value is not None and known.lo <= value.value <= known.hi:
            return
        interval = shown(path.range(value), type)
        computed = bool(path.constraints) and any(name[0] == "~" for name in value.variables)
        if computed and len(self.observations) < MAX_OBSERVATIONS:
            system = System(path.box.copy(), frozenset(), tuple(path.constraints))
            whole = not isinstance(type, Float)
            self.observations.append(Observation(label, interval, value, whole, system))
        else:
            self.widen(label, interval)

    def widen(self, label: str, interval: Interval) -> None:
        self.bounds[label] = self.bounds.get(label, interval) | interval

    def compared(self, difference: Polynomial) -> None:
        """Notes the constant that each variable is tested against, as a guess at its bound."""
        for monomial, coefficient in difference.terms.items() if len(difference.terms) < 4 else ():
            if len(monomial) == 1:
                self.constants.setdefault(monomial[0], set()).add(-difference.offset / coefficient)
