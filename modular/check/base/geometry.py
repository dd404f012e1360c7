"""An object's cells, and which of them an access or a block of bytes touches."""

from __future__ import annotations

import bisect
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from modular.check.base import floating, integers
from modular.check.base.protocol import Access, Piece, Span, Terms
from modular.check.base.values import (
    NULL,
    Ints,
    Pointers,
    Value,
    anything,
    clipped,
    ints,
    join_values,
    point,
    pointer_to,
    zero,
)
from modular.ir import instructions as ir
from modular.models.inputs.environment import Initialiser
from modular.models.memory.bytes import other_sign
from modular.models.memory.strided_fields import Lane
from summaries.context import CODE, DEVICE, FOREIGN
from summaries.polynomial import Polynomial, constant, variable
from summaries.rational import Interval
from summaries.types import Int, Layout, Scalar

SHORT_ARRAY = 16
"""A member with at most so many elements has a cell for each."""
FEW_OFFSETS = 64
"""An access with at most so many offsets is resolved offset by offset."""
MANY_OFFSETS = 1 << 16
"""Past so many, a constant that is mostly zero is searched by its other values."""


def constant_value(expression: ir.Expression) -> Value:
    """Of a static initialiser."""
    match expression:
        case ir.IntConstant(number):
            return point(number)
        case ir.FloatConstant(text):
            return floating.literal(text)
        case ir.Null():
            return NULL
        case ir.Address(name):
            return pointer_to(name)
        case ir.FunctionAddress(name):
            return pointer_to(CODE + name)
        case ir.Device(address):
            return pointer_to(DEVICE, point(address))
        case ir.Offset(pointer, ir.IntConstant(index), scale):
            base, step = constant_value(pointer), point(index * scale)
            assert isinstance(base, Pointers)
            return Pointers(tuple((t, integers.add(o, step)) for t, o in base.targets), base.null)
    raise NotImplementedError(f"an initialiser of the form {expression}")


def total(terms: Terms) -> Ints:
    return functools.reduce(integers.add, terms)


def _members(value: Ints) -> range:
    return range(value.lo, value.hi + 1, value.stride or 1)


