"""Reads a model's expressions. The text is parsed by `ast` and walked; nothing of it is run.

A function that is not a polynomial becomes cases, inputs and constraints: its abstraction.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from modular.errors import InputError
from modular.models.handwritten import abstractions
from modular.models.handwritten.abstractions import Arithmetic, Wave
from modular.models.handwritten.edge_cases import Path, integral
from modular.models.handwritten.spec import Kind
from summaries.polynomial import NIL, UNIT, Polynomial, constant, variable
from summaries.rational import EVERYTHING, INF, Interval, Q
from summaries.system import Constraint, System

MAX_CASES = 256
MAX_POWER = 16
MAX_TERMS = 20_000
MAX_BITS = 20_000

Value = Polynomial | tuple["Value", ...]
Cases = list[tuple[Path, Polynomial]]

_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,4})?")
_ARITY = {
    "sqrt": 1,
    "root": 2,
    "log": 1,
    "abs": 1,
    "sign": 1,
    "sgn": 1,
    "mod": 2,
    "rem": 2,
    "min": 2,
    "max": 2,
}
FUNCTIONS = (*_ARITY, "sin", "cos")


def decimal(text: str) -> Q:
    """The number as it is written: 0.1 is one tenth."""
    if not _DECIMAL.fullmatch(text := text.replace("_", "")):
        raise InputError(f"{text} is not a finite decimal number")
    return Q(Fraction(text))


def _parsed(text: str) -> ast.expr:
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, MemoryError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else "it is not an expression"
        raise InputError(f"cannot read {text!r}: {cause}") from None


def _capped(cases: Sequence[object]) -> None:
    if len(cases) > MAX_CASES:
        raise InputError(f"it has more than {MAX_CASES} cases; split it over several edges")


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left.terms) * len(right.terms) > MAX_TERMS or left.degree + right.degree > MAX_POWER:
        raise InputError(f"the polynomial is too large (degree {MAX_POWER} at most)")
    product = left * right
    if any((c.numerator * c.denominator).bit_length() > MAX_BITS for c in product.terms.values()):
        raise InputError("a number is too long")
    return product


@dataclass
class Reader:
    """`faults` collects the sets on which an operation fails, or leaves its abstraction's range."""

    names: Container[str]
    constants: Mapping[str, Value]
    arithmetic: Arithmetic | None = None
    inputs: Container[str] = ()
    faults: list[tuple[Kind, str, System]] = field(default_factory=list)
    _text: str = ""

    def value(self, text: str, path: Path) -> Cases:
        self._text = " ".join(text.split())
        return self._scalar(_parsed(self._text), path)

    def condition(self, text: str, path: Path, truth: bool = True) -> list[Path]:
        """The cases of `path` in which the condition has this truth value."""
        self._text = " ".join(text.split())
        return self._holds(_parsed(self._text), path, truth)

    def _holds(self, node: ast.expr, path: Path, truth: bool) -> list[Path]:
        match node:
            case ast.Constant(value=bool(value)):
                return [path] if value == truth else []
            case ast.UnaryOp(op=ast.Not()):
                return self._holds(node.operand, path, not truth)
            case ast.BoolOp(op=op, values=parts):
                goes_on = isinstance(op, ast.And)
                going, stopped = [path], []
                for part in parts:
                    if truth != goes_on:
                        stopped += [q for p in going for q in self._holds(part, p, truth)]
                    going = [q for p in going for q in self._holds(part, p, goes_on)]
                    _capped(going + stopped)
                return going if truth == goes_on else stopped
            case ast.Compare(left=ast.Name(id=name), ops=[ast.Eq()], comparators=[right]) if (
                truth and name in self.inputs
            ):
                return [
                    q for p, value in self._scalar(right, path) for q in p.defining(name, value)
                ]
            case ast.Compare(ops=[op], comparators=[right]):
                operands = self._all([node.left, right], path)
                return [q for p, (a, b) in operands for q in _compared(op, a - b, p, truth)]
            case ast.Compare(ops=ops, comparators=others):
                links = zip([node.left, *others], ops, others, strict=False)
                chain: list[ast.expr] = [ast.Compare(a, [op], [b]) for a, op, b in links]
                return self._holds(ast.BoolOp(ast.And(), chain), path, truth)
        raise InputError(f"{ast.unparse(node)} is not a condition")

    def _all(self, nodes: Sequence[ast.expr], path: Path) -> list[tuple[Path, list[Polynomial]]]:
        cases: list[tuple[Path, list[Polynomial]]] = [(path, [])]
        for node in nodes:
            cases = [(q, [*done, v]) for p, done in cases for q, v in self._scalar(node, p)]
            _capped(cases)
        return cases

    def _scalar(self, node: ast.expr, path: Path) -> Cases:
        cases = []
        for case, value in self._value(node, path):
            if not isinstance(value, Polynomial):
                raise InputError(f"{ast.unparse(node)} is a table; give it an index")
            if self.arithmetic and value.value is not None and value.value.denominator > 1:
                value = constant(self.arithmetic.stored(value.value))
            cases.append((case, value))
        _capped(cases)
        return cases

    def _value(self, node: ast.expr, path: Path) -> Sequence[tuple[Path, Value]]:
        match node:
            case ast.Constant(value=number) if type(number) is int:
                return [(path, constant(number))]
            case ast.Constant(value=float()):
                return [(path, constant(decimal(ast.get_source_segment(self._text, node) or "")))]
            case ast.Name(id=name) if name in self.names:
                return [(path, variable(name))]
            case ast.Name(id=name) if name in self.constants:
                return [(path, self.constants[name])]
            case ast.Name(id=name):
                raise InputError(f"{name} is not declared")
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op):
                sign = -1 if isinstance(op, ast.USub) else 1
                return [(p, value * sign) for p, value in self._scalar(node.operand, path)]
            case ast.BinOp():
                operands = self._all([node.left, node.right], path)
                return [case for p, (a, b) in operands for case in self._binary(node, a, b, p)]
            case ast.IfExp():
                arms = ((True, node.body), (False, node.orelse))
                return [
                    case
                    for truth, arm in arms
                    for p in self._holds(node.test, path, truth)
                    for case in self._value(arm, p)
                ]
            case ast.List(elts=entries):
                return [(p, tuple(values)) for p, values in self._all(entries, path)]
            case ast.Subscript():
                return [
                    case
                    for p, table in self._value(node.value, path)
                    for q, index in self._scalar(node.slice, p)
                    for case in self._element(node, table, index, q)
                ]
            case ast.Call(func=ast.Name(id="sin"), args=[first, *_], keywords=options):
                return self._wave("sin", node, first, options, path)
            case ast.Call(func=ast.Name(id="cos"), args=[first, *_], keywords=options):
                return self._wave("cos", node, first, options, path)
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _ARITY:
                if len(node.args) != _ARITY[name]:
                    raise InputError(f"{name} takes {_ARITY[name]} argument(s)")
                operands = self._all(node.args, path)
                return [case for p, args in operands for case in self._call(name, node, args, p)]
            case ast.Call():
                raise InputError(f"{ast.unparse(node)}: the functions are {', '.join(FUNCTIONS)}")
        raise InputError(f"{ast.unparse(node)} is not a number, a variable or an operation on them")

    def _require(self, kind: Kind, text: str, path: Path, *needs: Constraint) -> list[Path]:
        """Records the sets where one of `needs` fails, and goes on where all hold."""
        for need in needs:
            for failed in need.negations():
                self.faults += [(kind, text, p.system) for p in path.where(failed)]
        return [path] if kind == "range" else path.where(*needs)

    def _rounded(self, node: ast.expr, exact: Polynomial, path: Path) -> Cases:
        arithmetic = self.arithmetic
        if arithmetic is None or (exact.value is None and integral(exact, path.system.integers)):
            return [(path, exact)]
        text = f"|{ast.unparse(node)}| <= {float(arithmetic.reach):g}"
        self._require("range", text, path, *_within(exact, arithmetic.reach))
        if exact.value is not None and arithmetic.stored(exact.value) == exact.value:
            return [(path, exact)]
        path, error = path.fresh("rounding", Interval(-arithmetic.error, arithmetic.error))
        return [(path, exact + error)]

    def _binary(self, node: ast.BinOp, a: Polynomial, b: Polynomial, path: Path) -> Cases:
        match node.op:
            case ast.Add():
                return self._rounded(node, a + b, path)
            case ast.Sub():
                return self._rounded(node, a - b, path)
            case ast.Mult():
                return self._rounded(node, _product(a, b), path)
            case ast.Mod():
                return self._call("mod", node, [a, b], path)
            case ast.Div() if b.value:
                return self._rounded(node, a * (1 / b.value), path)
            case ast.Div():
                text = f"{ast.unparse(node.right)} != 0"
                self.faults += [
                    ("division", text, p.system) for p in path.where(Constraint(b, "=="))
                ]
                path, quotient = path.fresh("quotient")
                cases = path.where(Constraint(_product(quotient, b) - a, "=="))
                return [case for p in cases for case in self._rounded(node, quotient, p)]
            case ast.Pow():
                if b.value is None or b.value.denominator > 1 or not 0 <= b.value <= MAX_POWER:
                    raise InputError(f"an exponent is a whole number from 0 to {MAX_POWER}")
                powers = [(path, a if b.value else UNIT)]
                for _ in range(int(b.value) - 1):
                    powers = [c for p, v in powers for c in self._rounded(node, _product(v, a), p)]
                return powers
        raise InputError(f"{ast.unparse(node)}: the operators are + - * / % and **")

    def _element(
        self, node: ast.Subscript, table: Value, index: Polynomial, path: Path
    ) -> list[tuple[Path, Value]]:
        """A state-dependent label: one case for each entry."""
        if isinstance(table, Polynomial):
            raise InputError(f"{ast.unparse(node.value)} is not a table")
        if not integral(index, path.system.integers):
            raise InputError(f"the index {ast.unparse(node.slice)} is not an integer")
        text = f"0 <= {ast.unparse(node.slice)} < {len(table)}"
        self._require("index", text, path, Constraint(index), Constraint(-index + len(table), ">"))
        entries = enumerate(table)
        return [(p, entry) for k, entry in entries for p in path.where(Constraint(index - k, "=="))]

    def _call(self, name: str, node: ast.expr, arguments: list[Polynomial], path: Path) -> Cases:
        a, b = arguments[0], arguments[-1]
        choices = {
            "abs": [(Constraint(a), a), (Constraint(-a, ">"), -a)],
            "sgn": [(Constraint(a), UNIT), (Constraint(-a, ">"), -UNIT)],
            "sign": [
                (Constraint(a, ">"), UNIT),
                (Constraint(a, "=="), NIL),
                (Constraint(-a, ">"), -UNIT),
            ],
            "min": [(Constraint(b - a), a), (Constraint(a - b, ">"), b)],
            "max": [(Constraint(a - b), a), (Constraint(b - a, ">"), b)],
        }
        if name in choices:
            return [(p, value) for test, value in choices[name] for p in path.where(test)]
        text = f"{ast.unparse(node)} is defined"
        if name in ("sqrt", "root"):
            order = 2 if name == "sqrt" else b.value
            if order is None or order not in range(2, MAX_POWER + 1):
                raise InputError(f"a root's order is a whole number from 2 to {MAX_POWER}")
            power = int(order)
            valid = [path] if power % 2 else self._require("domain", text, path, Constraint(a))
            reach = EVERYTHING if power % 2 else Interval(0, INF)
            roots = _inputs(valid, "root", reach, lambda r: [Constraint(r**power - a, "==")])
            return [case for p, root in roots for case in self._rounded(node, root, p)]
        if name == "log":
            valid = self._require("domain", text, path, Constraint(a, ">"))
            logs = _inputs(
                valid,
                "log",
                EVERYTHING,
                lambda y: [Constraint(a - 1 - y), Constraint(a * y - a + 1)],
            )
            return [case for p, log in logs for case in self._rounded(node, log, p)]
        cases = []
        for p in self._require(
            "division", f"{ast.unparse(node)} has a positive modulus", path, Constraint(b, ">")
        ):
            p, whole = p.fresh("multiple", integer=True)
            rest = a - _product(whole, b)
            up = (Constraint(rest), Constraint(b - rest, ">"))
            down = (Constraint(-a, ">"), Constraint(-rest), Constraint(b + rest, ">"))
            ways = [up] if name == "mod" else [(Constraint(a), *up), down]
            cases += [(q, rest) for way in ways for q in p.where(*way)]
        return cases

    def _wave(
        self, wave: Wave, node: ast.Call, first: ast.expr, options: list[ast.keyword], path: Path
    ) -> Cases:
        usage = (
            f"write {wave}(x), {wave}(x, degree=1 or 3, within=R) or {wave}(x, pieces=N, within=R)"
        )
        given = {}
        for option in options:
            try:
                text = ast.get_source_segment(self._text, option.value) or ""
                given[option.arg] = polynomial(text, (), self.constants).offset
            except InputError as cause:
                raise InputError(f"{option.arg}: {cause}") from None
        reach, count = given.get("within", Q(0)), given.get("pieces", Q(0))
        if len(node.args) > 1:
            raise InputError(usage)
        if not given:
            return [p.fresh(wave, Interval(-1, 1)) for p, _ in self._scalar(first, path)]
        if reach > 0 and given.keys() == {"degree", "within"} and given["degree"] in (1, 3):
            pieces = [
                abstractions.taylor(wave, "linear" if given["degree"] == 1 else "cubic", reach)
            ]
        elif reach > 0 and given.keys() == {"pieces", "within"} and count in range(1, 33):
            pieces = abstractions.piecewise(wave, int(count), reach)
        else:
            raise InputError(usage)
        cases = []
        for p, x in self._scalar(first, path):
            text = f"|{ast.unparse(first)}| <= {float(reach):g}"
            self._require("range", text, p, *_within(x, reach))
            for piece in pieces:
                q, error = p.fresh(wave, Interval(-piece.error, piece.error))
                value = piece.approximation.substitute({abstractions.ARGUMENT: x}) + error
                for r in q.where(Constraint(x - piece.low), Constraint(-x + piece.high)):
                    cases += self._rounded(node, value, r)
        return cases


