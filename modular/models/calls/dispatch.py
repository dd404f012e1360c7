"""Calls: of builtins, of functions with summaries, of outside code, and recursive ones."""

from __future__ import annotations

import msgspec

from modular.ir import instructions as ir
from modular.models.calls.apply_summary import Replay
from modular.models.calls.binding import Binding
from modular.models.inputs.context_policy import MAX_VAIN_IN_ALL, Ranges, Requests, Shapes, is_vain
from modular.models.inputs.environment import Signature
from modular.models.inputs.precision import TooLarge
from modular.models.libc.builtins import BUILTINS, Invocation, Misused
from modular.models.memory.objects import extent_symbol, is_object, parse_symbol
from modular.models.memory.state import State
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.path_condition import Dead
from modular.models.numeric.values import Datum, presence
from modular.models.transfer import arithmetic, load_store
from modular.models.transfer.checks import Machine
from modular.models.transfer.edge_facts import Called, CheckKind, Key, Sighting
from modular.models.transfer.expressions import operand, pointer
from modular.models.transfer.forking import attempt
from modular.models.transfer.load_store import Place
from modular.models.transfer.locals import assign, declare, havoc_local
from summaries.codec import digest
from summaries.context import ANYWHERE, CODE, FOREIGN, Context
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import EVERYTHING, INF, Interval
from summaries.summary import Outcome, Summary, Value
from summaries.system import Constraint
from summaries.types import Int, Layout, Pointer

MAX_DEPTH = 40
MAX_ACTIVE = 12
MAX_HIDDEN = 12
"""A callee that hides more private objects than this is not asked to expose them."""

Arguments = list[Datum | Place]


class Unmodelled(Exception):
    """The call is one of those that `unsupported` reports."""


def plain_name(name: str) -> str:
    return name.rsplit("::", 1)[-1]


def activation(name: str, context: Context) -> str:
    """Names an analysis that a recursive call can come back to."""
    return f"{name}#{digest(Context(views=context.views, aims=context.aims))[:12]}"


def _result(machine: Machine, state: State, call: ir.Call, target: str) -> None:
    if call.result is not None:
        havoc_local(machine, state, call.result, call.site, target)


def _returns_after_all(machine: Machine, state: State, call: ir.Call) -> None:
    """No code follows the call, so nothing can be said of the run even if the check is left out."""
    kind: CheckKind = "unsupported" if "contract" in machine.ignored else "contract"
    machine.fail(state, call.site, kind, "the function is declared not to return, and may")


def _external(
    machine: Machine, state: State, call: ir.Call, name: str, values: list[Datum]
) -> None:
    machine.ledger.externals[call.site, name] = None
    load_store.check_unbounded_write(machine, state)
    for argument, value in zip(call.arguments, values, strict=True):
        if isinstance(value, Value) and argument.layout is None:
            for target in filter(is_object, value.targets):
                machine.havoc(state, machine.world.thing(target), EVERYTHING, FOREIGN, call.site)
    wild = any(isinstance(value, Value) and ANYWHERE in value.targets for value in values)
    machine.lose(state, (FOREIGN, ANYWHERE) if wild else (FOREIGN,), call.site)
    _result(machine, state, call, FOREIGN)


def _builtin(machine: Machine, state: State, call: ir.Call, name: str, values: list[Datum]) -> None:
    local = machine.task.function.locals[call.result] if call.result else None
    type = local.layout.leaves[0].type if local else None
    stem, handler = BUILTINS[name]
    types = [argument.type for argument in call.arguments]
    try:
        result = handler(Invocation(machine, state, stem, values, types, type, call.site))
    except Misused:
        raise Unmodelled(f"{plain_name(name)} is called with arguments of other types") from None
    if call.result is not None:
        if isinstance(result, Value) != isinstance(type, Pointer):
            raise Unmodelled(f"{plain_name(name)} is declared with another result type")
        assign(machine, state, call.result, result, call.site)


