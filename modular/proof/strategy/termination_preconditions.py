"""Proofs under a guessed precondition for termination."""

from __future__ import annotations

import itertools

from msgspec.structs import replace

from modular.check.core.recursion import own_calls
from modular.models.executor import STATE
from modular.models.inputs.precision import TooLarge
from modular.models.write_set import Leaks
from modular.proof.invariants.rounds import Attempt, allowance, cost, deepen, is_dear, triage
from modular.proof.strategy import abduction
from modular.proof.strategy.abduction import Guess
from modular.proof.strategy.one_model import Analyst, Result
from summaries.proof import Rejected
from summaries.rational import power_of_two
from summaries.system import Constraint

MAX_GUESSES = {"general": 3, "specific": 3, "public": 8}
MAX_CONJUNCTS = 3
FIRST_EXPONENT, MAX_EXPONENT = 8, 64
SIDES = ((1,), (-1,), (1, -1))


def concluded(analyst: Analyst, attempts: list[Attempt]) -> Result | None:
    """None where that fails, as it does if a recursive call may break the precondition."""
    try:
        return analyst.concluded(attempts)
    except (TooLarge, Leaks):
        return None
    except Rejected:
        if attempts[1:] and own_calls(attempts[0].model):
            return None
        raise


def may_help(best: Result) -> bool:
    weak = best.attempts[0]
    effort = weak.model.world.context.effort
    if effort == "entry" or best.attempts[1:] or (effort == "general" and is_dear(weak)):
        return False
    return bool(weak.unranked()) and STATE not in weak.model.frames


class _Guessing:
    def __init__(self, analyst: Analyst, weak: Attempt) -> None:
        self.analyst, self.weak = analyst, weak
        self.heads = set(weak.unranked())
        self.guesses = MAX_GUESSES[analyst.effort]
        self.work = (4 if analyst.effort == "public" else 2) * allowance(weak.model)

    def attempt(self, guess: Guess, patient: bool = True) -> Attempt | None:
        """None also if the guess only keeps runs from going round a loop: that serves nobody."""
        try:
            strong = self.analyst.attempt(replace(self.weak.model.plan, assumed=guess), False)
        except (TooLarge, Leaks):
            return None
        ended = self.heads.difference(strong.unranked())
        if not all(any(arc.counted for arc in strong.arcs(head)) for head in ended):
            return None
        if strong.unranked() and patient:
            triage(strong)
            if self.analyst.effort == "public" and not strong.endless and self.work > 0:
                deepen(strong, allowance(strong.model))
        self.work -= cost(strong)
        return strong

    def searched(self) -> Result | None:
        """A guess that leaves an endless run is joined with one that excludes that run."""
        first, longer = abduction.candidates(self.weak), list[Guess]()
        seen: set[frozenset[Constraint]] = set()
        best = None
        while len(seen) < self.guesses and self.work > 0:
            guess = longer.pop() if longer else next(first, None)
            if guess is None:
                break
            if frozenset(guess) in seen:
                continue
            seen.add(frozenset(guess))
            if (strong := self.attempt(guess)) is None:
                continue
            if len(strong.unranked()) < len(best.attempts[0].unranked() if best else self.heads):
                best = concluded(self.analyst, [strong, self.weak]) or best
                if best is not None and not best.attempts[0].unranked():
                    break
            more = abduction.exclusions(strong)[:2] if len(guess) < MAX_CONJUNCTS else []
            longer += [abduction.joined(guess, other) for other in reversed(more)]
        return best

    def bisected(self) -> Result | None:
        """The greatest power of two within which a float is not yet too large for its steps."""
        for limit, signs in itertools.product(abduction.float_limits(self.weak)[:2], SIDES):
            best, low, high, exponent = None, 0, MAX_EXPONENT, FIRST_EXPONENT
            while low < exponent < high:
                sides = (Constraint(limit * -sign + power_of_two(exponent)) for sign in signs)
                strong = self.attempt(tuple(sides), patient=False)
                if strong is not None and not strong.unranked():
                    low, best = exponent, strong
                elif best is None:
                    break
                else:
                    high = exponent
                exponent = (low + high) // 2
            if best is not None:
                return concluded(self.analyst, [best, self.weak])
        return None


def under_precondition(analyst: Analyst, best: Result) -> Result | None:
    """A result in which more loops end than in `best`, for the calls that meet a precondition."""
    if not may_help(best):
        return None
    guessing = _Guessing(analyst, best.attempts[0])
    return guessing.searched() or (guessing.bisected() if analyst.effort == "public" else None)
