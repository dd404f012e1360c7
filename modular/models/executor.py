"""Follows every path from one node to the next ones, composing the statements in between."""

from __future__ import annotations

import heapq
from collections.abc import Container
from dataclasses import dataclass, field
from itertools import pairwise

from modular.ir import instructions as ir
from modular.ir.cfg import Flow, Loop
from modular.models.calls import dispatch
from modular.models.inputs import meter
from modular.models.inputs.context_policy import MAX_TOIL
from modular.models.inputs.precision import NeedsNode, Plan, TooLarge
from modular.models.memory import abstract_state
from modular.models.memory.abstract_state import Frame
from modular.models.memory.objects import World
from modular.models.memory.state import State
from modular.models.numeric.path_condition import ENTRY_MARK, Dead, Path, Symbols
from modular.models.partitioning import by_constants, grouped
from modular.models.transfer import load_store, locals, memcpy
from modular.models.transfer.checks import Machine
from modular.models.transfer.edge_facts import Key, Ledger
from modular.models.transfer.expressions import enter, number, operand, pointer, test
from modular.models.transfer.forking import attempt
from summaries.context import FOREIGN
from summaries.model import ENTRY
from summaries.polynomial import Polynomial, constant
from summaries.rational import Q
from summaries.summary import Kind
from summaries.system import Constraint

STATE = "state"
"""The node between two calls of a function that keeps private state."""
OVERDRAFT = 400_000
"""Steps that code with no loop left to cut may take beyond the plan's fuel."""
MAX_ALPHABET = 26
"""A test may draw away from the loop's exit for so long by chance, as on the letters of "abc"."""


def head_of(node: str) -> int:
    return int(node.split(":")[0])


def failure_of(fail: ir.Fail, ignored: Container[str]) -> tuple[Kind, str]:
    """The kind of check that it fails, and what to say of that."""
    noun = {"requires": "the precondition", "ensures": "the postcondition"}.get(fail.role)
    what = f"{noun or 'the assertion'} {fail.text} may fail"
    what = what if fail.text else "this error may be reached"
    if fail.vital and fail.kind in ignored:
        return "unsupported", f"{what}, and the rest of the contract rests on it"
    return fail.kind, what


@dataclass
class _Unrolling:
    """`gaps` has, for each test that can leave the loop, its sides' last constant differences.

    `fuel` and `balance` are what the machine had left as each iteration began.
    """

    fuel: list[int] = field(default_factory=list)
    balance: list[int] = field(default_factory=list)
    count: int = 0
    gaps: dict[int, list[Q]] = field(default_factory=dict)
    decided: bool = False
    forks: int = 0


def _runs_dry(levels: list[int], whole: int, iterations: Q | int) -> bool:
    """Whether a fair sample of a budget's `levels` shows that it cannot pay for more iterations."""
    if len(levels) < 4 or levels[0] - levels[-1] <= whole // 16:
        return False
    recent = levels[-4:]
    cheapest = min(before - after for before, after in pairwise(recent))
    return iterations * cheapest > levels[-1] + whole // 4


