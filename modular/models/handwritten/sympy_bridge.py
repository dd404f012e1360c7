"""Between sympy's expressions and a model's. Text never passes through sympy's parser."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy

from modular.errors import InputError
from summaries.polynomial import Polynomial
from summaries.rational import Bound, Q, finite
from summaries.system import Constraint

_CALLS = {
    sympy.sin: "sin",
    sympy.cos: "cos",
    sympy.log: "log",
    sympy.Abs: "abs",
    sympy.sign: "sign",
    sympy.Mod: "mod",
}
_JOINED = {sympy.Add: " + ", sympy.Mul: " * ", sympy.And: " and ", sympy.Or: " or "}


class Abstracted(sympy.Function):  # type: ignore[misc]
    """`wave(argument, option=value, within=reach)`, held as the arguments of a sympy function."""


def text_of(term: Any) -> str:
    """The expression or condition in the syntax of model files."""
    if term in (sympy.oo, -sympy.oo):
        return "inf" if term > 0 else "-inf"
    if isinstance(term, sympy.Symbol | sympy.Integer | sympy.logic.boolalg.BooleanAtom):
        return str(term)
    if isinstance(term, sympy.Rational):
        return f"({term})"
    if isinstance(term, sympy.Float):
        return repr(float(term))
    if isinstance(term, sympy.Piecewise):
        *arms, (last, otherwise) = term.args
        if otherwise != sympy.true:
            raise InputError(f"{term} needs a last case that always applies")
        chain = "".join(f"{text_of(value)} if {text_of(test)} else " for value, test in arms)
        return f"({chain}{text_of(last)})"
    parts = [text_of(argument) for argument in term.args]
    if term.func in _JOINED:
        return f"({_JOINED[term.func].join(parts)})"
    if term.func in _CALLS:
        return f"{_CALLS[term.func]}({', '.join(parts)})"
    if isinstance(term, sympy.Min | sympy.Max):
        name = type(term).__name__.lower()
        return (
            "".join(f"{name}({part}, " for part in parts[:-1]) + parts[-1] + ")" * (len(parts) - 1)
        )
    if isinstance(term, sympy.Not):
        return f"(not {parts[0]})"
    if isinstance(term, sympy.core.relational.Relational):
        return f"({parts[0]} {term.rel_op} {parts[1]})"
    if isinstance(term, Abstracted):
        return "{}({}, {}={}, within={})".format(*parts)
    if isinstance(term, sympy.Pow) and term.exp.is_Rational:
        # sympy's root of a negative number is not real, whatever its order.
        order = term.exp.q if term.exp.q % 2 == 0 else 2 * term.exp.q
        root = f"root({parts[0]}, {order})" + "**2" * (order != term.exp.q)
        base = parts[0] if term.exp.is_Integer else root
        power = f"({base})**{abs(term.exp.p)}"
        return power if term.exp > 0 else f"(1 / {power})"
    raise InputError(f"{term} has no form in a model")


def plain(value: Any) -> object:
    """A table, list or expression, with every sympy object as text."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, sympy.MatrixBase) or hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return text_of(value) if isinstance(value, sympy.Basic) else value


def number(value: Bound) -> sympy.Expr:
    if not finite(value):
        return sympy.oo if value > 0 else -sympy.oo
    return sympy.Rational(int(Q(value).numerator), int(Q(value).denominator))


def expression(polynomial: Polynomial, symbols: Mapping[str, sympy.Symbol]) -> sympy.Expr:
    terms = (
        sympy.Mul(number(c), *(symbols.get(name, sympy.Symbol(name)) for name in monomial))
        for monomial, c in polynomial.terms.items()
    )
    return sympy.Add(*terms)


def condition(constraint: Constraint, symbols: Mapping[str, sympy.Symbol]) -> sympy.Basic:
    return sympy.Rel(expression(constraint.polynomial, symbols), 0, constraint.relation)
