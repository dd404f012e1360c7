"""What a returning state has done to the objects that its caller can see."""

from __future__ import annotations

from collections.abc import Sequence

from modular.ir import instructions as ir
from modular.models.memory import abstract_state
from modular.models.memory.objects import Thing, World, is_object
from modular.models.memory.state import State
from modular.models.memory.store import Memory, patch_spread
from modular.models.numeric.path_condition import ENTRY_MARK, Path, Symbols
from modular.models.numeric.values import Datum, anything, hull, joined, spread_of
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import Interval
from summaries.summary import Effect, Fill, Outcome, Scatter, Value, Write


class Leaks(Exception):
    """A pointer into hidden state gets out, or one to a caller's object is hidden."""


def visible(world: World, thing: Thing) -> bool:
    if thing.name == ir.RESULT:
        return True
    outside = thing.kind in ("global", "view") and world.context.effort != "entry"
    return outside and not world.hides(thing)


def visible_keys(state: State) -> list[str]:
    world = state.world
    return sorted(
        key for key in state.memory if visible(world, world.things[world.lanes[key].object])
    )


def _value(path: Path, datum: Datum) -> Value:
    return Value(path.settled(datum)) if isinstance(datum, Polynomial) else datum


def _precision(state: State, effect: Effect) -> bool:
    """A member of a union of which nothing is known goes first, not to blur the others."""
    if not isinstance(effect, Write) or not state.world.thing(effect.object).overlaid:
        return True
    type = state.world.lane(f"{effect.object}|{effect.leaf}").type
    value = effect.value
    return spread_of(state.path, value.number if value.present is None else value) != anything(type)


def outcome(state: State, hidden: bool) -> Outcome:
    """With `hidden`, the function stands as the owner of all that was hidden below it."""
    world, path = state.world, state.path
    loose: list[Effect] = []
    firm: list[Effect] = []
    ends: list[Effect] = []
    if (result := state.registers.get(ir.RESULT)) is not None and (
        ir.RESULT not in state.doubts or path.range(state.doubts[ir.RESULT]).lo >= 1
    ):
        firm.append(Write(ir.RESULT, 0, NIL, _value(path, result)))
    for key in visible_keys(state):
        lane, region = world.lanes[key], state.memory[key]
        name, leaf, kind = lane.object, lane.number, world.things[lane.object].kind
        patches = region.patches
        if patches and not region.entry and kind != "view" and region.filled is None:
            spread = joined([patch_spread(path, patch) for patch in patches])
            loose.append(Scatter(name, leaf, lane.span, spread, all=True))
            patches = ()
        for patch in patches:
            if patch.offset is not None and patch.datum is not None:
                loose.append(Write(name, leaf, patch.offset, _value(path, patch.datum)))
            else:
                loose.append(Scatter(name, leaf, patch.span, patch_spread(path, patch)))
        for offset, datum in sorted(region.cells.items()):
            firm.append(Write(name, leaf, constant(offset), _value(path, datum)))
        if (
            region.filled is not None
            and region.patches
            and path.range(region.filled).hi > lane.offset
        ):
            firm.append(Fill(name, leaf, region.filled))
        if region.zero is not None:
            ends.append(Write(name, leaf, region.zero, Value(NIL)))
    effects = loose + sorted(firm, key=lambda effect: _precision(state, effect)) + ends
    if world.hide:
        for effect in effects:
            aim = effect.values.aim if isinstance(effect, Scatter) else None
            targets = (
                effect.value.targets if isinstance(effect, Write) else aim.targets if aim else ()
            )
            if any(
                t in world.things and world.hides(world.things[t]) for t in _met(world, targets)
            ):
                raise Leaks
    clobbers = set(state.lost) | ({world.task.name} if hidden else set())
    return Outcome(tuple(effects), tuple(sorted(clobbers)))


def _met(world: World, targets: Sequence[str]) -> list[str]:
    return [world.thing(target).name for target in targets if is_object(target)]


def blend(memory: Memory, states: Sequence[State]) -> State:
    """One state, of ranges only, that covers returning states from any nodes."""
    world = states[0].world
    states = [state.scratch() for state in states]
    keys = sorted({key for state in states for key in visible_keys(state)})
    shape, numbers = abstract_state.align(memory, states, (ir.RESULT,), keys)
    blended = State(world, Path(Symbols(world.entry)))
    values: dict[str, Polynomial | Interval] = {}
    for slot in numbers[0]:
        real = [
            (s.path, n[slot]) for s, n in zip(states, numbers, strict=True) if n[slot] is not None
        ]
        first = real[0][1] if real else NIL
        interval = (
            hull(abstract_state.number_range(p, n) for p, n in real if n is not None)
            if real
            else Interval(0, 0)
        )
        if abstract_state.is_spread(slot):
            values[slot] = interval
        elif (
            isinstance(first, Polynomial)
            and all(name.startswith(ENTRY_MARK) for name in first.variables)
            and all(number == first for _, number in real)
        ):
            values[slot] = first.substitute({n: blended.path.rigid(n) for n in first.variables})
        else:
            values[slot] = blended.path.choose(interval, abstract_state.slot_format(world, slot))
    abstract_state.install(blended, shape, values)
    return blended
