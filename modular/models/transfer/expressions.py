"""The value of an expression in a symbolic state."""

from __future__ import annotations

from modular.ir import instructions as ir
from modular.models.memory import string_length
from modular.models.memory.access_paths import is_within, label_of
from modular.models.memory.objects import is_object, symbol
from modular.models.memory.pointer_wrap import MAY_WRAP, margins, wrap_site
from modular.models.memory.state import State
from modular.models.memory.strided_fields import Lane
from modular.models.numeric import nonlinear
from modular.models.numeric.path_condition import Dead
from modular.models.numeric.scalars import literal, values
from modular.models.numeric.values import NULL, Datum, anything, hull, pick, pointer_to, presence
from modular.models.transfer import arithmetic, load_store
from modular.models.transfer.checks import Machine
from modular.models.transfer.edge_facts import Key
from summaries.context import ANYWHERE, CODE, DEVICE, FOREIGN
from summaries.polynomial import NIL, UNIT, Polynomial, constant
from summaries.rational import Interval
from summaries.summary import Value
from summaries.system import Constraint
from summaries.types import Float, Int, Pointer, Scalar

FLAG_TYPE = Int(1, 1, False)
MAX_MEMBERS = 32
MAX_BANK = 1 << 24
"""Integers within this many of each other, cast to pointers, are a bank of device registers."""


def number(
    machine: Machine, state: State, expression: ir.Expression, type: Scalar | None = None
) -> Polynomial:
    datum = evaluate(machine, state, expression, type)
    assert isinstance(datum, Polynomial), expression
    return datum


def pointer(machine: Machine, state: State, expression: ir.Expression) -> Value:
    datum = evaluate(machine, state, expression)
    assert isinstance(datum, Value), expression
    return datum


def _moved(machine: Machine, state: State, start: Value, offset: ir.Offset) -> Value:
    count = number(machine, state, offset.index)
    if count.value is None and count.degree > 1:
        count = nonlinear.alias(state.path, count)
    return Value(start.number + count * offset.scale, start.present, start.targets)


def _stays_near(
    machine: Machine, state: State, start: Value, end: Value, moves: list[ir.Offset]
) -> bool:
    """Checks that a long step does not wrap round. False where it may, and that is no failure."""
    path, step = state.path, end.number - start.number
    below, above = margins(machine.world.largest + 1)
    steps = path.range(step)
    if steps.within(Interval(-below, above)) or not any(map(is_object, end.targets)):
        return True
    user = machine.instruction
    is_kept = isinstance(user, ir.Assign) and user.value is moves[0] and not machine.task.sliced
    if is_kept and user.name not in machine.world.compared:  # type: ignore[attr-defined]
        return True
    site = wrap_site(moves[0])
    for thing in map(machine.world.thing, filter(is_object, end.targets)):
        sides = []
        if steps.lo < -below and not path.decide(Constraint(end.number + below)):
            sides.append(end.number + below + load_store.extents(state, thing)[0])
        if steps.hi > above and not path.decide(Constraint(-end.number + above)):
            sides.append(load_store.extents(state, thing)[1] + above - end.number)
        for side in map(Constraint, sides):
            if "index" not in machine.ignored:
                machine.expect(state, side, site, "index", MAY_WRAP)
            elif not path.holds(side):
                return False
    return True


def operand(
    machine: Machine, state: State, expression: ir.Expression, type: Scalar | None, site: int | None
) -> Datum:
    """A value that is kept, passed or compared, and not followed at once.

    A null pointer that is moved would pass a later test for null. That is a failure at `site` or,
    with none or with that kind left out, gives a pointer to anywhere.
    """
    offsets = []
    while isinstance(expression, ir.Offset):
        offsets.append(expression)
        expression = expression.pointer
    if not offsets:
        return evaluate(machine, state, expression, type)
    start = end = pointer(machine, state, expression)
    for offset in reversed(offsets):
        end = _moved(machine, state, end, offset)
    if not _stays_near(machine, state, start, end, offsets):
        return pointer_to(ANYWHERE)
    here, still = Constraint(presence(start) - 1), Constraint(end.number - start.number, "==")
    path, what = state.path, "the pointer may be null"
    if path.decide(here) or path.decide(still):
        return end
    if site is None or "null" in machine.ignored:
        return end if path.holds(here) or path.holds(still) else pointer_to(ANYWHERE)
    if path.decide(still) is False:
        machine.require(state, here, site, "null", what)
    elif not path.holds(here):
        machine.require(state, still, site, "null", what)
    return end


