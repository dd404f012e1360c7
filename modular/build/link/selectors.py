"""Turns --entry, --checks, --limit and --tighten into facts about functions."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import get_args

from msgspec.structs import replace

from modular.build.link.function_facts import bare
from modular.build.link.resolution import Symbols
from modular.build.project.settings import Settings
from modular.errors import InputError
from modular.ir import instructions as ir
from modular.models.inputs.task import Options
from summaries.codec import decode
from summaries.summary import Kind
from summaries.types import Layout, Leaf, Pointer

KINDS: tuple[Kind, ...] = get_args(Kind)
_TARGET = re.compile(r"([^.\s]+)\.(\\?[^.\[\s]+)(\S*)")
_NUMBER = re.compile(r"\+?(\d{1,400}\.?\d{0,400}|\.\d{1,400})([eE][-+]?\d{1,3})?|\d+/[1-9]\d*")


def suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, sorted(known), 1)
    return f"; did you mean {close[0]}?" if close else ""


def functions_named(name: str, symbols: Symbols, flag: str) -> list[str]:
    """Every function with a body that is so named in C, or that has this id."""
    defined = [n for n, d in symbols.functions.items() if d.facts.origin == "source"]
    found = sorted(n for n in defined if name in (n, bare(n)))
    if not found:
        hint = suggestion(name, map(bare, defined))
        raise InputError(f"{flag}: no function {name} is defined in these files{hint}")
    return found


def entries(settings: Settings, symbols: Symbols) -> tuple[str, ...]:
    """None means that the project is a library."""
    if not settings.entry:
        main = symbols.functions.get("::main")
        return ("::main",) if main and main.facts.origin == "source" else ()
    found = (functions_named(name, symbols, f"--entry {name}") for name in settings.entry)
    return tuple(sorted({function for functions in found for function in functions}))


def common_options(settings: Settings) -> Options:
    for kind in settings.checks:
        if kind not in KINDS:
            raise InputError(f"--checks: {kind} is not a kind of check; use {', '.join(KINDS)}")
    wanted = {*(settings.checks or KINDS), "unsupported", *(["limit"] if settings.limit else [])}
    ignored = tuple(kind for kind in KINDS if kind not in wanted)
    return Options(settings.dialect, ignored, model=settings.model, inline=settings.inline)


def special_options(settings: Settings, symbols: Symbols) -> dict[str, Options]:
    """The options of the functions that a limit or a request to tighten names."""
    common = common_options(settings)
    options: dict[str, Options] = {}
    for text in sorted(set(settings.tighten)):
        for function, variable in _targets(text, symbols, f"--tighten {text}"):
            old = options.get(function, common)
            options[function] = replace(old, tighten=(*old.tighten, variable))
    for text in sorted(set(settings.limit)):
        target, _, number = (part.strip() for part in text.partition("="))
        if not _NUMBER.fullmatch(number):
            raise InputError(f"--limit {text}: write FUNC.VAR=A, where A is a number, at least 0")
        for function, variable in _targets(target, symbols, f"--limit {text}"):
            old = options.get(function, common)
            limit = (variable, str(Fraction(number)))
            options[function] = replace(old, limits=(*old.limits, limit))
    return options


def _targets(text: str, symbols: Symbols, flag: str) -> list[tuple[str, str]]:
    match = _TARGET.fullmatch(text)
    if match is None:
        raise InputError(f"{flag}: name a variable as FUNC.VAR")
    name, variable, path = match.groups()
    found = []
    known: set[str] = set()
    pointers = False
    for function in functions_named(name, symbols, flag):
        variables = _variables(function, symbols)
        known.update(label for label, _ in variables)
        named = (layout for label, layout in variables if label == variable)
        leaves = [leaf for layout in named for leaf in _members(layout, path)]
        pointers |= bool(leaves)
        if not all(isinstance(leaf.type, Pointer) for leaf in leaves):
            found.append((function, variable + path))
    if not found and pointers:
        raise InputError(f"{flag}: {variable}{path} is a pointer; name the variable it points to")
    if not found and variable in known:
        raise InputError(f"{flag}: {variable} has no member {path}")
    if not found:
        raise InputError(f"{flag}: {name} has no variable {variable}{suggestion(variable, known)}")
    return found


def _variables(function: str, symbols: Symbols) -> list[tuple[str, Layout]]:
    definition = symbols.functions[function]
    locals_ = decode(definition.body, ir.Function).locals.values()
    return [(local.label, local.layout) for local in locals_ if local.label] + [
        (bare(name), symbols.globals[name].layout) for name in definition.facts.mentioned
    ]


def _members(layout: Layout, path: str) -> list[Leaf]:
    """`taps[2]` and `taps[]` both name the leaf `taps[]`, and so does `taps`."""
    path = re.sub(r"\[\d*\]", "[]", path)
    inner = (f"{path}.", f"{path}[")
    return [leaf for leaf in layout.leaves if leaf.path == path or leaf.path.startswith(inner)]
