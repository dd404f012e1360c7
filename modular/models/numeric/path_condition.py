"""What is known of the numbers along one path: a passport in the making.

Only exact reasoning that needs no solver happens here, so that a model can be rebuilt and checked
with none. A question that it cannot settle splits the path.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import chain, compress, count
from operator import is_not, or_
from typing import Any, TypeVar

from modular.models.numeric import affine_ranges
from modular.models.numeric.scalars import at_least, at_most
from summaries.polynomial import Polynomial, constant, variable
from summaries.rational import INF, Bound, Interval, Q, finite
from summaries.summary import Choose, Guard, Step
from summaries.system import Constraint, System, tightened
from summaries.types import Float

T = TypeVar("T")

ENTRY_MARK = "@"
"""Starts the name of an entry symbol: a value at the function's entry, the same all along a run."""


class Fork(Exception):
    """The step must be taken again, once in each of `cases`."""

    def __init__(self, cases: Sequence[Constraint], optional: bool = False) -> None:
        self.cases, self.optional = cases, optional


class Dead(Exception):
    """No run goes on along this path."""


Entry = Callable[[str], tuple[Interval, Float | None]]
"""An entry symbol's range, and its format unless it is an integer."""


class Symbols:
    """The variables of the paths from one node, and how freely those paths may be split."""

    def __init__(self, entry: Entry, pieces: int = 1, split_wraps: bool = True) -> None:
        self.entry, self.pieces, self.split_wraps = entry, pieces, split_wraps
        self.count = 0
        self.integers: set[str] = set()
        self.formats: dict[str, Float] = {}
        self.coded: set[str] = set()
        self.rigid: dict[str, Interval] = {}
        self.definitions: dict[str, Polynomial] = {}
        self.depths: dict[str, int] = {}

    def copy(self) -> Symbols:
        twin = Symbols(self.entry, self.pieces, self.split_wraps)
        twin.count, twin.integers, twin.formats = (
            self.count,
            self.integers.copy(),
            self.formats.copy(),
        )
        twin.coded, twin.rigid = self.coded.copy(), self.rigid.copy()
        twin.definitions, twin.depths = self.definitions.copy(), self.depths.copy()
        return twin

    def declare(self, name: str, integer: bool, format: Float | None, coded: bool) -> None:
        if integer:
            self.integers.add(name)
        elif format is not None:
            self.formats[name] = format
            if coded:
                self.coded.add(name)


