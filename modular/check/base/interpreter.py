"""One pass over a function's blocks. A search offers loop invariants, and they are checked here.

An invariant counts if it includes the state that enters the loop, and the state that one lap from
it brings back. Only that lap's alarms are kept. A loop ends if a variable of bounded range moves in
one direction on each lap.
"""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from modular.check.base import integers
from modular.check.base.activation import Activation, Dead, Log
from modular.check.base.expressions import compare
from modular.check.base.instructions import RULES, end_lives
from modular.check.base.narrowing import learn, note_thresholds, outcome
from modular.check.base.protocol import (
    Context,
    Environment,
    Outcome,
    Summary,
    first_steps,
    scalar_of,
)
from modular.check.base.state import Link, State, includes, joined
from modular.check.base.values import (
    STACK,
    Content,
    Ints,
    Partial,
    Pointers,
    is_finite,
    parts_of,
)
from modular.check.core.function_result import Loop
from modular.ir import cfg
from modular.ir import instructions as ir
from modular.models.inputs.task import Task
from modular.models.transfer.checks import BREAKS_ASSIGNS
from summaries.context import ANYWHERE, FOREIGN
from summaries.proof import Rejected

ENDLESS = "this loop may not end"
UNORDERED = "the result depends on an order of evaluation that C leaves open"

Pending = dict[int, State]


class Trip(NamedTuple):
    """A lap that was followed on its own, and the `work` that had been done before it.

    `gaps` has, for each block whose test can leave the loop, the difference of its two sides.
    """

    work: int
    gaps: dict[int, Ints]


class Search(Protocol):
    """Not trusted: it decides only how precise the result is, and how long it takes."""

    def unrolls(self, cx: Activation, loop: cfg.Loop, laps: list[Trip]) -> bool:
        """Whether to follow one more lap on its own, after these."""

    def candidates(
        self, cx: Activation, loop: cfg.Loop, entry: State, live: frozenset[str]
    ) -> Generator[State, State | None, None]:
        """Is sent what a lap from each candidate brings back. The last that holds is used."""


@dataclass
class _Lap:
    """`symbol` has what each variable was linked to at the head."""

    back: State | None
    exits: Pending
    log: Log
    symbol: Mapping[str, int]


def _range(content: Content | None) -> Ints | None:
    """Of a variable that can rank a loop."""
    value = None if content is None or isinstance(content, Partial) else content
    if isinstance(value, Pointers):
        known = len(value.targets) == 1 and value.targets[0][0] not in (ANYWHERE, FOREIGN)
        value = value.targets[0][1] if known and not value.null else None
    return value if isinstance(value, Ints) and is_finite(value) else None


