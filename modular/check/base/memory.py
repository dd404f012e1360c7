"""Loads, stores and blocks of bytes, with their checks: null, bounds and initialisation."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

from modular.check.base import integers
from modular.check.base.activation import Activation, Dead
from modular.check.base.narrowing import narrow
from modular.check.base.protocol import (
    Access,
    AccessOf,
    Cell,
    CellOf,
    Piece,
    Reach,
    Shape,
    ShapeOf,
    Span,
    SpanOf,
    Terms,
)
from modular.check.base.state import State
from modular.check.base.values import (
    STACK,
    ZERO,
    Content,
    Ints,
    Partial,
    Pointers,
    Value,
    anything,
    content_of,
    ints,
    join,
    parts_of,
    point,
    pointer_to,
    zero,
)
from modular.ir import instructions as ir
from modular.models.memory.bytes import is_plain
from modular.models.memory.objects import is_object
from modular.models.transfer.load_store import UNSET
from summaries.context import ANYWHERE, DEVICE, FOREIGN
from summaries.types import Int, Scalar

UNKNOWN_TARGET = "it is not known what the pointer points to"
OUTSIDE = "the access may be outside its object"
CONSTANT = "a constant object is written"


class Address(NamedTuple):
    """The pointer `start`, whose values are `base`, moved by a `fixed` amount and by `steps`."""

    start: ir.Expression
    base: Pointers
    fixed: int
    steps: list[tuple[ir.Offset, Ints]]

    def step(self) -> Ints:
        return functools.reduce(integers.add, (by for _, by in self.steps), point(self.fixed))

    def pointers(self) -> Pointers:
        step = self.step()
        moved = tuple((name, integers.add(offsets, step)) for name, offsets in self.base.targets)
        return Pointers(moved, self.base.null)

    def terms(self, offsets: Ints) -> Terms:
        first = integers.add(offsets, point(self.fixed)) if self.fixed else offsets
        return (first, *[by for _, by in self.steps]) if self.steps else (first,)


def _unknown(cx: Activation, target: str, site: int, volatile: bool) -> str:
    """An access in no known object. Gives the kind of place that it may be in."""
    if target != DEVICE or not volatile:
        cx.fail(site, "index", UNKNOWN_TARGET)
    return target if target in (DEVICE, FOREIGN) else ANYWHERE


def _outside(cx: Activation, target: str, site: int) -> bool:
    """An access may leave its object. Whether the run goes on if it does."""
    if cx.ask(ShapeOf(target), Shape).size is None:
        cx.fail(site, "index", "the length of the array is not known")
        return True
    return not cx.fail(site, "index", OUTSIDE)


def _confine(cx: Activation, state: State, place: Address, valid: Ints) -> None:
    """The only target's offsets are `valid` in the runs that go on."""
    (target, offsets), rest = place.base.targets[0], integers.subtract(valid, point(place.fixed))
    if not place.steps:
        narrow(cx, state, place.start, pointer_to(target, rest))
    elif len(place.steps) == 1 and (scale := place.steps[0][0].scale) > 0:
        room = integers.subtract(rest, offsets)
        if (first := -(-room.lo // scale)) <= room.hi // scale:
            narrow(cx, state, place.steps[0][0].index, ints(first, room.hi // scale))


def _locate(
    cx: Activation, state: State, place: Address, type: Scalar, site: int, volatile: bool
) -> tuple[list[tuple[str, Access]], set[str]]:
    """The accesses to known objects, and the kinds of other places."""
    base, found, elsewhere = place.base, [], set()
    if base.null and not cx.fail(site, "null", "the pointer may be null"):
        elsewhere.add(ANYWHERE)
    elif base.null and base.targets:
        narrow(cx, state, place.start, Pointers(base.targets))
    for target, offsets in base.targets:
        if not is_object(target):
            elsewhere.add(_unknown(cx, target, site, volatile))
            continue
        access = cx.ask(AccessOf(target, place.terms(offsets), type), Access)
        if not access.inside and _outside(cx, target, site):
            elsewhere.add(ANYWHERE)
        elif not access.inside and access.offsets and len(base.targets) == 1 and not elsewhere:
            _confine(cx, state, place, access.offsets)
        if access.offsets is not None:
            found.append((target, access))
    if not found and not elsewhere:
        raise Dead
    return found, elsewhere


def seen_as(content: Content, type: Scalar) -> Content:
    """An integer, read with another sign or width."""
    value, unset, ambient = parts_of(content)
    if isinstance(value, Ints) and isinstance(type, Int):
        return content_of(integers.wrap(value, type), unset, ambient)
    return content


def held(cx: Activation, state: State, target: str, access: Access, type: Scalar) -> Content:
    """What an access reads, with no check."""
    if access.value is not None:
        return access.value
    if access.exact and not access.volatile:
        found = cx.read(state, access.cells[0])
        for cell in access.cells[1:]:
            found = join(found, cx.read(state, cell))
        return seen_as(found, type) if access.recast else found
    contents = [cx.read(state, cell) for cell in access.cells + access.others * (not access.exact)]
    unset = target.startswith(STACK) and (
        access.padding or any(isinstance(c, Partial) for c in contents)
    )
    return content_of(anything(type), unset, False)


def _only_cell(found: list[tuple[str, Access]], elsewhere: set[str]) -> str | None:
    """The cell that is just what is accessed, if there is one."""
    if len(found) != 1 or elsewhere:
        return None
    access = found[0][1]
    plain = access.strong and len(access.cells) == 1 and not (access.volatile or access.recast)
    return access.cells[0] if plain else None


def _from_elsewhere(cx: Activation, elsewhere: set[str], type: Scalar, site: int) -> Value:
    if elsewhere != {DEVICE}:
        cx.read_anywhere(site)
    return anything(type, ANYWHERE if ANYWHERE in elsewhere else FOREIGN)


def load(cx: Activation, state: State, load: ir.Load, place: Address) -> Value:
    type, site = load.type, load.site
    found, elsewhere = _locate(cx, state, place, type, site, load.volatile)
    contents = [held(cx, state, target, access, type) for target, access in found]
    if elsewhere:
        contents.append(_from_elsewhere(cx, elsewhere, type, site))
    content = contents[0] if len(contents) == 1 else functools.reduce(join, contents)
    cell = cx.loaded[id(load)] = None if load.volatile else _only_cell(found, elsewhere)
    if isinstance(content, Partial):
        ends = cx.fail(site, "uninitialized", UNSET)
        content = content.value if ends and content.value is not None else anything(type)
        if cell is not None:
            cx.write(state, cell, content, True)
    return anything(type) if load.volatile and found else content


def _lose(cx: Activation, state: State, elsewhere: set[str]) -> None:
    """A write that is in no known object. Unless that is a failure, it may be in any."""
    if elsewhere - {DEVICE}:
        reach = Reach.ADDRESSED if ANYWHERE in elsewhere else Reach.ESCAPED
        cx.clobber(state, Reach.EVERYTHING if "index" in cx.ignored else reach)


def store(
    cx: Activation, state: State, store: ir.Store, place: Address, value: Value
) -> str | None:
    """Gives the cell that now holds just that value, if there is one."""
    found, elsewhere = _locate(cx, state, place, store.type, store.site, store.volatile)
    alone = len(found) == 1 and not elsewhere
    for _, access in found:
        if access.read_only and not store.initial:
            cx.fail(store.site, "index", CONSTANT)
        for cell in access.cells:
            stored = seen_as(value, cx.ask(CellOf(cell), Cell).type) if access.recast else value
            cx.write(state, cell, stored, alone and access.strong)
        for cell in access.others:
            lost = anything(cx.ask(CellOf(cell), Cell).type)
            cx.write(state, cell, lost, alone and cell in access.covered)
    if elsewhere:
        _lose(cx, state, elsewhere)
    return _only_cell(found, elsewhere)


Blocks = tuple[list[tuple[str, Ints, Span]], set[str]]
"""The blocks in known objects, each with its offsets, and the kinds of other places."""


def blocks(
    cx: Activation, pointers: Pointers, sizes: Ints, site: int, volatile: bool = False
) -> Blocks:
    found, elsewhere = [], set()
    if pointers.null and not cx.fail(site, "null", "the pointer may be null"):
        elsewhere.add(ANYWHERE)
    for target, offsets in pointers.targets:
        if not is_object(target):
            elsewhere.add(_unknown(cx, target, site, volatile))
            continue
        span = cx.ask(SpanOf(target, offsets, sizes), Span)
        if not span.inside and _outside(cx, target, site):
            elsewhere.add(ANYWHERE)
        if span.possible:
            found.append((target, offsets, span))
    if not found and not elsewhere:
        raise Dead
    return found, elsewhere


def copied(cx: Activation, state: State, source: Blocks, piece: Piece, site: int) -> Content:
    """What a copy from those blocks gives one piece of its target."""
    found, elsewhere = source
    cx.log.strays |= bool(elsewhere - {DEVICE}) and piece.cell.startswith(STACK)
    contents: list[Content] = (
        [_from_elsewhere(cx, elsewhere, piece.type, site)] if elsewhere else []
    )
    for target, offsets, span in found:
        terms = piece.terms and (integers.add(offsets, piece.terms[0]), *piece.terms[1:])
        access = terms and cx.ask(AccessOf(target, terms, piece.type), Access)
        if access and access.offsets:
            contents.append(held(cx, state, target, access, piece.type))
        else:
            unset = not _all_set(cx, state, span.pieces)
            contents.append(content_of(anything(piece.type), unset, False))
    return functools.reduce(join, contents)


def _all_set(cx: Activation, state: State, pieces: Iterable[Piece]) -> bool:
    contents = [cx.read(state, piece.cell) for piece in pieces]
    return not any(isinstance(content, Partial) for content in contents)


def write_blocks(
    cx: Activation,
    state: State,
    target: Blocks,
    site: int,
    content: Callable[[Piece], Content],
    initial: bool = False,
) -> None:
    """All is read before anything is written."""
    found, elsewhere = target
    writes = [(piece, content(piece)) for _, _, span in found for piece in span.pieces]
    if any(span.read_only for _, _, span in found) and not initial:
        cx.fail(site, "index", CONSTANT)
    for piece, given in writes:
        if isinstance(given, Partial):
            cx.doubt(site, "uninitialized")
            cx.log.unsets |= not piece.cell.startswith(cx.prefix)
        if isinstance(given, Partial) and not piece.cell.startswith(STACK):
            cx.fail(site, "uninitialized", UNSET)
            given = anything(piece.type)
        cx.write(state, piece.cell, given, piece.strong and len(found) == 1 and not elsewhere)
    if elsewhere:
        _lose(cx, state, elsewhere)


def copy(
    cx: Activation,
    state: State,
    ends: tuple[Pointers, Pointers],
    sizes: Ints,
    site: int,
    volatile: bool = False,
    initial: bool = False,
) -> None:
    """From the second of `ends` to the first. What is unset stays unset."""
    source = blocks(cx, ends[1], sizes, site, volatile)
    target = blocks(cx, ends[0], sizes, site, volatile)
    stacked = (span.pieces for name, _, span in source[0] if name.startswith(STACK))
    if source[1] - {DEVICE} or not all(_all_set(cx, state, pieces) for pieces in stacked):
        cx.doubt(site, "uninitialized")
        if target[1] - {DEVICE}:
            cx.log.strays = True
            cx.read_anywhere(site)
    write_blocks(cx, state, target, site, lambda p: copied(cx, state, source, p, site), initial)


def fill(
    cx: Activation, state: State, pointers: Pointers, byte: Ints | None, sizes: Ints, site: int
) -> None:
    """Sets each byte to `byte` or, if that is None, to anything."""

    def content(piece: Piece) -> Content:
        type = piece.type
        if byte is None:
            return anything(type, FOREIGN if piece.terms else ANYWHERE)
        if piece.terms and byte == ZERO:
            return zero(type)
        if piece.terms and isinstance(type, Int) and is_plain(type):
            return integers.wrap(integers.scale(byte, (256**type.size - 1) // 255), type)
        return anything(type)

    write_blocks(cx, state, blocks(cx, pointers, sizes, site), site, content)
