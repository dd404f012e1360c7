"""Which of the standing assumptions of docs/proofs.md a run relies on.

One is listed if any code that a run reaches may need it, whether or not a proof did.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from modular.build.link import call_graph
from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.project.sources import Sources
from modular.ir.instructions import Position
from modular.models.libc import accuracy
from modular.results import Assumption, Result

_APPROXIMATE = re.compile(
    r"::(a?(sin|cos|tan)h?|atan2|exp(2|m1)?|log(2|10|1p)?|pow|hypot|cbrt|erfc?)[fl]?"
)
_ROOT = re.compile(r"::sqrt[fl]?")
_POWER = re.compile(r"::pow[fl]?")
_NEVER_FUSING = ("avr", "msp430")
_LONGEST_QUOTE = 120


def standing_assumptions(result: Result, program: Program) -> tuple[Assumption, ...]:
    settings = program.parts.settings
    reached = {name for f in result.functions if f.called for name in (f.id, *f.copies)}
    below = call_graph.reach(program.flows.calls, reached)
    used = sorted(
        name
        for name in below & program.functions.keys()
        if name in reached or program.functions[name].facts.origin != "source"
    )
    found = [
        Assumption(f"the compiler gives C the meaning that gcc does on {settings.dialect.target}"),
        Assumption("the stack does not overflow, and one thread runs"),
        Assumption("a handler or a device changes a variable only if that is volatile"),
    ]
    if settings.ints == "math":
        found.append(Assumption("--ints math: int and the wider signed types are unbounded"))
    if settings.floats == "real":
        found.append(Assumption("--floats real: no floating-point operation rounds"))
    else:
        found += _of_rounding(program, used)
    found += _of_math_library(program, used)
    return tuple(dict.fromkeys([*found, *_written(program, used, Sources(result))]))


def _of_rounding(program: Program, functions: list[str]) -> Iterator[Assumption]:
    """A compiler may fuse across statements and calls, and a stored summary may hide anything."""
    operators = {op for name in functions for op in program.functions[name].facts.rounded}
    hidden = not program.stored.keys().isdisjoint(functions)
    if operators or hidden:
        yield Assumption(
            "each floating-point operation rounds to nearest in its own type, with subnormals"
        )
    if program.parts.settings.dialect.target in _NEVER_FUSING:
        return
    facts = [program.functions[name].facts for name in functions]
    has_power = any(_POWER.fullmatch(call.callee.base) for f in facts for call in f.calls)
    guessed = {name for u in program.parts.units if not u.tells_fusing for name in u.functions}
    sums = (program.functions[name].facts.rounded for name in guessed.intersection(functions))
    if (has_power or operators & {"*", "/"}) and any({"+", "-"} & {*each} for each in sums):
        yield Assumption(
            "the compiler does not fuse a multiply and an add: build with -ffp-contract=off, "
            "or name it with --compiler"
        )
    elif hidden:
        yield Assumption(
            "the compiler does not fuse a multiply and an add in the code behind a stored summary, "
            "unless it was named when that was written"
        )


def _of_math_library(program: Program, functions: list[str]) -> Iterator[Assumption]:
    places: dict[str, list[Position]] = {}
    for name in functions:
        facts = program.functions[name].facts
        named = [(call.callee.base, call.site) for call in facts.calls if not call.callee.depth]
        for callee, site in [*named, *((taken, 0) for taken in facts.functions)]:
            if callee not in program.functions:
                here = [program.position(name, site)] if facts.origin == "source" else []
                places.setdefault(callee, []).extend(here)
    for callee in sorted(places):
        where = tuple(dict.fromkeys(places[callee]))
        if _ROOT.fullmatch(callee):
            yield Assumption(f"{bare(callee)} is correctly rounded", where)
        elif _APPROXIMATE.fullmatch(callee):
            name = _APPROXIMATE.sub(r"\1", callee)
            claim = accuracy.claim(program.parts.settings.dialect.target, name)
            yield Assumption(f"{bare(callee)} {claim}", where)


def _written(program: Program, functions: list[str], sources: Sources) -> Iterator[Assumption]:
    """Each `__VERIFIER_assume`. Some constructs that are not modelled are lowered to the same."""
    for name in functions:
        facts = program.functions[name].facts
        for site in facts.assumes if facts.origin == "source" else ():
            at = program.position(name, site)
            line = " ".join(sources.line(at.file, at.line).split())
            if not facts.unsupported or "assume" in line:
                quote = line if len(line) <= _LONGEST_QUOTE else f"{line[:_LONGEST_QUOTE]} ..."
                yield Assumption(f"__VERIFIER_assume is believed: {quote}", (at,))
