"""What names stand for, and what expressions evaluate to."""

from __future__ import annotations

from dataclasses import dataclass, field

from modular.frontend.syntax.gnu import Attribute
from modular.frontend.syntax.parser import Node
from modular.frontend.syntax.tokens import Token, spelled
from modular.frontend.types.ctype import VOID, CType
from modular.ir import instructions as ir
from summaries.types import Int, Scalar

Initial = tuple[tuple[int, Scalar, ir.Expression], ...]
NEVER = 1 << 62


@dataclass(frozen=True, slots=True)
class Value:
    """The value of a struct or union is the address of an object that holds it."""

    type: CType
    expr: ir.Expression


NOTHING = Value(VOID, ir.IntConstant(0))


@dataclass(frozen=True, slots=True)
class Place:
    """An object or function. `owner` is the local that it is part of, or that is the `register`.

    `known` is the value of a `const` variable, for where C asks for a constant. `align` is the
    alignment of a member or variable, where that may differ from its type's.
    """

    type: CType
    address: ir.Expression
    owner: str = ""
    register: bool = False
    bits: Int | None = None
    known: ir.Expression | None = None
    align: int = 0


@dataclass(frozen=True, slots=True)
class Ready:
    """A node of the syntax tree that is already evaluated."""

    value: Value | Place
    coord: Token


@dataclass(frozen=True)
class Typedef:
    """`passed_on` are the attributes that it gives to the objects that are declared with it."""

    type: CType
    says_signed: bool = False
    passed_on: tuple[Attribute, ...] = ()


@dataclass(frozen=True)
class Clause:
    keyword: str
    body: list[Token]
    at: Token

    @property
    def text(self) -> str:
        return spelled(self.body)


@dataclass(frozen=True)
class Contract:
    """An annotation before a function, and the names that it knows the parameters by.

    A `stray` one is somewhere within the declaration, and is only reported.
    """

    tokens: list[Token]
    parameters: tuple[str, ...]
    stray: bool = False


@dataclass(eq=False)
class Symbol:
    """A function, or an object with static storage, with all that its declarations say.

    `prototyped` is the number of the first external declaration that can see a prototype.
    A function is `promised_late` if a declaration in a block gives it attributes: its body may have
    been lowered by then.
    """

    name: str
    type: CType
    at: Token
    attributes: dict[str, Attribute] = field(default_factory=dict)
    unmodelled: str = ""
    tentative: bool = False
    initialized: bool = False
    initial: Initial | None = None
    recasts: tuple[ir.Recast, ...] = ()
    prototyped: int = NEVER
    promised_late: bool = False
    inline: bool = False
    align: int = 0
    definition: Body | None = None
    contracts: list[Contract] = field(default_factory=list)

    @property
    def may_be_absent(self) -> bool:
        """Whether it is weak and not defined here, so that its address may be null."""
        defined = self.definition or self.initialized or self.tentative
        return "weak" in self.attributes and not defined and "alias" not in self.attributes


@dataclass(frozen=True)
class Body:
    """A function's definition: external declaration number `order`, which ends at `closing`."""

    node: Node
    parameters: tuple[Parameter, ...]
    scope: Scope
    order: int
    closing: Token


@dataclass(frozen=True)
class Parameter:
    name: str
    type: CType
    at: Token


Binding = Symbol | Place | Value | Typedef


@dataclass(eq=False)
class Scope:
    """`locals` are those whose lifetime is this block, each after how many were declared before.

    `specifiers` remembers the type of each struct or enum node, which declarators share.
    """

    parent: Scope | None = None
    names: dict[str, Binding] = field(default_factory=dict)
    tags: dict[str, CType] = field(default_factory=dict)
    specifiers: dict[Node, CType] = field(default_factory=dict)
    locals: list[tuple[int, str]] = field(default_factory=list)
    labels: set[str] = field(default_factory=set)

    def chain(self) -> list[Scope]:
        """This scope and those around it, innermost first."""
        scopes = [self]
        while scopes[-1].parent is not None:
            scopes.append(scopes[-1].parent)
        return scopes

    def find(self, name: str) -> Binding | None:
        scope: Scope | None = self
        while scope is not None:
            if name in scope.names:
                return scope.names[name]
            scope = scope.parent
        return None

    def is_type(self, name: str) -> bool:
        return isinstance(self.find(name), Typedef)
