"""Mixed-integer linear labels: x' = F [x w v 1] where H [x w v 1] = 0.

Here x and w are in [-1, 1] and each v is -1 or 1. A variable is its entry of x times its scale.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass

from summaries.model import Edge
from summaries.polynomial import NIL, UNIT, Polynomial, constant, total, variable
from summaries.rational import EVERYTHING, ONE, ZERO, Interval, Q
from summaries.system import Constraint, System

Matrix = tuple[tuple[Q, ...], ...]
Scales = Mapping[str, Q]

CUBE = Interval(-1, 1)


class Misfit(Exception):
    """Why something has no mixed-integer linear form. Each {} of `reason` stands for a variable."""

    def __init__(self, reason: str, *variables: str, edge: Edge | None = None) -> None:
        self.reason, self.variables = reason, variables
        place = f"on the edge from {edge.source} to {edge.target}, " if edge else ""
        super().__init__(place + self.told(str))

    def told(self, spell: Callable[[str], str]) -> str:
        return self.reason.format(*map(spell, self.variables))


def require_affine(polynomials: Iterable[Polynomial]) -> None:
    for polynomial in polynomials:
        if polynomial.degree > 1:
            factors = max(polynomial.terms, key=len)
            raise Misfit("it is not linear in " + " * ".join(["{}"] * len(factors)), *factors)


@dataclass(frozen=True)
class Label:
    F: Matrix
    H: Matrix
    nw: int
    nv: int


Piece = tuple[System, Mapping[str, Polynomial]]
"""A passport and a transition."""


def as_piece(label: Label, scales: Scales) -> Piece:
    """The label in the graph model's terms. Each v is 2 b - 1, for an integer b with b^2 = b."""
    inputs = [f"w#{k}" for k in range(label.nw)]
    bits = [f"v#{k}" for k in range(label.nv)]
    vector = [variable(name) * (1 / scale) for name, scale in scales.items()]
    vector += [*map(variable, inputs), *(variable(b) * 2 - 1 for b in bits), UNIT]

    def applied(row: Sequence[Q]) -> Polynomial:
        return total(entry * weight for entry, weight in zip(vector, row, strict=True))

    box = {name: CUBE.scaled(scale) for name, scale in scales.items()}
    box |= dict.fromkeys(inputs, CUBE) | dict.fromkeys(bits, Interval(0, 1))
    zeros = [variable(b) ** 2 - variable(b) for b in bits] + [applied(row) for row in label.H]
    passport = System(box, frozenset(bits), tuple(Constraint(p, "==") for p in zeros if p.terms))
    rows = zip(scales.items(), label.F, strict=True)
    return passport, {name: applied(row) * scale for (name, scale), row in rows}


def conditioned(piece: Piece, state: Container[str]) -> Piece:
    """A label's set, for an LP solver: with scales near 2**31, a step of 1 is below its tolerance.

    An input that only one row has is a slack, and that row becomes inequalities. The other
    continuous inputs are stretched to the size of the variables that they move.
    """
    passport, transition = piece
    stated = [c.polynomial for c in passport.constraints]
    counts = Counter(name for p in (*stated, *transition.values()) for name in p.variables)
    inputs = {n for n in passport.box if n not in state and n not in passport.integers}
    sizes = {
        name: max((abs(p.coefficient(name)) for p in transition.values()), default=ZERO) or ONE
        for name in inputs
    }
    values = {name: variable(name) * (1 / size) for name, size in sizes.items()}
    box = {n: r.scaled(sizes[n]) if n in sizes else r for n, r in passport.box.items()}
    constraints = []
    for constraint in passport.constraints:
        row = constraint.polynomial
        slack = next((n for n in row.variables if n in inputs and counts[n] == 1), None)
        if slack is None:
            sides = [Constraint(row.substitute(values), constraint.relation)]
        else:
            rest, room = row.substitute({**values, slack: NIL}), abs(row.coefficient(slack))
            sides = [Constraint(side + room) for side in (rest, -rest)]
            sides = [side for side in sides if side.polynomial.range(box).lo < 0]
            del box[slack]
        constraints += [
            Constraint(c.polynomial * (1 / abs(c.polynomial.primitive()[1])), c.relation)
            for c in sides
        ]
    moved = {name: value.substitute(values) for name, value in transition.items()}
    return System(box, passport.integers, tuple(constraints)), moved


@dataclass(frozen=True)
class _Polytope:
    """A piece over coordinates in [-1, 1]; `names` are those of them that it uses."""

    names: list[str]
    equalities: list[Polynomial]
    inequalities: list[Polynomial]
    images: list[Polynomial]


