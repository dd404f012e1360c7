"""What every step of symbolic execution needs: checks, nondeterminism and clobbering."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from modular.ir import instructions as ir
from modular.ir.cfg import parts
from modular.models.inputs.context_policy import Account, Requests, Shapes
from modular.models.inputs.precision import Plan
from modular.models.memory.access_paths import is_within, label_of
from modular.models.memory.objects import EVERY_GLOBAL, USER, Patch, Thing, World
from modular.models.memory.state import Known, State
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.path_condition import Dead
from modular.models.numeric.values import Datum, anything, format_of, pick
from modular.models.transfer.edge_facts import CheckKind, Danger, Key, Ledger, Sighting, shown
from summaries.context import ANYWHERE, FOREIGN
from summaries.polynomial import Polynomial
from summaries.rational import EVERYTHING, Interval, Q, finite
from summaries.summary import Spread, Value
from summaries.system import Constraint
from summaries.types import Pointer, Scalar

__all__ = ["BREAKS_ASSIGNS", "MAX_DANGERS", "Machine", "shown"]

MAX_DANGERS = 400
"""For one check; past that it is given up."""
BREAKS_ASSIGNS = "a write may break the assigns clause"


class Machine:
    """`stamp` tells one execution of an instruction from the next, but not from its retries."""

    def __init__(self, world: World, plan: Plan, settled: bool) -> None:
        self.world, self.plan, self.task = world, plan, world.task
        self.settled = settled
        """The paths start at the entry, so no later round will widen what is known on them."""
        self.ledger = Ledger()
        self.memory = self.ledger.memory
        self.ignored = frozenset(self.task.options.ignored)
        options = self.task.options
        self.watching = bool(options.limits or options.static_limits or options.tighten)
        self.echo = False
        """The writes are a callee's, which has itself held them to the limits on globals."""
        self.instruction: object = None
        self.gap: Q | None = None
        """The difference of the sides of the last comparison, if it was a constant."""
        self.fuel = plan.fuel
        self.lent: dict[str, None] = {}
        """What a contract with no body requires to be writable. A stored summary must write it, as
        it is not told which objects are constant."""
        self.requests: dict[Hashable, Requests] = {}
        self.shapes: dict[str, Shapes] = {}
        self.account = Account()

    @property
    def stamp(self) -> int:
        return self.memory.stamp

    @stamp.setter
    def stamp(self, value: int) -> None:
        self.memory.stamp = value

    def known(self, state: State) -> Known:
        """The ranges of the variables that the current instruction reads."""
        found = {}
        for part in parts(self.instruction):
            if isinstance(part, ir.Read):
                local, datum = self.task.function.locals[part.name], state.registers.get(part.name)
                if local.label and isinstance(datum, Polynomial):
                    found[local.label] = shown(state.path.range(datum), local.layout.leaves[0].type)
        return tuple(reversed(found.items()))

    def danger(
        self,
        state: State,
        key: Key,
        condition: Constraint | None,
        reason: str,
        known: Known | None = None,
    ) -> Danger | None:
        """Records that the check fails on this path, if `condition` holds."""
        if key.kind in self.ignored or not self.task.wants(key.site, key.kind):
            return None
        count = self.ledger.checks[key] = self.ledger.checks.get(key, 0) + 1
        if count > MAX_DANGERS:
            return None
        futile = key.kind == "overflow" and self.task.context.effort == "general"
        self.fuel -= 3 + count * futile  # unrolling that only repeats one obligation ends early
        known = self.known(state) if known is None else known
        found = Danger(key, state.path.copy(), condition, reason, known)
        self.ledger.dangers.append(found)
        return found

    def fail(self, state: State, site: int, kind: CheckKind, reason: str) -> None:
        """A failure that no precondition is to excuse. The path goes on."""
        if found := self.danger(state, Key(site, kind), None, reason):
            found.waivable = False

    def expect(
        self, state: State, wanted: Constraint, site: int, kind: CheckKind, reason: str
    ) -> None:
        """A check after which nothing more is known."""
        if not state.path.decide(wanted):
            for negation in wanted.negations():
                if state.path.decide(negation) is not False:
                    self.danger(state, Key(site, kind), negation, reason)

    def require(
        self, state: State, wanted: Constraint, site: int, kind: CheckKind, reason: str
    ) -> bool:
        """A check whose failure ends the run. False where it fails and its kind is left out."""
        if kind in self.ignored:
            return state.path.holds(wanted)
        if not state.path.decide(wanted):
            self.expect(state, wanted, site, kind, reason)
            state.path.assume(wanted)
        return True

    def within(
        self,
        state: State,
        value: Polynomial,
        interval: Interval,
        site: int,
        kind: CheckKind,
        reason: str,
    ) -> bool:
        if value.value is not None:
            if interval.lo <= value.value <= interval.hi:
                return True
        elif state.path.range(value).within(interval):
            return True
        sides = ((interval.lo, 1), (interval.hi, -1))
        return all(
            self.require(state, Constraint((value - Q(end)) * sign), site, kind, reason)
            for end, sign in sides
            if finite(end)
        )

    def nonzero(self, state: State, value: Polynomial, site: int, reason: str) -> bool:
        """Also settles the value's sign."""
        if not state.path.holds(Constraint(value, "==")):
            return True
        if "division" in self.ignored:
            return False
        self.danger(state, Key(site, "division"), None, reason, state.tested or None)
        raise Dead

    def some(self, state: State, spread: Spread, type: Scalar, tag: Hashable) -> Datum:
        """Any value of the spread; a retry of the instruction gets the same one."""
        key = ("some", self.stamp, tag, type)
        if key not in state.path.memo:
            state.path.memo[key] = pick(state.path, spread, type)
        return state.path.memo[key]  # type: ignore[no-any-return]

    def number(
        self, state: State, type: Scalar, tag: Hashable, within: Interval = EVERYTHING
    ) -> Polynomial:
        found = self.some(state, Spread(anything(type).number & within), type, tag)
        assert isinstance(found, Polynomial)
        return found

    def choice(self, state: State, count: int, tag: Hashable) -> int:
        """Splits the path `count` ways."""
        key = ("choice", self.stamp, tag)
        if key not in state.path.memo:
            state.path.memo[key] = state.path.choose(Interval(0, count - 1))
        selector = state.path.memo[key]
        while (interval := state.path.range(selector)).point is None:
            state.path.holds(Constraint(selector - (int(interval.lo + interval.hi) // 2 + 1)))
        return int(interval.lo)

    def single(self, state: State, pointer: Value, tag: Hashable) -> Value:
        """The pointer with one of its targets, on one path for each."""
        if len(pointer.targets) < 2:
            return pointer
        self.memory.blurred = True
        target = pointer.targets[self.choice(state, len(pointer.targets), tag)]
        return Value(pointer.number, pointer.present, (target,))

    def observe(
        self, state: State, label: str, value: Polynomial, type: Scalar, site: int,
        limited: bool = True,
    ) -> None:  # fmt: skip
        """A variable is seen to hold a value."""
        self.ledger.observe(label, value, type, state.path)
        if not self.watching:
            return
        for name in self.task.options.tighten:
            if is_within(label, name):
                full = f"{self.task.name.rsplit('::', 1)[-1]}.{name}"
                self.ledger.sightings.append(
                    Sighting("tighten", full, site, state.path.copy(), (value,))
                )
        for name, bound in self.task.options.limits if limited else ():
            if is_within(label, name):
                self._limit(state, name, Q(bound), value, site)

    def observe_in(
        self, state: State, lane: Lane, value: Polynomial, site: int, written: bool = True
    ) -> None:
        """A scalar of a variable in memory is seen to hold a value."""
        thing = self.world.things[lane.object]
        label, static = label_of(thing.label, lane.leaf.path), thing.kind == "global"
        limited = not (static and self.echo)
        self.observe(state, label, value, lane.type, site, limited)
        if static:
            self.ledger.statics.add(thing.name)
        for name, path, bound in self.task.options.static_limits if written and limited else ():
            if name == thing.name and is_within(label, thing.label + path):
                self._limit(state, thing.label + path, Q(bound), value, site)

    def glimpse(self, state: State, lane: Lane, values: Interval, site: int) -> None:
        """A scalar of a variable may hold any of these values for a while."""
        thing = self.world.things[lane.object]
        if not thing.label or thing.constant or isinstance(lane.type, Pointer):
            return
        values &= anything(lane.type).number
        if self.watching and not values.empty:
            aside = state.copy()
            self.observe_in(aside, lane, aside.path.choose(values, format_of(lane.type)), site)
        elif not values.empty:
            self.ledger.widen(label_of(thing.label, lane.leaf.path), shown(values, lane.type))
            self.ledger.statics.update([thing.name] if thing.kind == "global" else [])

    def _limit(self, state: State, name: str, limit: Q, value: Polynomial, site: int) -> None:
        first = len(self.ledger.dangers)
        self.ledger.checks.setdefault(Key(site, "limit"), 0)
        for side in (value, -value):
            reason = f"|{name}| may exceed {float(limit):g}"
            self.expect(state, Constraint(-side + limit), site, "limit", reason)
        for danger in self.ledger.dangers[first:]:
            danger.waivable = False

    def havoc(self, state: State, thing: Thing, span: Interval, target: str, site: int) -> None:
        if not self.world.is_constant(thing):
            self.memory.havoc(state, thing, span, target)
        self.blur(state, thing, span, site)

    def blur(self, state: State, thing: Thing, span: Interval, site: int) -> None:
        """Observes whatever a variable's scalars within `span` can now hold."""
        for lane in thing.lanes if thing.label else ():
            spread = self.memory.survey(state, lane, lane.near(span, 1))
            if spread is not None and spread.aim is None and not lane.near(span, 1).empty:
                value = pick(state.path, spread, lane.type)
                assert isinstance(value, Polynomial)
                self.observe_in(state, lane, value, site)

    def lose(self, state: State, owners: Iterable[str], site: int) -> None:
        """Everything that one of `owners` owns may have been written."""
        world, names = self.world, frozenset(owners)
        names |= {USER} if self.task.driver and FOREIGN in names else set()
        function = self.task.function
        if function.assigns is not None and names - {ANYWHERE, EVERY_GLOBAL, FOREIGN}:
            self.fail(state, function.assigns_site, "contract", BREAKS_ASSIGNS)
        self.ledger.lost |= names
        for name, _, _ in () if self.echo or self.task.driver else self.task.options.static_limits:
            thing = world.thing(name)
            for lane in () if thing.owners.isdisjoint(names) else thing.lanes:
                self.glimpse(state, lane, EVERYTHING, site)
        state.lost, state.epoch = state.lost | names, world.version()
        for key in list(state.memory):
            thing = world.things[world.lanes[key].object]
            if thing.kind not in ("global", "view") or thing.owners.isdisjoint(names):
                continue
            lane = world.lanes[key]
            if state.memory[key].filled is None:
                del state.memory[key]
            else:  # what was initialised stays so
                self.memory.patch(state, lane, Patch(lane.span, anything(lane.type)))
        if ANYWHERE in names or FOREIGN in names:
            for name in self.lent:
                self.havoc(state, world.thing(name), EVERYTHING, FOREIGN, site)
            for name in function.locals if ANYWHERE in names else self.task.escaped:
                if name in function.locals and not function.locals[name].register:
                    self.havoc(state, world.thing(name), EVERYTHING, ANYWHERE, site)

    def unsupported(self, state: State, site: int, what: str) -> None:
        """Reports a construct that is not modelled, and forgets all of memory."""
        if found := self.danger(state, Key(site, "unsupported"), None, what, ()):
            found.waivable = found.liftable = False
        self.memory.blurred = True
        self.lose(state, (ANYWHERE, EVERY_GLOBAL, FOREIGN), site)
