"""The terms of ACSL: C's expressions in mathematical arithmetic, and a few more forms."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import ClassVar

from pycparser import c_ast

from modular.frontend.lower import conditions, expressions, lvalues, operators, statements
from modular.frontend.lower.bindings import Place, Ready, Value
from modular.frontend.lower.scope import Context
from modular.frontend.syntax.acsl_comments import BACKSLASH
from modular.frontend.syntax.gnu import Reduced
from modular.frontend.syntax.parser import Node, Parser, precedences
from modular.frontend.syntax.tokens import Token, fault, plain
from modular.frontend.types.ctype import (
    INTEGER,
    REAL,
    VOID,
    ArrayOf,
    Composite,
    CType,
    Integer,
    PointerTo,
    ScalarType,
)
from modular.ir import instructions as ir

MAX_COMPARED = 256

_PREDICATES = ("\\true", "\\false", "\\valid", "\\valid_read", "\\is_finite", "\\is_NaN")
_SCALAR_FORMS = (c_ast.BinaryOp, c_ast.Cast)
_RELATIONS = "== != < > <= >="
_LEVELS = (
    "..",
    "<==>",
    "==>",
    "||",
    "^^",
    "&&",
    "|",
    "^",
    "&",
    _RELATIONS,
    "<< >>",
    "+ -",
    "* / %",
)
_ARITIES = {
    **dict.fromkeys(("\\result", "\\null", "\\true", "\\false"), 0),
    **dict.fromkeys(("\\old", "\\valid", "\\valid_read", "\\abs", "\\is_finite", "\\is_NaN"), 1),
    **dict.fromkeys(("\\min", "\\max"), 2),
}


class _LogicParser(Parser):
    """A backslash word becomes a `UnaryOp` on a list of arguments."""

    precedence: ClassVar[dict[str, int]] = precedences(_LEVELS)

    def __init__(self, tokens: list[Token], cx: Context) -> None:
        super().__init__(Reduced(tokens), cx.scope.is_type)
        self.olds: list[Node] = []

    def operation(self, left: Node, op: str, start: Token) -> Node:
        def no(node: Node) -> Node:
            return c_ast.UnaryOp("!", node, start)

        level = self.precedence[op]
        right = self._parse_binary_expression(level + (op != "==>"))
        if op == "==>":
            return c_ast.BinaryOp("||", no(left), right, start)
        if op in ("<==>", "^^"):
            same, opposite = no(no(right)), no(right)
            arms = (opposite, same) if op == "^^" else (same, opposite)
            return c_ast.TernaryOp(left, *arms, start)
        node = _operation(op, left, right, start)
        chain = {op}
        while op in operators.COMPARISONS and (token := self._peek()):
            if token.value not in operators.COMPARISONS:
                break
            chain.add(self._advance().value)
            if not (chain <= {"<", "<=", "=="} or chain <= {">", ">=", "=="}):
                raise fault(token, "a chain of comparisons must run one way")
            left, right = right, self._parse_binary_expression(level + 1)
            node = c_ast.BinaryOp("&&", node, _operation(token.value, left, right, start), start)
        return node

    def _parse_primary_expression(self) -> Node:
        token = self.current
        if not token.value.startswith(BACKSLASH):
            return super()._parse_primary_expression()
        word = plain(self._advance().value)
        if word not in _ARITIES:
            raise fault(token, f"{word} is not supported")
        arguments = []
        if _ARITIES[word]:
            self._expect("LPAREN")
            arguments = self._parse_argument_expression_list().exprs
            self._expect("RPAREN")
        if len(arguments) != _ARITIES[word]:
            raise fault(token, f"{word} takes {_ARITIES[word]} arguments")
        node = c_ast.UnaryOp(word, arguments, token)
        if word == "\\old":
            self.olds.append(node)
        return node


def _is_boolean(node: Node) -> bool:
    if isinstance(node, c_ast.TernaryOp):
        return _is_boolean(node.iftrue) or _is_boolean(node.iffalse)
    return conditions.is_logical(node) or getattr(node, "op", "") in _PREDICATES


def _operation(op: str, left: Node, right: Node, at: Token) -> Node:
    """An integer that is compared with a boolean becomes one, where C does the opposite."""
    if op in operators.COMPARISONS and (_is_boolean(left) or _is_boolean(right)):
        left, right = (c_ast.UnaryOp("!", c_ast.UnaryOp("!", s, at), at) for s in (left, right))
    return c_ast.BinaryOp(op, left, right, at)


def by_contents(cx: Context, node: Node) -> Node | None:
    """`==` or `!=` of two arrays or structs, as comparisons of their scalars."""
    at, sides = node.coord, (node.left, node.right)
    if node.op not in ("==", "!=") or any(isinstance(side, _SCALAR_FORMS) for side in sides):
        return None
    first, second = (expressions.type_of(cx, side) for side in sides)
    if not (isinstance(first, ArrayOf | Composite) and isinstance(second, ArrayOf | Composite)):
        return None
    operands = [Ready(expressions.evaluate(cx, side), at) for side in sides]
    pairs = list(islice(_scalars(first, second, operands, at), MAX_COMPARED + 1))
    if len(pairs) > MAX_COMPARED:
        raise fault(at, f"it compares more than {MAX_COMPARED} values")
    equal: Node = Ready(operators.integer(cx, 1), at)
    for pair in pairs:
        equal = c_ast.BinaryOp("&&", equal, c_ast.BinaryOp("==", *pair, at), at)
    return equal if node.op == "==" else c_ast.UnaryOp("!", equal, at)


def _scalars(first: CType, second: CType, sides: list[Node], at: Token) -> Iterator[list[Node]]:
    if isinstance(first, ScalarType) and isinstance(second, ScalarType):
        yield sides
    elif isinstance(first, ArrayOf) and first.length == getattr(second, "length", 0) is not None:
        assert isinstance(second, ArrayOf)
        for index in range(first.length or 0):
            position = Ready(Value(INTEGER, ir.IntConstant(index)), at)
            elements = [c_ast.ArrayRef(side, position, at) for side in sides]
            yield from _scalars(first.element, second.element, elements, at)
    elif isinstance(first, Composite) and first.definition is getattr(second, "definition", None):
        for member in first.definition.members or ():
            if first.definition.is_union or not member.name:
                raise fault(at, "it compares unions, or members with no name")
            members = [c_ast.StructRef(side, ".", c_ast.ID(member.name, at), at) for side in sides]
            yield from _scalars(member.type, member.type, members, at)
    else:
        raise fault(at, "it compares objects of different types or unknown sizes")


def parse(cx: Context, tokens: list[Token], at: Token) -> tuple[Node, list[Node]]:
    """A term, and the `\\old` terms in it, innermost first."""
    if not tokens:
        raise fault(at, "it is empty")
    parser = _LogicParser(tokens, cx)
    node = parser.expression()
    if isinstance(node, c_ast.ExprList):
        raise fault(at, "it has a comma between two terms")
    return node, parser.olds


def term(cx: Context, node: Node) -> Value | Place:
    word, at = node.op, node.coord
    if word in ("\\true", "\\false"):
        return operators.integer(cx, int(word == "\\true"))
    if word == "\\null":
        return Value(cx.types.pointer(VOID), ir.Null())
    if word == "\\result":
        if cx.scope.find(word) is None:
            raise fault(at, "there is no \\result here")
        return statements.result_place(cx)
    if word == "\\old":
        if node not in cx.old:
            raise fault(at, "\\old belongs in an ensures clause")
        return cx.old[node]
    if word in ("\\valid", "\\valid_read"):
        return expressions.value_of(cx, validity(cx, node))
    values = [Ready(lvalues.hold(cx, expressions.value_of(cx, n), at), at) for n in node.expr]
    x, y = values[0], values[-1]
    if word.startswith("\\is_") and x.value.type == REAL:
        raise fault(at, f"{word} needs a C float, and arithmetic here is real")
    if word == "\\is_NaN":
        return expressions.value_of(cx, c_ast.BinaryOp("!=", x, x, at))
    if word == "\\is_finite":
        call = c_ast.FuncCall(c_ast.ID("__builtin_isfinite", at), c_ast.ExprList([x], at), at)
        with cx.modes(constant=False):
            return expressions.value_of(cx, call)
    if word == "\\abs":
        test = c_ast.BinaryOp(">=", x, Ready(operators.integer(cx, 0), at), at)
        return expressions.value_of(cx, c_ast.TernaryOp(test, x, c_ast.UnaryOp("-", x, at), at))
    test = c_ast.BinaryOp("<=" if word == "\\min" else ">=", x, y, at)
    return expressions.value_of(cx, c_ast.TernaryOp(test, x, y, at))


def _is_range(node: Node) -> bool:
    return isinstance(node, c_ast.BinaryOp) and node.op == ".."


def pointed_region(cx: Context, node: Node, at: Token) -> tuple[ir.Expression, Value]:
    """The first address and the size in bytes of what `p`, `p + (a..b)` or `&p[a..b]` points to."""
    span = None
    if isinstance(node, c_ast.BinaryOp) and node.op == "+" and _is_range(node.right):
        node, span = node.left, node.right
    elif isinstance(node, c_ast.UnaryOp) and node.op == "&":
        inner = node.expr
        if isinstance(inner, c_ast.ArrayRef):
            return pointed_region(cx, c_ast.BinaryOp("+", inner.name, inner.subscript, at), at)
        return region(cx, inner, at)
    pointer = expressions.value_of(cx, node)
    if not isinstance(pointer.type, PointerTo):
        raise fault(at, "it needs a pointer")
    scale = Value(INTEGER, ir.IntConstant(operators.size(cx, pointer.type.target, at)))
    if span is None:
        return pointer.expr, scale
    low, high = (expressions.value_of(cx, bound) for bound in (span.left, span.right))
    if not isinstance(low.type, Integer) or not isinstance(high.type, Integer):
        raise fault(at, "a range needs integers")
    count = operators.binary(cx, "+", high, operators.integer(cx, 1), at)
    if low.expr != ir.IntConstant(0):
        count = operators.binary(cx, "-", count, low, at)
    first = operators.binary(cx, "+", pointer, low, at)
    return first.expr, operators.binary(cx, "*", count, scale, at)


def region(cx: Context, node: Node, at: Token) -> tuple[ir.Expression, Value]:
    """The first address and the size in bytes of an lvalue, `p[a..b]` or `*(p + (a..b))`."""
    if isinstance(node, c_ast.ArrayRef) and _is_range(node.subscript):
        return pointed_region(cx, c_ast.BinaryOp("+", node.name, node.subscript, at), at)
    if isinstance(node, c_ast.UnaryOp) and node.op == "*":
        return pointed_region(cx, node.expr, at)
    place = expressions.place_of(cx, node)
    size = operators.size(cx, place.type, at)
    return lvalues.address_of(cx, place, at).expr, Value(INTEGER, ir.IntConstant(size))


def validity(cx: Context, node: Node) -> Node:
    """`\\valid` as the comparisons that it stands for."""
    at = node.coord
    address, size = pointed_region(cx, node.expr[0], at)
    needed = Ready(size, at)
    empty = c_ast.BinaryOp("<=", needed, Ready(operators.integer(cx, 0), at), at)
    extent = Value(INTEGER, ir.Extent(address, written=node.op == "\\valid"))
    enough = c_ast.BinaryOp(">=", Ready(extent, at), needed, at)
    return c_ast.BinaryOp("||", empty, enough, at)
