"""From one C file to its lowered form."""

from __future__ import annotations

import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

from msgspec import structs
from pycparser import c_ast

from modular import host
from modular.errors import InputError
from modular.frontend.lower import constants, declarations, flash, float_modes, intrinsics
from modular.frontend.lower.acsl import acsl_functions
from modular.frontend.lower.bindings import Contract, Symbol
from modular.frontend.lower.functions import lower_function
from modular.frontend.lower.operators import split_address
from modular.frontend.lower.scope import Context, UnitState
from modular.frontend.syntax.file_messages import errors_shown_from_here
from modular.frontend.syntax.gnu import reduce_extensions
from modular.frontend.syntax.parser import Node, Parser
from modular.frontend.syntax.preprocess import Preprocessed, preprocess
from modular.frontend.syntax.search_path import SYSTEM
from modular.frontend.syntax.tokens import Token, fault
from modular.frontend.syntax.unused_declarations import needed_tokens
from modular.frontend.types.ctype import ArrayOf, FunctionType, Types, describe, innermost, size_of
from modular.ir import instructions as ir
from modular.ir.dialect import Compilation, Dialect
from summaries.types import Scalar

_FRAMES = 100_000
_STACK_BYTES = 256 << 20
_LIMITS = threading.Lock()


def translate(compilation: Compilation, dialect: Dialect) -> ir.Unit:
    return lower(preprocess(compilation, dialect), compilation, dialect)


def lower(preprocessed: Preprocessed, compilation: Compilation, dialect: Dialect) -> ir.Unit:
    with errors_shown_from_here(compilation, preprocessed.sought):
        return _with_deep_stack(lambda: _lower(preprocessed, compilation, dialect))


def _with_deep_stack(work: Callable[[], ir.Unit]) -> ir.Unit:
    """Parsing and lowering recurse as deep as the source nests."""
    outcome: Future[ir.Unit] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except InputError as error:
            outcome.set_exception(InputError(str(error)))
        except BaseException as error:
            outcome.set_exception(error)

    with _LIMITS:
        frames, digits = sys.getrecursionlimit(), sys.get_int_max_str_digits()
        sys.setrecursionlimit(max(frames, _FRAMES))
        sys.set_int_max_str_digits(0)
        try:
            thread = threading.Thread(target=run, daemon=True)
            host.start_with_stack(thread, _STACK_BYTES)
            thread.join()
        finally:
            sys.setrecursionlimit(frames)
            sys.set_int_max_str_digits(digits)
    return outcome.result()


def _too_deep(at: Token) -> InputError:
    return fault(at, "the code is nested beyond the limit")


def _lower(preprocessed: Preprocessed, compilation: Compilation, dialect: Dialect) -> ir.Unit:
    reduced = reduce_extensions(needed_tokens(preprocessed, compilation.name))
    parser = Parser(reduced)
    try:
        nodes = parser.unit()
    except RecursionError:
        raise _too_deep(parser.current) from None
    machine = float_modes.with_liberties(
        compilation.toolchain_in(dialect).machine, reduced.liberties
    )
    unit = UnitState(compilation.name, Types(machine, dialect))
    unit.pragmas = reduced.pragmas
    unit.notes = dict.fromkeys(reduced.notes)
    cx = Context(unit)
    annotation: list[Token] = []
    for cx.order, node in enumerate(nodes):
        if isinstance(node, c_ast.Pragma):
            annotation += node.string.tokens
            continue
        try:
            symbol = _external(cx, node, parser)
        except RecursionError:
            raise _too_deep(node.coord) from None
        if annotation:
            _attach(cx, annotation, node, symbol)
            annotation = []
        _attach(cx, parser.strays.get(id(node), []), node, symbol, stray=True)
    _attach(cx, annotation, None, None)
    linked = _link(unit, cx.references)
    return float_modes.with_fused_sums(linked, machine) if machine.fused else linked


def _external(cx: Context, node: Node, parser: Parser) -> Symbol | None:
    if isinstance(node, c_ast.FuncDef):
        return declarations.define_function(cx, node, parser.closing[id(node)])
    if isinstance(node, c_ast.Decl | c_ast.Typedef):
        return declarations.declare(cx, node)
    if isinstance(node, c_ast.StaticAssert):
        constants.static_assertion(cx, node)
    else:
        cx.unit.note(node.coord, "assembly outside a function is ignored")
    return None


def _attach(
    cx: Context, tokens: list[Token], node: Node, symbol: Symbol | None, stray: bool = False
) -> None:
    counts = bool(tokens) and (stray or acsl_functions.is_contract(tokens))
    if symbol and isinstance(symbol.type, FunctionType) and counts:
        names = declarations.parameter_names(getattr(node, "decl", node))
        symbol.contracts.append(Contract(tokens, names, stray))
        return
    for clause in acsl_functions.clauses(tokens):
        acsl_functions.ignore(cx, clause, "it is not part of a function's contract", to_prove=False)


