"""Learning from a test or a passed check: from an expression's value back to its variables.

Each function here rests on the values that the expression's parts were last seen to have.
"""

from __future__ import annotations

from typing import NamedTuple

from modular.check.base import floating, integers
from modular.check.base.activation import Activation, Dead
from modular.check.base.protocol import Shape, ShapeOf
from modular.check.base.state import Link, State
from modular.check.base.values import (
    HUGE,
    NAN,
    NULL,
    ZERO,
    Content,
    Floats,
    Ints,
    Partial,
    Pointers,
    Value,
    clipped,
    common,
    floats,
    ints,
    is_native,
    limits,
    point,
    without,
)
from modular.ir import instructions as ir
from modular.models.memory.objects import is_object
from summaries.context import ANYWHERE, FOREIGN
from summaries.types import Float, Int

OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_MIRROR = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "!="}


class Origin(NamedTuple):
    """A value is that of `variable` plus an amount, as in a `Link`."""

    variable: str
    lo: int
    hi: int
    wraps: Int | None = None


def _fits(value: Ints, type: Int) -> bool:
    room = limits(type)
    return room.lo <= value.lo and value.hi <= room.hi


def _numbers(cx: Activation, expression: ir.Expression) -> Ints:
    value = cx.seen[id(expression)]
    assert isinstance(value, Ints)
    return value


def _cannot_wrap(cx: Activation, binary: ir.Binary, type: Int) -> bool:
    """Whether a sum or a difference is the mathematical one, and fails no check."""
    a, b = _numbers(cx, binary.left), _numbers(cx, binary.right)
    return _fits(integers.add(a, b) if binary.op == "+" else integers.subtract(a, b), type)


def _moved(inner: Origin | None, by: Ints) -> Origin | None:
    if inner is None or inner.wraps:
        return None
    step = integers.add(ints(inner.lo, inner.hi), by)
    return Origin(inner.variable, step.lo, step.hi)


def _wrapped(inner: Origin | None, type: Int) -> Origin | None:
    if inner is None or inner.lo != inner.hi or (inner.wraps and inner.wraps.bits < type.bits):
        return None
    return inner._replace(wraps=type)


def origin(cx: Activation, expression: ir.Expression) -> Origin | None:
    if isinstance(expression, ir.Read):
        return Origin(expression.name, 0, 0)
    if isinstance(expression, ir.Load):
        cell = cx.loaded.get(id(expression))
        return None if cell is None else Origin(cell, 0, 0)
    if isinstance(expression, ir.Cast):
        if not (isinstance(expression.type, Int) and isinstance(expression.source, Int)):
            return None
        inner = origin(cx, expression.operand)
        kept = _fits(_numbers(cx, expression.operand), expression.type)
        return inner if kept else _wrapped(inner, expression.type)
    if isinstance(expression, ir.Offset):
        step = integers.scale(_numbers(cx, expression.index), expression.scale)
        return _moved(origin(cx, expression.pointer), step)
    if not isinstance(expression, ir.Binary) or not isinstance(type := expression.type, Int):
        return None
    op, left, right = expression.op, expression.left, expression.right
    if op in ("+", "-"):
        if op == "+" and isinstance(left, ir.IntConstant):
            left, right = right, left
        step = _numbers(cx, right)
        found = _moved(origin(cx, left), step if op == "+" else integers.negate(step))
        if _cannot_wrap(cx, expression, type):
            return found
        # To take an overflow for a wrap keeps it from ranking a loop that only it can stop.
        return None if type.signed and "overflow" in cx.ignored else _wrapped(found, type)
    if op in (">>", "/") and _numbers(cx, left).lo >= 1:
        by = _numbers(cx, right)
        if by.lo >= (2 if op == "/" else 1) and (op == "/" or by.hi < type.bits):
            return _moved(origin(cx, left), Ints(-HUGE, -1, 1))
    return None


def link(cx: Activation, state: State, target: str, value: ir.Expression) -> Link | None:
    """What `target` is to be linked to once it has been given that value."""
    found = origin(cx, value)
    if found is None:
        return None
    source = state.links.get(found.variable)
    if source is None or source.wraps:
        if found.variable == target:
            return None
        source = state.links[found.variable] = Link(next(cx.symbols), 0, 0)
    step = integers.add(ints(source.lo, source.hi), ints(found.lo, found.hi))
    if found.wraps and step.stride:
        return None
    return Link(source.symbol, step.lo, step.hi, found.wraps)


