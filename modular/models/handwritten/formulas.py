"""Numbers, polynomials and constraints in the notation of model files."""

from __future__ import annotations

from collections.abc import Callable

from summaries.polynomial import Polynomial, constant
from summaries.rational import Bound, Q, finite
from summaries.system import Constraint

Spell = Callable[[Q], str]


def exactly(value: Bound) -> str:
    """A short decimal where there is one, and a fraction otherwise."""
    if not finite(value):
        return str(value)
    value = Q(value)
    if value.denominator > 1 and 10**6 % value.denominator == 0 and abs(value) < 10**9:
        return f"{float(value):.6f}".rstrip("0")
    return str(value)


def roughly(value: Q) -> str:
    text = exactly(value)
    return text if len(text) <= 12 or not 1e-300 < abs(value) < 1e300 else f"{float(value):.6g}"


def formula(polynomial: Polynomial, spell: Spell = exactly) -> str:
    text = ""
    for monomial, c in sorted(polynomial.terms.items(), key=lambda t: (-len(t[0]), t[1] < 0, t[0])):
        powers = {name: monomial.count(name) for name in monomial}
        factors = [name if power == 1 else f"{name}**{power}" for name, power in powers.items()]
        factors = factors if abs(c) == 1 and factors else [spell(abs(c)), *factors]
        text += (" - " if c < 0 else " + ") + "*".join(factors)
    return (text[3:] if text.startswith(" +") else "-" + text[3:]) if text else "0"


def relation(constraint: Constraint, spell: Spell = exactly) -> str:
    """With the terms on the side where they are positive."""
    polynomial, sign = constraint.polynomial, constraint.relation
    left = Polynomial({m: c for m, c in polynomial.terms.items() if m and c > 0})
    if not left.terms and polynomial.degree:
        limit = constant(polynomial.offset)
        return (
            f"{formula(limit - polynomial, spell)} {sign.replace('>', '<')} {formula(limit, spell)}"
        )
    return f"{formula(left, spell)} {sign} {formula(left - polynomial, spell)}"
