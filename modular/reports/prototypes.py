"""Prints a file's declarations again as plain C, each with the types that it needs."""

from __future__ import annotations

import copy
import posixpath
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pycparser import c_ast, c_generator

from modular.frontend.syntax.gnu import Attribute, Bundle, reduce_extensions
from modular.frontend.syntax.parser import Node, Parser
from modular.frontend.syntax.preprocess import preprocess
from modular.frontend.syntax.search_path import LIBC
from modular.frontend.syntax.tokens import tokenize
from modular.ir.dialect import Compilation, Dialect

_TAGS = (c_ast.Struct, c_ast.Union, c_ast.Enum)
_NOT_C99 = re.compile(
    r"__lyap_|typeof|\\U|\{\s*\}|\[\*\]|\benum \w+ *:|\b(?:__u?int128(?:_t)?|__float128|__[fb]\w16"
    r"|_Float16|_Complex|_Atomic|_Align(?:as|of)|_Generic|_Static_assert|offsetof)\b"
)
"""What Frama-C 25 does not parse."""
_RESIZING = ("mode", "vector_size")
_Generator: type = c_generator.CGenerator


class Unprintable(Exception):
    """A declaration uses an extension that has no plain form."""


@dataclass(frozen=True)
class Declaration:
    """`name` is an identifier or a tag such as `struct pid`; `order` is its place in the file.

    One that is `resized` by an attribute would have another type without it.
    """

    name: str
    node: Node
    order: int
    header: str = ""
    resized: bool = False

    @property
    def private(self) -> bool:
        return "static" in getattr(self.node, "storage", ())

    def text(self) -> str:
        """One from the C library is an `#include` of its header."""
        if self.header:
            return f"#include <{self.header}>"
        node = copy.copy(self.node)
        if isinstance(node, c_ast.Decl):
            function = isinstance(node.type, c_ast.FuncDecl)
            node.storage = ["static"] if self.private else [] if function else ["extern"]
            node.init, node.funcspec, node.align = None, [], []
        try:
            text = str(_Printer(node).visit(node))
        except (AttributeError, TypeError):
            raise Unprintable(self.name) from None
        if self.resized or _NOT_C99.search(text) or not text.isascii():
            raise Unprintable(self.name)
        return f"{text};"


class _Printer(_Generator):  # type: ignore[misc]
    """Prints no named type's members but those of `top`."""

    def __init__(self, top: Node) -> None:
        super().__init__(reduce_parentheses=True)
        self.top = top

    def visit(self, node: Node) -> object:
        if isinstance(node, _TAGS) and node.name and node is not self.top:
            return _tag(node)
        return super().visit(node)


def _tag(node: Node) -> str:
    return f"{type(node).__name__.lower()} {node.name}"


def _walk(node: Node) -> Iterator[Node]:
    """Inner nodes first; no initialisers and no attributes."""
    for field, child in node.children():
        if isinstance(child, c_ast.Node) and not field.startswith(("init", "attributes")):
            yield from _walk(child)
    yield node


def _attributes(node: Node) -> list[Attribute]:
    bundles = [word for word in getattr(node, "quals", None) or () if isinstance(word, Bundle)]
    return [*getattr(node, "attributes", ()), *(a for word in bundles for a in word.attributes)]


class Declarations:
    """What one translation unit declares outside its functions."""

    def __init__(self, compilation: Compilation, dialect: Dialect) -> None:
        tokens = tokenize(preprocess(compilation, dialect), compilation.name)
        self.named: dict[str, Declaration] = {}
        self._count = 0
        for node in Parser(reduce_extensions(tokens)).unit():
            if isinstance(node, c_ast.FuncDef):
                self._add(_prototype(node), definition=True)
            elif isinstance(node, c_ast.Decl | c_ast.Typedef):
                self._add(node, definition=getattr(node, "init", None) is not None)

    def _add(self, top: Node, definition: bool) -> None:
        file = top.coord.line.file if top.coord else ""
        header = posixpath.basename(file) if file.startswith(LIBC) else ""
        header = "stddef.h" if header == "size.h" else header
        resized = any(a.name in _RESIZING for node in _walk(top) for a in _attributes(node))
        for node in _walk(top):
            if hasattr(node, "attributes"):
                node.attributes = []
            if hasattr(node, "quals"):
                node.quals = [q for q in node.quals or () if not isinstance(q, Bundle)]
            members = getattr(node, "values" if isinstance(node, c_ast.Enum) else "decls", None)
            if isinstance(node, c_ast.Enum) and members is not None:
                node.name = node.name or f"of_{members.enumerators[0].name}"
                found = self._declare(_tag(node), node, header, resized)
                self.named |= {enumerator.name: found for enumerator in members.enumerators}
            elif isinstance(node, _TAGS) and node.name and members is not None:
                self._declare(_tag(node), node, header, resized)
        earlier = self.named.get(top.name)
        if top.name and (earlier is None or definition):
            if earlier is not None and earlier.private:
                top.storage = ["static"]
            self._declare(top.name, top, header, resized)

    def _declare(self, name: str, node: Node, header: str, resized: bool) -> Declaration:
        self._count += 1
        self.named[name] = Declaration(name, node, self._count, header, resized)
        return self.named[name]

    def needed(self, names: Iterable[str]) -> list[Declaration]:
        """The declarations of these names and of all that they mention, in the file's order."""
        found: dict[str, Declaration] = {}
        pending = list(names)
        while pending:
            name = pending.pop()
            declaration = self.named.get(name)
            if declaration is None and name.startswith(("struct ", "union ")):
                kind, tag = name.split()
                opaque = (c_ast.Struct if kind == "struct" else c_ast.Union)(tag, None)
                declaration = Declaration(f"opaque {name}", opaque, 0)
            if declaration is None or declaration.name in found:
                continue
            found[declaration.name] = declaration
            for node in () if declaration.header else _walk(declaration.node):
                if isinstance(node, c_ast.IdentifierType):
                    pending += node.names
                elif isinstance(node, c_ast.ID):
                    pending.append(node.name)
                elif isinstance(node, _TAGS) and node.name:
                    pending.append(_tag(node))
        return sorted(found.values(), key=lambda declaration: declaration.order)

    def parameters(self, function: str) -> dict[str, Node]:
        """The type of each named parameter."""
        arguments = getattr(self.named[function].node.type, "args", None)
        listed = arguments.params if arguments else ()
        return {p.name: p.type for p in listed if isinstance(p, c_ast.Decl) and p.name}


def _prototype(definition: Node) -> Node:
    """An old-style definition gets its parameters' types."""
    arguments = getattr(definition.decl.type, "args", None)
    declared = {decl.name: decl for decl in definition.param_decls or ()}
    for index, parameter in enumerate(arguments.params if arguments else ()):
        if isinstance(parameter, c_ast.ID):
            name = parameter.name
            plain = c_ast.TypeDecl(name, [], None, c_ast.IdentifierType(["int"]))
            default = c_ast.Decl(name, [], [], [], [], plain, None, None)
            arguments.params[index] = declared.get(name, default)  # type: ignore[union-attr]
    return definition.decl


def points_to_constant(declared: Node) -> bool:
    if not isinstance(declared, c_ast.PtrDecl | c_ast.ArrayDecl):
        return False
    target = declared.type
    while isinstance(target, c_ast.ArrayDecl):
        target = target.type
    return "const" in getattr(target, "quals", ())
