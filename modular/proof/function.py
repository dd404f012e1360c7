"""The analysis of one function: ever finer models, while any of its checks is open."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from msgspec import Raw
from msgspec.structs import replace

from modular.frontend import ir
from modular.models.branches import entry_dependent, names_in
from modular.models.data import hull
from modular.models.effects import Leaks
from modular.models.environment import Environment
from modular.models.executor import STATE
from modular.models.flow import control_flow
from modular.models.ledger import Ledger
from modular.models.path import ENTRY_MARK
from modular.models.plan import Plan, TooLarge
from modular.models.task import Task
from modular.models.world import World
from modular.proof import abduction, refinements
from modular.proof.analysis import Analysis
from modular.proof.checked import checked, suppositions_hold
from modular.proof.conclusion import conclude
from modular.proof.evidence import Argument, Evidence, Oracle
from modular.proof.feedback import Support, linear_support
from modular.proof.ranges import find_model
from modular.proof.recursion import own_calls
from modular.proof.rounds import Attempt, interests, prove
from modular.proof.surrender import TOO_LARGE, gave_up
from modular.search.prover import Prover
from summaries import codec
from summaries.model import ENTRY, EXIT
from summaries.polynomial import UNIT, Polynomial
from summaries.proof import BY_INTERVALS, Proof, Rejected
from summaries.rational import INF, Bound, Interval
from summaries.system import System

__all__ = ["analyse", "gave_up"]

MAX_EXPOSED = 24
"""A function that exposes more private scalars than this tries to hide them, whatever feeds them."""
MAX_GUESSES = {"general": 4, "specific": 4, "public": 24}


class _Open(Exception):
    """The function's private state follows its inputs, so its callers will want to see it."""


def _search(system: System, polynomial: Polynomial, wanted: Bound) -> Proof:
    prover = Prover(system)
    if polynomial == -UNIT:
        return prover.refute() or BY_INTERVALS
    return prover.bound(polynomial, wanted)[1]


def _screen(entry: Ledger) -> None:
    for state in (state for node, state in entry.arrivals if node == STATE):
        data = [
            d
            for r in state.memory.values()
            for d in (*r.cells.values(), *(p.datum for p in r.patches))
        ]
        used = names_in(d if isinstance(d, Polynomial) else d.number for d in data if d is not None)
        if any(name.startswith(ENTRY_MARK) for name in used) or used & entry_dependent(
            state.path.trace
        ):
            raise _Open


@dataclass
class _Result:
    attempts: list[Attempt]
    analysis: Analysis
    evidence: Evidence

    @property
    def score(self) -> tuple[int, int, int]:
        """What is unknown here or below; what cannot be stated; what is left to the callers."""
        analysis, uses = self.analysis, self.attempts[0].model.ledgers.values()
        failing = [
            check
            for check in analysis.checks
            if check.status != "proved" and check.kind != "forever"
        ]
        lifted = [
            analysis.summary.obligations[c.obligation] for c in failing if c.obligation is not None
        ]
        below = {
            key[0]
            for ledger in uses
            for key, called in ledger.uses.items()
            if not called.summary.complete
        }
        return (
            len(failing) - len(lifted) + len(below),
            sum(not o.statable for o in lifted),
            len(lifted),
        )


