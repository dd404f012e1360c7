"""The step that analyses the program by paths from its roots, each caller against summaries."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from modular.build.engine import restarts
from modular.build.engine.on_demand import Engine, Node
from modular.build.link import call_graph
from modular.build.link.function_facts import bare
from modular.build.refine.progress import Refining, Tried
from modular.build.verdicts.open_checks import Refinement, is_given_up, refinement
from modular.build.verdicts.vacuity import called_by_driver
from modular.check.base.shared import Instance
from modular.check.core.function_result import Root
from modular.limits import Step

MISSES_FOR_WORKERS = 8
SECONDS_FOR_WORKERS = 1.0


def _functions(root: Root) -> list[str]:
    return called_by_driver(root.driver) if root.driver else [root.name]


class Summaries:
    """If models were `asked` for, or it is `small`, a program is analysed with nothing open."""

    def __init__(self, run: Refining, asked: bool, small: bool) -> None:
        self._run, self._asked, self._small = run, asked, small
        self._engine, self._program = run.engine, run.engine.program
        self._instances: dict[tuple[str, bool], Instance] = {
            (root.function, root.context.root == "entry"): root for root in run.base.roots
        }
        self._latest: dict[str, Refinement] = {}
        self._stored: list[Node] = []
        self._has_run = False

    def is_wanted(self) -> bool:
        """Whether a larger budget may do better."""
        if not self._has_run:
            return self._is_worth(self._run.base.roots)
        unsettled = not self._latest or not all(map(self._is_settled, self._latest.values()))
        return unsettled or not all(node.final for node in self._stored)

    def _is_worth(self, instances: Iterable[Instance]) -> bool:
        return self._asked or self._small or bool(self._run.opened.remaining(instances))

    def _is_settled(self, refined: Refinement) -> bool:
        is_best = refined.node.final and refined.root.context.effort != "general"
        return is_best or not self._is_worth(refined.instances)

    def _roots(self, engine: Engine) -> list[Root]:
        """At first, a large library's function gets the summary that its callers need anyway."""
        return [
            replace(root, context=replace(root.context, effort="general"))
            if root.waives and not (self._has_run or self._small)
            else root
            for root in engine.find_roots()
        ]

    def _below(self, root: Root) -> list[Instance]:
        is_entry = root.driver is None and root.context.effort == "entry"
        found = (self._instances[name, is_entry] for name in _functions(root))
        # A driver calls an intruder between the library's calls alone. It has a root of its own.
        return [instance for instance in found if not (root.driver and instance.asynchronous)]

    def _size(self, root: Root) -> int:
        below = call_graph.reach(self._program.flows.calls, _functions(root))
        return sum(self._program.functions[name].facts.size for name in below)

    def _workers(self) -> Callable[[str], bool]:
        """A few misses, as after one edit, are not worth a look at all the other functions."""
        began, misses = time.monotonic(), list[str]()
        engine, cap, remote = (
            self._engine,
            self._engine.budget.cap,
            self._program.parts.settings.scheduler,
        )

        is_cold = 2 * len(self._run.base.fresh) > len(self._run.base.checks)

        def on_miss(function: str) -> bool:
            misses.append(function)
            slow = time.monotonic() > began + SECONDS_FOR_WORKERS
            due = remote or is_cold or slow or len(misses) >= MISSES_FOR_WORKERS
            if not (due and self._run.parallel) or "" in misses:
                return False
            from modular.build.parallel.schedule import work_ahead

            misses.append("")
            settled = {r.root.name for r in self._latest.values() if self._is_settled(r)}
            work_ahead(
                engine,
                cap - engine.budget.total,
                lambda e: [
                    r
                    for r in self._roots(e)
                    if r.name not in settled and self._is_worth(self._below(r))
                ],
            )
            return True

        return on_miss

    def _analysed(self) -> dict[str, Refinement]:
        """The smallest roots go first, and each may have twice an even part of what is left."""
        engine, budget = self._engine, self._engine.budget
        found: dict[str, Refinement] = {}
        cap, engine.on_miss = budget.cap, self._workers()
        try:
            budget.cap = budget.total + budget.part(cap, 3)
            roots = sorted(self._roots(engine), key=self._size)
            emitted = self._program.public if self._program.parts.settings.emit_summaries else ()
            for root in roots:
                old = self._latest.get(key := root.name)
                if old is not None and old.root.driver == root.driver and self._is_settled(old):
                    found[key] = old
            roots = [r for r in roots if r.name in found or self._is_worth(self._below(r))]
            for root in [r for r in roots if r.name not in found]:
                budget.cap = budget.total + budget.part(cap, len(roots) - len(found) + len(emitted))
                before, node = budget.total, engine.node(root.name, root.context, root.driver)
                assert node is not None, f"the root {root.name} has no body"
                refined = refinement(self._program, self._below(root), root, node)
                found[root.name] = refined
                gain = self._run.gain(refined)
                self._run.tried.append(
                    Tried(bare(root.name), "summaries", budget.total - before, gain)
                )
            self._stored = []
            for done, name in enumerate(emitted):
                budget.cap = budget.total + budget.part(cap, len(emitted) - done)
                self._stored += engine.general_nodes(name)
        finally:
            budget.cap, engine.on_miss = cap, lambda function: False
        return found

    def run(self, step: Step) -> None:
        engine, run = self._engine, self._run
        engine.forget()
        while True:
            found = self._analysed()
            covered = {instance for refined in found.values() for instance in refined.instances}
            left = (root.function for root in run.base.roots if root not in covered)
            unseen = call_graph.reach(self._program.flows.calls, left).union(
                *(r.unseen for r in found.values())
            )
            if not restarts.revise(
                engine, [*(r.node for r in found.values()), *self._stored], unseen
            ):
                break
            # What was shown before rests on the program as it was.
            engine.forget(everything=True)
            self._latest, run.shown = {}, run.opened.replace(run.shown, [])
        self._has_run, self._latest = True, found
        older = [refined for refined in run.shown if refined not in found.values()]
        run.opened.replace(run.shown, [])
        run.shown = run.opened.replace([], self._needed([*found.values(), *older]))
        run.on_used([refined.node for refined in run.shown])

    def _needed(self, refinements: list[Refinement]) -> list[Refinement]:
        """The first for each root, and any that closes more. Each will print its preconditions."""
        left = {root: set(self._run.opened.remaining([root])) for root in self._run.base.roots}
        kept, covered = [], set[Instance]()
        for refined in (refined for refined in refinements if not is_given_up(refined.node)):
            closed = {i: set(filter(refined.closes, left[i])) for i in refined.instances}
            if any(closed.values()) or not covered.issuperset(closed):
                kept.append(refined)
                covered.update(closed)
                for instance, keys in closed.items():
                    left[instance] -= keys
        return kept