def _read(machine: Machine, state: State, name: str, site: int) -> Datum:
    local = machine.task.function.locals[name]
    what = f"{local.label or 'the value'} may be read before it is set"
    if name in state.doubts:
        machine.require(state, Constraint(state.doubts[name] - 1), site, "uninitialized", what)
        del state.doubts[name]
    elif name not in state.registers:
        if "uninitialized" not in machine.ignored:
            machine.danger(state, Key(site, "uninitialized"), None, what)
            raise Dead
        type = local.layout.leaves[0].type
        state.registers[name] = pick(state.path, anything(type), type)
    return state.registers[name]


def _cast(machine: Machine, state: State, cast: ir.Cast) -> Datum:
    datum, path = evaluate(machine, state, cast.operand, cast.source), state.path
    if isinstance(datum, Value):
        if isinstance(cast.type, Pointer):
            return datum
        if datum.targets and not path.holds(Constraint(presence(datum) - 1)):
            return NIL
        if datum.targets in ((), (DEVICE,)) and isinstance(cast.type, Int):
            if cast.type.unbounded:
                return datum.number
            return nonlinear.wrap(
                path, datum.number, int(values(cast.type).lo), 1 << cast.type.bits
            )
        return machine.number(state, cast.type, cast.site)
    assert not isinstance(cast.source, Pointer)
    if not isinstance(cast.type, Pointer):
        return arithmetic.convert(machine, state, datum, cast.source, cast.type, cast.site)
    datum = path.settled(datum)
    if datum.value is not None and 0 <= datum.value < 256**cast.type.size:
        return pointer_to(DEVICE, datum) if datum.value else NULL
    addresses = path.range(datum)
    if addresses.lo > 0 and addresses.hi < 256**cast.type.size and addresses.width < MAX_BANK:
        return pointer_to(DEVICE, datum)
    machine.memory.blurred = True
    return machine.some(state, anything(cast.type), cast.type, cast.site)


def _same_object(a: Value, b: Value) -> bool:
    return (
        a.targets == b.targets and len(a.targets) == 1 and a.targets[0] not in (ANYWHERE, FOREIGN)
    )


def _may_touch(machine: Machine, state: State, end: Value, start: Value, tag: int) -> bool:
    """Whether one is at its object's end and the other at its start: the two may be neighbours."""
    if not (any(map(is_object, end.targets)) and any(map(is_object, start.targets))):
        return False
    for value, sign in ((start, -1), (end, 1)):
        target = machine.single(state, value, (tag, value)).targets[0]
        if not is_object(target):
            return False
        before, after = load_store.extents(state, machine.world.thing(target))
        if not state.path.holds(Constraint(value.number * sign - (after if sign > 0 else before))):
            return False
    return True


def _compare_pointers(machine: Machine, state: State, test: ir.Compare, a: Value, b: Value) -> bool:
    here, there = (state.path.holds(Constraint(presence(p) - 1)) for p in (a, b))
    equality = test.op in ("==", "!=")
    if equality and not (here and there):
        return (here == there) == (test.op == "==")
    if here and there and _same_object(a, b):
        return arithmetic.compare(state, test.op, FLAG_TYPE, a.number, b.number)
    targets = {*a.targets, *b.targets}
    apart = len(targets) == len(a.targets) + len(b.targets) and not targets & {ANYWHERE, FOREIGN}
    apart = apart and not all(any(map(machine.world.is_literal, p.targets)) for p in (a, b))
    pairs = ((a, b), (b, a))
    if equality and apart and not any(_may_touch(machine, state, *p, id(test)) for p in pairs):
        return test.op == "!="
    machine.memory.blurred = True
    return bool(machine.choice(state, 2, id(test)))


def test(machine: Machine, state: State, compare: ir.Compare) -> bool:
    """Splits the path unless the answer is the same all over it."""
    a = operand(machine, state, compare.left, compare.type, None)
    b = operand(machine, state, compare.right, compare.type, None)
    if isinstance(a, Value):
        assert isinstance(b, Value)
        machine.gap = (a.number - b.number).value if a.targets == b.targets else None
        return _compare_pointers(machine, state, compare, a, b)
    assert isinstance(b, Polynomial)
    assert not isinstance(compare.type, Pointer)
    difference = a - b
    machine.gap = difference.value
    if machine.gap is None:
        machine.ledger.compared(difference)
    outcome = arithmetic.compare(state, compare.op, compare.type, a, b)
    string_length.learn(state, difference, machine.ledger.compared)
    return outcome


def _difference(machine: Machine, state: State, expression: ir.Difference) -> Polynomial:
    a, b = (operand(machine, state, p, None, None) for p in (expression.left, expression.right))
    assert isinstance(a, Value) and isinstance(b, Value)
    both = all(state.path.holds(Constraint(presence(p) - 1)) for p in (a, b))
    if not both or not _same_object(a, b):
        return machine.number(state, expression.type, expression.site)
    count = nonlinear.divide_down(state.path, a.number - b.number, expression.scale or 1)[0]
    if state.path.range(count).within(values(expression.type)):
        return count
    what = "the difference of two pointers may overflow"
    return arithmetic.fit(machine, state, count, expression.type, expression.site, what)


