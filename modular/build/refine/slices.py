"""The step that analyses, by paths, slices of the functions in or below which checks are open.

A function's own checks go first, and then its callers get a try at what is left, level by level.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from modular.build.engine import restarts
from modular.build.engine.ownership import unfit_owners
from modular.build.link import call_graph
from modular.build.link.function_facts import bare
from modular.build.refine.progress import Refining, Tried
from modular.build.refine.slice_bodies import SliceBody
from modular.build.verdicts.failures import Key
from modular.build.verdicts.open_checks import Refinement, is_given_up, refinement
from modular.check.base.memory import UNKNOWN_TARGET
from modular.check.base.shared import Instance
from modular.check.base.values import Pointers
from modular.check.core.function_result import Root
from modular.limits import SLICE_GROUPS, SLICE_LEVELS, Step
from modular.models.inputs.task import Slice
from summaries.context import Context

_START = Context("entry")


@dataclass
class _Candidate:
    instances: Sequence[Instance]
    goals: set[Key]
    body: Slice

    @property
    def function(self) -> str:
        return self.instances[0].function

    @property
    def size(self) -> int:
        return sum(len(block.instructions) for block in self.body.function.blocks)


def _groups(instances: list[Instance]) -> list[list[Instance]]:
    """Each alone if they are few; else those that are given the same objects, or all, together."""
    roots = [[instance] for instance in instances if instance.context.root]
    called = [instance for instance in instances if not instance.context.root]
    alike: dict[object, list[Instance]] = {}
    for instance in called:
        pointers = (a for a in instance.context.arguments if isinstance(a, Pointers))
        key = (
            instance
            if len(called) <= SLICE_GROUPS
            else tuple(t for p in pointers for t, _ in p.targets)
        )
        alike.setdefault(key, []).append(instance)
    return roots + (list(alike.values()) if len(alike) <= SLICE_GROUPS else [called])


class Slices:
    def __init__(self, run: Refining) -> None:
        self._run, self._program = run, run.engine.program
        self._instances: dict[str, list[Instance]] = {}
        for instance in run.base.live:
            self._instances.setdefault(instance.function, []).append(instance)
        self._size = functools.cache(self._size_below)

    def _size_below(self, function: str) -> float:
        flows, functions = self._program.flows, self._program.functions
        below = call_graph.reach(flows.calls, [function])
        if not below.isdisjoint(flows.cycles):
            return float("inf")
        return sum(
            functions[name].facts.size for name in below if functions[name].facts.origin == "source"
        )

    def _hopes(self) -> set[Key]:
        """The open checks, but for those that an analysis of all below a root has failed.

        A slice knows no more of a pointer's target than the base analysis.
        """
        opened, failed = self._run.opened.remaining(), set[Key]()
        for refined in (refined for refined in self._run.shown if not refined.unseen):
            failed.update(refined.failed)
        blind = {key[:2] for key, alarm in opened.items() if alarm.reason == UNKNOWN_TARGET}
        return {
            key
            for key in opened
            if key not in failed and key[:2] not in blind and key.kind != "unsupported"
        }

    def is_wanted(self) -> bool:
        """A base analysis that has failed does not tell what its steps depend on."""
        return not self._run.base.faults and bool(self._hopes())

    def _candidates(
        self, function: str, hopes: set[Key], step: Step, repeated: bool
    ) -> Iterator[_Candidate]:
        run, program, every = self._run, self._program, self._instances[function]
        if function in program.flows.cycles or program.functions[function].facts.origin != "source":
            return
        if repeated and (
            not program.owns(function)
            or len({i.context.root for i in every}) > 1
            or every[0].context.root == "entry"
        ):
            return
        task, opened = run.engine.base_task(function), run.opened
        hoping = [
            instance for instance in every if not hopes.isdisjoint(opened.remaining([instance]))
        ]
        for group in [every] if repeated else _groups(hoping):
            body = SliceBody(
                program, run.base, opened, task, group, lambda f: self._size(f) <= step.callees
            )
            if not hopes.isdisjoint(body.goals) and (
                sliced := body.built(opened, repeated, restarts.tries_overflows(program))
            ):
                yield _Candidate(group, body.goals, sliced)

    def _refined(self, candidate: _Candidate) -> Refinement | None:
        """None if what it takes for granted may not hold."""
        program, name = self._program, candidate.function
        node = self._run.engine.node(name, _START, candidate.body)
        assert node is not None
        used = [(n.name, n.context, n.analysis) for n in restarts.below([node]) if n is not node]
        refined = refinement(program, candidate.instances, Root(name, _START), node)
        overflows = restarts.tries_overflows(program) and any(
            k.kind == "float-overflow" for k in refined.failed
        )
        if overflows or unfit_owners(program, used, program.functions):
            return None
        ended = {loop.site for loop in node.analysis.loops if loop.termination == "proved"}
        unranked = {
            k for k in candidate.goals if k[::2] == (name, "termination") and k.site not in ended
        }
        called = {site for use in node.analysis.uses for site in use.sites}
        return replace(
            refined,
            goals=frozenset(candidate.goals - {k for k in unranked if k.site not in called}),
        )

    def _try(self, candidates: list[_Candidate], cap: float) -> None:
        """The smallest first."""
        run, budget, found = self._run, self._run.engine.budget, list[Refinement]()
        too_large: set[str] = set()
        each = budget.step.first + budget.step.finer
        candidates.sort(key=lambda candidate: candidate.size)
        if run.parallel and len(candidates) > 1:
            from modular.build.parallel.schedule import work_on
            from modular.build.parallel.worker import Goal

            work_on(
                run.engine,
                [Goal(c.function, _START, None, c.body) for c in candidates],
                each,
            )
        try:
            for candidate in (c for c in candidates if budget.total < cap and not budget.late):
                if candidate.function in too_large:
                    continue
                before, budget.cap = budget.total, min(cap, budget.total + each)
                refined = self._refined(candidate)
                too_large.update([candidate.function] * bool(refined and is_given_up(refined.node)))
                gain = run.gain(refined) if refined else 0
                run.tried.append(
                    Tried(bare(candidate.function), "slice", budget.total - before, gain)
                )
                found += [refined] if refined and gain else []
                run.engine.forget()
        finally:
            budget.cap = cap
            run.opened.replace([], found)
        run.on_used([refined.node for refined in found])

    def run(self, step: Step) -> None:
        budget, done = self._run.engine.budget, set[str]()
        cap, callers = budget.cap, call_graph.reverse(self._program.flows.calls)
        self._run.engine.forget()
        level = {key.function for key in self._hopes()}
        for _ in range(SLICE_LEVELS):
            for repeated in (True, False):
                hopes = self._hopes()
                names = sorted(level & self._instances.keys()) if budget.total < cap else ()
                self._try(
                    [c for name in names for c in self._candidates(name, hopes, step, repeated)],
                    cap,
                )
            done |= level
            level = {
                c
                for name in level
                if self._size(name) <= step.callees
                for c in callers.get(name, ())
            } - done
