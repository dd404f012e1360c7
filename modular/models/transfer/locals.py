"""The lives of locals, and the values that a slice supposes."""

from __future__ import annotations

from modular.ir import instructions as ir
from modular.models.memory.objects import Patch
from modular.models.memory.state import State
from modular.models.numeric.values import NULL, Datum, anything, pick, zero
from modular.models.transfer import load_store
from modular.models.transfer.checks import Machine
from modular.models.transfer.load_store import Place
from modular.models.transfer.memcpy import forget_set
from summaries.context import ANYWHERE, Aim
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import EVERYTHING, Interval
from summaries.summary import Spread, Value
from summaries.types import Pointer


def assign(machine: Machine, state: State, name: str, datum: Datum, site: int) -> None:
    """Sets a scalar local."""
    local = machine.task.function.locals[name]
    type = local.layout.leaves[0].type
    if not local.register:
        load_store.put(machine, state, Place(machine.world.thing(name), NIL), type, datum, site)
        return
    state.registers[name] = datum
    if state.doubts:
        state.doubts.pop(name, None)
    if local.label and isinstance(datum, Polynomial):
        machine.observe(state, local.label, datum, type, site)


def havoc_local(
    machine: Machine, state: State, name: str, site: int, target: str = ANYWHERE
) -> None:
    local = machine.task.function.locals[name]
    if local.register:
        type = local.layout.leaves[0].type
        spread = anything(type, target)
        if machine.task.driver and name in machine.task.function.parameters:
            spread = machine.world.given(machine.world.thing(name).lanes[0])
        assign(machine, state, name, pick(state.path, spread, type), site)
        return
    thing = machine.world.thing(name)
    for lane in thing.lanes:
        machine.memory.reset(state, lane, anything(lane.type, target))
    machine.blur(state, thing, EVERYTHING, site)


def declare(machine: Machine, state: State, name: str, zeroed: bool) -> None:
    local = machine.task.function.locals[name]
    if local.register and zeroed:
        assign(
            machine,
            state,
            name,
            NULL if isinstance(local.layout.leaves[0].type, Pointer) else NIL,
            0,
        )
    elif not zeroed and "uninitialized" in machine.ignored:
        havoc_local(machine, state, name, 0)
    elif local.register:
        state.registers.pop(name, None)
        state.doubts.pop(name, None)
    else:
        thing = machine.world.thing(name)
        for lane in thing.lanes:
            if zeroed:
                machine.memory.reset(state, lane, zero(lane.type))
            elif state.memory.pop(lane.key, None) and lane.dimensions:
                forget_set(state, lane)
        if zeroed:
            machine.blur(state, thing, EVERYTHING, 0)


def suppose(machine: Machine, state: State, step: ir.Suppose) -> None:
    if step.lost:
        machine.lose(state, step.lost, step.site)
    for given in step.given:
        local = machine.task.function.locals.get(given.name)
        if local is not None and local.register:
            datum = pick(state.path, given.values, local.layout.leaves[0].type)
            assign(machine, state, given.name, datum, step.site)
            continue
        lane, offset = machine.world.lane(f"{given.name}|{given.leaf}"), given.offset
        if not given.sure:
            span = lane.span if offset is None else Interval(offset, offset)
            machine.memory.patch(state, lane, Patch(span, given.values))
        elif offset is None:
            machine.memory.reset(state, lane, given.values)
        else:
            machine.memory.write(
                state, lane, constant(offset), pick(state.path, given.values, lane.type)
            )


def _without(targets: tuple[str, ...], names: frozenset[str]) -> tuple[str, ...]:
    return tuple(sorted({ANYWHERE if target in names else target for target in targets}))


def dangle(state: State, names: frozenset[str]) -> None:
    """Pointers to these locals no longer point to anything known."""

    def stale(datum: Datum | None) -> bool:
        return isinstance(datum, Value) and not names.isdisjoint(datum.targets)

    def cut(datum: Datum) -> Datum:
        assert isinstance(datum, Value)
        return Value(datum.number, datum.present, _without(datum.targets, names))

    def cut_patch(patch: Patch) -> Patch:
        if patch.datum is not None:
            return Patch(patch.span, None, patch.offset, cut(patch.datum))
        assert patch.spread is not None
        aim = patch.spread.aim or Aim(())
        moved = Aim(_without(aim.targets, names), aim.stride, aim.phase)
        return Patch(patch.span, Spread(patch.spread.number, patch.spread.present, moved))

    state.registers = {n: cut(d) if stale(d) else d for n, d in state.registers.items()}
    for key, region in list(state.memory.items()):
        lane = state.world.lanes[key]
        if isinstance(lane.type, Pointer) and (
            region.patches or any(map(stale, region.cells.values()))
        ):
            region = state.writable(lane)
            region.cells = {offset: cut(datum) for offset, datum in region.cells.items()}
            region.patches = tuple(map(cut_patch, region.patches))


def release(machine: Machine, state: State, name: str) -> None:
    dangle(state, frozenset([name]))
    for lane in machine.world.thing(name).lanes:
        if state.memory.pop(lane.key, None) and lane.dimensions:
            forget_set(state, lane)
