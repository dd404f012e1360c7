"""The bytes of a union that lie outside the member that is initialised.

C leaves them unspecified in an automatic object, and gcc need not clear them.
"""

from __future__ import annotations

from collections.abc import Iterator

from modular.frontend.lower import lvalues, operators
from modular.frontend.lower.bindings import Place, Value
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.tokens import Token
from modular.frontend.types.ctype import ArrayOf, Composite, CType, Member, ScalarType, size_of
from modular.ir import instructions as ir

Span = tuple[int, int]


def _used(part: Member, base: int) -> Iterator[Span]:
    """A union within counts as full."""
    ctype, start = part.type, base + part.offset
    if part.bits is not None:
        low = part.bits.shift or 0
        yield start + low // 8, start + (low + part.bits.bits + 7) // 8
    elif isinstance(ctype, ArrayOf) and not isinstance(ctype.element, ScalarType):
        step = size_of(ctype.element) or 0
        for index in range(ctype.length or 0):
            yield from _used(Member("", ctype.element, index * step), start)
    elif isinstance(ctype, Composite) and not ctype.definition.is_union:
        for member in ctype.definition.members or ():
            yield from _used(member, start)
    else:
        yield start, start + (size_of(ctype) or 0)


def outside(union: CType, member: Member, base: int) -> Iterator[Span]:
    """For a union at the offset `base`."""
    reached, end = base, base + (size_of(union) or 0)
    for start, stop in [*sorted(_used(member, base)), (end, end)]:
        if start > reached:
            yield reached, start
        reached = max(reached, stop)


def spoil(cx: Context, place: Place, spans: list[Span], at: Token) -> None:
    """Gives any values to these bytes of an object that is being initialised."""
    for start, stop in spans:
        ctype = ArrayOf(cx.types.sized(1, False), stop - start)
        junk = cx.temporary(ctype, at)
        cx.emit(ir.Declare(junk.owner))
        cx.emit(ir.Havoc(junk.owner, cx.site(at)))
        target = Place(ctype, operators.offset(place.address, start))
        lvalues.write(cx, target, Value(ctype, junk.address), at, cx.locals[place.owner].constant)