def _passed(
    machine: Machine, state: State, call: ir.Call, index: int, value: Datum, layout: Layout
) -> Datum | Place:
    """An argument as its parameter has it."""
    argument, site = call.arguments[index], call.site
    type = layout.leaves[0].type if len(layout.leaves) == 1 and not layout.leaves[0].path else None
    if argument.layout is not None:
        assert isinstance(value, Value)
        value = machine.single(state, value, index)
        place = load_store.locate(machine, state, value, constant(layout.size), site)
        if isinstance(place, str) or argument.layout.size != layout.size or type is not None:
            raise Unmodelled("a struct that is not modelled is passed by value")
        return place
    if isinstance(value, Value) and isinstance(type, Pointer):
        value = machine.single(state, value, index)
        if value.targets and is_object(value.targets[0]):
            before = load_store.extents(state, machine.world.thing(value.targets[0]))[0]
            inside = Constraint(value.number + before)
            if not state.path.decide(inside) and state.path.holds(Constraint(presence(value) - 1)):
                what = "a pointer argument may be before the start of its object"
                if not machine.require(state, inside, site, "index", what):
                    return Value(value.number, value.present, (ANYWHERE,))
            elif not state.path.decide(inside):
                return Value(NIL, NIL, value.targets)
        return value
    if argument.type == type:
        return value
    if isinstance(argument.type, Int) and isinstance(type, Int) and argument.type.size >= type.size:
        assert isinstance(value, Polynomial)
        return arithmetic.convert(machine, state, value, argument.type, type, site)
    raise Unmodelled("an argument's type is not that of its parameter")


def _check_struct_arguments(
    machine: Machine, state: State, binding: Binding, summary: Summary, site: int
) -> None:
    """The callee takes the members of a struct passed by value to be initialised."""
    for name in summary.reads:
        read = parse_symbol(name)
        place = binding.places.get(read.object)
        if place is not None and read.object not in binding.views:
            lane = binding.lane(read.object, read.leaf)
            for offset in _offsets(lane) if name.endswith("*") else [read.offset]:
                load_store.check_set(
                    machine, state, Place(place.thing, place.offset + offset), lane.type, site
                )


def _offsets(lane: Lane) -> list[int]:
    return lane.elements(lane.span, 1 << 20) or []


def _written(summary: Summary) -> set[tuple[str, int]]:
    ends = (stage.end for stage in summary.stages if isinstance(stage.end, Outcome))
    return {(effect.object, effect.leaf) for end in ends for effect in end.effects}


def _loosened(ranges: Ranges, written: set[tuple[str, int]]) -> Ranges:
    """Of a region that is only read, all that matters is how much is set at least."""
    found = dict(ranges)
    for name in (name for name in ranges if name.endswith("|filled")):
        if ((read := parse_symbol(name)).object, read.leaf) not in written:
            found[name] = Interval(ranges[name].lo, INF)
    return found


def _specific(machine: Machine, callee: str, context: Context) -> tuple[Context, Summary] | None:
    """The context, made frugal if need be, and its summary.

    None also if the paths from this node have spent all that they may on the callee's contexts.
    """
    key, own, search = digest(context), machine.account, machine.world.account
    if not context.frugal and own.is_short(callee, key):
        context = msgspec.structs.replace(context, frugal=True)
        key = digest(context)
    vain = machine.shapes[callee].vain
    weary = len(vain) >= MAX_VAIN_IN_ALL and key not in own.toil[callee]
    if weary or not own.affords(callee, key):
        return None
    if search is not None and not search.affords(callee, key):
        raise TooLarge
    if (summary := machine.world.environment.summary(callee, context)) is None:
        return None
    for account in (own, search):
        if account is not None:
            account.charge(callee, key, summary)
    if is_vain(summary):
        vain.add(key)
    return context, summary


def _narrower(
    machine: Machine, state: State, binding: Binding, general: Context, summary: Summary
) -> tuple[Context, Summary]:
    """Within a loop, constants are tried alone first: ranges change from round to round."""
    best = general, summary
    ranges = binding.ranges(state, summary.reads)
    choices, written = [ranges], _written(summary)
    if not machine.settled:
        extents = {
            extent_symbol(view, part) for view in general.views for part in ("before", "after")
        }
        steady = {
            name: interval
            for name, interval in ranges.items()
            if name.endswith("|zero")
            or (
                interval.point is not None
                and (
                    name in extents
                    or ((found := parse_symbol(name)).object, found.leaf) not in written
                )
            )
        }
        choices = [steady] + [ranges] * (not machine.plan.steady and steady != ranges)
    shape = digest(general), *(place and place.thing.name for place in binding.places.values())
    depth = machine.task.context.depth + 1 if machine.task.name in binding.signature.cycle else 0
    for level, wanted in enumerate(choices):
        requests = machine.requests.setdefault((binding.callee, shape, level), Requests())
        requests.arrive(machine.stamp)
        choice = requests.granted(_loosened(wanted, written), machine.settled, machine.plan.tables)
        if choice is None:
            break
        context = msgspec.structs.replace(
            general,
            effort="specific",
            ranges=choice,
            depth=depth,
            expose=_exposes(machine),
            frugal=machine.task.context.frugal,
        )
        if (answer := _specific(machine, binding.callee, context)) is None:
            continue
        if is_vain(answer[1]):
            requests.vain.add(tuple(choice.items()))
        if answer[1].complete or not best[1].complete:
            best = answer
        if best[1].exact and best[1].complete:
            break
    return best


