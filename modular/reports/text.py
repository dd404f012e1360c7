"""The report for a terminal: each module's functions, then compiler-style messages."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Callable, Iterator
from itertools import groupby

from modular.errors import InputError
from modular.frontend.ir import Position
from modular.frontend.text import read_text
from modular.paths import shown_path
from modular.reports import witness
from modular.results import Finding, FunctionResult, LoopResult, Range, Result

_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_MAX_SOURCE_WIDTH = 200


def inert(text: str) -> str:
    """Source text and file names stay text: nothing in them reaches the terminal as a command."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def explanation(finding: Finding, path: Callable[[str], str] = str) -> str:
    """What would rule the failure out, where the check is, and what was known."""
    end = next((f.position for f in reversed(finding.chain[1:]) if f.position), None)
    what = "its loop" if finding.kind == "termination" else "its check"
    where = f"{what} at {path(end.file)}:{end.line}" if end else ""
    if finding.needs:
        parts = [f"it needs {finding.needs}" + (f" ({where})" if where else "")]
    else:
        parts = [f"see {where}"] if where else []
    return "; ".join(parts + ([f"here {finding.known}"] if finding.known else []))


def render(result: Result) -> str:
    return "".join(f"{inert(line)}\n" for line in _lines(result))


def _lines(result: Result) -> Iterator[str]:
    path = functools.cache(functools.partial(shown_path, result.root))
    source = functools.cache(functools.partial(_source, result.root))

    def place(position: Position) -> str:
        return f"{path(position.file)}:{position.line}:{position.column}"

    for file, functions in groupby(result.functions, lambda function: function.file):
        yield path(file)
        for function in functions:
            yield from _function(function)
        yield ""
    notes = [*result.notes, *(note for f in result.functions if f.called for note in f.notes)]
    yield from (f"{place(note.position)}: note: {note.text}" for note in notes)
    for finding in result.findings:
        at = finding.position
        yield f"{place(at)}: {finding.status}: {finding.message} [{finding.kind}]"
        for text in source(at.file)[at.line - 1 : at.line]:
            yield f"{at.line:5} | {text.expandtabs(4)[:_MAX_SOURCE_WIDTH].rstrip()}"
        if detail := explanation(finding, path):
            yield f"      = {detail}"
        if len(finding.chain) > 2:
            yield f"      = calls: {' -> '.join(frame.function for frame in finding.chain)}"
        for label, text in witness.lines(finding.witness, path) if finding.witness else ():
            yield f"      = {label}: {text}"
    if notes or result.findings:
        yield ""
    if result.assumptions:
        yield "Assumed:"
        for assumption in result.assumptions:
            where = [f" ({path(at.file)}:{at.line})" for at in assumption.positions[:1]]
            yield f"  {assumption.text}{''.join(where)}"
        yield ""
    yield _totals(result)


def _function(function: FunctionResult) -> Iterator[str]:
    remarks = [] if function.called else ["never called"]
    remarks += ["runs forever"] if function.termination == "forever" else []
    doubtful = [support.name for support in function.rests_on if not support.proved]
    if doubtful and function.status == "proved":
        remarks.append(f"rests on unproved {', '.join(doubtful)}")
    yield f"  {function.name}: {function.status}" + (f" ({'; '.join(remarks)})" if remarks else "")
    rows = [("requires", text) for text in function.requires]
    rows += [("ensures", text) for text in function.ensures]
    rows += [("assigns", ", ".join(function.assigns))] if function.assigns else []
    rows += [("state", text) for text in function.state]
    rows += [("recursion" if loop.recursion else "loop", _loop(loop)) for loop in function.loops]
    rows += [
        ("bound", f"{v} in {_range(function.bounds[v])}{_reached(function, v)}")
        for v in function.tightened
        if v in function.bounds
    ]
    rows += [("analysed", why) for why in function.why]
    yield from (f"    {label:9} {text}" for label, text in rows)


def _reached(function: FunctionResult, variable: str) -> str:
    reached = function.reached.get(variable)
    return f"; simulation reached {_range(reached)}" if reached else ""


def _loop(loop: LoopResult) -> str:
    if loop.termination != "proved":
        verdict = "runs forever" if loop.termination == "forever" else "not proved to end"
    elif loop.max_iterations is None:
        verdict = "ends"
    else:
        verdict = f"at most {loop.max_iterations} {'calls' if loop.recursion else 'iterations'}"
        if loop.count is not None and str(loop.count) != loop.max_iterations:
            verdict += f" (here {loop.count})"
    return f"line {loop.position.line}: {verdict}"


def _range(bounds: Range) -> str:
    low, high = bounds
    return f"[{'-inf' if low is None else low}, {'inf' if high is None else high}]"


def _totals(result: Result) -> str:
    checks = [check for function in result.functions for check in function.checks]
    proved = sum(check.status == "proved" for check in checks)
    count = len(result.functions)
    return (
        f"{result.verdict}: {proved} of {len(checks)} checks proved in {count} "
        f"function{'' if count == 1 else 's'} "
        f"({result.stats.analyzed} analysed, {result.stats.reused} reused)"
    )


def _source(root: str, file: str) -> list[str]:
    path = os.path.join(root, file)
    try:
        return read_text(path).split("\n") if os.path.isfile(path) else []
    except InputError:
        return []