class _Analyst:
    def __init__(self, task: Task, environment: Environment) -> None:
        self.task, self.environment = task, environment
        self.flow = control_flow(task.function)
        self.effort = task.context.effort

    def attempt(
        self, plan: Plan, thorough: bool, screened: bool = False, quadratic: bool = False
    ) -> Attempt:
        world = World(self.task, self.environment, plan.hide)
        if quadratic:
            from modular.proof.ellipsoids import quadratic_attempt

            attempt = quadratic_attempt(world, self.flow, plan)
        else:
            model, wanted = find_model(world, self.flow, plan, screen=_screen if screened else None)
            attempt = Attempt(
                model, linear_support(model, wanted, interests(model)) if wanted else Support()
            )
        if not suppositions_hold(attempt.model):
            raise TooLarge
        exits = (
            e
            for e in attempt.model.graph.edges
            if e.target == EXIT and e.source not in (ENTRY, STATE)
        )
        prove(attempt, thorough, self.effort != "entry" and any(exits))
        return attempt

    def concluded(self, attempts: list[Attempt]) -> _Result:
        arguments = [
            Argument(a.model.plan, a.model.frames, a.certificate, a.rankings) for a in attempts
        ]
        oracle = Oracle(_search)
        parts = [
            checked(a.model, argument) for a, argument in zip(attempts, arguments, strict=True)
        ]
        analysis = conclude(parts, oracle)
        return _Result(attempts, analysis, Evidence(tuple(arguments), tuple(oracle.lemmas)))

    def result(
        self, plan: Plan, thorough: bool, screened: bool = False, quadratic: bool = False
    ) -> _Result | None:
        try:
            return self.concluded([self.attempt(plan, thorough, screened, quadratic)])
        except (TooLarge, Leaks, _Open):
            return None

    def first(self) -> _Result | None:
        """With the private state hidden if that leaves nothing open; otherwise with it exposed."""
        plan = Plan()
        if self.effort == "specific":
            plan = Plan(specialise=True, unroll=refinements.LONG_UNROLL, fuel=refinements.LONG_FUEL)
        thorough = self.effort != "general"
        if self.effort in ("general", "public") and self.environment.owns(self.task.name):
            for paths in (3, plan.paths):
                hidden = self.result(replace(plan, hide=True, paths=paths), thorough, screened=True)
                if hidden is None:
                    break
                crowded = any(
                    ledger.crowded for ledger in hidden.attempts[0].model.ledgers.values()
                )
                if hidden.score[:2] == (0, 0) and (hidden.analysis.hidden or not crowded):
                    return hidden
                if not crowded:
                    break
        found = self.result(plan, thorough) or self.result(
            Plan(unroll=0, paths=4, peel=False), False
        )
        if found is not None and self.effort == "general" and self.exposed(found) > MAX_EXPOSED:
            hidden = self.result(replace(plan, hide=True), False)
            if hidden is not None and hidden.score[:2] == (0, 0):
                return hidden
        return found

    def exposed(self, found: _Result) -> int:
        world = found.attempts[0].model.world
        inputs = found.analysis.summary.inputs.values()
        return sum(world.owns(world.thing(entry.object)) for entry in inputs)

    def unsettled(self, found: _Result) -> bool:
        """Whether more effort here is worth it. A caller can always ask again with a context."""
        unknown, unstatable, _ = found.score
        if self.effort == "general":
            return bool(unknown) and not found.analysis.summary.reads
        if self.effort == "specific":
            return bool(unknown or unstatable or found.attempts[0].goals())
        return bool(unknown or unstatable or found.attempts[0].goals() or self.task.options.tighten)

    def better(self, best: _Result, plans: Iterable[Plan], quadratic: bool = False) -> _Result:
        for plan in plans:
            found = self.result(plan, thorough=True, quadratic=quadratic)
            if found is None:
                continue
            neutral = (
                plan.specialise > best.attempts[0].model.plan.specialise
                or plan.unroll > best.attempts[0].model.plan.unroll
                and not plan.blind
            )
            if found.score < best.score or (
                found.score == best.score and (neutral or _tighter(found, best))
            ):
                return found
        return best

    def supposing(self, best: _Result) -> _Result:
        """Guesses that recursive calls write through no pointer, and at the range of their result."""
        model = best.attempts[0].model
        plans = [replace(model.plan, writes_views=False)] if self.task.context.aims else []
        for plan in plans:
            best = self.result(plan, thorough=False) or best
        states = [s for book in model.ledgers.values() for s in book.exits]
        results = [
            s.path.range(r)
            for s in states
            if isinstance(r := s.registers.get(ir.RESULT), Polynomial)
        ]
        base = [r for r in results if r.width < 2**16]
        whole = hull(results) if results else None
        guesses = [hull(base), Interval(hull(base).lo, INF), Interval(0, INF)] if base else []
        for returns in guesses + [whole] * bool(whole):
            found = self.result(
                replace(best.attempts[0].model.plan, returns=returns), thorough=False
            )
            if found is not None:
                return found
        return best

    def under_precondition(self, best: _Result) -> _Result:
        weak = best.attempts[0]
        if self.effort == "entry" or not weak.unranked() or STATE in weak.model.frames:
            return best
        for assumed in abduction.candidates(weak)[: MAX_GUESSES[self.effort]]:
            try:
                strong = self.attempt(
                    replace(weak.model.plan, assumed=assumed), self.effort == "public"
                )
                entered = any(edge.target != EXIT for edge in strong.graph.edges) or own_calls(
                    strong.model
                )
                if entered and len(strong.unranked()) < len(weak.unranked()):
                    return self.concluded([strong, weak])
            except (TooLarge, Leaks, Rejected):
                continue
        return best

    def analyse(self) -> Analysis:
        best = self.first()
        if best is None:
            return gave_up(self.task, self.environment, TOO_LARGE, cut_short=False)
        if own_calls(best.attempts[0].model):
            best = self.supposing(best)
        if self.effort == "general" and self.unsettled(best):
            best = self.better(best, [best.attempts[0].model.plan])
        for refinement in refinements.THOROUGH:
            if not self.unsettled(best):
                break
            best = self.better(best, refinement(best.attempts[0].model))
            if (
                refinement is refinements.split_tables
                and self.unsettled(best)
                and _has_feedback(best)
            ):
                best = self.better(best, [best.attempts[0].model.plan], quadratic=True)
        best = self.under_precondition(best)
        return replace(best.analysis, evidence=Raw(codec.encode(best.evidence)))


def _has_feedback(found: _Result) -> bool:
    return False


def _tighter(found: _Result, best: _Result) -> bool:
    new, old = found.analysis.tightened, best.analysis.tightened
    return (
        bool(new)
        and new != old
        and all(name in old and new[name].magnitude <= old[name].magnitude for name in new)
    )


def analyse(task: Task, environment: Environment) -> Analysis:
    return _Analyst(task, environment).analyse()
