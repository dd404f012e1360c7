"""Bounds a value by writing it over the variables that it is computed from.

Intervals lose the link between `x` and `x + w * (u - x)`; the expanded polynomial keeps it.
"""

from __future__ import annotations

from summaries.polynomial import UNIT, Polynomial
from summaries.proof import BY_INTERVALS, Proof, Term, lower_bound
from summaries.rational import EVERYTHING, INF, Bound
from summaries.system import System

MAX_TERMS = 120
MAX_DEGREE = 4


def _needed(system: System, polynomial: Polynomial) -> dict[str, Polynomial]:
    wanted, found = set(polynomial.variables), {}
    for name, value in reversed(system.definitions().items()):
        if name in wanted:
            wanted.update(value.variables)
            found[name] = value
    return dict(reversed(found.items()))


def expanded(system: System, polynomial: Polynomial) -> tuple[Polynomial, tuple[str, ...]]:
    """The polynomial with definitions put in, and whose. An operand that was narrowed stays."""
    values: dict[str, Polynomial] = {}
    for name, definition in _needed(system, polynomial).items():
        value = definition.substitute(values)
        if len(value.terms) <= MAX_TERMS and value.degree <= MAX_DEGREE:
            narrowed = system.box.get(name, EVERYTHING).width
            free = narrowed * 1024 >= definition.range(system.box).width * 1000
            if free or polynomial.mentions((name,)):
                values[name] = value
    return polynomial.substitute(values), tuple(values)


def by_expansion(system: System, goal: Polynomial) -> tuple[Bound, Proof]:
    """A lower bound of the goal; or, for a constant one, from the latest test failing."""
    if goal.value is None:
        proof = Proof(expand=expanded(system, goal)[1])
        return lower_bound(system, goal, proof), proof
    defined = system.definitions()
    for index, constraint in reversed(list(enumerate(system.constraints))):
        if constraint.relation != "==" and constraint.polynomial.mentions(defined):
            names = expanded(system, constraint.polynomial)[1]
            proof = Proof((Term(UNIT, (index,)),), True, names)
            return lower_bound(system, goal, proof), proof
    return -INF, BY_INTERVALS
