"""Applies a callee's summary: its inputs become the caller's, and its obligations checks."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from modular.ir import instructions as ir
from modular.models.calls import callee_transients
from modular.models.calls.binding import Binding
from modular.models.inputs.precision import TooLarge
from modular.models.libc import libm
from modular.models.memory import string_length
from modular.models.memory.bytes import is_plain
from modular.models.memory.objects import Patch
from modular.models.memory.state import Known, State
from modular.models.memory.store import covering
from modular.models.numeric import nonlinear
from modular.models.numeric.path_condition import Dead, Fork
from modular.models.numeric.values import Datum, pick, spread_of
from modular.models.transfer import load_store
from modular.models.transfer.edge_facts import Key, Sighting, UseKey
from modular.models.transfer.forking import branches
from modular.models.transfer.load_store import Place
from summaries.context import ANYWHERE, FOREIGN
from summaries.polynomial import NIL, Polynomial, constant
from summaries.rational import Interval, finite
from summaries.summary import (
    Choose,
    Define,
    Effect,
    Failure,
    Fetch,
    Fill,
    Guard,
    Outcome,
    Probe,
    Scatter,
    Spread,
    Step,
    Summary,
    Value,
    Write,
)
from summaries.system import Constraint

Values = dict[str, Polynomial]
MAX_BRANCHES = 20_000


@dataclass
class Replay:
    """One call. A result that is a register is left in `returned`; a struct has its `Place`."""

    binding: Binding
    summary: Summary
    use: UseKey
    site: int
    known: Known

    def value(self, state: State, values: Values, polynomial: Polynomial) -> Polynomial:
        if polynomial.value is not None:
            return polynomial
        for name in polynomial.variables:
            if name not in values:
                values[name] = self.binding.input(state, self.summary.inputs[name])
        if polynomial.degree > 1:
            for name in dict.fromkeys(n for m in polynomial.terms if len(m) > 1 for n in m):
                if len(values[name].terms) > 3 or values[name].degree > 1:
                    values[name] = nonlinear.alias(state.path, values[name])
            return _product_form(state, polynomial, values)
        return polynomial.substitute(values)

    def guard(self, state: State, values: Values, step: Guard) -> Constraint:
        constraint = step.constraint
        polynomial = self.value(state, values, constraint.polynomial)
        self.binding.machine.ledger.compared(polynomial)
        return Constraint(polynomial, constraint.relation)

    def take(self, state: State, values: Values, step: Step) -> None:
        path, ledger = state.path, self.binding.machine.ledger
        match step:
            case Guard():
                constraint = self.guard(state, values, step)
                path.assume(constraint)
                string_length.learn(state, constraint.polynomial, ledger.compared)
            case Choose(name, interval, integer, format):
                values[name] = path.choose(interval, format, real=not integer)
            case Define(name, operation, arguments, format):
                given = tuple(self.value(state, values, argument) for argument in arguments)
                varying = [a for a in given if a.value is None]
                ledger.curved |= operation == "ratio" or any(a.degree > 1 for a in varying)
                if format is None:
                    values[name] = nonlinear.OPERATIONS[operation](path, *given)
                else:
                    ledger.curved |= operation != "nearest" and bool(varying)
                    target = self.binding.machine.task.options.dialect.target
                    values[name] = libm.apply(path, operation, given, format, target)
            case Fetch(name, object, leaf, offset, part):
                lane, at = self.binding.lane(object, leaf), self.value(state, values, offset)
                place = self.binding.place(object)
                if place is not None:
                    load_store.split_table(
                        self.binding.machine, state, Place(place.thing, place.offset + at)
                    )
                values[name] = self.binding.fetch(state, lane, path.settled(at), part)

    def _views_private_state(self) -> bool:
        """Then a precondition may be about what a library's users cannot see to."""
        things = (place.thing for place in self.binding.places.values() if place is not None)
        return any(t.kind == "global" and t.private and not t.constant for t in things)

    def _inside(self, state: State, place: Place, size: int) -> None:
        """The callee has checked this write, or has left it to a check that is already made."""
        if place.thing.sized:
            before, after = load_store.extents(state, place.thing)
            state.path.assume(Constraint(place.offset + before))
            state.path.assume(Constraint(after - place.offset - size))

    def _datum(self, state: State, values: Values, value: Value) -> Datum:
        number = self.value(state, values, value.number)
        if value.present is None:
            return nonlinear.compact(state.path, number)
        present = self.value(state, values, value.present)
        return self.binding.back(state, Value(number, present, value.targets))

    def _evaluate(
        self, state: State, values: Values, effect: Effect
    ) -> tuple[Polynomial, Datum | Spread]:
        if isinstance(effect, Write):
            return self.value(state, values, effect.offset), self._datum(
                state, values, effect.value
            )
        if isinstance(effect, Fill):
            return self.value(state, values, effect.end), NIL
        if effect.values.aim is None:
            return NIL, effect.values
        one = pick(state.path, effect.values, self.binding.lane(effect.object, effect.leaf).type)
        assert isinstance(one, Value)
        return NIL, spread_of(state.path, self.binding.back(state, one))

    def _scatter(self, state: State, effect: Scatter, place: Place, spread: Spread) -> None:
        machine, thing = self.binding.machine, place.thing
        lane = self.binding.lane(effect.object, effect.leaf)
        span = effect.span & self.binding.span(state, lane, place, partly=True)
        if span.empty:
            return
        if thing.name == effect.object and effect.object not in self.binding.layouts:
            start = Place(thing, constant(span.lo) if span.bounded else NIL)
            size = constant(span.width + lane.type.size if span.bounded else 2**62)
            if not load_store.writable(machine, state, start, size, self.site):
                return
            if effect.all:
                machine.memory.reset(state, lane, spread)
            else:
                machine.memory.patch(state, lane, Patch(span, spread))
            machine.blur(state, thing, span, self.site)
            return
        scratch, offset = self.binding.anywhere_in(state, lane, place, span, partly=True)
        if offset is None:
            return
        reach = scratch.range(offset)
        start = Place(
            thing, place.offset + (constant(span.lo) if span.bounded else constant(-(2**62)))
        )
        size = constant(span.width + lane.type.size if span.bounded else 2**63)
        if load_store.writable(machine, state, start, size, self.site):
            machine.memory.scatter(state, scratch, thing, offset, lane.type, spread)
            machine.blur(state, thing, reach + Interval(0, lane.type.size - 1), self.site)

    def _fill(self, state: State, effect: Fill, place: Place, end: Polynomial) -> None:
        lane, machine = self.binding.lane(effect.object, effect.leaf), self.binding.machine
        for own in place.thing.lanes:
            same = own.type == lane.type and (own.step == lane.step or not own.dimensions)
            regular = len(own.dimensions) <= 1 and len(lane.dimensions) <= 1
            if (
                own.type == lane.type
                and own.dimensions[1:] == lane.dimensions[1:]
                and own.dimensions
            ):
                same = regular = own.dimensions[0][0] == (lane.dimensions or [(0, 0)])[0][0]
            if same and regular and own.covers(state.path, place.offset + lane.offset):
                machine.memory.fill(state, own, place.offset + lane.offset, place.offset + end)
            elif lane.dimensions == [(lane.type.size, 0)] and is_plain(lane.type):
                low, high = (
                    state.path.range(place.offset).hi,
                    state.path.range(place.offset + end).lo,
                )
                if finite(low) and finite(high):
                    stop = min(own.following(int(high) + 1 - own.type.size), own.span.hi + own.step)
                    machine.memory.fill(state, own, constant(low), constant(stop))

    def finish(self, state: State, values: Values, outcome: Outcome) -> Datum | None:
        """Applies the effects, and gives the result if it is a scalar that was set."""
        try:
            return self._finish(state, values, outcome)
        finally:
            self.binding.machine.echo = False

    def _finish(self, state: State, values: Values, outcome: Outcome) -> Datum | None:
        binding, machine, result = self.binding, self.binding.machine, None
        effects = [(effect, *self._evaluate(state, values, effect)) for effect in outcome.effects]
        if outcome.clobbers:
            if FOREIGN in outcome.clobbers or ANYWHERE in outcome.clobbers:
                load_store.check_unbounded_write(machine, state)
            machine.echo = True
            machine.lose(state, outcome.clobbers, self.site)
        for effect, number, datum in effects:
            if effect.object == ir.RESULT and ir.RESULT not in binding.places:
                assert not isinstance(datum, Spread)
                result = datum
                continue
            place = binding.place(effect.object)
            if place is None:
                continue
            machine.echo = effect.object not in binding.layouts
            if isinstance(effect, Fill):
                self._fill(state, effect, place, number)
            elif isinstance(datum, Spread):
                assert isinstance(effect, Scatter)
                self._scatter(state, effect, place, datum)
            else:
                assert isinstance(effect, Write)
                lane = binding.lane(effect.object, effect.leaf)
                here = Place(place.thing, state.path.settled(place.offset + number))
                if effect.offset.value is None:
                    self._inside(state, here, lane.type.size)
                    load_store.split_table(machine, state, here, datum)
                direct = lane if place.thing.name == effect.object not in binding.layouts else None
                if (
                    direct is None
                    and covering(state.path, here.thing, here.offset, lane.type) is None
                ):
                    callee_transients.torn(machine, state, here, lane.type, self.site)
                load_store.put(machine, state, here, lane.type, datum, self.site, direct)
                # A join of paths, or a write of one byte, can leave a cell outside the object.
                moved = effect.offset.value is not None and here.offset.value is None
                if moved and not state.is_inside(here.thing, here.offset, lane.type.size):
                    machine.memory.unplace(state, here.thing, here.offset)
        return result

    def fail(self, state: State, failure: Failure) -> None:
        machine, obligation = self.binding.machine, self.summary.obligations[failure.obligation]
        if machine.task.driver and obligation.statable and not self._views_private_state():
            return
        key = Key(self.site, obligation.kind, self.use, failure.obligation)
        if danger := machine.danger(state, key, None, "", self.known):
            danger.waivable = obligation.waivable

    def _may_enter(self, state: State, values: Values, index: int) -> bool:
        """A look at a stage's first guard, which saves copying the state for most obligations."""
        steps = self.summary.stages[index].steps
        if not steps or not isinstance(steps[0], Guard):
            return True
        return state.path.decide(self.guard(state, values, steps[0])) is not False

    def run(self, start: State) -> Iterator[tuple[State, Datum | None]]:
        """The states in which the call returns, each with its result."""
        machine = self.binding.machine
        callee_transients.of_call(self.binding, start, self.summary.passing, self.site)
        work: list[tuple[State, Values, int, int]] = [(start, {}, 0, 0)]
        for _ in range(MAX_BRANCHES):
            if not work:
                return
            state, values, index, position = work.pop()
            stage, memory = self.summary.stages[index], None
            machine.fuel -= len(stage.steps) - position
            try:
                while position < len(stage.steps):
                    self.take(state, values, stage.steps[position])
                    position += 1
                match stage.end:
                    case Outcome():
                        memory, state.token = (state.memory.copy(), state.lost), object()
                        machine.fuel -= len(stage.end.effects)
                        yield state, self.finish(state, values, stage.end)
                    case Failure():
                        self.fail(state, stage.end)
                    case Probe("passing", name, (offset, value)):
                        at, held = (self.value(state, values, p) for p in (offset, value))
                        callee_transients.of_probe(self.binding, state, name, at, held, self.site)
                    case Probe(purpose, name, seen):
                        found = tuple(self.value(state, values, p) for p in seen)
                        machine.ledger.sightings.append(
                            Sighting(purpose, name, self.site, state.path, found)
                        )
                    case None:
                        taken = [i for i in stage.next if self._may_enter(state, values, i)]
                        copies = [(state.copy(), values.copy(), i, 0) for i in taken[1:]]
                        work += [*reversed(copies), *((state, values, i, 0) for i in taken[:1])]
            except Fork as fork:
                if memory is not None:
                    state.memory, state.lost = memory
                work += [
                    (s, values.copy(), index, position) for s in reversed(branches(state, fork))
                ]
            except Dead:
                pass
        raise TooLarge


def _product_form(state: State, polynomial: Polynomial, values: Values) -> Polynomial:
    """The polynomial at `values`, each product keeping the range of its factors."""
    result = NIL
    for monomial, coefficient in polynomial.terms.items():
        term = constant(1)
        for name in monomial:
            term = nonlinear.multiply(state.path, term, values[name])
        result += term * coefficient
    return result