class Path:
    """`box` and `constraints` make the passport; `trace` is the same as steps for a summary.

    `forms` has the ranges that constraints give to primitive polynomials, and `holes` the ends of
    those that are not reached. `memo` makes equal operations give the same variable.
    """

    __slots__ = (
        "box", "constraints", "forms", "holes", "last", "memo", "splits", "symbols", "trace",
        "wrapped",
    )  # fmt: skip

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.box: dict[str, Interval] = {}
        self.forms: dict[Polynomial, Interval] = {}
        self.holes: frozenset[tuple[Polynomial, Q]] = frozenset()
        self.constraints: list[Constraint] = []
        self.trace: list[Step] = []
        self.memo: dict[Hashable, Any] = {}
        self.last: Constraint | None = None
        self.splits = 0
        self.wrapped = False

    def copy(self) -> Path:
        twin = Path(self.symbols)
        twin.box, twin.forms, twin.holes = self.box.copy(), self.forms.copy(), self.holes
        twin.constraints, twin.trace = self.constraints.copy(), self.trace.copy()
        twin.memo, twin.last = self.memo.copy(), self.last
        twin.splits, twin.wrapped = self.splits, self.wrapped
        return twin

    def system(self) -> System:
        return System(
            self.box,
            frozenset(self.symbols.integers.intersection(self.box)),
            tuple(self.constraints),
        )

    def fresh(self, interval: Interval, integer: bool = False, format: Float | None = None) -> str:
        self.symbols.count += 1
        name = f"~{self.symbols.count}"
        self.symbols.declare(name, integer, format, coded=False)
        self.box[name] = interval.integers() if integer else interval
        if self.box[name].empty:
            raise Dead
        return name

    def choose(
        self, interval: Interval, format: Float | None = None, name: str = "", real: bool = False
    ) -> Polynomial:
        """Any value in `interval`: an integer, unless it is `real` or has a `format`."""
        if interval.point is not None and not name:
            return constant(interval.lo)
        integer = format is None and not real
        name = name or self.fresh(interval, integer)
        self.symbols.declare(name, integer, format, coded=True)
        self.box[name] = self._snapped(name, interval)
        if self.box[name].empty:
            raise Dead
        self.trace.append(Choose(name, self.box[name], integer, format))
        return variable(name) if interval.point is None else constant(interval.lo)

    def define(self, name: str, value: Polynomial) -> None:
        """Makes a new variable equal to `value`."""
        self.constraints.append(Constraint(variable(name) - value, "==", name))
        if value.degree != 1:
            return
        definitions, depths = self.symbols.definitions, self.symbols.depths
        definitions[name] = value
        depths[name] = 1 + max(depths.get(m[0], 0) for m in value.terms if m)
        if depths[name] > affine_ranges.STRIDE:
            depths[name] = 0
            self._narrow(name, affine_ranges.traced_range(name, definitions, self.box))

    def rigid(self, name: str) -> Polynomial:
        """An entry symbol, or the one value that the context leaves it."""
        if name not in self.box:
            interval, format = self.symbols.entry(name)
            if interval.point is not None:
                return constant(interval.lo)
            self.symbols.declare(name, format is None, format, coded=True)
            self.box[name] = self.symbols.rigid[name] = interval
        return variable(name)

    def range(self, polynomial: Polynomial) -> Interval:
        if polynomial.value is not None:
            return Interval(polynomial.value, polynomial.value)
        interval = polynomial.range(self.box)
        if len(polynomial.terms) > 1 and polynomial.degree > 1:
            interval = polynomial.sharp_range(self.box, 2)
        if self.forms and (
            len(polynomial.terms) > 1 + (() in polynomial.terms) or polynomial.degree > 1
        ):
            form, scale = polynomial.primitive()
            if form in self.forms:
                return interval & self.forms[form].scaled(scale).shifted(polynomial.offset)
        return interval

    def settled(self, polynomial: Polynomial) -> Polynomial:
        """A constant, if the polynomial can only have one value."""
        if polynomial.value is None and (point := self.range(polynomial).point) is not None:
            return constant(point)
        return polynomial

    def whole(self, polynomial: Polynomial) -> bool:
        """Whether it takes integer values only."""
        integers = self.symbols.integers
        return all(
            c.denominator == 1 and all(name in integers for name in m)
            for m, c in polynomial.terms.items()
        )

    def _misses_zero(self, polynomial: Polynomial) -> bool:
        if not self.holes:
            return False
        form, scale = polynomial.primitive()
        return (form, -polynomial.offset / scale) in self.holes

    def decide(self, constraint: Constraint) -> bool | None:
        polynomial, relation = constraint.polynomial, constraint.relation
        value = polynomial.value
        if value is not None:
            return value >= 0 if relation == ">=" else value > 0 if relation == ">" else not value
        interval = self.range(polynomial)
        if interval.lo > 0:
            return relation != "=="
        if interval.hi < 0:
            return False
        if interval.lo == 0 == interval.hi:
            return relation != ">"
        if interval.lo == 0 and (relation == ">=" or self._misses_zero(polynomial)):
            return relation != "=="
        if interval.hi == 0 and (relation == ">" or self._misses_zero(polynomial)):
            return False
        return None

    def holds(self, constraint: Constraint, optional: bool = False) -> bool:
        """Decides it, by a `Fork` if need be."""
        verdict = self.decide(constraint)
        if verdict is None:
            raise Fork((constraint, *constraint.negations()), optional)
        return verdict

    def _snapped(self, name: str, interval: Interval, strict: int = 0) -> Interval:
        """Shrinks to the values of the variable's sort; `strict` opens the low (1) or high end."""
        if name in self.symbols.integers:
            return interval.integers()
        format = self.symbols.formats.get(name)
        if format is None:
            return interval
        coded = name in self.symbols.coded
        return Interval(
            at_least(interval.lo, format, coded, strict > 0),
            at_most(interval.hi, format, coded, strict < 0),
        )

    def _narrow(self, name: str, interval: Interval, strict: int = 0) -> None:
        known = self.box[name]
        if strict or not known.within(interval):
            known = self.box[name] = known & self._snapped(name, interval, strict)
            if known.empty:
                raise Dead

    def assume(self, constraint: Constraint) -> None:
        """Raises `Dead` if that is seen to leave nothing."""
        verdict = self.decide(constraint)
        if verdict is not None:
            if not verdict:
                raise Dead
            return
        constraint = self.last = tightened(constraint, self.symbols.integers)
        self.trace.append(Guard(constraint))
        polynomial, strict = constraint.polynomial, constraint.relation == ">"
        form, scale = polynomial.primitive()
        edge = -polynomial.offset / scale
        if constraint.relation == "==":
            interval = Interval(edge, edge)
        else:
            interval = Interval(edge, INF) if scale > 0 else Interval(-INF, edge)
        if (name := form.name) is not None:
            self._narrow(name, interval, strict * (1 if scale > 0 else -1))
            for known in self.constraints[-3:] if name in self.symbols.integers else ():
                if known.defines and known.polynomial.mentions((name,)):
                    for side in known.sides():
                        self._propagate(side)
            if not (strict and edge in (self.box[name].lo, self.box[name].hi)):
                return
        else:
            if form.over(self.symbols.integers):
                interval = interval.integers()
            interval = self.forms[form] = self.forms.get(form, interval) & interval
            if interval.empty:
                raise Dead
            for side in constraint.sides():
                self._propagate(side)
        self.constraints.append(constraint)
        if strict:
            self.holes |= {(form, edge)}

    def _propagate(self, polynomial: Polynomial) -> None:
        """Narrows each variable that occurs linearly in `polynomial >= 0` by the others' ranges."""
        for monomial, coefficient in polynomial.terms.items() if len(polynomial.terms) < 7 else ():
            if len(monomial) == 1:
                rest = Polynomial({m: c for m, c in polynomial.terms.items() if m != monomial})
                most = rest.range(self.box).hi
                if finite(most):
                    edge: Bound = -most / coefficient
                    side = Interval(edge, INF) if coefficient > 0 else Interval(-INF, edge)
                    self._narrow(monomial[0], side)

    def confine(self, polynomial: Polynomial, interval: Interval) -> None:
        if finite(interval.lo):
            self.assume(Constraint(polynomial - Q(interval.lo)))
        if finite(interval.hi):
            self.assume(Constraint(-polynomial + Q(interval.hi)))

    def relate(self, polynomial: Polynomial) -> None:
        """Records `polynomial >= 0`, which a definition implies, and so is no step of the trace."""
        steps, last = len(self.trace), self.last
        self.assume(Constraint(polynomial))
        del self.trace[steps:]
        self.last = last


