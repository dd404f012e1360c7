"""Objects as rows of bytes, with pointers that remember their object.

A scalar stays whole in a cell keyed by `offset * CODES + code`, so that reading it back as the same
type is one look-up, which also shows that the access is in bounds. Any other access goes through
the functions here, which break cells into bytes.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from typing import Any, Literal

from modular.witness.numbers import limits, rational, rounded, wrapped
from modular.witness.subject import Discard, Fault
from summaries.types import Float, Int, Layout, Leaf, Pointer, Scalar

CODES = 128
PART, BYTE = 0, 1
"""A PART is one byte: (bits, which of them are set), or (a whole scalar, its code, which byte)."""

WIDEST = 16
_TYPES: list[Scalar] = [Int(1, 8, False), Int(1, 8, False)]
_SIZES = [1, 1]

Fill = Literal["unset", "zero", "unknown"]
Byte = tuple[Any, ...]


def code_of(kind: Scalar) -> int:
    if kind not in _TYPES:
        _TYPES.append(kind)
        _SIZES.append(kind.size)
    return _TYPES.index(kind, BYTE)


class Block:
    """`fill` says what the bytes outside every cell hold. Blocks are equal only to themselves.

    A local's has its `layout`, which tells its padding.
    """

    __slots__ = ("cells", "fill", "layout", "live", "name", "size", "writable")

    def __init__(
        self, size: int, fill: Fill = "unset", name: str = "", layout: Layout | None = None
    ) -> None:
        self.size, self.fill, self.name, self.layout = size, fill, name, layout
        self.cells: dict[int, Any] = {}
        self.live = self.writable = True

    def renewed(self, fill: Fill) -> Block:
        """Starts a lifetime. Pointers from one that has ended stay dangling."""
        if not self.live:
            return Block(self.size, fill, layout=self.layout)
        self.cells.clear()
        self.fill = fill
        return self

    def end(self) -> None:
        self.live = False
        self.cells.clear()


Address = tuple[Block, int]
NOWHERE, DEVICE = Block(0), Block(0)
DEVICE.live = False
NULL: Address = (NOWHERE, 0)


def check(block: Block, offset: int, size: int, write: bool = False) -> None:
    if block is NOWHERE:
        raise Fault("null")
    if not block.live:
        raise Discard
    if offset < 0 or offset + size > block.size:
        raise Discard if block.fill == "unknown" and block.name else Fault("index")
    if write and not block.writable:
        raise Discard


def _overlapping(block: Block, offset: int, size: int) -> list[int]:
    cells = block.cells
    first, end = (offset - WIDEST + 1) * CODES, (offset + size) * CODES
    if len(cells) <= (size + WIDEST) * len(_SIZES):
        near = [key for key in cells if first <= key < end]
    else:
        codes = range(len(_SIZES))
        near = [key + c for key in range(first, end, CODES) for c in codes if key + c in cells]
    return [key for key in sorted(near) if key // CODES + _SIZES[key % CODES] > offset]


def _bytes_of(value: Any, code: int) -> list[Byte]:
    """What has no definite bytes, such as a pointer or a NaN, is kept whole in each of them."""
    if code == PART:
        return [value]
    kind = _TYPES[code]
    data = None
    if isinstance(kind, Int) and limits(kind)[0] <= value <= limits(kind)[1]:
        data = int(value).to_bytes(kind.size, "little", signed=kind.signed)
    elif isinstance(kind, Float) and not rational(kind) and not math.isnan(value):
        data = struct.pack("<f" if kind.size == 4 else "<d", value)
    elif value == NULL:
        data = bytes(kind.size)
    if data is None:
        return [(value, code, index) for index in range(kind.size)]
    return [(byte, 255) for byte in data]


def _read(block: Block, offset: int, size: int) -> list[Byte]:
    data: list[Byte] = [(0, 255 if block.fill == "zero" else 0)] * size
    for key in _overlapping(block, offset, size):
        start = key // CODES - offset
        for at, byte in enumerate(_bytes_of(block.cells[key], key % CODES), start):
            if 0 <= at < size:
                data[at] = byte
    return data


def _put(block: Block, offset: int, byte: Byte) -> None:
    if len(byte) == 2 and byte[1] == 255:
        block.cells[offset * CODES + BYTE] = byte[0]
    else:
        block.cells[offset * CODES + PART] = byte


def _vacate(block: Block, offset: int, size: int) -> None:
    for key in _overlapping(block, offset, size):
        start, code = divmod(key, CODES)
        value = block.cells.pop(key)
        if start < offset or start + _SIZES[code] > offset + size:
            for at, byte in enumerate(_bytes_of(value, code), start):
                if not offset <= at < offset + size:
                    _put(block, at, byte)


def load(block: Block, offset: int, kind: Scalar) -> Any:
    check(block, offset, kind.size)
    data = _read(block, offset, kind.size)
    if any(len(byte) == 3 for byte in data):
        value, code = data[0][:2]
        whole = [(value, code, index) for index in range(kind.size)]
        if data != whole or _TYPES[code] != kind:
            raise Discard
        return value
    bits, known = (int.from_bytes(bytes(part), "little") for part in zip(*data, strict=True))
    needed = (1 << 8 * kind.size) - 1
    if isinstance(kind, Int) and kind.shift is not None:
        bits, known, needed = bits >> kind.shift, known >> kind.shift, (1 << kind.bits) - 1
    if known & needed != needed:
        unset = (offset + n for n, (_, mask) in enumerate(data) if mask != 255)
        is_fault = block.fill != "unknown" and not all(_is_padding(block, at) for at in unset)
        raise Fault("uninitialized") if is_fault else Discard
    value = _decoded(bits & needed, kind)
    plain = not isinstance(kind, Int) or kind.shift is None
    if plain and not _overlapping(block, offset, kind.size):
        block.cells[offset * CODES + code_of(kind)] = value
    return value


def _is_padding(block: Block, offset: int) -> bool:
    """Nothing can set it, and to copy it is no fault."""

    def covers(leaf: Leaf) -> bool:
        rest = offset - leaf.offset
        for count, stride in leaf.dimensions:
            rest -= stride * min(max(rest, 0) // (stride or 1), count - 1)
        return 0 <= rest < leaf.type.size

    return block.layout is not None and not any(map(covers, block.layout.leaves))


def _decoded(bits: int, kind: Scalar) -> Any:
    if isinstance(kind, Int) and not bits >> kind.bits:
        return wrapped(bits, Int(kind.size, kind.bits, kind.signed))
    if isinstance(kind, Float) and not rational(kind):
        return struct.unpack("<f" if kind.size == 4 else "<d", bits.to_bytes(kind.size, "little"))[
            0
        ]
    if bits:
        raise Discard
    return rounded(0, kind) if isinstance(kind, Float) else NULL


def store(block: Block, offset: int, kind: Scalar, value: Any) -> None:
    check(block, offset, kind.size, write=True)
    if not isinstance(kind, Int) or kind.shift is None:
        _vacate(block, offset, kind.size)
        block.cells[offset * CODES + code_of(kind)] = value
        return
    data = _read(block, offset, kind.size)
    if any(len(byte) == 3 for byte in data):
        raise Discard
    _vacate(block, offset, kind.size)
    field = (1 << kind.bits) - 1 << kind.shift
    for index, (bits, known) in enumerate(data):
        mask, new = field >> 8 * index & 255, value << kind.shift >> 8 * index
        _put(block, offset + index, (bits & ~mask | new & mask, known | mask))


def copy(target: Block, to: int, source: Block, start: int, size: int) -> None:
    """As `memmove`. Unset bytes stay unset."""
    check(source, start, size)
    check(target, to, size, write=True)
    whole: dict[int, Any] = {}
    loose = set(range(size))
    for key in _overlapping(source, start, size):
        at = key // CODES - start
        if at >= 0 and at + _SIZES[key % CODES] <= size:
            whole[key + (to - start) * CODES] = source.cells[key]
            loose.difference_update(range(at, at + _SIZES[key % CODES]))
    data = _read(source, start, size) if loose else []
    if source.fill == "unknown" and any(data[at] == (0, 0) for at in loose):
        raise Discard
    _vacate(target, to, size)
    target.cells.update(whole)
    background = (0, 255 if target.fill == "zero" else 0)
    for at in sorted(loose):
        if data[at] != background:
            _put(target, to + at, data[at])


def duplicate(source: Block, start: int, layout: Layout) -> Block:
    block = Block(layout.size, layout=layout)
    copy(block, 0, source, start, layout.size)
    return block


def fill(block: Block, offset: int, size: int, byte: int) -> None:
    check(block, offset, size, write=True)
    _vacate(block, offset, size)
    if byte == 0 and size == block.size:
        block.fill = "zero"
    elif byte or block.fill != "zero":
        keys = range(offset * CODES + BYTE, (offset + size) * CODES, CODES)
        block.cells.update(dict.fromkeys(keys, byte))


def pointers_in(block: Block) -> Iterator[Block]:
    for key, value in block.cells.items():
        if key % CODES == PART and len(value) == 3:
            value = value[0]
        if type(value) is tuple and type(value[0]) is Block:
            yield value[0]


def reachable(roots: list[Block]) -> list[Block]:
    found = dict.fromkeys(roots)
    pending = list(found)
    while pending:
        for block in pointers_in(pending.pop()):
            if block not in found:
                found[block] = None
                pending.append(block)
    return list(found)


def same(left: Block, here: int, right: Block, there: int) -> bool:
    """Whether two pointers are equal. Past the end of one object, another may start."""
    if left is right:
        return here == there
    sides = ((left, here), (right, there))
    if NULL in sides:
        clear = all(b is DEVICE or (b.live and 0 <= at <= b.size) for b, at in sides)
    else:
        clear = all(b is DEVICE or (b.live and 0 <= at < max(b.size, 1)) for b, at in sides)
        literals = all(not b.writable and b.size for b, _ in sides)  # these may share storage
        clear = clear and not literals
    if not clear:
        raise Discard
    return False


def converted(value: Any, source: Scalar, kind: Scalar) -> Any:
    """A cast between a pointer and an integer. Where an object lies is not known."""
    if isinstance(kind, Pointer):
        return (DEVICE, value) if value else NULL
    if isinstance(source, Pointer) and isinstance(kind, Int) and value[0] in (NOWHERE, DEVICE):
        return wrapped(value[1], kind)
    raise Discard


def initialise(block: Block, values: list[tuple[int, Scalar, Any]]) -> None:
    """A table's values come in order and do not overlap, and then need no search for old cells."""
    end = 0
    for offset, kind, value in values:
        if offset >= end and (not isinstance(kind, Int) or kind.shift is None):
            block.cells[offset * CODES + code_of(kind)] = value
        else:
            store(block, offset, kind, value)
        end = max(end, offset + kind.size)


def expose(blocks: list[Block]) -> None:
    """Code outside the program may have set what is unset here, so reading it shows no fault."""
    for block in reachable(blocks):
        if block.fill == "unset" and block.size:
            block.fill = "unknown"