def _polytope(piece: Piece, scales: Scales) -> _Polytope:
    """Integers are relaxed to reals, and strict inequalities are closed."""
    passport, transition = piece
    expansion = passport.expansion([n for n in passport.definitions() if n not in scales])
    images = [transition[name].substitute(expansion) for name in scales]
    stated = [(c.polynomial.substitute(expansion), c.relation) for c in passport.constraints]
    stated = [(p, relation) for p, relation in stated if p.terms and not is_bit(p, passport)]
    box = {**passport.box, **{name: CUBE.scaled(scale) for name, scale in scales.items()}}
    for name in (*scales, *expansion):
        value, allowed = expansion.get(name, variable(name)), passport.box.get(name, EVERYTHING)
        reached = value.range(box)
        if reached.lo < allowed.lo:
            stated.append((value - Q(allowed.lo), ">="))
        if reached.hi > allowed.hi:
            stated.append((-value + Q(allowed.hi), ">="))
    used = images + [p for p, _ in stated]
    require_affine(used)
    coordinates = {}
    for name in dict.fromkeys(name for p in used for name in p.variables):
        interval = box.get(name, EVERYTHING)
        if not interval.bounded:
            raise Misfit("{} has no bounded range", name)
        coordinates[name] = (variable(name) * Q(interval.width) + Q(interval.lo + interval.hi)) * Q(
            1, 2
        )
    return _Polytope(
        list(coordinates),
        [p.substitute(coordinates) for p, relation in stated if relation == "=="],
        [p.substitute(coordinates) for p, relation in stated if relation != "=="],
        [p.substitute(coordinates) * (1 / s) for p, s in zip(images, scales.values(), strict=True)],
    )


def is_bit(polynomial: Polynomial, passport: System) -> bool:
    """Whether this is zero just at both ends of one variable's range, as b^2 - b or v^2 - 1 is.

    Such a constraint is dropped like any other integrality.
    """
    names = polynomial.variables
    ends = passport.box.get(names[0], EVERYTHING) if len(names) == 1 else EVERYTHING
    if polynomial.degree != 2 or not ends.bounded:
        return False
    return polynomial == (variable(names[0]) - Q(ends.lo)) * (variable(names[0]) - Q(ends.hi))


def _copy(name: str, part: int) -> str:
    """Names that are made up here start with a digit, as no variable's does."""
    return f"{part} copy {name}"


def _union(parts: Sequence[_Polytope], state: Sequence[str]) -> tuple[_Polytope, list[str]]:
    """Exactly the union, with one sign for each part.

    Part i has a weight b_i = (1 + v_i) / 2 and its own copy z_i of the coordinates, with
    |z_i| <= b_i. The weights sum to 1 and the copies to x, so one copy is x and the others are 0.
    Relaxing the signs gives the convex hull, which the paper's products x v_i do not.
    """
    signs = [f"{k} sign" for k in range(len(parts))]
    weights = [(variable(v) + 1) * Q(1, 2) for v in signs]
    shared = [name for name in state if any(name in part.names for part in parts)]
    names: list[str] = []
    equalities = [total(weights) - 1]
    inequalities: list[Polynomial] = []
    images = [NIL] * len(state)
    for k, (part, weight) in enumerate(zip(parts, weights, strict=True)):
        copies = {name: variable(_copy(name, k)) for name in dict.fromkeys([*shared, *part.names])}
        names += [_copy(name, k) for name in copies]

        def weighted(
            p: Polynomial, copies: dict[str, Polynomial] = copies, b: Polynomial = weight
        ) -> Polynomial:
            return (p - p.offset).substitute(copies) + b * p.offset

        equalities += map(weighted, part.equalities)
        inequalities += map(weighted, part.inequalities)
        inequalities += [weight + copy * side for copy in copies.values() for side in (1, -1)]
        images = [sofar + weighted(image) for sofar, image in zip(images, part.images, strict=True)]
    for name in shared:
        equalities.append(
            total(variable(_copy(name, k)) for k in range(len(parts))) - variable(name)
        )
    return _Polytope(names, equalities, inequalities, images), signs


def as_label(pieces: Sequence[Piece], scales: Scales) -> Label:
    """The label of a piecewise-affine, set-valued map. Raises `Misfit` if a piece is not one."""
    parts = [_polytope(piece, scales) for piece in pieces]
    whole, signs = (parts[0], []) if len(parts) == 1 else _union(parts, list(scales))
    inputs = [name for name in whole.names if name not in scales]
    zeros = list(whole.equalities)
    for polynomial in whole.inequalities:
        most = polynomial.offset + sum(abs(c) for m, c in polynomial.terms.items() if m)
        inputs.append(f"{len(inputs)} slack")
        zeros.append(
            polynomial - (variable(inputs[-1]) + 1) * (most / 2) if most >= 0 else constant(1)
        )
    columns = [*scales, *inputs, *signs]

    def matrix(rows: Sequence[Polynomial]) -> Matrix:
        return tuple((*map(row.coefficient, columns), row.offset) for row in rows)

    return Label(matrix(whole.images), matrix(zeros), len(inputs), len(signs))
