"""The first round: a frame for each node, so that the model that they give stays within them."""

from __future__ import annotations

from collections.abc import Callable, Container
from dataclasses import dataclass, field

from msgspec.structs import replace

from modular.ir.cfg import Flow
from modular.models.executor import STATE, explore, head_of
from modular.models.graph import FunctionModel, assemble, live_at, node_order
from modular.models.inputs import meter
from modular.models.inputs.precision import NeedsNode, Plan, TooLarge
from modular.models.memory import abstract_state
from modular.models.memory.abstract_state import Frame, Misfit
from modular.models.memory.objects import World
from modular.models.memory.state import State
from modular.models.numeric.path_condition import ENTRY_MARK
from modular.models.transfer.edge_facts import Ledger
from modular.proof.fixpoint.filter_acceleration import Support, linear_support
from modular.proof.fixpoint.widening import covering_frame, guess, with_line_freed
from modular.search.entailment.expansion import expanded
from modular.search.entailment.prover import Prover
from modular.search.solvers import budget
from summaries.model import ENTRY
from summaries.polynomial import Polynomial, collect
from summaries.rational import EVERYTHING, Interval, Q, finite
from summaries.system import System

MAX_ROUNDS = 150
MAX_LEAPS = 14
MAX_NODES = 96
MAX_WORK = {"general": 70_000, "specific": 360_000, "public": 900_000, "entry": 900_000}
"""Steps over all the rounds. Past that, a plan that unrolls nothing gets `LAST_WORK`."""
LAST_WORK = 250_000
MAX_CONSTANTS = 4
MAX_TARGET = 2**30
SHORT = 24
NARROWINGS, MAX_NARROWINGS = 3, 24
"""More than the first few are made only while they bring a slot back from its type's limits."""

Boxes = dict[str, dict[str, Interval]]
Supporter = Callable[[FunctionModel, Container[str]], Support]


@dataclass
class _Progress:
    """How often each side of each slot has grown along a back edge, and has leapt."""

    growths: dict[tuple[str, str, int], int] = field(default_factory=dict)
    leaps: dict[str, int] = field(default_factory=dict)
    wanted: set[str] = field(default_factory=set)
    followers: set[str] = field(default_factory=set)
    guessed: bool = False


def _sharp_image(world: World, passport: System, slot: str, value: Polynomial) -> Interval:
    """The range of a slot's next value, written over what it is computed from."""
    if all(constraint.polynomial.degree < 2 for constraint in passport.constraints):
        return EVERYTHING
    whole, names = expanded(passport, value)
    if not names or whole.degree < 2:
        return EVERYTHING
    interval = whole.sharp_range(passport.box)
    return interval.outward(24) if abstract_state.slot_format(world, slot) else interval.integers()


def _solved_image(world: World, passport: System, slot: str, value: Polynomial) -> Interval:
    interval = Prover(passport).range(value)
    if interval.empty:
        return EVERYTHING
    return interval.outward(24) if abstract_state.slot_format(world, slot) else interval.integers()


def _targets(model: FunctionModel, slot: str) -> set[Q]:
    """The ends of what a slot is subtracted from: it may be following that, step by step."""
    found = set()
    for edge in model.graph.edges:
        box = edge.passport.box
        for constraint in edge.passport.constraints if slot in edge.transition else ():
            polynomial, weight = constraint.polynomial, constraint.polynomial.coefficient(slot)
            others = [n for n in polynomial.variables if n not in (slot, constraint.defines)]
            if abs(weight) == 1 and polynomial.degree == 1 and len(others) <= 2:
                rest = collect(((n,), -polynomial.coefficient(n) / weight) for n in others)
                reach = rest.range(box)
                if 0 < reach.width < MAX_TARGET:
                    found |= {Q(reach.lo), Q(reach.hi)}
    slack = 1 + Q(1, 1024) if abstract_state.slot_format(model.world, slot) else 1
    return {min(found) * slack, max(found) * slack} if found else set()


def _allowance(world: World, plan: Plan) -> int:
    effort = "general" if world.context.frugal else world.context.effort
    return MAX_WORK[effort] if plan.unroll else LAST_WORK


def _size(state: State) -> int:
    return sum(len(region.cells) for region in state.memory.values())


