"""The bits of a layout that no leaf has.

A view is only how a callee sees its caller's object, which may keep something in those bits. So
they get leaves of their own, and a write to them reaches the caller like any other.
"""

from __future__ import annotations

import functools
import itertools
import re

from summaries.types import Int, Layout, Leaf

PATH = ".(padding)"
MAX_LEAVES = 16
MAX_SIZE = 1 << 20
_BYTE = Int(1, 8, False)


def _used_bits(layout: Layout) -> bytearray:
    used = bytearray(layout.size)
    for leaf in layout.leaves:
        rows, width = list(leaf.dimensions), leaf.type.size
        field = leaf.type if isinstance(leaf.type, Int) and leaf.type.shift is not None else None
        while field is None and rows and rows[-1][1] == width:
            width *= rows.pop()[0]
        mask = ((1 << field.bits) - 1) << (field.shift or 0) if field else (1 << 8 * width) - 1
        for steps in itertools.product(*(range(0, n * s, s or 1) for n, s in rows)):
            here = slice(leaf.offset + sum(steps), leaf.offset + sum(steps) + width)
            used[here] = (int.from_bytes(used[here], "little") | mask).to_bytes(width, "little")
    return used


def _repeats(starts: list[int]) -> list[tuple[int, int, int]]:
    """The offsets as a few arithmetic progressions: (first, count, stride)."""
    for phases in range(1, min(len(starts) // 2, MAX_LEAVES) + 1):
        stride = starts[phases] - starts[0]
        if all(b - a == stride for a, b in zip(starts, starts[phases:], strict=False)):
            return [(starts[n], len(starts[n::phases]), stride) for n in range(phases)]
    return [(start, 1, 0) for start in starts]


@functools.lru_cache(maxsize=1024)
def with_padding(layout: Layout) -> tuple[Leaf, ...]:
    """The layout's leaves, and then some that cover all the rest; one, if more would be many."""
    everything = (*layout.leaves, Leaf(PATH, 0, _BYTE, ((max(layout.size, 1), 1),)))
    if not 0 < layout.size <= MAX_SIZE:
        return everything
    holes: dict[tuple[Int, int], list[int]] = {}
    for hole in re.finditer(rb"\x00+|[^\xff]", _used_bits(layout)):
        for free in re.finditer("0+", f"{hole[0][0]:08b}"[::-1]):
            type = Int(1, len(free[0]), False, free.start()) if hole[0][0] else _BYTE
            holes.setdefault((type, len(hole[0])), []).append(hole.start())
    leaves = [
        Leaf(PATH, first, type, tuple(d for d in ((count, stride), (length, 1)) if d[0] > 1))
        for (type, length), starts in holes.items()
        for first, count, stride in _repeats(starts)
    ]
    return (*layout.leaves, *leaves) if len(leaves) <= MAX_LEAVES else everything
