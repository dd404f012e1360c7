"""The report for a terminal: each module's functions, then compiler-style messages."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from modular.build.project.sources import Sources
from modular.ir.instructions import Position
from modular.paths import shown_path
from modular.reports import witness, wording
from modular.reports.wording import counted, inert
from modular.results import Finding, FunctionResult, Result

__all__ = ["contract", "heading", "inert", "message", "render"]

_MAX_SOURCE_WIDTH = 200
_MOST_CLAUSES = 12


def render(result: Result) -> str:
    return "".join(f"{inert(line)}\n" for line in _lines(result))


def _place(position: Position, path: Callable[[str], str]) -> str:
    return f"{path(position.file)}:{position.line}:{position.column}"


def _lines(result: Result) -> Iterator[str]:
    path = functools.cache(functools.partial(shown_path, result.root))
    sources = Sources(result)
    for file, functions in groupby(result.functions, lambda function: function.file):
        yield path(file)
        for function in functions:
            yield from _function(function, result.library)
        yield ""
    notes = [*result.notes, *(note for f in result.functions if f.called for note in f.notes)]
    yield from (f"{_place(note.position, path)}: note: {note.text}" for note in notes)
    new = [finding for finding in result.findings if not finding.accepted]
    for finding in new:
        yield from message(finding, sources, path)
    if notes or new:
        yield ""
    if result.assumptions:
        yield "Assumed:"
        for assumption in result.assumptions:
            where = [f" ({path(at.file)}:{at.line})" for at in assumption.positions[:1]]
            yield f"  {assumption.text}{''.join(where)}"
        yield ""
    yield _totals(result, len(new))


def message(finding: Finding, sources: Sources, path: Callable[[str], str]) -> Iterator[str]:
    at = finding.position
    yield f"{_place(at, path)}: {finding.status}: {finding.message} [{finding.kind}]"
    if text := sources.line(at.file, at.line):
        yield f"{at.line:5} | {text.expandtabs(4)[:_MAX_SOURCE_WIDTH].rstrip()}"
    if detail := wording.explanation(finding, path):
        yield f"      = {detail}"
    if len(finding.chain) > 2:
        yield f"      = calls: {' -> '.join(frame.function for frame in finding.chain)}"
    yield from (f"      = help: {text}" for text in finding.help)
    for label, text in witness.lines(finding.witness, path) if finding.witness else ():
        yield f"      = {label}: {text}"


def heading(function: FunctionResult) -> str:
    remarks = [] if function.called else ["never called"]
    remarks += ["runs forever"] if function.termination == "forever" else []
    if function.status == "proved" and (doubtful := wording.doubtful(function)):
        remarks.append(f"rests on unproved {', '.join(doubtful)}")
    return f"{function.name}: {function.status}" + (f" ({'; '.join(remarks)})" if remarks else "")


def contract(function: FunctionResult, most: int | None = None) -> list[tuple[str, str]]:
    """Labelled rows, with at `most` so many `ensures` and clauses of the state's invariant."""
    rows = [("requires", text) for text in function.requires]
    rows += _capped("ensures", function.ensures, most, function.name)
    rows += [("assigns", ", ".join(function.assigns))] if function.assigns else []
    return rows + _capped("state", function.state, most, function.name)


def _capped(label: str, texts: Sequence[str], most: int | None, name: str) -> list[tuple[str, str]]:
    rows = [(label, text) for text in texts]
    if most is not None and len(rows) > most + 1:
        rows[most:] = [(label, f"{len(rows) - most} more; see lyap explain {name}")]
    return rows


def _function(function: FunctionResult, library: bool) -> Iterator[str]:
    """A library's `requires` are what its users must meet, so none of them is left out."""
    yield f"  {heading(function)}"
    rows = contract(function, _MOST_CLAUSES)
    if not library:
        rows[: len(function.requires)] = _capped(
            "requires", function.requires, _MOST_CLAUSES, function.name
        )
    for loop in function.loops:
        label = "recursion" if loop.recursion else "loop"
        rows.append((label, f"line {loop.position.line}: {wording.iterations(loop)}"))
    for name in filter(function.bounds.__contains__, function.tightened):
        parts = (
            f"{name} in {wording.interval(function.bounds[name])}",
            wording.reach(function, name),
        )
        rows.append(("bound", "; ".join(filter(None, parts))))
    rows += [("analysed", why) for why in function.why]
    yield from (f"    {label:9} {text}" for label, text in rows)


def _totals(result: Result, new: int) -> str:
    checks = [check for function in result.functions for check in function.checks]
    proved = sum(check.status == "proved" for check in checks)
    accepted = len(result.findings) - new
    return (
        f"{result.verdict}: {proved} of {len(checks)} checks proved in "
        f"{counted(len(result.functions), 'function')} "
        f"({result.stats.analyzed} analysed, {result.stats.reused} reused)"
        + (f"; {counted(accepted, 'finding')} accepted, {new} new" if accepted else "")
    )
