"""Hands a `--limit` or a `--tighten` on to the other functions that can write its variable."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from msgspec.structs import replace

from modular.build.link import call_graph
from modular.models.inputs.task import Options
from modular.models.memory.access_paths import global_label

if TYPE_CHECKING:
    from modular.build.link.program import Program

StaticLimit = tuple[str, str, str]
"""A global, a member path and a bound."""


def _split(variable: str) -> tuple[str, str]:
    stem = re.split(r"[.\[]", variable)[0]
    return stem, variable[len(stem) :]


def _globals(program: Program, function: str, stem: str) -> list[str]:
    mentioned = program.functions[function].facts.mentioned
    return [name for name in mentioned if global_label(name) == stem]


def limited_statics(program: Program, named: dict[str, Options]) -> dict[str, list[StaticLimit]]:
    """The limits on globals and static locals, by the function that they were named with."""
    found: dict[str, list[StaticLimit]] = {}
    for function, options in named.items():
        for variable, bound in options.limits:
            stem, path = _split(variable)
            for name in _globals(program, function, stem):
                found.setdefault(function, []).append((name, path, bound))
    return found


def shared_options(
    program: Program, named: dict[str, Options]
) -> tuple[Options, dict[str, Options]]:
    """The options that most functions have, and the others.

    A limit on a global goes to those that name it or, if a pointer may lead there, to all. The
    callees of a function that watches an object in memory trace their passing writes.
    """
    common, options = program.common_options, dict(named)
    limits = sorted({limit for each in program.limited_statics.values() for limit in each})
    for limit in limits:
        variable = program.variables[limit[0]]
        anywhere = variable.addressed or "index" in common.ignored
        for function, definition in program.functions.items():
            if function in options if anywhere else limit[0] in definition.facts.mentioned:
                options[function] = _limited(options.get(function, common), limit, anywhere)
        common = _limited(common, limit, True) if anywhere else common
    watchers = [f for f, own in named.items() if _watches_memory(program, f, own)]
    callees = [callee for function in watchers for callee in program.callees(function)]
    for function in call_graph.reach(program.flows.calls, callees):
        options[function] = replace(options.get(function, common), traced=True)
    return common, options


def _limited(options: Options, limit: StaticLimit, traced: bool) -> Options:
    limits = (*options.static_limits, limit)
    return replace(options, static_limits=limits, traced=options.traced or traced)


def _watches_memory(program: Program, function: str, options: Options) -> bool:
    stems = {_split(name)[0] for name in (*options.tighten, *(n for n, _ in options.limits))}
    locals_ = program.function(function).locals.values()
    return any(local.label in stems and not local.register for local in locals_) or any(
        _globals(program, function, _split(name)[0]) for name in options.tighten
    )
