"""Finds proofs of bounds on one system: by intervals, then LP, then products, cuts and splits.

Every bound that is returned has been computed from its proof by the exact checker.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

from modular.search.entailment.echelon import Span
from modular.search.entailment.expansion import by_expansion
from modular.search.entailment.points import Point, exact_point, value_at
from modular.search.entailment.relaxation import (
    HUGE,
    Hypothesis,
    Relaxation,
    Zero,
    cancelled,
    multiples,
    products,
    square,
    stated,
)
from modular.search.solvers import budget
from modular.search.solvers.lp import Solution, simplest
from summaries.polynomial import NIL, UNIT, Monomial, Polynomial, constant, variable
from summaries.proof import BY_INTERVALS, Proof, Split, Term, cases, lower_bound
from summaries.rational import EVERYTHING, INF, ONE, Bound, Interval, Q, to_float
from summaries.system import System

Found = tuple[Bound, Proof]

CUT_ROUNDS = 4
MAX_NONLINEAR_CONSTRAINTS = 60


def _better(a: Found, b: Found) -> Found:
    return b if b[0] > a[0] else a


class Prover:
    """Keeps its LPs between questions. `example` is a point of the system, once one is met."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.example: Point | None = None
        self._hypotheses: list[Hypothesis] | None = None
        self._multiplied = False
        self._ideal: tuple[int, list[Zero], Span] = (0, [], Span())
        self._seen: set[Monomial] = set()
        self._relaxations: dict[tuple[Q, bool], Relaxation] = {}
        self._empty: Proof | None = None
        self._point: dict[Monomial, float] = {}

    def quick(self, goal: Polynomial, wanted: Bound = INF) -> Found:
        """A lower bound from the box and at most one constraint, with no solver."""
        if self._empty is not None:
            return INF, self._empty
        budget.spend(12 + len(self.system.constraints) // 2)
        best: Found = lower_bound(self.system, goal), BY_INTERVALS
        if best[0] >= wanted or goal.value is not None:
            return best
        for index, constraint in enumerate(self.system.constraints):
            terms = constraint.polynomial.terms
            if len(terms) > len(goal.terms) + 1 or not all(m in goal.terms for m in terms if m):
                continue
            shared = next((m for m in terms if m), None)
            if shared is None:
                continue
            ratio = goal.terms[shared] / terms[shared]
            if ratio > 0 or constraint.relation == "==":
                proof = Proof((Term(constant(ratio), (index,)),))
                best = _better(best, (lower_bound(self.system, goal, proof), proof))
                if best[0] >= wanted:
                    break
        return best

    def bound(self, goal: Polynomial, wanted: Bound = INF) -> Found:
        """The best lower bound found, stopping early at `wanted`; `INF` if the system is empty."""
        best = self.quick(goal, wanted)
        if best[0] >= wanted or not self.system.constraints:
            return best
        if self._curved:
            best = _better(best, by_expansion(self.system, goal))
        if goal.degree > 1 and best[0] < wanted:
            best = _better(best, self._by_equalities(goal))
        for _ in self._stages(goal, plain_first=wanted < INF) if best[0] < wanted else ():
            best = _better(best, self._solve(goal))
            if best[0] >= wanted or self._attains(goal, best[0]):
                break
        return best

    def range(self, goal: Polynomial) -> Interval:
        return Interval(self.bound(goal)[0], -self.bound(-goal)[0])

    def prove(self, goal: Polynomial, splits: int = 2) -> Proof | None:
        """A proof of `goal >= 0`, with case splits nested up to `splits` deep."""
        if goal.value is not None:
            return BY_INTERVALS if goal.value >= 0 else self.refute(splits)
        least, proof = self.bound(goal, 0)
        if least >= 0:
            return proof
        if (point := self._met()) is not None and value_at(goal, point, self.system) < 0:
            return None
        return self._split(goal, splits)

    def refute(self, splits: int = 2) -> Proof | None:
        """A proof that the system is empty."""
        if self._empty is not None or self.example is not None or not self.system.constraints:
            return self._empty
        self._empty, self._point = self._contradiction(), {}
        if self._empty is not None or self._met() is not None:
            return self._empty
        if self._curved and (proof := self._by_ideal()) is not None:
            self._empty = proof
            return proof
        if self._curved and (found := by_expansion(self.system, -UNIT))[0] >= 0:
            self._empty = found[1]
            return self._empty
        for _ in self._stages(NIL, plain_first=True):
            self._empty = self._farkas()
            if self._empty is not None or self._met() is not None:
                return self._empty
        point = self._point
        self._empty = self._by_last() or self._by_strict()
        self._point = point
        self._empty = self._empty or self._split(-UNIT, splits)
        return self._empty

    def _met(self) -> Point | None:
        """The LP's last point, rounded, if that is in the system."""
        point = exact_point(self.system, {m[0]: v for m, v in self._point.items() if len(m) == 1})
        self.example = self.example if point is None else point
        return point

    def _attains(self, goal: Polynomial, least: Bound) -> bool:
        """Whether a curved system has a point at the bound, so that no product can raise it."""
        if goal.degree < 2 and not self._curved:
            return False
        return (point := self._met()) is not None and value_at(goal, point, self.system) <= least

    def _by_ideal(self) -> Proof | None:
        """One of the latest curved inequalities, where the equalities alone say that it fails."""
        constraints = enumerate(self.system.constraints)
        curved = [
            (i, c.polynomial)
            for i, c in constraints
            if c.relation != "==" and c.polynomial.degree > 1
        ]
        for index, polynomial in curved[-3:]:
            least, proof = self._by_equalities(-polynomial)
            proof = Proof((*proof.terms, Term(UNIT, (index,))), empty=True)
            if least >= 0 and lower_bound(self.system, -UNIT, proof) >= 0:
                return proof
        return None

    def _by_equalities(self, goal: Polynomial) -> Found:
        """What intervals make of the goal once multiples of the equalities are taken from it."""
        if self._ideal[0] < goal.degree:
            known, span = multiples(self.system, goal), Span()
            for index, (hypothesis, _) in enumerate(known):
                span.add(hypothesis.polynomial, variable(str(index)))
            self._ideal = goal.degree, known, span
        _, known, span = self._ideal
        used = span.reduce(goal)[1]
        proof = Proof(tuple(known[int(m[0])][c > 0].times(abs(c)) for m, c in used.terms.items()))
        return (lower_bound(self.system, goal, proof) if proof.terms else -INF), proof

    def _contradiction(self) -> Proof | None:
        for index, constraint in enumerate(self.system.constraints):
            interval = constraint.polynomial.range(self.system.box)
            if interval.hi < 0 or (interval.hi == 0 and constraint.relation == ">"):
                return Proof((Term(UNIT, (index,)),), empty=True)
            if interval.lo > 0 and constraint.relation == "==":
                return Proof((Term(-UNIT, (index,)),), empty=True)
        return None

    def _by_last(self) -> Proof | None:
        """Bounds the last constraint, which sees a gap too thin for an LP's test of feasibility."""
        system = self.system
        *others, last = system.constraints
        if last.relation == "==" or not others:
            return None
        rest = Prover(System(system.box, system.integers, tuple(others)))
        least, proof = rest.bound(-last.polynomial)
        if least < 0:
            return None
        if least < INF:
            proof = Proof((*proof.terms, Term(UNIT, (len(others),))), empty=True)
        return proof if lower_bound(system, -UNIT, proof) >= 0 else None

    def _by_strict(self) -> Proof | None:
        """A strict inequality that the others leave no room for, ahead of the last constraint."""
        constraints = self.system.constraints
        for index in [i for i, c in enumerate(constraints[:-1]) if c.relation == ">"][-2:]:
            least, proof = self.bound(-constraints[index].polynomial, 0)
            if 0 <= least < INF:
                proof = Proof((*proof.terms, Term(UNIT, (index,))), empty=True)
            if least >= 0 and lower_bound(self.system, -UNIT, proof) >= 0:
                return proof
        return None

    @functools.cached_property
    def _curved(self) -> int:
        return sum(c.polynomial.degree > 1 for c in self.system.constraints)

    def _stages(self, goal: Polynomial, plain_first: bool) -> Iterator[None]:
        """Ever more hypotheses: those that are stated, their products, and then tangents."""
        curved = {m for m in goal.terms if len(m) > 1}
        wanted = bool(curved or self._curved) and self._curved < MAX_NONLINEAR_CONSTRAINTS
        if self._hypotheses is None:
            self._hypotheses = stated(self.system)
        if not wanted or (plain_first and not self._multiplied):
            yield
        if not wanted:
            return
        if not self._multiplied or not curved <= self._seen:
            seen = Polynomial(dict.fromkeys(sorted(self._seen | curved), ONE))
            self._hypotheses = stated(self.system) + products(self.system, [seen])
            self._multiplied, self._seen = True, self._seen | curved
            self._relaxations.clear()
        yield
        for _ in range(CUT_ROUNDS - 1):
            if not self._cut():
                return
            yield

    def _scales(self, elastic: bool) -> Iterator[Relaxation]:
        """The LP as it is; then, if it had huge constants, with those brought down to size."""
        unit = ONE
        for _ in range(2):
            if (unit, elastic) not in self._relaxations:
                relaxation = Relaxation(self.system, self._hypotheses or [], unit, elastic)
                self._relaxations[unit, elastic] = relaxation
            yield self._relaxations[unit, elastic]
            largest = self._relaxations[unit, elastic].largest
            if not largest:
                return
            unit = Q(largest) * 2**16 / HUGE

    def _checked(
        self, goal: Polynomial, relaxation: Relaxation, solution: Solution, size: Q, empty: bool
    ) -> Found:
        multipliers = relaxation.multipliers(solution, size)
        budget.spend(40 + 25 * len(multipliers))
        exact = cancelled(NIL if empty else goal, multipliers)
        best: Found = (-INF, BY_INTERVALS)
        for choice in (multipliers,) if exact is None else (exact, multipliers):
            proof = Proof(tuple(known.times(m) for known, m in choice), empty)
            best = _better(best, (lower_bound(self.system, goal, proof), proof))
        return best

    def _solve(self, goal: Polynomial) -> Found:
        best: Found = (-INF, BY_INTERVALS)
        self._point = {}
        for relaxation in self._scales(elastic=False):
            solution, size = relaxation.minimise(goal)
            if solution.status == "infeasible":
                self._empty = self._farkas()
                return best if self._empty is None else (INF, self._empty)
            if solution.status == "optimal":
                self._point = relaxation.point(solution)
                return self._checked(goal, relaxation, solution, size, empty=False)
        return best

    def _farkas(self) -> Proof | None:
        self._point = {}
        for relaxation in self._scales(elastic=True):
            solution = relaxation.least_slack()
            if solution.status != "optimal":
                continue
            self._point = self._point or relaxation.point(solution)
            if solution.objective > 0:
                least, proof = self._checked(-UNIT, relaxation, solution, ONE, empty=True)
                if least >= 0:
                    return proof
        return None

    def _cut(self) -> bool:
        """Adds tangents to the squares that the LP's last point has too low."""
        added = []
        for monomial, value in self._point.items():
            if len(monomial) == 2 and monomial[0] == monomial[1] and monomial[:1] in self._point:
                root = self._point[monomial[:1]]
                if value < root * root * (1 - 1e-6) - 1e-9 < INF:
                    touches = (root, math.copysign(math.sqrt(max(value, 0.0)), root))
                    added += [square(variable(monomial[0]) - simplest(t, 1e-7)) for t in touches]
        if added and self._hypotheses is not None:
            self._hypotheses += added
            self._relaxations.clear()
        return bool(added)

    def _divider(self) -> Polynomial | None:
        """A split that cuts off the LP's last point: a fractional integer, or a wrong product."""
        point, system = self._point, self.system
        fractional = [
            (system.box.get(m[0], EVERYTHING).width, m[0], value)
            for m, value in point.items()
            if len(m) == 1 and m[0] in system.integers and abs(value - round(value)) > 1e-6
        ]
        if fractional:
            _, name, value = min(fractional)
            return variable(name) - math.ceil(value)
        wrong = [
            (abs(value - math.prod(point.get((n,), 0.0) for n in m)) / (1 + abs(value)), m)
            for m, value in point.items()
            if len(m) > 1
        ]
        if not wrong or not max(wrong)[0] > 1e-6:
            return None
        name = max(max(wrong)[1], key=lambda n: system.box.get(n, EVERYTHING).width)
        interval = system.box.get(name, EVERYTHING)
        if interval.lo < 0 < interval.hi:
            return variable(name)
        if not interval.bounded or not interval.width or interval.magnitude > HUGE:
            return None
        return variable(name) - simplest(to_float(interval.lo + interval.hi) / 2, 1e-6)

    def _split(self, goal: Polynomial, splits: int) -> Proof | None:
        divider = self._divider() if splits > 0 else None
        if divider is None:
            return None
        proofs = []
        for half in cases(self.system, divider):
            void = any(half.box.get(name, EVERYTHING).empty for name in divider.variables)
            part = Prover(half)
            proof = BY_INTERVALS if void else part.prove(goal, splits - 1)
            if proof is None:
                self.example = self.example if part.example is None else part.example
                return None
            proofs.append(proof)
        return Proof(split=Split(divider, *proofs))
