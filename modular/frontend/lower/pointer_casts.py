"""Conversions of pointers through which a pointer's bytes may be read as a number.

The linker puts the two halves of a conversion that goes by way of `void *` together.
"""

from __future__ import annotations

from modular.frontend.lower.bindings import Value
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.tokens import Token
from modular.frontend.types.ctype import CType, Integer, PointerTo, Void, compatible, unqualified
from modular.frontend.types.layout import mixes_pointers
from modular.ir import instructions as ir
from summaries.types import Pointer


def note(cx: Context, value: Value, ctype: CType, at: Token) -> None:
    """What `value` points to is also seen as what `ctype` points to."""
    if not isinstance(value.type, PointerTo) or not isinstance(ctype, PointerTo):
        return
    sides = [side for side in (value.type.target, ctype.target) if not isinstance(side, Void)]
    if len(sides) == 2 and compatible(*map(unqualified, sides)):
        return
    layouts = [cx.unit.layout(side, at) for side in sides]
    holding = [any(isinstance(leaf.type, Pointer) for leaf in each.leaves) for each in layouts]
    if sum(bool(layout.leaves) for layout in layouts) < 2:
        pointers, numbers = any(holding), any(isinstance(side, Integer) for side in sides)
    elif all(holding):
        pointers = numbers = mixes_pointers(*layouts) or mixes_pointers(*reversed(layouts))
    else:
        pointers = numbers = any(holding)
    if pointers or numbers:
        cx.recasts.append(ir.Recast(value.expr, pointers, numbers))
