"""The order in which finer models and dearer rounds are tried, and the budget that they share."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
from functools import partial

from msgspec.structs import replace

from modular.models.inputs.precision import Plan, TooLarge
from modular.models.write_set import Leaks
from modular.proof.control.counted_loops import drifting_loops
from modular.proof.control.feedback_loops import Feedback, worth_ellipsoids
from modular.proof.invariants.rounds import allowance, cost, deepen, triage
from modular.proof.strategy import refinements, termination_preconditions
from modular.proof.strategy.one_model import Analyst, Result
from modular.search.solvers import budget

SHARES = 6
"""The dear rounds and the splits of nodes get this many allowances of work between them."""
FIRST_SHARES, LATER_SHARES = 4, 2


def _tighter(found: Result, best: Result) -> bool:
    new, old = found.analysis.tightened, best.analysis.tightened
    return (
        bool(new)
        and new != old
        and all(name in old and new[name].magnitude <= old[name].magnitude for name in new)
    )


def _improves(found: Result, best: Result) -> bool:
    """At the same score, contexts and plain unrolling are kept for the refinements that follow."""
    new, old = found.attempts[0].model.plan, best.attempts[0].model.plan
    finer = new.specialise > old.specialise or (new.unroll > old.unroll and not new.blind)
    finer |= new.period > old.period
    return found.score < best.score or (
        found.score == best.score and (finer or _tighter(found, best))
    )


def _breaks_contract(found: Result) -> bool:
    """A postcondition is the function's own duty, which no caller's context should have to meet."""
    attempt = found.attempts[0]
    dangers = (attempt.model.dangers[index] for index in attempt.open_hazards())
    return any(d.key.kind == "contract" and not d.waivable and not d.key.use[0] for d in dangers)


def _unstable(found: Result) -> bool:
    """Whether all that is open is fed by a loop whose gain is too high, and which runs long."""
    counts = [loop.count for loop in found.analysis.loops]
    if counts and all(count is not None and count < refinements.MAX_BLIND for count in counts):
        return False
    attempt, remarked = found.attempts[0], found.evidence.arguments[0].remarks.keys()
    return bool(remarked) and remarked >= set(attempt.open_hazards()) and not attempt.unranked()


def _has_own_trouble(found: Result) -> bool:
    """A callee's obligation that is met before any loop has had its escalation below."""
    attempt = found.attempts[0]
    own = any(not attempt.model.dangers[index].key.use[0] for index in attempt.open_hazards())
    return own or bool(attempt.goals() or attempt.unranked())