def _within(value: Polynomial, reach: Q) -> tuple[Constraint, Constraint]:
    return Constraint(value + reach), Constraint(-value + reach)


def _inputs(
    paths: list[Path],
    stem: str,
    interval: Interval,
    facts: Callable[[Polynomial], list[Constraint]],
) -> Cases:
    """A new input on each path, of which `facts` hold."""
    made = (path.fresh(stem, interval) for path in paths)
    return [(narrowed, value) for path, value in made for narrowed in path.where(*facts(value))]


def _compared(op: ast.cmpop, difference: Polynomial, path: Path, truth: bool) -> list[Path]:
    match op:
        case ast.GtE() | ast.Gt():
            test = Constraint(difference, ">" if isinstance(op, ast.Gt) else ">=")
        case ast.LtE() | ast.Lt():
            test = Constraint(-difference, ">" if isinstance(op, ast.Lt) else ">=")
        case ast.Eq() | ast.NotEq():
            test, truth = Constraint(difference, "=="), truth == isinstance(op, ast.Eq)
        case _:
            raise InputError("the comparisons are < <= == != >= and >")
    return [p for case in ([test] if truth else test.negations()) for p in path.where(case)]


def polynomial(text: str, names: Container[str], constants: Mapping[str, Value]) -> Polynomial:
    """An expression that needs no abstraction."""
    reader, start = Reader(names, constants), Path(System({}))
    cases = reader.value(text, start)
    if len(cases) != 1 or cases[0][0].system != start.system or reader.faults:
        raise InputError("expected a polynomial" if names else "expected a rational number")
    return cases[0][1]