def _exposes(machine: Machine) -> bool:
    return machine.plan.expose or machine.task.context.expose


def _wants_context(machine: Machine, summary: Summary) -> bool:
    if (summary.exact and summary.complete) or summary.hides > MAX_HIDDEN:
        return False
    machine.ledger.hiding |= bool(summary.hides)
    return bool(summary.reads or summary.inputs or (summary.hides and _exposes(machine)))


def _descends(machine: Machine, state: State, binding: Binding, general: Context) -> bool:
    """Whether a recursive call is worth a context of its own: it must narrow what is known."""
    own = machine.task.context
    if own.effort != "specific" or own.depth >= MAX_DEPTH or not machine.settled:
        return False
    sizes = [state.path.range(v) for v in binding.scalars.values() if isinstance(v, Polynomial)]
    small = any(size.width <= 4096 for size in sizes) or not sizes
    summary = machine.world.environment.summary(binding.callee, general)
    return (
        small
        and summary is not None
        and (
            binding.callee != machine.task.name
            or binding.ranges(state, summary.reads) != own.ranges
        )
    )


def _recurse(machine: Machine, state: State, call: ir.Call, binding: Binding, name: str) -> None:
    """A call that comes back to an analysis under way, whose checks then hold by induction."""
    machine.ledger.recursive = machine.memory.blurred = True
    if call.final:
        _returns_after_all(machine, state, call)
    for parameter, layout in binding.signature.parameters:
        if (passed := binding.places.get(parameter)) is None:
            continue
        for member in (binding.lane(parameter, leaf) for leaf in range(len(layout.leaves))):
            for offset in _offsets(member):
                at = Place(passed.thing, passed.offset + offset)
                load_store.check_set(machine, state, at, member.type, call.site)
    values = tuple(
        v if isinstance(v, Polynomial) else NIL
        for v in (binding.scalars.get(n, NIL) for n, _ in binding.signature.parameters)
    )
    machine.ledger.sightings.append(
        Sighting("recursion", name, call.site, state.path.copy(), values)
    )
    own = name == activation(machine.task.name, machine.task.context)
    if own:
        machine.ledger.reentries.append((state.copy(), binding, call.site))
    targets = dict.fromkeys(t for aim in binding.aims.values() for t in aim.targets if is_object(t))
    things = [place.thing for target in targets if (place := binding.place(target))]
    for thing in things:
        for lane in thing.lanes:
            machine.memory.survey(state, lane, lane.span)
    written = [machine.world.thing(n) for n in binding.signature.writes]
    written += things if machine.plan.writes_views or not own else []
    for thing in written:
        machine.havoc(state, thing, EVERYTHING, ANYWHERE, call.site)
    if written:
        load_store.check_unbounded_write(machine, state)
    if not binding.signature.sealed or "index" in machine.ignored:
        machine.lose(state, (FOREIGN,), call.site)
    _result(machine, state, call, ANYWHERE)
    result = state.registers.get(call.result or "")
    if own and isinstance(result, Polynomial) and machine.plan.returns is not None:
        state.path.confine(result, machine.plan.returns)