class _Search:
    def __init__(self, world: World, flow: Flow, plan: Plan, supporter: Supporter) -> None:
        self.world, self.flow, self.plan, self.supporter = world, flow, plan, supporter
        self.frames: dict[str, Frame] = {}
        self.ledgers: dict[str, Ledger] = {ENTRY: explore(world, flow, plan, ENTRY, None)}
        self.progress = _Progress()

    def group(self, node: str) -> int:
        """Nodes are settled group by group: each outermost loop is one."""
        if self.plan.hide:
            return -1
        return self.flow.position[list(self.flow.around(head_of(node)))[-1].head]

    def goes_back(self, source: str, target: str) -> bool:
        if source == ENTRY or target == STATE:
            return source != ENTRY
        return source != STATE and head_of(source) in self.flow.loops[head_of(target)].blocks

    def install(self, node: str, frame: Frame) -> None:
        self.frames[node] = frame
        self.charge(len(frame.box) + len(frame.fixed))
        self.ledgers[node] = explore(self.world, self.flow, self.plan, node, frame)

    def charge(self, work: int) -> None:
        self.world.spent += work
        meter.spend(work)
        if self.world.spent > _allowance(self.world, self.plan):
            raise TooLarge

    def targets(self) -> list[str]:
        found = {target for ledger in self.ledgers.values() for target, _ in ledger.arrivals}
        if len(found) > MAX_NODES:
            raise TooLarge
        return sorted(found, key=lambda node: node_order(self.flow, node))

    def reshape(self, group: int, only_new: bool) -> bool:
        """Joins what arrives into the frames whose shape has to change."""
        changed = False
        for node in self.targets():
            old = self.frames.get(node)
            if self.group(node) != group or (only_new and old is not None):
                continue
            states = [
                s for book in self.ledgers.values() for target, s in book.arrivals if target == node
            ]
            if not states:
                continue
            self.charge(sum(map(_size, states)) // 4)
            new = covering_frame(
                self.world, states, live_at(self.flow, node), old, node != STATE, self.plan.strides
            )
            if old is None or (new.shape, new.fixed) != (old.shape, old.fixed):
                self.install(node, new if old is None else with_line_freed(old, new))
                changed = True
        return changed

    def model(self, partial: bool) -> FunctionModel:
        targets = (target for ledger in self.ledgers.values() for target, _ in ledger.arrivals)
        arriving = (self.frames[target] for target in targets if target in self.frames)
        work = sum(len(frame.box) + len(frame.fixed) for frame in arriving) // 2
        if partial:
            self.charge(work)
        else:
            self.world.spent += work
        return assemble(self.world, self.flow, self.plan, self.frames, self.ledgers, partial)

    def images(self, model: FunctionModel, skipped: Container[int]) -> tuple[Boxes, Boxes]:
        """What arrives at each node: by all the edges, and by those that are not back edges."""
        every: Boxes = {node: {} for node in self.frames}
        forward: Boxes = {node: {} for node in self.frames}
        for index, (edge, state) in enumerate(zip(model.graph.edges, model.states, strict=True)):
            if index in skipped:
                continue
            boxes = [every] if self.goes_back(edge.source, edge.target) else [every, forward]
            for slot in self.frames[edge.target].box:
                value = edge.transition[slot]
                if edge.source == edge.target and value.name == slot:
                    continue
                interval = state.path.range(value)
                if slot in self.progress.wanted and not interval.within(
                    self.frames[edge.target].box[slot]
                ):
                    interval &= _sharp_image(self.world, edge.passport, slot, value)
                    if slot in self.progress.followers and len(edge.passport.constraints) < SHORT:
                        interval &= _solved_image(self.world, edge.passport, slot, value)
                for box in (b[edge.target] for b in boxes):
                    box[slot] = box[slot] | interval if slot in box else interval
        return every, forward

    def escapes(self, images: Boxes, support: Support) -> list[tuple[str, str, int]]:
        """The sides of the boxes that neither one step nor the support keeps."""
        found = []
        for node, image in images.items():
            for slot, interval in image.items():
                box = self.frames[node].box[slot]
                if not interval.within(box):
                    held = support.ranges.get(node, {}).get(slot, interval)
                    if abstract_state.slot_format(self.world, slot) is None:
                        held = held.integers()
                    found += [(node, slot, -1)] * (max(interval.lo, held.lo) < box.lo)
                    found += [(node, slot, 1)] * (min(interval.hi, held.hi) > box.hi)
        return found

    def survey(
        self, model: FunctionModel
    ) -> tuple[Boxes, Boxes, Support, list[tuple[str, str, int]]]:
        progress, support = self.progress, Support()
        meter.spend(
            sum(len(edge.transition) + len(edge.passport.constraints) for edge in model.graph.edges)
        )
        every, forward = self.images(model, ())
        escapes = self.escapes(every, support)
        progress.wanted |= {slot for node, slot, _ in escapes if self.fed_back(model, node, slot)}
        if escapes and progress.wanted:
            with budget.fallible():
                support = self.supporter(model, progress.wanted)
            if support.skipped:
                every, forward = self.images(model, support.skipped)
            escapes = self.escapes(every, support)
        return every, forward, support, escapes

    def fed_back(self, model: FunctionModel, node: str, slot: str) -> bool:
        """Whether a slot is more than a counter, a flag or the hull of an array."""
        if abstract_state.is_spread(slot) or slot.startswith(ENTRY_MARK):
            return False
        values = (
            e.transition[slot] for e in model.graph.edges if e.target == node and e.source != ENTRY
        )
        return any(
            v.value is None and (v.coefficient(slot) != 1 or len(v.variables) > 1) for v in values
        )

    def leap(self, slot: str, sign: int, interval: Interval, box: Interval) -> Interval:
        """Goes a little past the support's bound, as rounding errors grow with the box."""
        leaps = self.progress.leaps[slot] // 2
        end, old = (interval.hi, box.hi) if sign > 0 else (interval.lo, box.lo)
        if not finite(end):
            return interval | box
        size = Q(interval.magnitude) if interval.bounded else abs(Q(end))
        stride = abs(Q(end - old)) if leaps > 1 and finite(old) else 0
        room = size / 4096 * 2**leaps + stride * Q(leaps) / 2
        return Interval(end + sign * room, end + sign * room).outward(24)

    def grow(
        self,
        model: FunctionModel,
        every: Boxes,
        forward: Boxes,
        support: Support,
        escapes: list[tuple[str, str, int]],
    ) -> None:
        progress, world = self.progress, self.world
        boxes = {node: dict(self.frames[node].box) for node, _, _ in escapes}
        leaping = {
            slot
            for node, slot, _ in escapes
            if slot in support.ranges.get(node, ()) and progress.leaps.get(slot, 0) < 2 * MAX_LEAPS
        }
        for slot in leaping:
            progress.leaps[slot] = progress.leaps.get(slot, -2) + 2
        for node, slot, sign in escapes:
            box, image = self.frames[node].box[slot], every[node][slot]
            reached = image.hi if sign > 0 else image.lo
            entered = forward[node].get(slot, box) | box
            if slot in leaping and slot in support.ranges.get(node, ()):
                wider = self.leap(slot, sign, support.ranges[node][slot], box)
            else:
                if (not leaping or self.patience(model, node, slot) == 1) and reached * sign > (
                    entered.hi if sign > 0 else -entered.lo
                ):
                    count = progress.growths[node, slot, sign] = (
                        progress.growths.get((node, slot, sign), 0) + 1
                    )
                    tries = count - self.patience(model, node, slot)
                    if tries >= 0:
                        progress.guessed = True
                        constants = self.constants(slot, tries)
                        if slot in progress.wanted and tries <= MAX_CONSTANTS:
                            targets = _targets(model, slot)
                            progress.followers |= {slot} if targets else set()
                            constants |= targets
                        reached = guess(world, slot, sign, reached, constants, tries)
                wider = Interval(reached, reached)
            whole = abstract_state.slot_format(world, slot) is None
            wider = (boxes[node][slot] | wider) & (
                abstract_state.slot_limits(world, slot) | image | box
            )
            boxes[node][slot] = wider.integers() if whole else wider
        for node, box_ in boxes.items():
            self.copy_through(model, node, box_)
            self.install(node, replace(self.frames[node], box=box_))

    def compared(self, slot: str) -> set[Q]:
        return {c for ledger in self.ledgers.values() for c in ledger.constants.get(slot, ())}

    def patience(self, model: FunctionModel, node: str, slot: str) -> int:
        """How often a slot grows step by step, in case it settles, before its bound is guessed."""
        tested = abstract_state.slot_format(self.world, slot) is None and self.compared(slot)
        return (
            3
            if abstract_state.is_spread(slot) or (not tested and self.fed_back(model, node, slot))
            else 1
        )

    def constants(self, slot: str, tries: int) -> set[Q]:
        """Those that the slot is compared with and, failing these, any."""
        if tries >= MAX_CONSTANTS:
            return set()
        books = (ledger.constants for ledger in self.ledgers.values())
        return self.compared(slot) or {c for b in books for found in b.values() for c in found}

    def copy_through(self, model: FunctionModel, node: str, box: dict[str, Interval]) -> None:
        """Takes a delay line's first range along to its end, which would take a round a stage."""
        old = self.frames[node].box
        copies = {
            slot: value.name
            for edge in model.graph.edges
            if edge.source == edge.target == node
            for slot, value in edge.transition.items()
            if value.name in old and slot in old and value.name != slot
            and edge.passport.box.get(value.name) == old[value.name]
        }  # fmt: skip
        for _ in copies:
            grown = [
                s
                for s, source in copies.items()
                if box[source] != old[source] and not box[source].within(box[s])
            ]
            for slot in grown:
                box[slot] = (box[slot] | box[copies[slot]]) & abstract_state.slot_limits(
                    self.world, slot
                )
            if not grown:
                break

    def ascend(self, group: int) -> Boxes:
        for _ in range(MAX_ROUNDS):
            if self.reshape(group, only_new=True):
                continue
            try:
                model = self.model(partial=True)
            except Misfit:
                if self.reshape(group, only_new=False):
                    continue
                raise TooLarge from None
            every, forward, support, escapes = self.survey(model)
            if not escapes:
                return every
            self.grow(model, every, forward, support, escapes)
        raise TooLarge

    def narrow(self, group: int, images: Boxes) -> None:
        """Takes back what guessing added, as long as the boxes still hold."""
        left = NARROWINGS
        for _ in range(MAX_NARROWINGS):
            saved = dict(self.frames), dict(self.ledgers)
            if not left:
                return
            left -= 1
            for node, frame in saved[0].items():
                box = {slot: r & images[node].get(slot, r) for slot, r in frame.box.items()}
                gain = any(
                    new.width * 50 < frame.box[s].width * 49
                    or (new != frame.box[s] and abstract_state.slot_format(self.world, s) is None)
                    for s, new in box.items()
                )
                if self.group(node) == group and gain and not any(r.empty for r in box.values()):
                    self.install(node, replace(frame, box=box))
                    if any(r.width * 2**20 < frame.box[s].width for s, r in box.items()):
                        left = max(left, 1)
            if self.frames == saved[0]:
                return
            try:
                known = all(n in self.frames for n in self.targets() if self.group(n) == group)
                images, _, _, escapes = self.survey(self.model(partial=True))
            except Misfit:
                known = False
            if not known or escapes:
                self.frames, self.ledgers = saved
                return

    def settle(self) -> FunctionModel:
        while waiting := [node for node in self.targets() if node not in self.frames]:
            group = self.group(waiting[0])
            self.progress.guessed = False
            images = self.ascend(group)
            if self.progress.guessed:
                self.narrow(group, images)
        return self.model(partial=False)

    def sharpen(self, model: FunctionModel) -> FunctionModel:
        """Once the frames stand, the calls in loops can have contexts with ranges."""
        uses = (use for node in self.frames for use in self.ledgers[node].uses.values())
        if all(use.summary.exact and use.summary.complete for use in uses):
            return model
        self.plan = replace(self.plan, steady=False)
        try:
            for node, frame in self.frames.items():
                self.install(node, frame)
            for group in sorted({self.group(node) for node in self.frames}):
                self.narrow(group, self.ascend(group))
            return self.settle()
        except (TooLarge, Misfit):
            return model


def cut_loops(flow: Flow, cut: tuple[int, ...], head: int) -> tuple[int, ...]:
    """A loop around one that has a node needs one too."""
    return tuple(sorted({*cut, *(loop.head for loop in flow.around(head))}))


def find_model(
    world: World, flow: Flow, plan: Plan, supporter: Supporter = linear_support,
    screen: Callable[[Ledger], None] | None = None, futile: tuple[int, ...] | None = None,
) -> tuple[FunctionModel, set[str]]:  # fmt: skip
    """The model, and the slots whose boxes may need support. `screen` sees the entry's paths.

    The search is given up if it comes to cutting just the loops that are `futile`.
    """
    for loop in flow.loops.values():
        if loop.forever or not loop.natural:
            plan = replace(plan, cut=cut_loops(flow, plan.cut, loop.head))
    plan = replace(plan, steady=plan.specialise)
    while True:
        try:
            before = world.spent
            search = _Search(world, flow, plan, supporter)
            if screen is not None:
                screen(search.ledgers[ENTRY])
            model = search.settle()
            model = search.sharpen(model) if plan.steady else model
            model.steps = world.spent - before
            return model, search.progress.wanted
        except NeedsNode as needed:
            plan = replace(plan, cut=cut_loops(flow, plan.cut, needed.head))
            if plan.cut == futile:
                raise TooLarge from None
            if 2 * world.spent > _allowance(world, plan) and plan.fuel > Plan().fuel:
                plan = replace(plan, unroll=min(plan.unroll, Plan().unroll), fuel=Plan().fuel)