class _Sum:
    """Terms as a polynomial over a box, which is how lanes take an offset."""

    def __init__(self, terms: Terms) -> None:
        self.box = {
            str(n): Interval(0, (t.hi - t.lo) // t.stride) for n, t in enumerate(terms) if t.stride
        }
        self.offset = constant(sum(term.lo for term in terms))
        for name in self.box:
            self.offset += variable(name) * terms[int(name)].stride

    def range(self, polynomial: Polynomial) -> Interval:
        return polynomial.range(self.box)


@dataclass
class Member:
    """The `leaves` that are the same scalars.

    A short one has `cells`; a long one is the cell `name`.
    """

    lane: Lane
    name: str
    first: int
    last: int
    leaves: list[int]
    cells: dict[int, str] = field(default_factory=dict)

    def at(self, offset: int) -> str:
        return self.cells.get(offset, self.name)

    def between(self, lo: int, hi: int) -> list[str]:
        """The cells with a scalar that starts in that range."""
        return [c for o, c in self.cells.items() if lo <= o <= hi] if self.cells else [self.name]


class Geometry:
    """With `initial` None, the object's first values are not known."""

    def __init__(
        self, name: str, layout: Layout, initial: Initialiser | None, sized: bool = True
    ) -> None:
        self.size = layout.size if sized else None
        self._initial = initial
        self.members: list[Member] = []
        self.cells: dict[str, tuple[Member, int | None]] = {}
        alike: dict[object, Member] = {}
        for number, leaf in enumerate(layout.leaves):
            lane = Lane(name, number, leaf)
            shape = (leaf.offset, leaf.type, leaf.dimensions, leaf.volatile)
            if shape in alike:
                alike[shape].leaves.append(number)
            if lane.void or shape in alike:
                continue
            label = f"{name}|{leaf.path}"
            label += f"#{number}" * (label in self.cells or f"{label}|0" in self.cells)
            member = alike[shape] = Member(lane, label, leaf.offset, int(lane.span.hi), [number])
            offsets = lane.elements(lane.span, SHORT_ARRAY) if leaf.dimensions else [leaf.offset]
            for index, offset in enumerate(offsets or ()):
                member.cells[offset] = f"{label}|{index}" if leaf.dimensions else label
            self.cells |= {cell: (member, offset) for offset, cell in member.cells.items()}
            self.cells |= {} if member.cells else {label: (member, None)}
            self.members.append(member)
        self.members.sort(key=lambda member: member.first)
        self._starts = [member.first for member in self.members]
        self._ends = list(
            itertools.accumulate((m.last + m.lane.type.size for m in self.members), max)
        )

    def _near(self, lo: int, end: int) -> Iterator[Member]:
        """Those that may have a byte from `lo` to below `end`."""
        found = self.members[
            bisect.bisect_right(self._ends, lo) : bisect.bisect_left(self._starts, end)
        ]
        return (member for member in found if member.last + member.lane.type.size > lo)

    def _inside(self, offsets: Ints, size: int) -> Ints | None:
        return None if self.size is None else clipped(offsets, 0, self.size - size)

    def _each(self, terms: Terms, valid: Ints, limit: int) -> Sequence[int] | None:
        """The offsets; None if there may be more than `limit`."""
        count = 1
        for term in terms:
            count *= (term.hi - term.lo) // (term.stride or 1) + 1
        if count <= limit:
            sums = set(map(sum, itertools.product(*map(_members, terms))))
            return sorted(offset for offset in sums if valid.lo <= offset <= valid.hi)
        return _members(valid) if len(_members(valid)) <= limit else None

    def access(self, terms: Terms, type: Scalar, read_only: bool, fixed: bool) -> Access:
        """A `fixed` object keeps its initial values."""
        offsets = total(terms)
        valid = self._inside(offsets, type.size)
        each = None if valid is None else self._each(terms, valid, FEW_OFFSETS)
        if valid is None or each == []:
            return Access(False)
        kinds = (type, other_sign(type))
        cells: dict[str, None] = {}
        others: dict[str, None] = {}
        covered: list[str] = []
        exact, padding = True, False
        if each is not None:
            for offset in each:
                found, spanned = False, set[int]()
                for member in self._near(offset, offset + type.size):
                    lane = member.lane
                    if lane.type in kinds and lane.contains(offset):
                        cells[member.at(offset)], found = None, True
                        continue
                    for element in lane.overlaps(offset, type):
                        others[member.at(element)] = None
                        spanned.update(range(element, element + lane.type.size))
                        within = offset <= element <= offset + type.size - lane.type.size
                        whole = getattr(type, "shift", None) is None and not valid.stride
                        covered += [member.at(element)] * (within and whole and bool(member.cells))
                exact &= found
                padding |= not found and not spanned.issuperset(range(offset, offset + type.size))
        else:
            exact, place = False, _Sum(terms if valid == offsets else (valid,))
            for member in self._near(valid.lo, valid.hi + type.size):
                lane = member.lane
                if lane.type in kinds and lane.covers(place, place.offset):
                    cells |= dict.fromkeys(member.between(valid.lo, valid.hi))
                    exact = True
                elif lane.may_overlap(place, place.offset, type):
                    first, last = valid.lo - lane.type.size + 1, valid.hi + type.size - 1
                    others |= dict.fromkeys(member.between(first, last))
            padding = not exact
        lanes = [self.cells[cell][0].lane for cell in (*cells, *others)]
        volatile = any(lane.leaf.volatile for lane in lanes)
        if fixed:
            value = self._held(each or _members(valid), cells, type) if exact else anything(type)
            return Access(valid == offsets, valid, read_only=True, value=value)
        return Access(
            valid == offsets,
            valid,
            tuple(cells),
            tuple(others),
            tuple(covered),
            exact,
            exact and not valid.stride and all(self.cells[cell][1] is not None for cell in cells),
            any(lane.type != type for lane in lanes[: len(cells)]),
            padding,
            volatile,
            read_only,
        )

    def span(self, offsets: Ints, sizes: Ints | None, read_only: bool, fixed: bool) -> Span:
        if sizes is None:
            whole = (
                Piece(c, m.lane.type, _terms(m, o, 0), True) for c, (m, o) in self.cells.items()
            )
            return Span(True, True, () if fixed else tuple(whole), read_only)
        valid = self._inside(offsets, sizes.lo)
        if valid is None or self.size is None:
            return Span(False, False)
        inside = offsets.lo >= 0 and offsets.hi + sizes.hi <= self.size
        sizes = clipped(sizes, 0, self.size - valid.lo) or sizes
        near = self._near(valid.lo, valid.hi + sizes.hi) if sizes.hi and not fixed else ()
        pieces = tuple(piece for member in near for piece in _pieces(member, valid, sizes))
        return Span(inside, True, pieces, read_only)

    @functools.cached_property
    def _first(self) -> dict[str, dict[int, Value]]:
        """For each member, its initial values other than zero."""
        found: dict[str, dict[int, Value]] = {member.name: {} for member in self.members}
        for offset, type, expression in self._initial or ():
            for member in self._near(offset, offset + type.size):
                values, lane = found[member.name], member.lane
                if lane.type == type and lane.contains(offset):
                    value = constant_value(expression)
                    values[offset] = (
                        join_values(values[offset], value) if offset in values else value
                    )
                else:
                    values |= dict.fromkeys(lane.overlaps(offset, type), anything(lane.type))
        return found

    def _held(self, offsets: Sequence[int], cells: Iterable[str], type: Scalar) -> Value:
        """Covers what those cells start with, at those offsets."""
        if self._initial is None:
            return anything(type, FOREIGN)
        members = {self.cells[cell][0].name: self.cells[cell][0] for cell in cells}
        found: dict[Value, None] = {}
        if len(offsets) > MANY_OFFSETS + FEW_OFFSETS * (
            1 + sum(len(self._first[name]) for name in members)
        ):
            found[zero(type)] = None
            offsets = [o for name in members for o in self._first[name] if o in offsets]
        for offset in offsets:
            for name, member in members.items():
                if (value := self._first[name].get(offset)) is not None:
                    found[
                        integers.wrap(value, type)
                        if isinstance(value, Ints) and isinstance(type, Int)
                        else value
                    ] = None
                elif member.lane.contains(offset):
                    found[zero(type)] = None
        return functools.reduce(join_values, found) if found else anything(type)

    def initial(self, cell: str) -> Value:
        member, offset = self.cells[cell]
        type = member.lane.type
        if self._initial is None:
            return anything(type, FOREIGN)
        given = self._first[member.name]
        if offset is not None:
            return given.get(offset, zero(type))
        full = member.lane.elements(member.lane.span, len(given)) is not None
        return functools.reduce(join_values, [*given.values(), *[zero(type)] * (not full)])


def _terms(member: Member, offset: int | None, origin: int, depth: int = 0) -> Terms:
    """The offsets from `origin` of one scalar or, with None, of all in the inner dimensions."""
    if offset is not None:
        return (point(offset - origin),)
    rows = (ints(0, (n - 1) * stride, stride) for stride, n in member.lane.dimensions[depth:])
    return (point(member.first - origin), *rows)


def _pieces(member: Member, offsets: Ints, sizes: Ints) -> Iterator[Piece]:
    lane, lo = member.lane, offsets.lo
    type, size, end = lane.type, lane.type.size, offsets.hi + sizes.hi
    whole_scalars = not (sizes.lo % size or sizes.stride % size)
    if not offsets.stride and member.cells:
        for offset, cell in member.cells.items():
            if lo - size < offset < end:
                strong = lo <= offset <= lo + sizes.lo - size
                known = strong or (whole_scalars and offset >= lo and not (offset - lo) % size)
                yield Piece(cell, type, _terms(member, offset, lo) if known else None, strong)
        return
    if not offsets.stride and lo <= member.first and member.last + size <= lo + sizes.lo:
        yield Piece(member.name, type, _terms(member, None, lo), True)
        return
    terms: Terms | None = None
    row = lane.dimensions[0][0] if lane.dimensions else 0
    if row and not offsets.stride % row:
        start = (member.first - lo) % row
        width = size + sum(stride * (count - 1) for stride, count in lane.dimensions[1:])
        inner = _terms(member, None, member.first - start, 1)
        if sizes.hi <= start and start + width <= row:
            return
        if start + width <= min(row, sizes.lo) and sizes.hi <= row:
            terms = inner
        elif start + width <= row and not (sizes.lo % row or sizes.stride % row):
            terms = (*inner, ints(0, sizes.hi - row, row))
    for cell in member.between(lo - size + 1, end - 1):
        yield Piece(cell, type, terms, False)