def _prepare(
    machine: Machine,
    state: State,
    call: ir.Call,
    name: str,
    signature: Signature,
    values: list[Datum],
) -> Replay | None:
    """Chooses the summary. None if the call has been dealt with here."""
    task, environment = machine.task, machine.world.environment
    count = len(signature.parameters)
    if len(values) < count:
        raise Unmodelled(f"{plain_name(name)} is called with too few arguments")
    expected = task.function.locals[call.result] if call.result else None
    if expected and (
        signature.result is None or _scalars(signature.result) != _scalars(expected.layout)
    ):
        raise Unmodelled(f"{plain_name(name)} is declared with another result type")
    layouts = [layout for _, layout in signature.parameters]
    arguments = [_passed(machine, state, call, i, values[i], layouts[i]) for i in range(count)]
    binding = Binding(machine, state, name, signature)
    context = binding.bind(arguments)
    shapes = machine.shapes.setdefault(name, Shapes())
    if not shapes.admits(shape := digest(context)):
        binding = Binding(machine, state, name, signature, phased=False)
        context, shape = binding.bind(arguments), ""
    cyclic = task.name in signature.cycle
    if cyclic and task.context.effort == "general":
        active = (*task.context.active, activation(task.name, task.context))
        if activation(name, context) in active:
            _recurse(machine, state, call, binding, activation(name, context))
            return None
        if len(active) > MAX_ACTIVE:
            raise Unmodelled("a recursion whose pointer arguments keep changing shape")
        context = msgspec.structs.replace(context, active=active)
    summary = environment.summary(name, context)
    if summary is None:
        raise Unmodelled(f"no stored summary of {plain_name(name)} fits this call")
    shapes.complete[shape] = summary.complete
    _check_struct_arguments(machine, state, binding, summary, call.site)
    if _wants_context(machine, summary) and not context.active:
        if machine.plan.specialise and (not cyclic or _descends(machine, state, binding, context)):
            context, summary = _narrower(machine, state, binding, context, summary)
        else:
            machine.ledger.coarse_calls = True
    if not summary.exact:
        machine.memory.blurred = True
        binding.touch(state, summary.reads)
    if signature.result is not None:
        binding.layouts[ir.RESULT] = signature.result
    if expected and call.result and not expected.register:
        declare(machine, state, call.result, False)
        binding.places[ir.RESULT] = Place(machine.world.thing(call.result), NIL)
    elif not expected:
        binding.places[ir.RESULT] = None
    use = (name, digest(context))
    machine.ledger.uses.setdefault(use, Called(context, summary)).sites[call.site] = None
    for number, obligation in enumerate(summary.obligations):
        machine.ledger.checks.setdefault(Key(call.site, obligation.kind, use, number), 0)
    return Replay(
        binding, summary, use, call.site, machine.known(state) if summary.obligations else ()
    )


def _scalars(layout: Layout) -> list[object]:
    return [(leaf.offset, leaf.type, leaf.dimensions) for leaf in layout.leaves]


def _dispatch(machine: Machine, state: State, call: ir.Call) -> Replay | None:
    callee = pointer(machine, state, call.callee)
    values = [
        operand(machine, state, argument.value, argument.type, call.site)
        for argument in call.arguments
    ]
    wanted = Constraint(presence(callee) - 1)
    valid = machine.require(state, wanted, call.site, "null", "the function pointer may be null")
    if valid and not callee.targets:
        raise Dead
    target = machine.single(state, callee, "callee").targets[0] if valid else ANYWHERE
    name = target.removeprefix(CODE)
    try:
        if target == FOREIGN:
            _external(machine, state, call, "a function given by its address", values)
        elif not target.startswith(CODE):
            raise Unmodelled("a call through a pointer whose targets are not known")
        elif (signature := machine.world.environment.signature(name)) is not None:
            return _prepare(machine, state, call, name, signature, values)
        elif name in BUILTINS:
            _builtin(machine, state, call, name, values)
        else:
            _external(machine, state, call, name, values)
    except Unmodelled as reason:
        machine.unsupported(state, call.site, str(reason))
        _result(machine, state, call, ANYWHERE)
    return None


def execute(machine: Machine, start: State, call: ir.Call) -> list[State]:
    """The states in which the call returns."""
    found = []
    for state, replay in attempt(start, lambda s: _dispatch(machine, s, call), undo=True):
        if replay is None:
            found.append(state)
            continue
        for after, result in replay.run(state):
            if call.final:
                _returns_after_all(machine, after, call)
            if call.result is not None and result is not None:
                assign(machine, after, call.result, result, call.site)
            elif call.result is not None and ir.RESULT not in replay.binding.places:
                declare(machine, after, call.result, False)
            found.append(after)
    return found
