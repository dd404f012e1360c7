"""Proofs that a polynomial is bounded below on a semialgebraic set, and their exact check.

A proof writes the polynomial as a sum of terms that are nonnegative on the set, plus a remainder
that interval arithmetic bounds on the box. Farkas' lemma, the S-procedure and sums of squares are
all of this form. Nothing here has a tolerance.
"""

from __future__ import annotations

from collections.abc import Sequence

from summaries.polynomial import NIL, UNIT, Polynomial, total, variable
from summaries.rational import EVERYTHING, INF, Bound, Interval, Q, finite
from summaries.system import Constraint, System, tightened
from summaries.types import Record


class Rejected(Exception):
    """A certificate does not show what it claims."""


Factor = int | str
"""A constraint's index; or `>x` for x - lo, and `<x` for hi - x, from the box."""


class Gram(Record, frozen=True):
    """The sum of squares z' M z, for a positive semidefinite `matrix` M and `basis` z."""

    basis: tuple[Polynomial, ...]
    matrix: tuple[tuple[Q, ...], ...]


class Term(Record, frozen=True, array_like=True):
    """`weight` times the factors, times `squares` if it is there.

    The weight is a nonnegative constant, unless a factor is an equality: then it is anything.
    """

    weight: Polynomial
    factors: tuple[Factor, ...] = ()
    squares: Gram | None = None


class Split(Record, frozen=True):
    """Two cases: `polynomial >= 0` and `polynomial < 0`, appended to the constraints."""

    polynomial: Polynomial
    above: Proof
    below: Proof


class Proof(Record, frozen=True):
    """With `empty`, the terms show that the set has no point, and so bound anything.

    The variables in `expand` are replaced by their definitions in the remainder.
    """

    terms: tuple[Term, ...] = ()
    empty: bool = False
    expand: tuple[str, ...] = ()
    split: Split | None = None


BY_INTERVALS = Proof()


def semidefinite(matrix: Sequence[Sequence[Q]]) -> bool:
    """Whether a matrix is symmetric and positive semidefinite, by exact elimination."""
    size = len(matrix)
    if any(len(row) != size for row in matrix):
        return False
    if any(matrix[i][j] != matrix[j][i] for i in range(size) for j in range(i)):
        return False
    rows = [[Q(entry) for entry in row] for row in matrix]
    for i, row in enumerate(rows):
        if row[i] < 0 or (row[i] == 0 and any(row[i:])):
            return False
        for j in range(i + 1, size):
            if row[j]:
                ratio = row[j] / row[i]
                rows[j][j:] = [a - ratio * b for a, b in zip(rows[j][j:], row[j:], strict=True)]
    return True


def hypothesis(system: System, factor: Factor) -> Constraint:
    if isinstance(factor, int):
        if not 0 <= factor < len(system.constraints):
            raise Rejected(f"there is no constraint {factor}")
        return system.constraints[factor]
    side, name = factor[:1], factor[1:]
    interval = system.box.get(name, EVERYTHING)
    if side == ">" and finite(interval.lo):
        return Constraint(variable(name) - Q(interval.lo))
    if side == "<" and finite(interval.hi):
        return Constraint(-variable(name) + Q(interval.hi))
    raise Rejected(f"the box has no side {factor}")


def _nonnegative(system: System, term: Term) -> tuple[Polynomial, bool]:
    """A term's value, and whether it is strictly positive on the set."""
    factors = [hypothesis(system, factor) for factor in term.factors]
    weight = term.weight.value
    if all(f.relation != "==" for f in factors) and (weight is None or weight < 0):
        raise Rejected("the multiplier of an inequality is not a nonnegative constant")
    product = term.weight
    for factor in factors:
        product *= factor.polynomial
    if term.squares is None:
        return product, bool(weight) and all(f.relation == ">" for f in factors)
    basis, matrix = term.squares.basis, term.squares.matrix
    if len(basis) != len(matrix) or not semidefinite(matrix):
        raise Rejected("a Gram matrix is not positive semidefinite")
    rows = (total(z * entry for z, entry in zip(basis, row, strict=True)) for row in matrix)
    return product * total(z * row for z, row in zip(basis, rows, strict=True)), False


def cases(system: System, polynomial: Polynomial) -> tuple[System, System]:
    """The two halves of a `Split`. One on a single variable also narrows the box."""
    halves = []
    for half in (Constraint(polynomial), Constraint(-polynomial, ">")):
        part = system.where([half])
        edge = tightened(half, system.integers).polynomial
        if edge.degree == 1 and len(edge.variables) == 1:
            slope = edge.coefficient(edge.variables[0])
            root = -edge.offset / slope
            side = Interval(root, INF) if slope > 0 else Interval(-INF, root)
            part = part.within(edge.variables[0], side)
        halves.append(part)
    return halves[0], halves[1]


def lower_bound(system: System, polynomial: Polynomial, proof: Proof = BY_INTERVALS) -> Bound:
    """What `proof` shows `polynomial` to be at least on `system`: `INF` if that is empty."""
    if proof.split is not None:
        halves = cases(system, proof.split.polynomial)
        names = proof.split.polynomial.variables
        return min(
            INF
            if any(half.box.get(name, EVERYTHING).empty for name in names)
            else lower_bound(half, polynomial, part)
            for half, part in zip(halves, (proof.split.above, proof.split.below), strict=True)
        )
    terms = [_nonnegative(system, term) for term in proof.terms]
    remainder = NIL if proof.empty else polynomial
    if terms:
        remainder -= total(value for value, _ in terms)
    if proof.expand:
        remainder = system.expanded(remainder, frozenset(proof.expand))
    least = remainder.sharp_range(system.box).lo
    if proof.empty:
        return INF if least > 0 or (least == 0 and any(strict for _, strict in terms)) else -INF
    return system.rounded(polynomial, Interval(least, INF)).lo


def entails(system: System, polynomial: Polynomial, proof: Proof = BY_INTERVALS) -> bool:
    """Whether `proof` shows `polynomial >= 0` on `system`."""
    return lower_bound(system, polynomial, proof) >= 0


def refutes(system: System, proof: Proof) -> bool:
    """Whether `proof` shows that `system` has no point."""
    return entails(system, -UNIT, proof)
