"""One function, one plan: its model, what can be proved on it, and what that comes to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace

from modular.check.core.evidence import Argument, Evidence, Oracle
from modular.check.core.function_result import Analysis
from modular.check.core.validate import checked, suppositions_hold
from modular.check.summary.projection import entry_dependent, names_in
from modular.check.verdicts import conclude
from modular.ir.cfg import control_flow
from modular.models.executor import STATE
from modular.models.graph import FunctionModel
from modular.models.inputs.context_policy import MAX_TOIL, Account
from modular.models.inputs.environment import Environment
from modular.models.inputs.precision import Plan, TooLarge
from modular.models.inputs.task import Task
from modular.models.memory.objects import World
from modular.models.numeric.path_condition import ENTRY_MARK
from modular.models.transfer.edge_facts import Ledger
from modular.models.write_set import Leaks
from modular.proof.control.counted_loops import adopt_drifts, drift_support
from modular.proof.control.feedback_loops import MAX_MODES, Feedback, remarks
from modular.proof.fixpoint.filter_acceleration import Support, linear_support, outputs
from modular.proof.fixpoint.iterator import find_model
from modular.proof.invariants.rounds import Attempt, interests, prove
from modular.search.entailment.prover import Prover
from modular.search.solvers import budget
from summaries.model import ENTRY, EXIT
from summaries.polynomial import UNIT, Polynomial
from summaries.proof import BY_INTERVALS, Proof, lower_bound
from summaries.rational import Bound
from summaries.system import System

MAX_SPENT = {"general": 150_000, "specific": 300_000, "public": 1_200_000, "entry": 1_200_000}
"""Once a function's models have taken this many steps, no finer one is built."""


class _Open(TooLarge):
    """The function's private state follows its inputs, so its callers will want to see it."""


def _search(system: System, polynomial: Polynomial, wanted: Bound) -> Proof:
    prover = Prover(system)
    if polynomial == -UNIT:
        return prover.refute() or BY_INTERVALS
    return prover.bound(polynomial, wanted)[1]


def _search_by_squares(system: System, polynomial: Polynomial, wanted: Bound) -> Proof:
    """For a model whose invariants are not all linear."""
    from modular.search.sos import prove as sos

    proof = _search(system, polynomial, wanted)
    least = lower_bound(system, polynomial, proof)
    if least >= wanted or polynomial.value is not None:
        return proof
    better, other = sos.bound(system, polynomial)
    return other if better > least else proof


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
class Result:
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


class Analyst:
    def __init__(self, task: Task, environment: Environment) -> None:
        self.task, self.environment = task, environment
        self.flow = control_flow(task.function)
        self.effort = task.context.effort
        self.worlds: list[World] = []
        self.account = Account(2 * MAX_TOIL)
        self.tried: list[tuple[object, ...]] = []

    def _note(self, model: FunctionModel, quadratic: bool) -> None:
        """Raises `TooLarge` if a finer plan has led to a model that was tried before."""
        plan, uses = model.plan, [list(ledger.uses) for ledger in model.ledgers.values()]
        supposed = plan.hide, plan.assumed, plan.returns, plan.writes_views
        mark = quadratic, supposed, model.frames, model.graph, uses
        if mark in self.tried:
            raise TooLarge
        self.tried.append(mark)

    def affords(self, steps: int = 0) -> bool:
        """Half of what was lost on callees counts, as it shows that a full proof is unlikely."""
        spent = sum(world.spent for world in self.worlds) + self.account.lost.total() // 2
        return spent + steps <= MAX_SPENT[self.effort]

    def attempt(
        self, plan: Plan, thorough: bool, screened: bool = False, quadratic: bool = False,
        futile: tuple[int, ...] | None = None, drifting: Sequence[Feedback] = (),
    ) -> Attempt:  # fmt: skip
        if plan.unroll and not self.affords():
            raise TooLarge
        world = World(self.task, self.environment, plan.hide)
        world.account = self.account
        self.worlds.append(world)
        screen = _screen if screened else None
        supporter = partial(drift_support, drifting) if drifting else linear_support
        model, wanted = find_model(world, self.flow, plan, supporter, screen, futile)
        books = model.ledgers.values()
        if quadratic and not plan.tables and any(book.tabled or book.crowded for book in books):
            # A small table, or paths kept apart, make a few linear modes of one blurred loop.
            finer = replace(model.plan, tables=MAX_MODES, paths=max(plan.paths, 5 * MAX_MODES))
            model, wanted = find_model(world, self.flow, finer)
        self._note(model, quadratic)
        forms = [*interests(model), *outputs(model)]
        support = Support()
        with budget.fallible():
            support = linear_support(model, wanted, forms) if wanted else support
        attempt = Attempt(model, support)
        if drifting:
            adopt_drifts(attempt, drifting)
        if quadratic:
            from modular.proof.control.local_invariants import quadratic_attempt

            attempt.add(support.facts)
            attempt, thorough = quadratic_attempt(attempt), False
        if not suppositions_hold(attempt.model):
            raise TooLarge
        exits = (
            e
            for e in attempt.model.graph.edges
            if e.target == EXIT and e.source not in (ENTRY, STATE)
        )
        prove(attempt, thorough, self.effort != "entry" and any(exits))
        return attempt

    def concluded(self, attempts: list[Attempt]) -> Result:
        arguments = [
            Argument(a.model.plan, a.model.frames, a.certificate, a.rankings, remarks(a))
            for a in attempts
        ]
        oracle = Oracle(_search_by_squares if attempts[0].fallback else _search)
        parts = [
            checked(a.model, argument) for a, argument in zip(attempts, arguments, strict=True)
        ]
        analysis = conclude(parts, oracle)
        return Result(attempts, analysis, Evidence(tuple(arguments), tuple(oracle.lemmas)))

    def result(
        self, plan: Plan, thorough: bool, screened: bool = False, quadratic: bool = False
    ) -> Result | None:
        try:
            return self.concluded([self.attempt(plan, thorough, screened, quadratic)])
        except (TooLarge, Leaks):
            return None
