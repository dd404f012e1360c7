"""Where gcc puts the members of a struct, and an object's type as a flat list of leaves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from modular.frontend.types.ctype import (
    ArrayOf,
    Composite,
    CType,
    Definition,
    Floating,
    Integer,
    Member,
    PointerTo,
    Types,
    size_of,
)
from summaries.types import Int, Layout, Leaf, Pointer

MAX_LEAVES = 100_000
# How many leaves a layout may have, its pointees' included, before further pointees are cut off:
# for an object itself, and after one, two and three pointers.
_BUDGETS = (10_000, 2000, 200, 0)


class TooManyLeavesError(Exception):
    pass


@dataclass(frozen=True)
class Field:
    """A member as it is declared. `aligned` is what an attribute asks for, or 0."""

    name: str
    type: CType
    width: int | None
    packed: bool
    aligned: int


def arrange(
    definition: Definition, fields: list[Field], types: Types, pack: int, aligned: int
) -> None:
    """Completes `definition`. `pack` is the cap that `#pragma pack` puts on alignment, or 0."""
    members: list[Member] = []
    end = 0
    align = max(aligned, 1)
    for field in fields:
        start, wanted = _place(field, 0 if definition.is_union else end, types, pack)
        align = max(align, wanted)
        if field.width is None:
            members.append(Member(field.name, field.type, start // 8, align=wanted))
            end = max(end, start + 8 * (size_of(field.type) or 0))
            continue
        if field.name and isinstance(field.type, Integer):
            touched = (start % 8 + field.width + 7) // 8
            bits = Int(touched, field.width, field.type.scalar.signed, start % 8)
            members.append(Member(field.name, field.type, start // 8, bits))
        end = max(end, start + field.width)
    definition.members = members
    definition.align = align
    definition.size = _round_up(end, 8 * align) // 8
    for index, member in enumerate(members):
        if member.name:
            definition.paths[member.name] = (index,)
        elif isinstance(member.type, Composite):
            inner = member.type.definition.paths
            definition.paths |= {name: (index, *path) for name, path in inner.items()}


def _place(field: Field, start: int, types: Types, pack: int) -> tuple[int, int]:
    """The member's first bit, and the alignment in bytes that it asks of the whole."""
    natural = types.align_of(field.type)
    machine = types.machine
    asked = min(field.aligned, pack or field.aligned)
    if field.width is None:
        align = max(min(1 if field.packed else natural, pack or natural), asked)
        return _round_up(start, 8 * align), align
    if field.width == 0:
        natural = max(natural, field.aligned)
        return _round_up(start, 8 * natural), natural if machine.unnamed_fields_align else 1
    if asked:
        start = _round_up(start, 8 * asked)
    unit = 8 * natural
    spans = _round_up(start % unit + field.width, unit) > 8 * (size_of(field.type) or 0)
    if spans and not (field.packed or pack or machine.fields_straddle):
        start = _round_up(start, unit)
    if not field.name and not machine.unnamed_fields_align:
        return start, 1
    return start, max(asked, min(natural, pack) if pack else 1 if field.packed else natural)


def _round_up(value: int, step: int) -> int:
    return -(-value // step) * step


def may_overlap(one: Leaf, other: Leaf) -> bool:
    """Whether the two, in one object, can share a byte."""

    def ends(depth: int) -> list[int]:
        return [
            leaf.offset
            + leaf.type.size
            + sum((n - 1) * step for n, step in leaf.dimensions[depth:])
            for leaf in (one, other)
        ]

    depth, start = 0, min(one.offset, other.offset)
    for (_, stride), (_, twin) in zip(one.dimensions, other.dimensions, strict=False):
        if stride != twin or max(ends(depth + 1)) - start > stride:
            break
        depth += 1
    return max(one.offset, other.offset) < min(ends(depth))


def mixes_pointers(one: Layout, other: Layout) -> bool:
    """Whether `other` has a number where `one` has a pointer."""
    pointers = [leaf for leaf in one.leaves if isinstance(leaf.type, Pointer)]
    numbers = (leaf for leaf in other.leaves if not isinstance(leaf.type, Pointer))
    return bool(pointers) and any(may_overlap(p, n) for n in numbers for p in pointers)


class Layouts:
    """Flattens types. `within` are the types that pointers have led through so far."""

    def __init__(self) -> None:
        self._known: dict[tuple[CType, tuple[object, ...], int], tuple[Layout, int]] = {}

    def of(self, ctype: CType) -> Layout:
        return Layout(0, ()) if size_of(ctype) is None else self._weighed(ctype, (), 0)[0]

    def _weighed(self, ctype: CType, within: tuple[object, ...], depth: int) -> tuple[Layout, int]:
        key = (ctype, within, depth)
        if key not in self._known:
            self._known[key] = self._flatten(ctype, within, depth)
        return self._known[key]

    def _flatten(self, ctype: CType, within: tuple[object, ...], depth: int) -> tuple[Layout, int]:
        leaves: list[Leaf] = []
        weight = 0
        for leaf, target, owners in _leaves(ctype, "", 0, (), False, within):
            weight += 1
            is_cycle = isinstance(target, Composite) and target.definition in owners
            if target is not None and size_of(target) and weight < _BUDGETS[depth] and not is_cycle:
                pointee, more = self._weighed(target, owners, depth + 1)
                leaf = replace(leaf, pointee=pointee if pointee.leaves else None)
                weight += more
            leaves.append(leaf)
            if len(leaves) > MAX_LEAVES:
                raise TooManyLeavesError
        return Layout(size_of(ctype) or 0, tuple(leaves)), weight


def _leaves(
    ctype: CType,
    path: str,
    offset: int,
    dimensions: tuple[tuple[int, int], ...],
    volatile: bool,
    owners: tuple[object, ...],
) -> Iterator[tuple[Leaf, CType | None, tuple[object, ...]]]:
    """Each leaf, what it points to, and the structs that it lies in or was reached from."""
    volatile = volatile or ctype.volatile
    if isinstance(ctype, Integer | Floating | PointerTo):
        target = ctype.target if isinstance(ctype, PointerTo) else None
        yield Leaf(path, offset, ctype.scalar, dimensions, volatile), target, owners
    elif isinstance(ctype, ArrayOf) and ctype.length:
        dimensions = (*dimensions, (ctype.length, size_of(ctype.element) or 0))
        yield from _leaves(ctype.element, path + "[]", offset, dimensions, volatile, owners)
    elif isinstance(ctype, Composite):
        owners = (*owners, ctype.definition)
        for member in ctype.definition.members or ():
            inner = f"{path}.{member.name}" if member.name else path
            at = offset + member.offset
            if member.bits is None:
                yield from _leaves(member.type, inner, at, dimensions, volatile, owners)
            else:
                leaf = Leaf(inner, at, member.bits, dimensions, volatile or member.type.volatile)
                yield leaf, None, owners