def _extent(machine: Machine, state: State, expression: ir.Extent) -> Polynomial:
    value = machine.single(state, pointer(machine, state, expression.pointer), id(expression))
    if not state.path.holds(Constraint(presence(value) - 1)) or not value.targets:
        return NIL
    if not is_object(value.targets[0]):
        return machine.number(state, Int(8, 64, False), id(expression))
    thing = machine.world.thing(value.targets[0])
    if expression.written and machine.world.is_constant(thing):
        return NIL
    if expression.written and machine.task.function.origin == "contract":
        machine.lent[thing.name] = None
    before, after = load_store.extents(state, thing)
    return after - value.number if state.path.holds(Constraint(value.number + before)) else NIL


def evaluate(
    machine: Machine, state: State, expression: ir.Expression, type: Scalar | None = None
) -> Datum:
    """`type` is needed only to choose the code of an infinite constant."""
    match expression:
        case ir.Read(name, site):
            datum = state.registers.get(name)
            return _read(machine, state, name, site) if datum is None or state.doubts else datum
        case ir.IntConstant(value):
            return constant(value)
        case ir.Binary(op, kind, left, right, site, fused):
            a, b = number(machine, state, left, kind), number(machine, state, right, kind)
            if isinstance(kind, Int):
                return arithmetic.integer(machine, state, op, kind, a, b, site)
            return arithmetic.floating(machine, state, op, kind, a, b, site, fused)
        case ir.Load(kind, address, site, volatile):
            return load_store.load(
                machine, state, pointer(machine, state, address), kind, site, volatile
            )
        case ir.Address(name):
            return pointer_to(name)
        case ir.Offset(base):
            return _moved(machine, state, pointer(machine, state, base), expression)
        case ir.Subscript(index, length, site):
            value_ = number(machine, state, index)
            if "index" not in machine.ignored:
                what = f"the index may be outside [0, {length - 1}]"
                machine.within(state, value_, Interval(0, length - 1), site, "index", what)
            return value_
        case ir.Cast():
            return _cast(machine, state, expression)
        case ir.FloatConstant(text):
            return constant(literal(text, type if isinstance(type, Float) else None))
        case ir.Compare():
            return UNIT if test(machine, state, expression) else NIL
        case ir.Unary(op, kind, inner, site):
            a = number(machine, state, inner, kind)
            if op == "-":
                return arithmetic.negate(machine, state, kind, a, site)
            assert isinstance(kind, Int)
            return -a - 1 if kind.signed else -a + ((1 << kind.bits) - 1)
        case ir.Null():
            return NULL
        case ir.FunctionAddress(name):
            return pointer_to(CODE + name)
        case ir.Device(address):
            return pointer_to(DEVICE, constant(address))
        case ir.Difference():
            return _difference(machine, state, expression)
        case ir.Extent():
            return _extent(machine, state, expression)


def enter(machine: Machine, state: State) -> None:
    """Gives the parameters that are registers their entry values, and observes the others'."""
    function = machine.task.function
    for name in function.parameters:
        local = function.locals[name]
        for lane in machine.world.thing(name).lanes:
            if lane.leaf.path:
                _enter_member(machine, state, lane)
                continue
            datum = machine.memory.read(state, lane, NIL)
            if local.register:
                state.registers[name] = datum
            elif local.label and isinstance(datum, Polynomial):
                machine.observe_in(state, lane, datum, 0)


def _enter_member(machine: Machine, state: State, lane: Lane) -> None:
    """A member is read only if it is watched, since a caller must have set all that is read."""
    world, options = machine.world, machine.task.options
    label = label_of(world.things[lane.object].label, lane.leaf.path)
    watched = (*options.tighten, *(name for name, _ in options.limits))
    offsets = lane.elements(lane.span, MAX_MEMBERS)
    if offsets is None or isinstance(lane.type, Pointer):
        machine.glimpse(state, lane, world.entry_range(lane, False), 0)
    elif any(is_within(label, name) for name in watched):
        for datum in (machine.memory.read(state, lane, constant(n)) for n in offsets):
            assert isinstance(datum, Polynomial)
            machine.observe_in(state, lane, datum, 0)
    else:
        machine.glimpse(state, lane, hull(world.entry(symbol(lane, n))[0] for n in offsets), 0)


def assigned(machine: Machine, state: State) -> list[tuple[Value, Polynomial]]:
    """The blocks that the `assigns` clause names, as they were on entry."""
    start = State(machine.world, state.path)
    enter(machine, start)
    return [
        (pointer(machine, start, address), number(machine, start, size))
        for address, size in machine.task.function.assigns or ()
    ]