def distance(
    cx: Activation, state: State, left: ir.Expression, right: ir.Expression
) -> Ints | None:
    """Covers `left - right`, if links tell something of it."""
    ends = []
    for found in (origin(cx, left), origin(cx, right)):
        own = found and state.links.get(found.variable)
        if found is None or own is None or found.wraps or own.wraps:
            return None
        ends.append((own.symbol, integers.add(ints(own.lo, own.hi), ints(found.lo, found.hi))))
    (one, a), (other, b) = ends
    return integers.subtract(a, b) if one == other else None


def _relate(
    cx: Activation, state: State, test: ir.Compare, truth: bool, operands: tuple[Value, Value]
) -> None:
    """Of two variables that are compared, links one that has no link to the other."""
    a, b = operands
    if not (isinstance(a, Ints) and isinstance(b, Ints) and a.stride and b.stride):
        return
    op, sides = (
        test.op if truth else OPPOSITE[test.op],
        (origin(cx, test.left), origin(cx, test.right)),
    )
    apart = _ints_where(op, integers.subtract(a, b), ZERO)
    if apart is None or op == "!=" or any(s is None or s.wraps or s.lo != s.hi for s in sides):
        return
    for (one, other), gap in ((sides, apart), (sides[::-1], integers.negate(apart))):
        assert one is not None and other is not None
        if one.variable in state.links or one.variable == other.variable:
            continue
        anchor = state.links.setdefault(other.variable, Link(next(cx.symbols), 0, 0))
        if not anchor.wraps:
            moved = integers.add(
                gap, ints(anchor.lo + other.lo - one.lo, anchor.hi + other.lo - one.lo)
            )
            state.links[one.variable] = Link(anchor.symbol, moved.lo, moved.hi)
        return


def _meet(old: Content | None, new: Value) -> Value:
    known = old.value if isinstance(old, Partial) and not (old.ambient or old.unset) else old
    if isinstance(known, Ints) and isinstance(new, Ints):
        if (both := common(known, new)) is None:
            raise Dead
        return both
    if isinstance(known, Floats) and isinstance(new, Floats):
        numbers = floats(
            max(known.lo, new.lo), min(known.hi, new.hi), known.specials & new.specials
        )
        if floating.is_empty(numbers):
            raise Dead
        return numbers
    return new


def _set(cx: Activation, state: State, variable: str, value: Value) -> None:
    """Also narrows the variables that are a known amount away from it."""
    table = state.registers if variable in cx.locals else state.memory
    value = table[variable] = _meet(table.get(variable), value)
    own = state.links.get(variable)
    if own is None or own.lo != own.hi or own.wraps:
        return
    for name, other in list(state.links.items()):
        table = state.registers if name in cx.locals else state.memory
        if other.symbol != own.symbol or other.lo != other.hi or name == variable:
            continue
        old = table.get(name)
        if isinstance(old, Partial) and old.unset:
            continue
        if isinstance(value, Ints):
            moved = value if other.lo == own.lo else integers.add(value, point(other.lo - own.lo))
            if other.wraps and _fits(moved, other.wraps):
                state.links[name] = other._replace(wraps=None)
            elif other.wraps:
                moved = integers.wrap(moved, other.wraps)
            table[name] = _meet(old, moved)
        elif other.lo == own.lo:
            table[name] = _meet(old, value)


def narrow(cx: Activation, state: State, expression: ir.Expression, value: Value) -> None:
    """The expression has one of these values."""
    if isinstance(expression, ir.Read):
        _set(cx, state, expression.name, value)
    elif isinstance(expression, ir.Load):
        if (cell := cx.loaded.get(id(expression))) is not None:
            _set(cx, state, cell, value)
    elif isinstance(expression, ir.Cast):
        type, source = expression.type, expression.source
        if isinstance(type, Int) and isinstance(source, Int):
            _narrow_cast(cx, state, expression, type, value)
        elif isinstance(type, Float) and isinstance(source, Float):
            inner = expression.operand
            if type.precision >= source.precision and is_native(type) == is_native(source):
                narrow(cx, state, inner, _meet(cx.seen[id(inner)], value))
    elif isinstance(expression, ir.Binary):
        if isinstance(value, Ints) and isinstance(expression.type, Int):
            _narrow_sum(cx, state, expression, expression.type, value)
            _narrow_bits(cx, state, expression, value)
    elif isinstance(expression, ir.Subscript):
        if "index" not in cx.ignored:
            narrow(cx, state, expression.index, value)
    elif isinstance(expression, ir.Compare) and isinstance(value, Ints) and not value.stride:
        assume(cx, state, expression, bool(value.lo))