def _most_laps(lap: _Lap) -> int | None:
    """How often the loop can go round; None if it is not known to end."""
    if (back := lap.back) is None:
        return 0
    counts = []
    for name, symbol in lap.symbol.items():
        link = back.links.get(name)
        if link is None or link.symbol != symbol or link.wraps or link.lo <= 0 <= link.hi:
            continue
        if (values := _range(back.registers.get(name) or back.memory.get(name))) is not None:
            counts.append((values.hi - values.lo) // min(abs(link.lo), abs(link.hi)) + 1)
    return min(counts, default=None)


class _Interpreter:
    def __init__(self, cx: Activation, flow: cfg.Flow, search: Search) -> None:
        self.cx, self.flow, self.search = cx, flow, search
        self.blocks = cx.task.function.blocks
        self.first_steps = first_steps(cx.task.function)
        self.order = list(flow.position)
        self.exit: State | None = None
        self.gaps: dict[int, dict[int, Ints]] = {}

    def _send(self, pending: Pending, target: int, state: State) -> None:
        other = pending.get(target)
        live = self.flow.live[target][0]
        pending[target] = state if other is None else joined(other, state, live, self.cx.mentioned)

    def _branch(self, number: int, end: ir.Branch, state: State, pending: Pending) -> None:
        cx, test = self.cx, end.condition
        compare(cx, state, test)
        note_thresholds(cx, state, test)
        taken, skipped = outcome(cx, test, True), outcome(cx, test, False)
        ways = [(truth, o) for truth, o in ((True, taken), (False, skipped)) if o is not None]
        for loop in self.flow.around(number):
            leaves = not (end.then in loop.blocks and end.otherwise in loop.blocks)
            if leaves and (gap := _gap(cx, test)) is not None:
                self.gaps.setdefault(loop.head, {})[number] = gap
        for index, (truth, operands) in enumerate(ways):
            twin = state if index == len(ways) - 1 else state.copy()
            try:
                learn(cx, twin, test, truth, operands)
            except Dead:
                continue
            self._send(pending, end.then if truth else end.otherwise, twin)

    def _block(self, number: int, state: State, pending: Pending) -> None:
        cx, block = self.cx, self.blocks[number]
        if block.site is not None:
            cx.log.live.add(block.site)
        cx.work += len(block.instructions) + 1
        cx.position = self.first_steps[number]
        for step in block.instructions:
            cx.step = step
            state = RULES[type(step)](cx, state, step) or state
            cx.position += 1
        cx.step = end = block.terminator
        if isinstance(end, ir.Jump):
            self._send(pending, end.target, state)
        elif isinstance(end, ir.Branch):
            self._branch(number, end, state, pending)
        elif isinstance(end, ir.Return):
            other = self.exit
            self.exit = state if other is None else joined(other, state, (ir.RESULT,), cx.mentioned)
        elif end.reason == "exit":
            cx.log.stays = True
        else:
            cx.log.discarded.add(end.site)

    def stretch(self, first: int, last: int, pending: Pending, head: int | None = None) -> None:
        """The blocks at those positions. Back edges to `head` are left in `pending`."""
        position = first
        while position <= last and pending:
            number = self.order[position]
            loop = self.flow.loops.get(number)
            if loop is not None and number != head:
                inside = {b: pending.pop(b) for b in list(pending) if b in loop.blocks}
                if inside:
                    self._loop(loop, inside, pending)
                position = loop.end
            elif (state := pending.pop(number, None)) is not None:
                with contextlib.suppress(Dead):
                    self._block(number, state, pending)
            position += 1

    def _lap(self, loop: cfg.Loop, starts: Pending, ranked: bool) -> _Lap:
        """With `ranked`, each variable that has no link gets one to its value at the head."""
        cx, pending = self.cx, {block: state.copy() for block, state in starts.items()}
        symbols = {}
        if ranked:
            start = pending[loop.head]
            for name, content in (*start.registers.items(), *start.memory.items()):
                if name not in start.links and isinstance(parts_of(content)[0], Ints | Pointers):
                    symbols[name] = -next(cx.symbols)
                    start.links[name] = Link(symbols[name], 0, 0)
        outer, cx.log = cx.log, Log()
        self.stretch(self.flow.position[loop.head], loop.end, pending, loop.head)
        back = pending.pop(loop.head, None)
        if ranked and back is not None:
            before = starts[loop.head].memory
            moved = (c for c, content in back.memory.items() if content != before.get(c))
            cx.share(back, [c for c in moved if c in cx.written and c not in cx.touched])
        log, cx.log = cx.log, outer
        return _Lap(back, pending, log, symbols)

    def _keep(self, lap: _Lap, pending: Pending) -> None:
        self.cx.log.absorb(lap.log)
        for target, state in lap.exits.items():
            self._send(pending, target, state)

    def _invariant(self, loop: cfg.Loop, entry: State) -> _Lap:
        """The lap from the last candidate that is inductive."""
        cx, live = self.cx, self.flow.live[loop.head][0]
        entry.keep(live)
        candidates = self.search.candidates(cx, loop, entry.copy(), live)
        head, found = next(candidates), None
        while True:
            lap = self._lap(loop, {loop.head: head}, True)
            arriving = (entry,) if lap.back is None else (lap.back, entry)
            if all(includes(head, state, live, cx.mentioned) for state in arriving):
                found = lap
            try:
                head = candidates.send(lap.back and lap.back.copy())
            except StopIteration:
                break
        if found is None:
            raise Rejected("no candidate is an invariant of the loop")
        return found

    def _loop(self, loop: cfg.Loop, starts: Pending, pending: Pending) -> None:
        cx, laps = self.cx, list[Trip]()
        state = starts.get(loop.head)
        if not loop.natural:
            lap = self._lap(loop, starts, False)
            self._keep(lap, pending)
            state = lap.back
        while state is not None and loop.natural and self.search.unrolls(cx, loop, laps):
            self.gaps.pop(loop.head, None)
            work, lap = cx.work, self._lap(loop, {loop.head: state}, False)
            self._keep(lap, pending)
            if (state := lap.back) is not None:
                laps.append(Trip(work, self.gaps.get(loop.head, {})))
        more: int | None = 0
        if state is not None:
            lap = self._invariant(loop, state)
            self._keep(lap, pending)
            more = _most_laps(lap)
        if loop.forever:
            cx.log.stays = True
            cx.log.loop(Loop(loop.site, "forever"))
        elif more is None:
            cx.step = None
            cx.fail(loop.site, "termination", ENDLESS)
            cx.log.loop(Loop(loop.site, "unknown"))
        else:
            count = len(laps) + more + self._may_leave_midway(loop)
            cx.log.loop(
                Loop(loop.site, "proved", count=count if loop.whole and loop.natural else None)
            )

    def _may_leave_midway(self, loop: cfg.Loop) -> bool:
        """Whether an iteration can start and not go round."""
        started = False
        for number in self.order[self.flow.position[loop.head] : loop.end + 1]:
            block = self.blocks[number]
            started |= any(isinstance(step, ir.Iterate) for step in block.instructions)
            calls = any(isinstance(step, ir.Call) for step in block.instructions)
            if started and (calls or not loop.blocks.issuperset(cfg.successors(block))):
                return True
        return False


def _gap(cx: Activation, test: ir.Compare) -> Ints | None:
    a, b = (_range(cx.seen[id(side)]) for side in (test.left, test.right))
    return None if a is None or b is None else integers.subtract(a, b)


def _enter(cx: Activation) -> State:
    task, context = cx.task, cx.context
    state = State({}, dict(context.cells), frozenset(), {})
    for index, name in enumerate(task.function.parameters):
        if context.root:
            cx.havoc(state, name, ANYWHERE if context.root == "recursion" else FOREIGN)
        elif (value := context.arguments[index]) is not None:
            cx.assign(state, name, value)
    for site in task.unordered:
        cx.fail(site, "unsupported", UNORDERED)
    if task.function.assigns is not None:
        cx.fail(task.function.assigns_site, "contract", BREAKS_ASSIGNS)
    return state


def _summary(cx: Activation, state: State | None) -> Summary:
    """Of the globals that its callees wrote, it keeps those that it uses itself."""
    log = cx.log
    if state is None:
        return Summary(reads=frozenset(log.reads))
    end_lives(cx, state, STACK if cx.context.root else cx.prefix, False)
    result, local = None, cx.locals.get(ir.RESULT)
    if local is not None and scalar_of(local.layout):
        result = cx.content(state, ir.RESULT)
    returned = [] if local is None or result is not None else cx.pieces(cx.prefix + ir.RESULT)
    outputs = {piece.cell: cx.read(state, piece.cell) for piece in returned}
    if any(isinstance(content, Partial) for content in (result, *outputs.values())):
        log.unsets, cx.step = True, None
        if cx.context.root == "recursion":
            log.strays = True
            cx.fail(0, "uninitialized", "a recursive call may return without setting its result")
    changed = [c for c in state.memory if c in cx.written and not c.startswith(cx.prefix)]
    cx.share(state, changed if cx.context.root else [c for c in changed if c not in cx.touched])
    outputs |= {cell: state.memory[cell] for cell in changed if cell in state.memory}
    return Summary(
        True,
        result,
        frozenset(log.reads),
        log.clobbers,
        frozenset(log.shared),
        state.killed & log.shared,
        tuple(sorted(outputs.items())),
    )


def interpret(
    task: Task, flow: cfg.Flow, context: Context, environment: Environment, search: Search
) -> Outcome:
    """Raises `Rejected` if the search offers no invariant for some loop."""
    cx = Activation(task, context, environment)
    interpreter = _Interpreter(cx, flow, search)
    interpreter.stretch(0, len(flow.position) - 1, {0: _enter(cx)})
    cx.position = interpreter.first_steps[-1]
    summary, log = _summary(cx, interpreter.exit), cx.log
    in_memory = {local.label for local in cx.locals.values() if not local.register}
    bounds = ((cx.locals[name].label, content) for name, content in sorted(log.bounds.items()))
    hints = ((c, ends) for c, ends in sorted(cx.thresholds.items()) if c not in cx.locals)
    return Outcome(
        summary,
        tuple(log.alarms[key] for key in sorted(log.alarms)),
        tuple(log.calls),
        tuple(sorted(log.published.items())),
        tuple(sorted(log.stored.items())),
        log.clobbers,
        tuple((cell, tuple(sorted(ends))) for cell, ends in hints),
        tuple(log.loops[site] for site in sorted(log.loops)),
        tuple(pair for pair in bounds if pair[0] not in in_memory),
        tuple(sorted(log.live)),
        tuple(sorted(log.assumptions)),
        tuple(sorted(log.externals)),
        log.stays,
        tuple(sorted(log.discarded)),
        cx.work,
        tuple((cell, tuple(sorted(steps))) for cell, steps in sorted(cx.uses.items())),
        log.unsets,
        log.strays,
    )
