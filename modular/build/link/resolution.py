"""Resolves names across units, as a linker does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from msgspec.structs import replace

from modular.build.link.addresses import relocated, without_aliases
from modular.build.link.function_facts import OUTSIDE, bare, holds_pointers, place_of
from modular.build.link.units import Definition, Unit
from modular.errors import InputError
from modular.ir import instructions as ir
from modular.paths import shown_path
from summaries.types import Layout


@dataclass
class Symbols:
    """`contracts` are those of prototypes whose function has a definition somewhere else.

    `assumptions` are choices that C leaves to the linker.
    """

    functions: dict[str, Definition] = field(default_factory=dict)
    globals: dict[str, ir.Global] = field(default_factory=dict)
    declared_at: dict[str, ir.Position] = field(default_factory=dict)
    contracts: dict[str, list[Definition]] = field(default_factory=dict)
    assumptions: dict[str, ir.Note] = field(default_factory=dict)


def resolve(units: Sequence[Unit], root: str) -> Symbols:
    functions: dict[str, list[Definition]] = {}
    variables: dict[str, list[tuple[ir.Global, ir.Position]]] = {}
    for unit in units:
        for name, definition in unit.functions.items():
            functions.setdefault(name, []).append(definition)
        for name, variable in unit.globals.items():
            position = unit.declared_at.get(name) or ir.Position(unit.name, 1, 1)
            variables.setdefault(name, []).append((variable, position))
    symbols = Symbols()
    for name, candidates in functions.items():
        _resolve_function(name, candidates, symbols, root)
    for name, declarations in variables.items():
        chosen, position = _resolve_global(name, declarations, root)
        symbols.globals[name], symbols.declared_at[name] = chosen, position
        if chosen.weak and any(v.initial not in (None, chosen.initial) for v, _ in declarations):
            text = f"{bare(name)} has several different definitions; the linker takes this one"
            symbols.assumptions[name] = ir.Note(position, text)
        if name in functions and symbols.functions[name].facts.origin == "libc":
            del symbols.functions[name]
        elif name in functions:
            first = symbols.functions[name].source.sites[0]
            raise _clash(root, symbols.declared_at[name], name, "is also a function", first)
    targets = _alias_targets(units, symbols)
    flash = {name for name, variable in symbols.globals.items() if variable.flash}
    if targets or flash:
        symbols.functions = {n: without_aliases(d, targets) for n, d in symbols.functions.items()}
        symbols.globals = {
            name: relocated(variable, targets, flash.__contains__)
            for name, variable in symbols.globals.items()
        }
    for name, variable in symbols.globals.items():
        if variable.initial and holds_pointers(variable.layout):
            symbols.globals[name] = _with_weak_resolved(variable, symbols)
    return symbols


def _alias_targets(units: Sequence[Unit], symbols: Symbols) -> dict[str, str]:
    """What each alias stands for, unless another definition of its name has won.

    An alias is of its own file's definition. If that has lost, it lives on under the alias's name.
    """
    targets: dict[str, str] = {}

    def has_won(unit: Unit, name: str) -> bool:
        return symbols.functions[name].source.sites == unit.functions[name].source.sites

    for unit in units:
        for alias, target in unit.aliases.items():
            if alias not in unit.functions:
                declared = symbols.globals.get(alias)
                targets |= {alias: target} if declared and declared.initial is None else {}
            elif has_won(unit, alias) and target in unit.functions:
                if has_won(unit, target):
                    targets[alias] = target
                else:
                    symbols.functions[alias] = unit.functions[target]
    return targets


def _with_weak_resolved(variable: ir.Global, symbols: Symbols) -> ir.Global:
    """The address of a weak symbol is not null if some unit defines it."""

    def is_defined(address: ir.Expression) -> bool:
        name = (place_of(address) or OUTSIDE).base
        if name in symbols.functions:
            return symbols.functions[name].facts.origin in ("source", "stored")
        return name in symbols.globals and symbols.globals[name].initial is not None

    entries = variable.initial or ()
    idle = {a for a, b in pairwise(entries) if a[:2] == b[:2] and is_defined(b[2])}
    return (
        replace(variable, initial=tuple(e for e in entries if e not in idle)) if idle else variable
    )


def _clash(root: str, here: ir.Position, name: str, what: str, there: ir.Position) -> InputError:
    return InputError(
        f"{shown_path(root, here.file)}:{here.line}:{here.column}: {bare(name)} {what} "
        f"at {shown_path(root, there.file)}:{there.line}"
    )


def _strength(definition: Definition) -> int:
    """The lowest wins, and two of 0 clash."""
    origin, source = definition.facts.origin, definition.source
    if origin == "source":
        return 2 if source.weak else 1 if source.inline else 0
    return {"stored": 3, "contract": 4, "libc": 5}[origin]


def _resolve_function(name: str, candidates: list[Definition], symbols: Symbols, root: str) -> None:
    chosen, *others = sorted(candidates, key=_strength)
    position = chosen.source.sites[0]
    for other in others:
        there = other.source.sites[0]
        if _strength(other) == 0 or other.facts.origin == chosen.facts.origin == "stored":
            raise _clash(root, there, name, "is defined twice: here and", position)
        if other.facts.digest == chosen.facts.digest:
            continue
        if other.facts.origin == "contract" and chosen.facts.origin == "stored":
            text = (
                f"the stored summary of {bare(name)} was proved with this contract, and replaces it"
            )
            symbols.assumptions[name] = ir.Note(there, text)
        elif other.facts.origin == "contract":
            symbols.contracts.setdefault(name, []).append(other)
        elif other.facts.origin == "source" and (
            other.source.inline or _strength(other) == _strength(chosen)
        ):
            text = f"{bare(name)} has several different definitions; every call runs this one"
            symbols.assumptions[name] = ir.Note(position, text)
    if any(other.source.interrupt for other in others):
        chosen = replace(chosen, source=replace(chosen.source, interrupt=True))
    symbols.functions[name] = chosen


def _shape(layout: Layout) -> object:
    """What two declarations must agree on. A pointee may be incomplete in one of them."""
    leaves = [(leaf.offset, leaf.type, leaf.dimensions) for leaf in layout.leaves]
    return layout.size, leaves


def _agree(declared: ir.Global, defined: ir.Global) -> bool:
    if not declared.layout.leaves and declared.initial is None:
        return True
    if not declared.incomplete or defined.incomplete:
        return _shape(declared.layout) == _shape(defined.layout)
    scalars = [[(leaf.offset, leaf.type) for leaf in v.layout.leaves] for v in (declared, defined)]
    return scalars[0] == scalars[1] and defined.layout.size % max(1, declared.layout.size) == 0


def _resolve_global(
    name: str, declarations: list[tuple[ir.Global, ir.Position]], root: str
) -> tuple[ir.Global, ir.Position]:
    def strength(pair: tuple[ir.Global, ir.Position]) -> tuple[bool, ...]:
        v = pair[0]
        return v.initial is None, v.weak, v.tentative, v.incomplete, not v.layout.leaves

    if len(declarations) == 1:
        return declarations[0]
    (chosen, position), *others = sorted(declarations, key=strength)
    for other, there in others:
        is_literal = not bare(name).isidentifier() and other == chosen
        if other.initial is not None and not (other.weak or other.tentative or is_literal):
            raise _clash(root, there, name, "is defined twice: here and", position)
        if not _agree(other, chosen):
            raise _clash(root, there, name, "has another type here than", position)
        if chosen.flash and not (other.flash or other.constant):
            raise _clash(root, there, name, "is not const here, but is in flash", position)
    if chosen.initial is None and any(other.flash for other, _ in others):
        chosen = replace(chosen, flash=True)
    if chosen.initial is None and not all(other.constant for other, _ in others):
        chosen = replace(chosen, constant=False)
    return chosen, position