class Escalation:
    """`spare` has the models that the cheap rounds did no better on, for the dear ones to try.

    `best` is what stands if the budget runs out.
    """

    def __init__(self, analyst: Analyst) -> None:
        self.analyst = analyst
        self.spent = 0
        self.spare: list[Result] = []
        self.best: Result | None = None

    def _noted(self, found: Result | None) -> Result | None:
        if found is not None and self.best is not None and _improves(found, self.best):
            self.best = found
        return found

    def unsettled(self, found: Result) -> bool:
        """Whether more effort here is worth it. A caller can always ask again with a context."""
        attempt, (unknown, unstatable, _) = found.attempts[0], found.score
        if self.analyst.effort == "general":
            return (bool(unknown) and not found.analysis.summary.reads) or _breaks_contract(found)
        if self.analyst.effort == "specific":
            return bool(unknown or unstatable or attempt.goals()) and _has_own_trouble(found)
        return bool(unknown or unstatable or attempt.goals() or self.analyst.task.options.tighten)

    def hopeful(self, found: Result) -> bool:
        """Whether the rest of the trouble is of a kind that an invariant can settle."""
        if not self.unsettled(found):
            return False
        triage(found.attempts[0])
        return found.attempts[0].hopeful()

    def left(self, best: Result) -> int:
        """Less is spent where all that can be gained is to print fewer preconditions."""
        stated = self.analyst.effort == "public" and best.score[:2] == (0, 0)
        return (LATER_SHARES if stated else SHARES) * allowance(best.attempts[0].model) - self.spent

    def deepened(self, found: Result, shares: int = FIRST_SHARES) -> Result:
        """After the dear rounds."""
        before, *weak = found.attempts
        if before.deep:
            return found
        attempt = before.copy()
        with budget.fallible():
            deepen(attempt, shares * allowance(attempt.model))
            self.spent += attempt.work - before.work
            if (attempt.certificate, attempt.rankings) == (before.certificate, before.rankings):
                return Result([attempt, *weak], found.analysis, found.evidence)
            return self._noted(self.analyst.concluded([attempt, *weak])) or found
        return found

    def _under(
        self, best: Result, plan: Plan, quadratic: bool = False, drifting: Sequence[Feedback] = ()
    ) -> Result | None:
        """What the cheap rounds make of a plan that refines that of `best`."""
        model = best.attempts[0].model
        steps = model.steps * (2 if plan.paths > model.plan.paths else 1)
        steps += 2 * self.analyst.account.total() if plan.expose > model.plan.expose else 0
        if plan.unroll and not self.analyst.affords(steps):
            return None
        futile = model.plan.cut if plan.blind > model.plan.blind else None
        with budget.fallible(), contextlib.suppress(TooLarge, Leaks):
            attempt = self.analyst.attempt(
                plan, False, quadratic=quadratic, futile=futile, drifting=drifting
            )
            self.spent += cost(attempt)
            attempts = [attempt, *best.attempts[1:]]
            return self._noted(termination_preconditions.concluded(self.analyst, attempts))
        return None

    def _under_precondition(self, best: Result) -> Result | None:
        with budget.fallible():
            found = termination_preconditions.under_precondition(self.analyst, best)
            self.best = found or self.best
            return found
        return None

    def tried(self, best: Result, plan: Plan, quadratic: bool = False) -> Result:
        """The better of `best` and what the cheap rounds make of the plan."""
        if (found := self._under(best, plan, quadratic)) is None:
            return best
        if _improves(found, best):
            return found
        if not quadratic:
            self.spare.append(found)
        return best

    def refined(self, best: Result, steps: Iterable[refinements.Refinement]) -> Result:
        for step in steps:
            if step not in refinements.BRANCHING or not _unstable(best):
                for plan in step(best.attempts[0].model):
                    best = self.tried(best, plan) if self.unsettled(best) else best
        return best

    def by_states(self, best: Result) -> Result:
        """A state machine's invariants hold state by state, and may need the dear rounds."""
        wanted = self.unsettled(best) and not _unstable(best)
        for plan in refinements.states_apart(best.attempts[0]) if wanted else ():
            if (found := self._under(best, plan)) is None:
                continue
            if self.hopeful(found):
                found = self.deepened(found, LATER_SHARES)
            best = found if found.score < best.score else best
        return best

    def split(self, best: Result) -> Result:
        """Splitting a node leaves the runs as they were, so it only serves as an invariant does."""
        wanted = self.hopeful(best) and not _unstable(best)
        for plan in refinements.splits(best.attempts[0]) if wanted else ():
            if self.left(best) > 0 and self.hopeful(best):
                modes = dict.fromkeys((*best.attempts[0].model.plan.modes, *plan.modes))
                best = self.tried(best, replace(plan, modes=tuple(modes)))
        return best

    def counted(self, best: Result) -> Result:
        """With bounds that grow lap by lap, where a counted loop has floats that drift."""
        attempt = best.attempts[0]
        loops = drifting_loops(attempt) if self.unsettled(best) else []
        found = self._under(best, attempt.model.plan, drifting=loops) if loops else None
        return found if found is not None and _improves(found, best) else best

    def searched(self, best: Result) -> Result:
        """After all that comes later than the first refinements."""
        best = self.counted(best)
        if self.unsettled(best) and worth_ellipsoids(best.attempts[0]):
            best = self.tried(best, best.attempts[0].model.plan, quadratic=True)
        if self.hopeful(best):
            best = self.deepened(best)
        counts = [loop.count for loop in best.analysis.loops]
        blind = [] if _unstable(best) else [partial(refinements.blind_unrolling, counts=counts)]
        best = self.split(self.refined(best, [*blind, *refinements.LATER]))
        if self.unsettled(best):
            best = self.deepened(best, LATER_SHARES)
        for spare in sorted(self.spare, key=lambda found: found.score):
            if self.left(best) > 0 and self.hopeful(best) and self.hopeful(spare):
                found = self.deepened(spare, LATER_SHARES)
                best = found if found.score < best.score else best
        self.spare.clear()
        return best

    def finest(self, best: Result) -> Result:
        """A precondition comes last, unless some run shows that a loop needs one."""
        best = self.refined(best, refinements.FIRST)
        best = self.refined(self.by_states(best), refinements.BRANCHING)
        early = False
        if termination_preconditions.may_help(best) and self.unsettled(best):
            triage(best.attempts[0])
            early = bool(best.attempts[0].endless)
        if early and (found := self._under_precondition(best)):
            best, self.spare = found, []
        elif early:
            self.spent += FIRST_SHARES * allowance(best.attempts[0].model)
        best = self.searched(best)
        if not early and (found := self._under_precondition(best)):
            best = self.searched(found)
        if self.analyst.effort == "specific" and best.attempts[0].summarised:
            best = self.deepened(best, LATER_SHARES)
        return best
