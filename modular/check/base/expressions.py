"""The values of an expression in a state. A check that is passed narrows the state."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from modular.check.base import floating, integers, memory, operations
from modular.check.base.activation import Activation, Dead
from modular.check.base.narrowing import distance, narrow, origin, outcome
from modular.check.base.protocol import Shape, ShapeOf
from modular.check.base.state import State
from modular.check.base.values import (
    FLAG,
    HUGE,
    INTEGERS,
    NULL,
    ONE,
    UNSET,
    ZERO,
    Floats,
    Ints,
    Partial,
    Pointers,
    Value,
    anything,
    clipped,
    has_zero,
    ints,
    join_ints,
    limits,
    point,
    pointer_to,
    without,
)
from modular.ir import instructions as ir
from modular.models.memory.objects import is_object
from modular.models.memory.pointer_wrap import MAY_WRAP, margins, wrap_site
from modular.models.transfer.expressions import MAX_BANK
from summaries.context import ANYWHERE, CODE, DEVICE, FOREIGN
from summaries.types import Int, Pointer

_WILD = pointer_to(ANYWHERE, INTEGERS)
_FROM_A_NUMBER = Pointers(((DEVICE, INTEGERS), (FOREIGN, INTEGERS)), True)
"""An object whose address has been turned into a number has escaped."""


def evaluate(cx: Activation, state: State, expression: ir.Expression) -> Value:
    value = cx.seen[id(expression)] = _RULES[type(expression)](cx, state, expression)
    return value


def number(cx: Activation, state: State, expression: ir.Expression) -> Ints:
    value = evaluate(cx, state, expression)
    assert isinstance(value, Ints), expression
    return value


def pointer(cx: Activation, state: State, expression: ir.Expression) -> Pointers:
    value = evaluate(cx, state, expression)
    assert isinstance(value, Pointers), expression
    return value


def address(cx: Activation, state: State, expression: ir.Expression) -> memory.Address:
    moves = []
    while isinstance(expression, ir.Offset):
        moves.append(expression)
        expression = expression.pointer
    base, fixed, steps = pointer(cx, state, expression), 0, []
    for move in reversed(moves):
        index = number(cx, state, move.index)
        if index.stride and move.scale:
            steps.append((move, integers.scale(index, move.scale)))
        else:
            fixed += index.lo * move.scale
    return memory.Address(expression, base, fixed, steps)


def _stays_near(cx: Activation, expression: ir.Offset, place: memory.Address) -> bool:
    """Checks that a long step does not wrap round. False where it may, and that is no failure."""
    below, above = margins(256**cx.task.options.dialect.machine.pointer)
    step = place.step()
    if -below <= step.lo and step.hi <= above:
        return True
    for target, offsets in place.pointers().targets:
        size = cx.ask(ShapeOf(target), Shape).size or 0 if is_object(target) else 0
        if target == DEVICE or (-below <= offsets.lo and offsets.hi <= size + above):
            continue
        user = cx.step
        if (
            isinstance(user, ir.Assign)
            and user.value is expression
            and user.name not in cx.compared
        ):
            return True
        if "index" in cx.ignored:
            return False
        cx.fail(wrap_site(expression), "index", MAY_WRAP)
    return True


def operand(cx: Activation, state: State, expression: ir.Expression, site: int | None) -> Value:
    """A value that is kept, passed or compared. To move a null pointer is a failure at `site`."""
    if not isinstance(expression, ir.Offset):
        return evaluate(cx, state, expression)
    place = address(cx, state, expression)
    value, step = place.pointers(), place.step()
    cx.backs |= step.lo < 0 and any(target in (ANYWHERE, FOREIGN) for target, _ in value.targets)
    if not _stays_near(cx, expression, place):
        value = Pointers(_WILD.targets, value.null)
    if value.null and step != ZERO:
        if site is None or not cx.fail(site, "null", "the pointer may be null"):
            value = Pointers(_WILD.targets, True)
        elif not has_zero(step):
            if not value.targets:
                raise Dead
            value = Pointers(value.targets)
            narrow(cx, state, place.start, Pointers(place.base.targets))
    cx.seen[id(expression)] = value
    return value


def compare(cx: Activation, state: State, test: ir.Compare) -> None:
    """Evaluates both sides."""
    operand(cx, state, test.left, None)
    operand(cx, state, test.right, None)


def _truth(cx: Activation, state: State, test: ir.Compare) -> Value:
    compare(cx, state, test)
    may_hold, may_fail = outcome(cx, test, True), outcome(cx, test, False)
    return FLAG if may_hold and may_fail else ONE if may_hold else ZERO


def _read(cx: Activation, state: State, read: ir.Read) -> Value:
    content = state.registers.get(read.name, UNSET)
    if not isinstance(content, Partial):
        return content
    local = cx.locals[read.name]
    what = f"{local.label or 'the value'} may be read before it is set"
    if not cx.fail(read.site, "uninitialized", what):
        value = anything(local.layout.leaves[0].type)
    elif content.value is None:
        raise Dead
    else:
        value = content.value
    cx.assign(state, read.name, value)
    return value


def _load(cx: Activation, state: State, load: ir.Load) -> Value:
    return memory.load(cx, state, load, address(cx, state, load.address))


def _subscript(cx: Activation, state: State, subscript: ir.Subscript) -> Value:
    index, last = number(cx, state, subscript.index), subscript.length - 1
    if index.lo >= 0 and index.hi <= last:
        return index
    what = f"the index may be outside [0, {last}]"
    valid = operations.within(cx, index, Ints(0, last, 1), subscript.site, "index", what)
    if valid is None:
        return index
    narrow(cx, state, subscript.index, valid)
    return valid


def _binary(cx: Activation, state: State, binary: ir.Binary) -> Value:
    a, b = evaluate(cx, state, binary.left), evaluate(cx, state, binary.right)
    op, type, site = binary.op, binary.type, binary.site
    same = op == "*" and a == b and _is_one_value(cx, binary.left, binary.right)
    if isinstance(type, Int):
        assert isinstance(a, Ints) and isinstance(b, Ints)
        known = integers.square(a) if same else None
        if op == "-" and a.stride and b.stride:
            known = distance(cx, state, binary.left, binary.right)
        result = operations.integer(cx, op, type, a, b, site, known)
        if op in "/%" and has_zero(b) and "division" not in cx.ignored:
            narrow(cx, state, binary.right, without(b, 0) or b)
        return result
    assert isinstance(a, Floats) and isinstance(b, Floats)
    found = operations.real(cx, binary, type, a, b, same)
    if (a.specials or b.specials) and cx.ignored.isdisjoint(("float-overflow", "division")):
        for side, value in ((binary.left, a), (binary.right, b))[: 1 if op == "/" else 2]:
            narrow(cx, state, side, Floats(value.lo, value.hi))
    return found


def _is_one_value(cx: Activation, left: ir.Expression, right: ir.Expression) -> bool:
    while isinstance(left, ir.Cast) and isinstance(right, ir.Cast) and left.type == right.type:
        left, right = left.operand, right.operand
    found = origin(cx, left)
    return found is not None and found.lo == found.hi and found == origin(cx, right)


def _unary(cx: Activation, state: State, unary: ir.Unary) -> Value:
    a = evaluate(cx, state, unary.operand)
    if isinstance(a, Floats):
        return floating.negate(a)
    assert isinstance(a, Ints) and isinstance(unary.type, Int)
    if unary.op == "-":
        return operations.fit(cx, integers.negate(a), unary.type, unary.site, "negation")
    return integers.subtract(point(-1 if unary.type.signed else limits(unary.type).hi), a)


def _cast(cx: Activation, state: State, cast: ir.Cast) -> Value:
    a, type, source = evaluate(cx, state, cast.operand), cast.type, cast.source
    if isinstance(a, Pointers):
        if isinstance(type, Pointer):
            return a
        if not isinstance(type, Int) or any(target != DEVICE for target, _ in a.targets):
            return anything(type)
        if a.null and isinstance(cast.operand, ir.Offset):
            return limits(type)
        numbers = [integers.wrap(offsets, type) for _, offsets in a.targets] + [ZERO] * a.null
        return join_ints(numbers[0], numbers[-1])
    assert not isinstance(source, Pointer)
    if not isinstance(type, Pointer):
        return operations.convert(cx, a, source, type, cast.site)
    assert isinstance(a, Ints)
    if a == ZERO:
        return NULL
    is_bank = a.lo > 0 and a.hi < 256**type.size and a.hi - a.lo < MAX_BANK
    return pointer_to(DEVICE, a) if is_bank else _FROM_A_NUMBER


def _difference(cx: Activation, state: State, difference: ir.Difference) -> Value:
    a, b = (operand(cx, state, side, None) for side in (difference.left, difference.right))
    assert isinstance(a, Pointers) and isinstance(b, Pointers)
    site, room = difference.site, limits(difference.type)
    counts = []
    for (one, x), (other, y) in ((p, q) for p in a.targets for q in b.targets):
        gap, scale = integers.subtract(x, y), difference.scale or 1
        if {one, other} & {ANYWHERE, FOREIGN}:
            counts.append(INTEGERS)
        else:
            counts.append(ints(gap.lo // scale, gap.hi // scale) if one == other else room)
    hull = functools.reduce(join_ints, counts + [room] * (a.null or b.null))
    what = "the difference of two pointers may overflow"
    return operations.within(cx, hull, room, site, "overflow", what) or room


def _extent(cx: Activation, state: State, extent: ir.Extent) -> Value:
    value = pointer(cx, state, extent.pointer)
    found = [ZERO] * value.null
    for target, offsets in value.targets:
        shape = cx.ask(ShapeOf(target), Shape) if is_object(target) else None
        if shape is None:
            return INTEGERS
        found += [ZERO] * (offsets.lo < 0 or (extent.written and shape.read_only))
        if (inside := clipped(offsets, 0, HUGE)) and not (extent.written and shape.read_only):
            found.append(integers.subtract(point(shape.size or 0), inside))
    return functools.reduce(join_ints, found)


_RULES: dict[type, Callable[[Activation, State, Any], Value]] = {
    ir.IntConstant: lambda cx, state, constant: point(constant.value),
    ir.FloatConstant: lambda cx, state, constant: floating.literal(constant.value),
    ir.Null: lambda cx, state, null: NULL,
    ir.Address: lambda cx, state, named: pointer_to(cx.object(named.name)),
    ir.FunctionAddress: lambda cx, state, named: pointer_to(CODE + named.name),
    ir.Device: lambda cx, state, device: pointer_to(DEVICE, point(device.address)),
    ir.Offset: lambda cx, state, offset: address(cx, state, offset).pointers(),
    ir.Read: _read,
    ir.Load: _load,
    ir.Subscript: _subscript,
    ir.Unary: _unary,
    ir.Binary: _binary,
    ir.Compare: _truth,
    ir.Cast: _cast,
    ir.Difference: _difference,
    ir.Extent: _extent,
}
