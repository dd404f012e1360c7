"""Evaluates printed contracts exactly. A clause that is not understood has no value."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from modular.models.numeric.numerals import SUFFIXES
from modular.models.numeric.scalars import nearest
from modular.witness.numbers import Number, quotient, wrapped
from summaries.rational import Q
from summaries.types import Int

Lookup = Callable[[str, bool], Number]
"""Gives the value of a name such as `p[0].gain`, on entry if told so. It may raise `Undefined`."""

_NUMBER = re.compile(r"(?<![\w.\]])((?:\d+\.\d+(?:e[-+]?\d+)?|\d+e[-+]?\d+)[fd]?)")
_CAST = re.compile(r"\((u?int\d+(?=_t)|float|double)(?:_t)?\)")
"""A cast is parsed as a power, which binds as tightly."""
_SPELLINGS = {"\\": "", "&&": " and ", "||": " or ", "->": "[0].", "..": ","}
_BITWISE = {ast.BitAnd: operator.and_, ast.BitOr: operator.or_, ast.BitXor: operator.xor}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_FUNCTIONS: dict[str, Callable[..., Number]] = {
    "abs": abs,
    "min": min,
    "max": max,
    "floor": math.floor,
    "ceil": math.ceil,
    "log2": lambda x: Q(math.log2(x)) if x >= 1 else 0,
}


class Undefined(Exception):
    pass


@lru_cache(maxsize=4096)
def _parsed(text: str) -> ast.expr | None:
    """C's syntax is close enough to Python's to borrow the parser. Nothing is executed."""
    premise, arrow, conclusion = text.partition("==>")
    text = f"!({premise}) || ({conclusion})" if arrow else text
    text = _CAST.sub(r"_\1 ** ", text)
    text = _NUMBER.sub(r'"\1"', text)
    text = re.sub(r"(^|[-+*/(<>=,!&|]\s*)\*(\w+)", r"\1\2[0]", text.strip())
    for old, new in _SPELLINGS.items():
        text = text.replace(old, new)
    text = re.sub("!(?!=)", " not ", text).strip()
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        return None
    # Python binds the bit operators tighter than a comparison, and C does not.
    bits = (n for n in ast.walk(tree) if isinstance(n, ast.BinOp) and type(n.op) in _BITWISE)
    around = (text[: n.col_offset][-1:] + text[n.end_col_offset :][:1] for n in bits)
    return tree if all(pair == "()" for pair in around) else None


def evaluate(text: str, lookup: Lookup) -> Number | None:
    """A quotient of integers truncates, as in C. For `\\valid`, `lookup` gets `&p[i]`."""
    tree = _parsed(text)
    try:
        return None if tree is None else _value(tree, lookup, False)
    except (Undefined, ZeroDivisionError):
        return None


def _name(node: ast.expr, lookup: Lookup, old: bool) -> str:
    match node:
        case ast.Name(name):
            return name
        case ast.Attribute(inner, field):
            return f"{_name(inner, lookup, old)}.{field}"
        case ast.Subscript(inner, index):
            return f"{_name(inner, lookup, old)}[{_value(index, lookup, old)}]"
    raise Undefined


def _valid(node: ast.expr, lookup: Lookup) -> bool:
    pointer, ends = node, [0]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        bounds = node.right.elts if isinstance(node.right, ast.Tuple) else [node.right]
        pointer, ends = node.left, [_value(bound, lookup, False) for bound in bounds]
    name = _name(pointer, lookup, False)
    return ends[0] > ends[-1] or all(lookup(f"&{name}[{end}]", False) for end in ends)


def _value(node: ast.expr, lookup: Lookup, old: bool) -> Number:
    def value(inner: ast.expr) -> Number:
        return _value(inner, lookup, old)

    match node:
        case ast.Constant(int(number)):
            return number
        case ast.Constant(str(decimal)):
            format = SUFFIXES.get(decimal[-1])
            return nearest(Q(decimal[:-1]), format) if format else Q(decimal)
        case ast.Name("true" | "false" | "null" as truth):
            return truth == "true"
        case ast.Name() | ast.Attribute() | ast.Subscript():
            found = lookup(_name(node, lookup, old), old)
            if type(found) is float and not math.isfinite(found):
                raise Undefined
            return Q(found) if type(found) is float else found
        case ast.BoolOp(op, parts):
            return (all if isinstance(op, ast.And) else any)(map(value, parts))
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](value(operand))
        case ast.BinOp(ast.Name(cast), ast.Pow(), right) if cast.startswith(("_int", "_uint")):
            bits = int(cast.partition("int")[2])
            return wrapped(int(value(right)), Int(bits // 8, bits, cast.startswith("_int")))
        case ast.BinOp(ast.Name("_float" | "_double" as cast), ast.Pow(), right):
            return nearest(Q(value(right)), SUFFIXES[cast[1]])
        case ast.BinOp(left, op, right) if type(op) in _BITWISE:
            return _BITWISE[type(op)](int(value(left)), int(value(right)))
        case ast.BinOp(ast.Constant(int(top)), ast.Div(), ast.Constant(int(bottom))):
            return Q(top, bottom)
        case ast.BinOp(left, ast.Div() | ast.Mod() as op, right):
            a, b = value(left), value(right)
            whole = quotient(a, b) if type(a) is type(b) is int else Q(a) / b
            return whole if isinstance(op, ast.Div) else a - whole * b
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](value(left), value(right))
        case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
            sides = [value(left), *map(value, rest)]
            return all(_OPERATORS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops))
        case ast.Call(ast.Name("old"), [inner]):
            return _value(inner, lookup, True)
        case ast.Call(ast.Name("valid" | "valid_read" | "initialized"), [inner]):
            return _valid(inner, lookup)
        case ast.Call(ast.Name("is_finite"), [inner]):
            return math.isfinite(lookup(_name(inner, lookup, old), old))
        case ast.Call(ast.Name(name), arguments) if name in _FUNCTIONS:
            return _FUNCTIONS[name](*map(value, arguments))
    raise Undefined
