"""Proves a given polynomial nonnegative on a system, by sums of squares.

Every proof that is returned has passed the checker. The work is capped by sizes and solver calls.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from msgspec.structs import replace

from modular.search.sos import gram, program, scaling
from modular.search.sos.program import Ansatz, Condition
from modular.search.sos.slices import Slice, sliced
from summaries.polynomial import UNIT, Polynomial
from summaries.proof import BY_INTERVALS, Proof, Term, entails, lower_bound, refutes
from summaries.rational import Bound, Q, exponent, power_of_two, to_float
from summaries.system import System

NOISE = 2e-8
"""A margin below this is within the solver's own error."""

CLOSE = 1e-5
"""A margin above minus this may be exactly zero."""

MAX_DEGREE = 8
MAX_FACES = 5


def _ansatzes(part: Slice, goal: Polynomial, degree: int | None, limit: int) -> Iterator[Ansatz]:
    """At the least even degree that holds the goal, and then at the hypotheses' if it is higher."""
    own = max(2, goal.degree)
    given = max((part.visible(h.polynomial).degree for h in part.hypotheses), default=0)
    wanted = [own, max(own, given)] if degree is None else [max(own, degree)]
    most = max(MAX_DEGREE, 2 * (limit - 1) if degree else 0)
    for even in dict.fromkeys(d + d % 2 for d in wanted if d <= most):
        if found := program.ansatz(part, goal.terms, even, max(2, min(even, 3)), limit):
            yield found


def _goal(part: Slice, polynomial: Polynomial) -> tuple[Polynomial, Q, float]:
    """What the solver sees of the polynomial, in what unit, and how much tiny inputs can add."""
    framed = part.framed(polynomial)
    shown = part.visible(framed)
    unit = scaling.size(shown - shown.offset if shown.degree else shown)
    hidden = sum(map(abs, (framed - shown).terms.values())) / unit
    return shown * (1 / unit), unit, min(to_float(hidden), 1.0)


def _bits(margin: float) -> int:
    return 10 - math.floor(math.log2(margin))


def _with_margin(part: Slice, ansatz: Ansatz, polynomial: Polynomial) -> tuple[float, Proof | None]:
    """The largest margin that the Gram matrix can have, and a proof if that is positive."""
    goal, unit, _ = _goal(part, polynomial)
    condition = Condition(ansatz, [(None, 1.0, goal), (0, -1.0, ansatz.margin)])
    solution = program.solve([condition], 1, {0: 1.0}, {0: (-math.inf, 1.0)})
    margin = -1.0 if solution is None else float(solution.unknowns[0])
    if solution is None or margin < NOISE:
        return margin, None
    spare = power_of_two(exponent(Q(margin)) - 1)
    values = gram.raised(ansatz, solution.blocks[0], margin - float(spare))
    exact = gram.project(ansatz, values, goal - ansatz.margin * spare, _bits(margin))
    if exact is None:
        return 0.0, None
    return margin, gram.proof(part, ansatz.blocks, exact, polynomial, unit, spare)


def on_face(ansatz: Ansatz, goal: Polynomial) -> tuple[Ansatz, list[list[Q]]] | None:
    """Exact multipliers with no margin, on the face of the cone where the solutions lie."""
    for _ in range(MAX_FACES):
        solution = program.solve([Condition(ansatz, [(None, 1.0, goal)])], 0, {}, patient=False)
        if solution is None:
            break
        smaller = gram.face(ansatz, solution.blocks[0])
        if smaller is None:
            exact = gram.project(ansatz, solution.blocks[0], goal, 24)
            return None if exact is None else (ansatz, exact)
        ansatz = smaller
    return None


def _tight(part: Slice, ansatz: Ansatz, polynomial: Polynomial) -> Proof | None:
    goal, unit, _ = _goal(part, polynomial)
    found = on_face(ansatz, goal)
    return None if found is None else gram.proof(part, found[0].blocks, found[1], polynomial, unit)