def _narrow_cast(cx: Activation, state: State, cast: ir.Cast, type: Int, value: Value) -> None:
    inner = _numbers(cx, cast.operand)
    assert isinstance(value, Ints)
    if _fits(inner, type):
        narrow(cx, state, cast.operand, _meet(inner, value))
        return
    size = 1 << type.bits
    first, last = -((value.hi - inner.lo) // size), (inner.hi - value.lo) // size
    if first > last:
        raise Dead
    narrow(
        cx, state, cast.operand, _meet(inner, ints(value.lo + first * size, value.hi + last * size))
    )


def _narrow_sum(cx: Activation, state: State, binary: ir.Binary, type: Int, value: Ints) -> None:
    checked = type.signed and "overflow" not in cx.ignored
    if binary.op not in ("+", "-") or not (checked or _cannot_wrap(cx, binary, type)):
        return
    a, b = _numbers(cx, binary.left), _numbers(cx, binary.right)
    if a.stride:
        left = integers.subtract(value, b) if binary.op == "+" else integers.add(value, b)
        narrow(cx, state, binary.left, _meet(a, left))
    if b.stride:
        right = integers.subtract(value, a) if binary.op == "+" else integers.subtract(a, value)
        narrow(cx, state, binary.right, _meet(b, right))


def _narrow_bits(cx: Activation, state: State, binary: ir.Binary, value: Ints) -> None:
    """From a mask or a remainder, by a constant, of a number that is not negative."""
    a, b = _numbers(cx, binary.left), _numbers(cx, binary.right)
    if binary.op not in ("&", "%") or b.stride or b.lo <= 0 or a.lo < 0 or a.hi == HUGE:
        return
    modulus = b.lo if binary.op == "%" else b.lo + 1 if not b.lo & b.lo + 1 else 0
    if a.hi < value.lo:
        raise Dead
    least = ints(value.lo, a.hi)
    if modulus and not value.stride:
        least = ints(value.lo, a.hi - (a.hi - value.lo) % modulus, modulus)
    narrow(cx, state, binary.left, _meet(a, least))


def _ints_where(op: str, a: Ints, b: Ints) -> Ints | None:
    """Covers the members of `a` that stand in that relation to some member of `b`."""
    if op == "==":
        return common(a, b)
    if op == "!=":
        return a if b.stride else without(a, b.lo)
    if op[0] == "<":
        return a if b.hi == HUGE else clipped(a, -HUGE, b.hi - (op == "<"))
    return a if b.lo == -HUGE else clipped(a, b.lo + (op == ">"), HUGE)


def _floats_where(op: str, a: Floats, b: Floats, truth: bool, format: Float) -> Floats | None:
    """As `_ints_where`. With NaN on either side, only `!=` is true."""
    unordered = truth == (op == "!=")
    op = op if truth else OPPOSITE[op]
    if unordered and b.specials & NAN:
        return a
    if op == "!=":
        single = a.lo == a.hi == b.lo == b.hi and not b.specials and is_native(format)
        found = Floats(1.0, -1.0, a.specials) if single else a
    elif op == "==":
        found = floating.at_least(floating.at_most(a, b, False, format), b, False, format)
    else:
        found = (floating.at_most if op[0] == "<" else floating.at_least)(
            a, b, len(op) == 1, format
        )
    found = Floats(found.lo, found.hi, found.specials & ~NAN | (a.specials & NAN) * unordered)
    return None if floating.is_empty(found) else found


def _may_meet(cx: Activation, one: tuple[str, Ints], other: tuple[str, Ints]) -> bool:
    """Whether pointers into two different targets may be equal."""
    if {one[0], other[0]} & {ANYWHERE, FOREIGN}:
        return True
    if not (is_object(one[0]) and is_object(other[0])):
        return False
    shapes = [cx.ask(ShapeOf(name), Shape) for name, _ in (one, other)]
    return all(shape.literal for shape in shapes) or any(
        offsets.lo < 0 or offsets.hi >= (shape.size or 0)
        for (_, offsets), shape in zip((one, other), shapes, strict=True)
    )


def _pointers_where(cx: Activation, op: str, a: Pointers, b: Pointers) -> Pointers | None:
    if op == "==":
        kept = [t for t in a.targets if any(_may_be_equal(cx, t, other) for other in b.targets)]
        if len(b.targets) == 1 == len(kept) and _is_one(b.targets[0][0], kept[0][0]):
            kept = [(kept[0][0], common(kept[0][1], b.targets[0][1]) or kept[0][1])]
        found = Pointers(tuple(kept), a.null and b.null)
    elif b == NULL and op == "!=":
        found = Pointers(a.targets)
    elif (
        len(a.targets) == 1 == len(b.targets)
        and not b.null
        and _is_one(a.targets[0][0], b.targets[0][0])
    ):
        offsets = _ints_where(op, a.targets[0][1], b.targets[0][1])
        found = Pointers(((a.targets[0][0], offsets),) if offsets else (), a.null)
    else:
        return a
    return found if found.targets or found.null else None


def _is_one(target: str, other: str) -> bool:
    return target == other and target not in (ANYWHERE, FOREIGN)


def _may_be_equal(cx: Activation, one: tuple[str, Ints], other: tuple[str, Ints]) -> bool:
    if _is_one(one[0], other[0]):
        return common(one[1], other[1]) is not None
    return _may_meet(cx, one, other)


def _where(
    cx: Activation, test: ir.Compare, op: str, a: Value, b: Value, truth: bool
) -> Value | None:
    if isinstance(a, Floats):
        assert isinstance(b, Floats) and isinstance(test.type, Float)
        return _floats_where(op, a, b, truth, test.type)
    op = op if truth else OPPOSITE[op]
    if isinstance(a, Ints):
        assert isinstance(b, Ints)
        return _ints_where(op, a, b)
    assert isinstance(b, Pointers)
    return _pointers_where(cx, op, a, b)


def outcome(cx: Activation, test: ir.Compare, truth: bool) -> tuple[Value, Value] | None:
    """The operands that give this result; None if none do."""
    a, b = cx.seen[id(test.left)], cx.seen[id(test.right)]
    left = _where(cx, test, test.op, a, b, truth)
    right = left and _where(cx, test, _MIRROR[test.op], b, a, truth)
    return None if left is None or right is None else (left, right)


def assume(cx: Activation, state: State, test: ir.Compare, truth: bool) -> None:
    if (found := outcome(cx, test, truth)) is None:
        raise Dead
    learn(cx, state, test, truth, found)


def learn(
    cx: Activation, state: State, test: ir.Compare, truth: bool, operands: tuple[Value, Value]
) -> None:
    for side, value in zip((test.left, test.right), operands, strict=True):
        if value != cx.seen[id(side)]:
            narrow(cx, state, side, value)
    _relate(cx, state, test, truth, operands)


def note_thresholds(cx: Activation, state: State, test: ir.Compare) -> None:
    """What a variable is compared with is a likely end of its range."""
    for side, other in ((test.left, test.right), (test.right, test.left)):
        bound = cx.seen[id(other)]
        while isinstance(side, ir.Cast):
            side = side.operand
        if (found := origin(cx, side)) is None or found.lo != found.hi:
            continue
        if isinstance(bound, Pointers):
            if len(bound.targets) != 1:
                continue
            bound = bound.targets[0][1]
        own = state.links.get(found.variable)
        shifts = {found.variable: 0}
        if own is not None and own.lo == own.hi:
            near = (
                (n, k) for n, k in state.links.items() if k.symbol == own.symbol and k.lo == k.hi
            )
            shifts |= {name: k.lo - own.lo for name, k in near}
        for name, shift in shifts.items():
            ends = (bound.lo + shift - found.lo, bound.hi + shift - found.lo)
            cx.thresholds.setdefault(name, set()).update(ends)