def _shared(lists: Sequence[list[T]]) -> list[T]:
    """The common start of lists that grew from one."""
    low, high = 0, min(map(len, lists))
    while low < high:
        middle = (low + high) // 2
        if all(other[middle] is lists[0][middle] for other in lists):
            low = middle + 1
        else:
            high = middle
    return lists[0][:low]


def disputed(tables: Sequence[Mapping[T, object]]) -> list[T]:
    """The first table's keys for which some other has not the very same value.

    Copies of one table keep its order, so most entries are compared without being looked up.
    """
    first, *others = tables
    keys, values = list(first), list(first.values())
    found: set[int] = set()
    for other in others:
        moved = map(or_, map(is_not, keys, other), map(is_not, values, other.values()))
        suspects = chain(compress(count(), moved), range(len(other), len(keys)))
        found |= {n for n in set(suspects) - found if other.get(keys[n]) is not values[n]}
    return [keys[n] for n in sorted(found)]


def common(paths: Sequence[Path]) -> Path:
    """A path that covers them all: their shared start, and the hulls of what they know of it."""
    first, *others = paths
    symbols = first.symbols
    merged = Path(symbols)
    merged.trace = _shared([path.trace for path in paths])
    merged.constraints = _shared([path.constraints for path in paths])
    merged.memo = first.memo.copy()
    for key in disputed([path.memo for path in paths]):
        del merged.memo[key]
    merged.holes = frozenset(first.holes).intersection(*(other.holes for other in others))
    merged.wrapped = all(path.wrapped for path in paths)
    merged.box = first.box.copy()
    steps = len(merged.trace)
    known: list[tuple[Polynomial, Interval]] = []
    for name in disputed([path.box for path in paths]):
        if all(name in other.box for other in others):
            for other in others:
                merged.box[name] |= other.box[name]
            known.append((variable(name), merged.box[name]))
        elif name in symbols.rigid:
            merged.box[name] = symbols.rigid[name]
        else:
            del merged.box[name]
    for other in others:
        added = symbols.rigid.keys() & other.box.keys() - merged.box.keys()
        merged.box |= {name: symbols.rigid[name] for name in sorted(added)}
    merged.forms = first.forms.copy()
    apart = {form: merged.forms.pop(form) for form in disputed([path.forms for path in paths])}
    for form, interval in apart.items():
        if all(form.over(other.box) for other in others):
            for other in others:
                interval |= other.range(form)
            merged.confine(form, interval)
    for form, interval in known:
        if finite(interval.lo):
            merged.trace.append(Guard(Constraint(form - Q(interval.lo))))
        if finite(interval.hi):
            merged.trace.append(Guard(Constraint(-form + Q(interval.hi))))
    if guards := merged.trace[steps:]:
        made = {step.name for step in merged.trace[:steps] if not isinstance(step, Guard)}
        untraced = merged.box.keys() - made - symbols.rigid.keys()
        merged.trace[steps:] = [
            g
            for g in guards
            if isinstance(g, Guard) and not g.constraint.polynomial.mentions(untraced)
        ]
    return merged
