"""Analyses independent functions side by side, callees first, ahead of the callers' requests.

What is computed ahead is each function's general summary, unless that depends on where the pointers
of its callers point. Other contexts are analysed by whichever process first needs them.
"""

from __future__ import annotations

import contextlib
import math
import queue
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING

from msgspec import Raw

from modular.build.engine.on_demand import Engine, Node, NotCached
from modular.build.link import call_graph
from modular.build.link.function_facts import holds_pointers
from modular.build.parallel.worker import Done, Goal, Job
from modular.build.project.settings import cores
from modular.build.verdicts.vacuity import called_by_driver
from modular.check.core.function_result import Root
from modular.errors import InputError
from summaries.codec import decode, digest, encode

if TYPE_CHECKING:
    from modular.build.parallel.pools import Pending, Pool

MISSES_FOR_A_POOL = 8
SECONDS_FOR_A_POOL = 1.0
_GOALS_IN_A_JOB = 8
_GIVEN_FUNCTIONS = 512
_POLL_SECONDS = 0.5

Item = tuple[str, Goal]
"""A goal, and the name under which callers wait for it."""


def work_ahead(engine: Engine, cap: float, roots: Callable[[Engine], list[Root]]) -> None:
    """Afterwards the engine finds analyses among its finished entries, as far as `cap` pays.

    The roots that it is at work on are left to it.
    """
    busy, scratch = {function for function, _ in engine.active}, engine.scratch(cap)
    with contextlib.closing(_Schedule(scratch)) as schedule:
        schedule.callees()
        idle = [root for root in roots(scratch) if root.name not in busy]
        schedule.goals([Goal(root.name, root.context, root.driver) for root in idle])


def work_on(engine: Engine, goals: Sequence[Goal], each: int) -> None:
    """The same for these goals alone, of which each may cost so much."""
    with contextlib.closing(
        _Schedule(engine.scratch(engine.budget.cap - engine.budget.total))
    ) as schedule:
        schedule.skip_callees()
        schedule.goals(goals, each)


