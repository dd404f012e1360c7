"""The one narrow door through which a function's analysis sees the rest of the program.

Each answer is recorded with the result, and a cached result stands while they all stay the same.
"""

from __future__ import annotations

from typing import Protocol

from modular.ir import instructions as ir
from summaries.context import Context
from summaries.summary import Summary
from summaries.types import Layout, Record, Scalar

Initialiser = tuple[tuple[int, Scalar, ir.Expression], ...]


class Signature(Record, frozen=True):
    """How to call a function.

    `pointers` are the globals holding pointers that it or its callees name. `cycle` lists, sorted,
    the functions of its recursive cycle if it is in one, and then `writes` lists the globals that
    they and their callees may write. It is `sealed` if they run no code from outside the program.

    If it is `outward`, it is told which objects are constant: it may run outside code, or ask what
    can be written. The rest only guide what a caller shows it. Through `confined` parameters it
    uses one struct alone, and through `straying` ones what lies around it. A `shallow` one touches
    no pointer in memory, and so is not told where those lead.
    """

    parameters: tuple[tuple[str, Layout], ...]
    result: Layout | None = None
    variadic: bool = False
    pointers: tuple[str, ...] = ()
    cycle: tuple[str, ...] = ()
    writes: tuple[str, ...] = ()
    sealed: bool = False
    outward: bool = False
    confined: tuple[str, ...] = ()
    straying: tuple[str, ...] = ()
    shallow: bool = False


class Variable(Record, frozen=True):
    """A global.

    It is `constant` if no run can change it. Its `owners` are the functions, none of them
    recursive, such that every access to it and every mention of its address happens during a call
    of that function. `escaped`: code outside the program can reach it. `addressed`: a pointer to
    it may exist. `private`: no file but its own can name it.
    """

    layout: Layout
    constant: bool = False
    owners: tuple[str, ...] = ()
    escaped: bool = False
    addressed: bool = False
    private: bool = False
    incomplete: bool = False


class Environment(Protocol):
    def signature(self, function: str) -> Signature | None:
        """None for a function with no body, contract or summary."""

    def summary(self, function: str, context: Context) -> Summary | None:
        """None if the source is absent and no stored summary covers the context."""

    def variable(self, name: str) -> Variable: ...

    def initial(self, name: str) -> Initialiser | None:
        """A global's initial values other than zero; None if its definition is not given."""

    def names(self, function: str, variable: str) -> bool:
        """Whether `function` or anything that it may call can name the global."""

    def owns(self, function: str) -> bool:
        """Whether `function` is among the owners of some global."""
