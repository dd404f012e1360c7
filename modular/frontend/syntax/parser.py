"""pycparser's grammar over our tokens, with GNU C's additions. A node's `coord` is its first token.

Forms that pycparser has no node for are operators: `({` is a statement expression, `...` a range,
`&&` before a name a label's address, and `asm`, `goto *` and `__label__` are statements.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

from pycparser import c_ast, c_parser

from modular.frontend.syntax.gnu import Attribute, Bundle, Reduced
from modular.frontend.syntax.tokens import Token, fault, plain, spelled

Node = Any

_LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / %")
_PREFIXES = {"PLUSPLUS", "MINUSMINUS", "AND", "TIMES", "PLUS", "MINUS", "NOT", "LNOT"}
_POSTFIXES = {"LBRACKET", "LPAREN", "PERIOD", "ARROW", "PLUSPLUS", "MINUSMINUS"}
_Base: Any = c_parser.CParser


@dataclass(frozen=True)
class Quoted:
    """An expression and its text."""

    expr: Node
    text: str
    coord: Token


def precedences(levels: tuple[str, ...]) -> dict[str, int]:
    return {op: level for level, ops in enumerate(levels) for op in ops.split()}


class Parser(_Base):  # type: ignore[misc]
    """`is_type` tells which names are typedefs in the scope around a fragment."""

    precedence: ClassVar[dict[str, int]] = precedences(_LEVELS)

    def __init__(self, reduced: Reduced, is_type: Callable[[str], bool] | None = None) -> None:
        super().__init__()
        self.tokens: list[Token | None] = [*reduced.tokens, None, None, None]
        self.packing = reduced.packing
        self.index = 0
        self.is_type = is_type
        self.closing: dict[int, Token] = {}
        self.pending = list(reversed(reduced.strays.items()))
        self.strays: dict[int, list[Token]] = {}

    def unit(self) -> list[Node]:
        """Each stray annotation goes to all that the declaration around it declares."""
        nodes: list[Node] = []
        size = len(self.tokens)
        while self._peek() is not None:
            found = self._parse_external_declaration()
            while found and self.pending:
                if self.pending[-1][0] >= self.index - (len(self.tokens) - size):
                    break
                tokens = self.pending.pop()[1]
                for node in found:
                    self.strays.setdefault(id(node), []).extend(tokens)
            nodes += found
        return nodes

    def expression(self) -> Node:
        node = self._parse_expression()
        if self._peek() is not None:
            self._parse_error("", None)
        return node

    @property
    def current(self) -> Token:
        """The next token, or the last one at the end."""
        token = self.tokens[self.index] or self.tokens[-4]
        assert token is not None
        return token

    def _parse_error(self, msg: str, coord: object) -> NoReturn:
        token = coord if isinstance(coord, Token) else self.current
        if msg and not msg.startswith(("before", "Invalid", "At end", "Missing")):
            raise fault(token, msg[0].lower() + msg[1:])
        index = self.tokens.index(token) if token in self.tokens else 0
        previous = self.tokens[index - 1]
        if previous is not None and previous.type == "ID" and token.type in ("ID", "TYPEID"):
            raise fault(previous, f"syntax error: unknown type name '{previous.value}'")
        if self.tokens[self.index] is None and not isinstance(coord, Token):
            raise fault(token, "syntax error at the end of the input")
        raise fault(token, f"syntax error before '{plain(token.value)}'")

    def _is_type_in_scope(self, name: str) -> bool:
        for scope in reversed(self._scope_stack):
            if name in scope:
                return bool(scope[name])
        return self.is_type is not None and self.is_type(name)

    def _peek(self, k: int = 1) -> Token | None:
        token = self.tokens[self.index + k - 1]
        if token is not None and token.type in ("ID", "TYPEID"):
            token.type = "TYPEID" if self._is_type_in_scope(token.value) else "ID"
        return token

    def _advance(self) -> Token:
        token = self._peek()
        if token is None:
            self._parse_error("", None)
        self.index += 1
        return token

    def _accept(self, token_type: str) -> Token | None:
        token = self.tokens[self.index]
        if token is None or token.type != token_type:
            return None
        self.index += 1
        return token

    def _mark(self) -> int:
        return self.index

    def _reset(self, mark: int) -> None:
        self.index = mark

    def _tok_coord(self, tok: Token) -> Token:
        return tok

    # Declarations

    def _parse_attribute_specifier_sequence(self) -> list[Attribute]:
        attributes: list[Attribute] = []
        while self._peek_type() in ("CONST", "ASM") and isinstance(self.current.value, Bundle):
            attributes += self.current.value.attributes
            self.index += 1
        return attributes

    def _parse_external_declaration(self) -> list[Node]:
        token = self.current
        if self._accept("ASM"):
            return [c_ast.UnaryOp("asm", token.value, token)]
        if self._peek_type() == "ID":
            if self._peek_type(2) not in ("LPAREN", "SEMI", "COMMA", "EQUALS", "LBRACKET"):
                raise fault(token, f"syntax error: unknown type name '{token.value}'")
            self.tokens.insert(self.index, token.respelled("INT", "int"))
        return list(super()._parse_external_declaration())

    def _parse_function_definition(self, spec: Any, decl: Node) -> Node:
        if not isinstance(decl, c_ast.FuncDecl):
            self._parse_error("", None)
        node = super()._parse_function_definition(spec, decl)
        self.closing[id(node)] = self.tokens[self.index - 1] or self.current
        return node

    def _parse_specifiers(self, *, allow_storage_and_function: bool) -> Any:
        spec, saw_type, first = super()._parse_specifiers(
            allow_storage_and_function=allow_storage_and_function
        )
        if spec is not None and not saw_type:
            spec["type"].append(c_ast.IdentifierType(["int"], first))
        return spec, spec is not None, first

    def _parse_atomic_specifier(self) -> Node:
        return self._parse_typeof_specifier()

    def _parse_struct_or_union_specifier(self) -> Node:
        node = super()._parse_struct_or_union_specifier()
        if node.decls is not None:
            brace = self.tokens[self.index - 1]
            node.attributes = [*node.attributes, *self._parse_attribute_specifier_sequence()]
            if brace is not None and brace in self.packing:
                size = brace.respelled("INT_CONST_DEC", str(self.packing[brace]))
                node.attributes.append(Attribute("#pack", [size], brace))
        return node

    def _parse_enum_specifier(self) -> Node:
        node = super()._parse_enum_specifier()
        if node.values is not None:
            node.attributes = [*node.attributes, *self._parse_attribute_specifier_sequence()]
        return node

    def _parse_enumerator(self) -> Node:
        if self._peek_type() == "TYPEID":
            self._add_identifier(self.current.value, self.current)
        return super()._parse_enumerator()

    def _parse_declarator(self) -> Node:
        attributes = self._parse_attribute_specifier_sequence()
        node = super()._parse_declarator()
        attributes += self._parse_attribute_specifier_sequence()
        node.attributes = [*node.attributes, *attributes]
        return node

    def _parse_struct_declarator(self) -> Any:
        info = super()._parse_struct_declarator()
        node = info["decl"]
        node.attributes = [*node.attributes, *self._parse_attribute_specifier_sequence()]
        node.coord = node.coord or self.current
        return info

    def _parse_initializer(self) -> Node:
        token = self.current
        node = super()._parse_initializer()
        if token.type == "LBRACE":
            node.coord = token
        return node

    def _parse_initializer_item(self) -> Node:
        if self._peek_type(2) == "COLON" and self._peek_type() in ("ID", "TYPEID"):
            name = self._parse_identifier_or_typeid()
            self._advance()
            return c_ast.NamedInitializer([name], self._parse_initializer())
        return super()._parse_initializer_item()

    # Statements

    def _parse_pppragma_directive(self) -> Node:
        token = self._advance()
        return c_ast.Pragma(token.value, token)

    def _parse_pragmacomp_or_statement(self) -> Node:
        nodes = self._parse_pppragma_directive_list()
        if not nodes:
            return self._parse_statement()
        if self._starts_statement():
            nodes.append(self._parse_statement())
        return c_ast.Compound(nodes, nodes[0].coord)

    def _starts_statement(self) -> bool:
        return self._peek_type() == "ASM" or bool(super()._starts_statement())

    def _parse_block_item(self) -> Any:
        if self._peek_type() == "TYPEID" and self._peek_type(2) == "COLON":
            name = self._advance()
            self._advance()
            return c_ast.Label(name.value, c_ast.EmptyStatement(name), name)
        return super()._parse_block_item()

    def _parse_statement(self) -> Node:
        token = self.current
        node: Node
        if self._accept("ASM") or self._accept("LABELS"):
            node = c_ast.UnaryOp("asm" if token.type == "ASM" else "__label__", token.value, token)
        elif self._accept("GOTO"):
            if self._accept("TIMES"):
                node = c_ast.UnaryOp("goto *", self._parse_expression(), token)
            else:
                node = c_ast.Goto(self._parse_identifier_or_typeid().name, token)
        else:
            return super()._parse_statement()
        self._expect("SEMI")
        return node

    # Expressions

    def _parse_constant_expression(self) -> Node:
        node = self._parse_conditional_expression()
        if self._accept("ELLIPSIS"):
            return c_ast.BinaryOp("...", node, self._parse_conditional_expression(), node.coord)
        return node

    def _parse_conditional_expression(self) -> Node:
        start = self.current
        node = self._parse_binary_expression()
        if not self._accept("CONDOP"):
            return node
        middle = None if self._peek_type() == "COLON" else self._parse_expression()
        self._expect("COLON")
        return c_ast.TernaryOp(node, middle, self._parse_conditional_expression(), start)

    def _parse_binary_expression(self, min_prec: int = 0) -> Node:
        start = self.current
        node = self._parse_cast_expression()
        while (op := self.tokens[self.index]) and self.precedence.get(op.value, -1) >= min_prec:
            self.index += 1
            node = self.operation(node, op.value, start)
        return node

    def operation(self, left: Node, op: str, start: Token) -> Node:
        right = self._parse_binary_expression(self.precedence[op] + 1)
        return c_ast.BinaryOp(op, left, right, start)

    def _parse_cast_expression(self) -> Node:
        token, following = self._peek(), self.tokens[self.index + 1]
        if token and following and following.type not in _POSTFIXES:
            if token.type == "INT_CONST_DEC":
                return self._parse_constant()
            if token.type == "ID" and not token.value.startswith("__"):
                self.index += 1
                return c_ast.ID(token.value, token)
        return super()._parse_cast_expression()

    def _parse_unary_expression(self) -> Node:
        token = self.current
        if self._accept("LAND"):
            return c_ast.UnaryOp("&&", self._parse_identifier_or_typeid(), token)
        if token.value in ("__real__", "__imag__"):
            return c_ast.UnaryOp(self._advance().value, self._parse_cast_expression(), token)
        if token.type == "_ALIGNOF":
            self.tokens[self.index] = token.respelled("SIZEOF", "_Alignof")
        node = super()._parse_unary_expression()
        if token.type in _PREFIXES:
            node.coord = token
        return node

    def _parse_primary_expression(self) -> Node:
        token = self.current
        if token.type == "LPAREN" and self._peek_type(2) == "LBRACE":
            return c_ast.UnaryOp("({", super()._parse_primary_expression(), token)
        if token.value == "__builtin_types_compatible_p":
            name = self._parse_identifier()
            self._expect("LPAREN")
            first = self._parse_type_name()
            self._expect("COMMA")
            arguments = c_ast.ExprList([first, self._parse_type_name()], token)
            self._expect("RPAREN")
            return c_ast.FuncCall(name, arguments, token)
        return super()._parse_primary_expression()

    def _parse_argument_expression_list(self) -> Node:
        """An assertion's condition keeps its text."""
        start, callee = self.index, self.tokens[self.index - 2]
        node = super()._parse_argument_expression_list()
        if callee is not None and callee.value in ("__VERIFIER_assert", "assert"):
            text = spelled([token for token in self.tokens[start : self.index] if token])
            node.exprs[0] = Quoted(node.exprs[0], text, node.coord)
        return node

    def _parse_constant(self) -> Node:
        token = self._advance()
        return c_ast.Constant("number", token.value, token)

    def _parse_unified_string_literal(self) -> Node:
        """The value is the list of adjacent literals."""
        tokens = [self._expect("STRING_LITERAL")]
        while token := self._accept("STRING_LITERAL"):
            tokens.append(token)
        return c_ast.Constant("string", tokens, tokens[0])