class _Schedule:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._program = program = engine.program
        self._pool: Pool | None = None
        self._nodes: dict[str, Node] = {}
        self._given: dict[str, tuple[str, str, Raw, str]] = {}
        self._began = time.monotonic()
        self._missed: deque[Item] = deque()
        self._suspects: deque[Item] = deque()
        self._running: dict[Pending, list[Item]] = {}
        self._arrived: queue.SimpleQueue[Pending] = queue.SimpleQueue()
        self._alone = self._pool_failed = False
        self._each = engine.budget.cap
        calls, cycles = program.flows.calls, program.flows.cycles
        self._open = {*program.callbacks, *(() if program.entries else program.public)}
        self._waits = {
            function: {
                c for member in cycles.get(function, [function]) for c in calls[member]
            }.difference(cycles.get(function, ()))
            for function in calls
        }
        self._waiters = call_graph.reverse(self._waits)
        self._called = {c for f in calls for c in calls[f] if c not in cycles.get(f, ())}
        self._ready = deque(function for function, waits in self._waits.items() if not waits)

    def callees(self) -> None:
        while (
            self._ready or self._missed or self._suspects or self._running
        ) and not self._is_spent():
            while self._ready:
                function = self._ready.popleft()
                goal = self._general_goal(function)
                if goal is None or self._is_cached(goal):
                    self._complete(function, goal)
                else:
                    self._missed.append((function, goal))
            self._advance()

    def skip_callees(self) -> None:
        self._ready.clear()

    def goals(self, goals: Sequence[Goal], each: int = 0) -> None:
        budget = self._engine.budget
        self._each = each or budget.part(budget.cap, len(goals))
        self._missed += [("", goal) for goal in goals if not self._is_cached(goal)]
        self.callees()

    def _is_spent(self) -> bool:
        budget = self._engine.budget
        return budget.late or budget.total > budget.cap

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None

    def _general_goal(self, function: str) -> Goal | None:
        facts = self._program.functions[function].facts
        signature = self._program.signature(function)
        assert signature is not None
        layouts = (layout for _, layout in facts.parameters)
        takes_pointers = signature.pointers or any(map(holds_pointers, layouts))
        needed = function in self._open or (function in self._called and not takes_pointers)
        if not needed or facts.origin == "stored":
            return None
        contexts = self._engine.analyser.general_contexts(function, self._engine)
        return Goal(function, contexts[0]) if contexts else None

    def _is_cached(self, goal: Goal) -> bool:
        self._engine.lookup_only = True
        try:
            self._engine.node(goal.function, goal.context, goal.driver or goal.sliced)
        except NotCached:
            return False
        finally:
            self._engine.lookup_only = False
        return True

    def _complete(self, name: str, goal: Goal | None) -> None:
        """What no worker has delivered is analysed here."""
        budget = self._engine.budget
        cap, budget.cap = budget.cap, min(budget.cap, budget.total + self._each)
        node = goal and self._engine.node(goal.function, goal.context, goal.driver or goal.sliced)
        budget.cap = cap
        if node and name:
            self._nodes[name] = node
        for waiter in self._waiters.get(name, ()):
            self._waits[waiter].remove(name)
            if not self._waits[waiter]:
                self._ready.append(waiter)

    def _advance(self) -> None:
        pool = self._pool or self._started()
        if pool is None:
            if self._missed or self._suspects:
                self._complete(*(self._missed or self._suspects).popleft())
            return
        if self._suspects and not self._running:
            self._alone = True
            self._submit(pool, [self._suspects.popleft()])
        while self._missed and len(self._running) < 2 * pool.width:
            if self._suspects or self._alone or self._pool_failed:
                break
            size = min(_GOALS_IN_A_JOB, 1 + len(self._missed) // (8 * pool.width))
            self._submit(pool, [self._missed.popleft() for _ in range(size)])
        if self._running:
            self._receive(pool)

    def _started(self) -> Pool | None:
        """A few misses, as after one edit, are not worth the start of a pool until they drag on."""
        settings = self._program.parts.settings
        slow = time.monotonic() - self._began > SECONDS_FOR_A_POOL
        wanted = 1 if settings.scheduler else 2 if slow else MISSES_FOR_A_POOL
        if self._pool_failed or len(self._missed) < wanted:
            return None
        from modular.build.parallel.pools import Cluster, LocalPool

        if settings.scheduler:
            self._pool = Cluster(self._engine, settings.scheduler)
        else:
            try:
                self._pool = LocalPool(self._engine, cores(settings.jobs))
            except OSError as error:
                self._go_on_alone(str(error))
        return self._pool

    def _submit(self, pool: Pool, items: list[Item]) -> None:
        goals = tuple(goal for _, goal in items)
        budget, lost = self._engine.budget, tuple(sorted(self._engine.lost))
        seconds = None if budget.deadline == math.inf else budget.deadline - time.monotonic()
        job = Job(goals, budget.step, int(self._each), seconds, self._given_to(goals), lost)
        try:
            pending = pool.submit(encode(job))
        except Exception as error:
            self._missed += items
            self._go_on_alone(str(error))
            return
        self._running[pending] = items
        pending.add_done_callback(self._arrived.put)

    def _given_to(self, goals: Sequence[Goal]) -> tuple[tuple[str, str, Raw, str], ...]:
        """The summaries of the direct callees, and of the nearest of those below them."""
        order = [
            callee
            for goal in goals
            for callee in (
                called_by_driver(goal.driver)
                if goal.driver
                else self._program.callees(goal.function)
            )
        ]
        seen = dict.fromkeys(order)
        for function in order:
            if len(seen) < _GIVEN_FUNCTIONS:
                new = [callee for callee in self._program.callees(function) if callee not in seen]
                seen |= dict.fromkeys(new)
                order += new
        for name in seen:
            if name not in self._given and (node := self._nodes.get(name)):
                summary = Raw(encode(node.analysis.summary))
                self._given[name] = name, digest(node.context), summary, node.interface
        return tuple(self._given[name] for name in seen if name in self._given)

    def _receive(self, pool: Pool) -> None:
        self._engine.on_work(next(iter(self._running.values()))[0][1].function)
        try:
            pending = self._arrived.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if not pool.alive():
                self._go_on_alone("it has no workers left")
            return
        items, alone, self._alone = self._running.pop(pending), self._alone, False
        try:
            done = decode(pending.result(), Done)
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            if not pool.killed_worker(error):
                self._missed += items
                self._go_on_alone(repr(error))
                return
            if not alone:
                self._suspects += items
                return
            done = Done([], [])
            self._engine.lost.add(items[0][1].function)
        for warning in done.warnings:
            self._engine.store.warn(warning)
        for result in done.finished:
            self._engine.adopt(result)
        for item in items:
            self._complete(*item)

    def _go_on_alone(self, reason: str) -> None:
        self._engine.store.warn(f"the workers failed ({reason}); going on in this process")
        self._missed += [item for items in self._running.values() for item in items]
        self._running.clear()
        self._pool_failed = True
        self.close()