class Executor:
    def __init__(self, world: World, flow: Flow, plan: Plan, node: str) -> None:
        self.world, self.flow, self.plan, self.node = world, flow, plan, node
        self.function = world.task.function
        self.machine = Machine(world, plan, settled=node == ENTRY)
        self.ledger = self.machine.ledger
        self.cut = frozenset(plan.cut)
        self.queue: list[tuple[int, int, int, int]] = []
        self.waiting: dict[tuple[int, int, int, int], list[State]] = {}
        self.unrolling: dict[int, _Unrolling] = {}
        self.forks = 0
        self.ticks = 0
        self.paid = plan.fuel
        self.churned = False
        """Paths were joined in or after an unrolled loop, as in a CRC; those left tell little."""
        split = node != ENTRY or world.context.effort != "general" or plan.hide
        self.symbols = Symbols(world.entry, plan.pieces, split)

    def thin(self, states: list[State], live: Container[str]) -> list[State]:
        """Joins states, the most alike first, until there are few enough."""
        if len(states) <= self.plan.paths:
            return states
        self.ledger.crowded = self.ledger.memory.blurred = True
        self.churned |= any(unrolling.count for unrolling in self.unrolling.values())
        return self._joined(grouped(states, live, max(1, self.plan.paths * 3 // 4)), live)

    def _joined(self, groups: list[list[State]], live: Container[str]) -> list[State]:
        merged = []
        for group in groups:
            apart = (r for k, r in group[0].memory.items() if r is not group[-1].memory.get(k))
            cells, history = sum(len(region.cells) for region in apart), len(group[0].path.box)
            self.machine.fuel -= len(group) * (4 + cells // 12 + history // 150)
            try:
                merged.append(
                    abstract_state.merge(self.ledger.memory, group, live) if group[1:] else group[0]
                )
            except Dead:
                continue
        return merged

    def _simple(self, state: State, instruction: ir.Instruction, block: int) -> None:
        machine = self.machine
        match instruction:
            case ir.Assign(name, value, site):
                type = self.function.locals[name].layout.leaves[0].type
                datum = operand(machine, state, value, type, site)
                locals.assign(machine, state, name, datum, site)
            case ir.Store(type, address, value, site, volatile):
                target, datum = (
                    pointer(machine, state, address),
                    operand(machine, state, value, type, site),
                )
                load_store.store(machine, state, target, type, datum, site, volatile)
            case ir.Iterate(site):
                self._iterate(state, site, block)
            case ir.Declare(name, zeroed):
                locals.declare(machine, state, name, zeroed)
            case ir.Release(name):
                locals.release(machine, state, name)
            case ir.Havoc(name, site):
                locals.havoc_local(machine, state, name, site, FOREIGN)
            case ir.Copy(layout, to, source, site):
                ends = pointer(machine, state, to), pointer(machine, state, source)
                memcpy.copy(machine, state, *ends, constant(layout.size), site, layout)
            case ir.Clobber(address, size, site):
                if address is None or size is None:
                    load_store.check_unbounded_write(machine, state)
                    machine.lose(state, (FOREIGN,), site)
                elif state.path.holds(Constraint(length := number(machine, state, size), ">")):
                    memcpy.set_bytes(
                        machine, state, pointer(machine, state, address), None, length, site
                    )
            case ir.Fail():
                self._fail(state, instruction)
            case ir.Assumption(site, text):
                self.ledger.assumptions[site, text] = None
            case ir.Suppose():
                locals.suppose(machine, state, instruction)
            case ir.Unsupported(site, what):
                machine.unsupported(state, site, what)
                for name, local in self.function.locals.items():
                    if local.register or name not in self.function.parameters:
                        locals.havoc_local(machine, state, name, site)

    def _fail(self, state: State, fail: ir.Fail) -> None:
        context = self.world.context
        if fail.role == "requires" and context.effort == "entry" and not self.world.task.sliced:
            self.ledger.assumptions[fail.site, f"the entry point's precondition {fail.text}"] = None
            raise Dead
        kind, what = failure_of(fail, self.machine.ignored)
        danger = self.machine.danger(state, Key(fail.site, kind), None, what, state.tested)
        if danger is not None:
            danger.stated = fail.text if fail.role == "requires" else None
            danger.waivable = fail.role == "requires" or fail.kind == "assertion"
        if kind not in self.machine.ignored:
            raise Dead

    def _iterate(self, state: State, site: int, block: int) -> None:
        loop = self.flow.innermost.get(block)
        if loop is not None and loop.head in self.cut:
            laps = state.laps.get(loop.head, 0)
            state.laps[loop.head] = laps + (site == loop.site or not laps)
            self.ledger.starts.append((loop.head, state.path.copy()))
        elif loop is None or loop.site == site:
            count = self.unrolling.get(loop.head, _Unrolling()).count if loop else 0
            self.ledger.trips[site] = max(self.ledger.trips.get(site, 0), count + 1)

    def _enqueue(self, state: State, source: int, target: int) -> None:
        loop = self.flow.loops.get(target)
        back = loop is not None and source in loop.blocks
        if loop is not None and back and not loop.marked and target in self.cut:
            state.laps.setdefault(target, 1)
        if loop is not None and loop.forever and not back:
            self.machine.danger(state, Key(loop.site, "forever"), None, "", ())
        midway = loop is not None and loop.forever and back and self.ticks + 1 < self.plan.period
        if target in self.cut and (back or not self.plan.peel) and not midway:
            self._arrive(state, target)
            return
        key = (
            (loop.end, 1, -loop.depth, target)
            if loop and back
            else (self.flow.position[target], 0, 0, target)
        )
        if key not in self.waiting:
            heapq.heappush(self.queue, key)
        states = self.waiting.setdefault(key, [])
        states.append(state)
        if len(states) > 8 * self.plan.paths + 32:
            states[:] = self.thin(states, self.flow.live[target][0])

    def _mode_value(self, state: State, mode: Polynomial) -> Polynomial | None:
        values = {}
        for slot in mode.variables:
            if slot.startswith(ENTRY_MARK):
                found: object = state.path.rigid(slot)
            elif slot in self.function.locals:
                found = None if slot in state.doubts else state.registers.get(slot)
            else:
                key, offset = slot.rsplit("|", 1)
                found = self.ledger.memory.read(state, self.world.lane(key), constant(int(offset)))
            if not isinstance(found, Polynomial):
                return None
            values[slot] = found
        return mode.substitute(values)

    def _signs(self, state: State) -> str:
        values = [self._mode_value(state, mode) for mode in self.plan.modes]
        return "".join(
            "_" if v is None else "+" if state.path.holds(Constraint(v)) else "-" for v in values
        )

    def _arrive(self, state: State, head: int) -> None:
        live = self.flow.live[head][0]
        state.registers = {name: datum for name, datum in state.registers.items() if name in live}
        for twin, signs in attempt(state, self._signs):
            self.ledger.arrivals.append((f"{head}:{signs}" if signs else str(head), twin))

    def _again(self, loop: Loop) -> None:
        """Raises `NeedsNode` unless another iteration is worth unrolling."""
        plan, unrolling = self.plan, self.unrolling.setdefault(loop.head, _Unrolling())
        unrolling.count += 1
        straight = unrolling.decided and unrolling.forks == self.forks
        moving, foreseen = False, []
        for gaps in unrolling.gaps.values():
            if len(gaps) < 2 or gaps[-1] != gaps[-2]:
                steady = len(gaps) > 2 and gaps[-1] - gaps[-2] == gaps[-2] - gaps[-3]
                left = gaps[-1] / (gaps[-2] - gaps[-1]) if steady else 0
                foreseen.append(left)
                moving |= 0 <= left <= plan.unroll + 1 - unrolling.count
                far = left > plan.unroll or (left < 0 and unrolling.count > MAX_ALPHABET)
                straight &= not far or len(unrolling.gaps) > 1
        promising = plan.blind or straight or (moving and unrolling.decided)
        if not promising or unrolling.count > plan.unroll or not loop.natural:
            raise NeedsNode(loop.head)
        unrolling.fuel.append(self.fuel())
        unrolling.balance.append(self.machine.account.balance)
        left = min(foreseen, default=0)
        if _runs_dry(unrolling.fuel, plan.fuel, left) or _runs_dry(
            unrolling.balance, MAX_TOIL, left
        ):
            raise NeedsNode(loop.head)
        unrolling.decided, unrolling.forks = False, self.forks

    def fuel(self) -> int:
        """What is left, with the variables made so far paid for."""
        return self.machine.fuel - 4 * self.symbols.count

    def _pay(self) -> None:
        owed, self.paid = self.paid - self.fuel(), self.fuel()
        meter.spend(owed)

    def _ended(self, block: int, known: int) -> None:
        """A path has stopped at this instruction, whose dangers are those after the `known`."""
        sites = [danger.key.site for danger in self.ledger.dangers[known:]]
        if isinstance(self.machine.instruction, ir.Call):
            sites.append(self.machine.instruction.site)
        self.ledger.ends |= dict.fromkeys(sites, block)

    def _branch(self, states: list[State], block: int, branch: ir.Branch) -> None:
        machine, blocks = self.machine, self.function.blocks
        ends = (branch.then, branch.otherwise)
        asserts = any(isinstance(i, ir.Fail) for end in ends for i in blocks[end].instructions[:1])
        measured: set[int] = set()
        for start in states:
            machine.stamp += 1
            start.tested = machine.known(start) if asserts else ()
            known = len(self.ledger.dangers)
            outcomes = attempt(start, lambda s: test(machine, s, branch.condition))
            if not outcomes:
                self._ended(block, known)
            self.forks += len(outcomes) > 1
            for loop in (
                self.flow.around(block) if machine.gap is not None and len(outcomes) == 1 else ()
            ):
                if loop.head in self.unrolling and not all(end in loop.blocks for end in ends):
                    unrolling = self.unrolling[loop.head]
                    gaps = unrolling.gaps.setdefault(block, [])
                    if loop.head not in measured:
                        measured.add(loop.head)
                        gaps[:] = [*gaps[-2:], machine.gap or Q(0)]
                    unrolling.decided = True
            for state, taken in outcomes:
                self._enqueue(state, block, branch.then if taken else branch.otherwise)

    def _return(self, state: State) -> None:
        locals.dangle(state, frozenset(self.function.locals))
        self.ledger.exits.append(state)
        world = self.world
        own = {
            k: r
            for k, r in state.memory.items()
            if world.hides(world.things[world.lanes[k].object])
        }
        unseen = world.hide and self.plan.specialise and state.lost - {FOREIGN}
        if own or unseen or self.node == STATE:
            kept = state.copy()
            kept.registers, kept.doubts, kept.memory = {}, {}, own
            kept.lost = state.lost - {FOREIGN}
            self.ledger.arrivals.append((STATE, kept))

    def _block(self, number: int, states: list[State]) -> None:
        machine, block, live = self.machine, self.function.blocks[number], self.flow.live[number]
        if block.site is not None:
            self.ledger.live.add(block.site)
        for index, instruction in enumerate(block.instructions):
            states = self.thin(states, live[index])
            machine.instruction = instruction
            machine.fuel -= len(states)
            after: list[State] = []
            undo = isinstance(instruction, ir.Copy | ir.Clobber)
            for state in states:
                machine.stamp += 1
                known, survivors = len(self.ledger.dangers), len(after)
                if isinstance(instruction, ir.Call):
                    after += dispatch.execute(machine, state, instruction)
                else:
                    done = attempt(state, lambda s, i=instruction: self._simple(s, i, number), undo)  # type: ignore[misc]
                    after += [twin for twin, _ in done]
                if len(after) == survivors and not isinstance(instruction, ir.Fail):
                    self._ended(number, known)
            self.forks += len(after) > len(states)
            states = after
            self._pay()
        states = self.thin(states, live[-1])
        machine.instruction = block.terminator
        machine.fuel -= len(states)
        match block.terminator:
            case ir.Jump(target):
                for state in states:
                    self._enqueue(state, number, target)
            case ir.Branch():
                self._branch(states, number, block.terminator)
            case ir.Return():
                if self.churned and not any(state.memory for state in states):
                    states = self._joined(by_constants(states, live[-1]), live[-1])
                for state in states:
                    self._return(state)
            case ir.Stop(reason="exit"):
                self.ledger.stops += states

    def _out_of_fuel(self, block: int, spent: int) -> None:
        unrolled = [loop for loop in self.flow.around(block) if loop.head not in self.cut]
        if unrolled and self.unrolling.get(unrolled[-1].head, _Unrolling()).count:
            raise NeedsNode(unrolled[-1].head)
        begun = [loop for loop in unrolled if self.unrolling.get(loop.head, _Unrolling()).count > 1]
        if begun:
            raise NeedsNode(begun[-1].head)
        if spent > OVERDRAFT:
            raise TooLarge

    def _start(self, frame: Frame | None) -> tuple[State, int]:
        path = Path(self.symbols)
        state = (
            State(self.world, path)
            if frame is None
            else abstract_state.start(self.world, path, frame)
        )
        if self.node not in (ENTRY, STATE):
            signs = self.node.partition(":")[2]
            for mode, sign in zip(self.plan.modes, signs, strict=True):
                if sign != "_" and (value := self._mode_value(state, mode)) is not None:
                    path.assume(Constraint(value) if sign == "+" else Constraint(-value, ">"))
            return state, head_of(self.node)
        enter(self.machine, state)
        for name in self.function.parameters:
            if name in state.registers:
                locals.assign(self.machine, state, name, state.registers[name], 0)
        for constraint in self.plan.assumed:
            values = {name: path.rigid(name) for name in constraint.polynomial.variables}
            path.assume(Constraint(constraint.polynomial.substitute(values), constraint.relation))
        for site in self.world.task.unordered:
            what = "the result depends on an order of evaluation that C leaves open"
            if danger := self.machine.danger(state, Key(site, "unsupported"), None, what, ()):
                danger.waivable = danger.liftable = False
        return state, 0

    def run(self, frame: Frame | None) -> Ledger:
        try:
            state, block = self._start(frame)
        except Dead:
            return self.ledger
        self._block(block, [state])
        while self.queue:
            key = heapq.heappop(self.queue)
            back, block = key[1], key[3]
            loop = self.flow.loops.get(block)
            self.ticks += back and block in self.cut
            if loop is not None and block not in self.cut:
                if back:
                    self._again(loop)
                else:
                    self.unrolling[block] = _Unrolling(forks=self.forks)
            if (left := self.fuel()) < 0:
                self._out_of_fuel(block, -left)
            self._block(block, self.waiting.pop(key))
            self._pay()
        return self.ledger


def explore(world: World, flow: Flow, plan: Plan, node: str, frame: Frame | None) -> Ledger:
    """Raises `NeedsNode` if the plan leaves a loop to be unrolled that cannot be."""
    executor = Executor(world, flow, plan, node)
    try:
        return executor.run(frame)
    finally:
        world.spent += plan.fuel - executor.fuel()