def _is_root(unit: UnitState, symbol: Symbol) -> bool:
    """Whether a function is lowered even if nothing in the unit refers to it."""
    if symbol.definition is None:
        return isinstance(symbol.type, FunctionType) and "alias" in symbol.attributes
    if symbol.name.rpartition("::")[2] in intrinsics.CHECKS:
        return False
    is_private = not symbol.name.startswith("::")
    is_helper = symbol.inline and is_private
    if symbol.at.line.file.startswith(SYSTEM):
        is_helper = symbol.inline or is_private
    is_handler = not declarations.INTERRUPTS.isdisjoint(symbol.attributes)
    return not is_helper or is_handler or symbol.at.line.file == unit.name


def _link(unit: UnitState, references: list[str]) -> ir.Unit:
    """Lowers the functions that are wanted, and gathers the objects that they need."""
    roots = {name: None for name, symbol in unit.symbols.items() if _is_root(unit, symbol)}
    pending = deque([*roots, *references])
    wanted: set[str] = set()
    lowered = {}
    while pending:
        name = pending.popleft()
        symbol = None if name in wanted else unit.symbols.get(name)
        wanted.add(name)
        if symbol and (symbol.definition or symbol.contracts or name in roots):
            try:
                function, source, more = lower_function(unit, symbol)
            except RecursionError:
                raise _too_deep(symbol.at) from None
            lowered[name] = function, source
            pending += more
    result = ir.Unit(unit.name, {}, {}, {}, {}, tuple(unit.notes), _aliases(unit))
    for name, symbol in unit.symbols.items():
        if name in lowered:
            result.functions[name], result.sources[name] = lowered[name]
        elif isinstance(symbol.type, FunctionType):
            if name not in wanted:
                continue
        elif name in wanted or symbol.tentative or symbol.initialized:
            result.globals[name] = _global(unit, symbol)
        else:
            continue
        result.declared_at[name] = symbol.at.position
    for name, (literal, at) in unit.literals.items():
        if name in wanted:
            result.globals[name], result.declared_at[name] = literal, at.position
    if absent := {name for name, symbol in unit.symbols.items() if symbol.may_be_absent}:
        result.globals.update({n: _with_nulls(v, absent) for n, v in result.globals.items()})
    return result


def _aliases(unit: UnitState) -> dict[str, str]:
    """An alias of an alias leads to the end of the chain."""
    cx = Context(unit)
    steps: dict[str, str] = {}
    for name, symbol in unit.symbols.items():
        if "alias" in symbol.attributes:
            target = unit.linked.get(declarations.attribute_text(cx, symbol.attributes["alias"]))
            steps |= {name: target.name} if target else {}
    ends = dict(steps)
    for _ in steps if not steps.keys().isdisjoint(steps.values()) else ():
        ends = {name: steps.get(end, end) for name, end in ends.items()}
    return ends


def _with_nulls(variable: ir.Global, absent: set[str]) -> ir.Global:
    """Each address of a symbol that may be absent gets its alternative."""
    initial: list[tuple[int, Scalar, ir.Expression]] = []
    for offset, kind, value in variable.initial or ():
        if getattr(split_address(value)[0], "name", None) in absent:
            initial.append((offset, kind, ir.Null()))
        initial.append((offset, kind, value))
    return structs.replace(variable, initial=tuple(initial)) if initial else variable


def _global(unit: UnitState, symbol: Symbol) -> ir.Global:
    ctype = symbol.type
    is_tentative = symbol.tentative and not symbol.initialized
    is_incomplete = size_of(ctype) is None
    if isinstance(ctype, ArrayOf) and ctype.length is None:
        ctype = replace(ctype, length=1)
    elif is_incomplete and is_tentative:
        raise fault(symbol.at, f"the type '{describe(ctype)}' is incomplete")
    initial = () if is_tentative else symbol.initial
    if "noinit" in symbol.attributes or (is_tentative and "at" in symbol.attributes):
        initial = None
    layout = unit.layout(ctype, symbol.at)
    return ir.Global(
        layout,
        initial,
        constant=innermost(ctype).const and not any(leaf.volatile for leaf in layout.leaves),
        tentative=is_tentative and initial is not None,
        incomplete=is_incomplete and not is_tentative,
        weak="weak" in symbol.attributes,
        recasts=symbol.recasts,
        used="used" in symbol.attributes,
        flash=flash.holds(unit, symbol),
    )