def _slices(system: System, polynomial: Polynomial) -> Iterator[Slice]:
    """With the variables that constraints tie to the goal; then without, for one with no bound
    can leave the solver no margin."""
    wide = sliced(system, [polynomial])
    yield wide
    narrow = sliced(system, [polynomial], spare=0)
    if narrow.variables != wide.variables:
        yield narrow


def _candidates(
    system: System, polynomial: Polynomial, degree: int | None, limit: int
) -> Iterator[Proof | None]:
    yield BY_INTERVALS
    close = False
    for part in _slices(system, polynomial):
        yield gram.proof(part, (), (), polynomial, Q(1))
        sized = False
        for ansatz in _ansatzes(part, _goal(part, polynomial)[0], degree, limit):
            margin, proof = _with_margin(part, ansatz, polynomial)
            yield proof
            sized, close = True, close or margin > -CLOSE
        if sized and not close:
            return
    if close:
        part = sliced(system, [polynomial], natural=True)
        for ansatz in _ansatzes(part, _goal(part, polynomial)[0], degree, limit):
            margin, proof = _with_margin(part, ansatz, polynomial)
            yield proof
            if margin > -CLOSE:
                yield _tight(part, ansatz, polynomial)


def prove(
    system: System,
    polynomial: Polynomial,
    degree: int | None = None,
    limit: int = program.MAX_BASIS,
) -> Proof | None:
    """A proof of `polynomial >= 0` on `system`, by terms of at most `degree` if that is given.

    `limit` caps the side of a Gram matrix.
    """
    proofs = _candidates(system, polynomial, degree, limit)
    return next((p for p in proofs if p is not None and entails(system, polynomial, p)), None)


def _bounding(
    part: Slice, polynomial: Polynomial, degree: int | None, limit: int
) -> Iterator[Proof]:
    """Proofs of the best constant that leaves a small margin."""
    goal, unit, hidden = _goal(part, polynomial)
    goal -= goal.offset
    for ansatz in _ansatzes(part, goal, degree, limit) if goal.terms else ():
        for least in (2.0**-23, 2.0**-16):
            spare = power_of_two(exponent(Q(max(least, hidden / 2))))
            margin = float(spare) + least
            parts = [(None, 1.0, goal), (None, -margin, ansatz.margin), (0, -1.0, UNIT)]
            solution = program.solve([Condition(ansatz, parts)], 1, {0: 1.0}, {0: (-math.inf, 1e4)})
            if solution is None:
                break
            shifted = goal - scaling.snapped(solution.unknowns[0], 40) - ansatz.margin * spare
            values = gram.raised(ansatz, solution.blocks[0], least)
            if exact := gram.project(ansatz, values, shifted, _bits(least)):
                yield gram.proof(part, ansatz.blocks, exact, polynomial, unit, spare)
                break


def bound(
    system: System,
    polynomial: Polynomial,
    degree: int | None = None,
    limit: int = program.MAX_BASIS,
) -> tuple[Bound, Proof]:
    """A lower bound of `polynomial` on `system` and its proof; never worse than intervals give."""
    proofs = [BY_INTERVALS]
    for part in _slices(system, polynomial):
        found = list(_bounding(part, polynomial, degree, limit))
        proofs += [gram.proof(part, (), (), polynomial, Q(1)), *found]
        if found:
            break
    return max(((lower_bound(system, polynomial, p), p) for p in proofs), key=lambda pair: pair[0])


def refute(
    system: System, degree: int | None = None, limit: int = program.MAX_BASIS
) -> Proof | None:
    """A proof that `system` has no point, by showing that the rest contradicts its last constraint.

    That is where a hazard has its failed condition, and an edge its latest guard.
    """
    if not system.constraints:
        return None
    *others, last = system.constraints
    rest = System(system.box, system.integers, tuple(others))
    for sign in (1, -1) if last.relation == "==" else (1,):
        opposite = last.polynomial * -sign
        if last.relation == ">":
            found = prove(rest, opposite, degree, limit)
        else:
            found = bound(rest, opposite, degree, limit)[1]
        if found is not None:
            terms = (*found.terms, Term(UNIT * sign, (len(others),)))
            proof = replace(found, terms=terms, empty=True)
            if refutes(system, proof):
                return proof
    return None
