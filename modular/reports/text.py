"""The report for a terminal: summaries, the violated findings, the causes, and the totals."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from modular.build.project.sources import Sources
from modular.ir.instructions import Position
from modular.paths import shown_path
from modular.reports import witness, wording
from modular.reports.wording import counted, inert
from modular.results import Cause, Finding, FunctionResult, Result

__all__ = ["contract", "heading", "inert", "message", "render"]

_MAX_SOURCE_WIDTH = 200
_MOST_CLAUSES = 12
_FEW_SUMMARY_LINES = 80
_FEW_FINDINGS = 10
_VIOLATED_IN_FULL, _CAUSES_IN_FULL = 2, 8
_MOST_LINES = 6
"""Unless all is asked for, of each of: the other violated findings, notes and assumptions."""

Path = Callable[[str], str]


def render(result: Result, verbose: bool = False) -> str:
    """A large project's report fits two screens, unless it is to be `verbose`."""
    report = _Report(result, verbose)
    parts = (report.summaries, report.notes, report.violated, report.causes, report.assumptions)
    blocks = [block for part in parts if (block := list(part()))] + [list(report.totals())]
    return "\n".join("".join(f"{inert(line)}\n" for line in block) for block in blocks)


def _place(position: Position, path: Path) -> str:
    return f"{path(position.file)}:{position.line}:{position.column}"


class _Report:
    def __init__(self, result: Result, verbose: bool) -> None:
        self.result, self.verbose = result, verbose
        self.path = functools.cache(functools.partial(shown_path, result.root))
        self.sources = Sources(result)
        self.new = [finding for finding in result.findings if not finding.accepted]
        self.in_full = verbose or len(self.new) <= _FEW_FINDINGS
        self.left_out: list[str] = []

    def _few(self, lines: list[str], noun: str) -> list[str]:
        if self.verbose or len(lines) <= _MOST_LINES + 1:
            return lines
        self.left_out.append(counted(len(lines) - _MOST_LINES, f"more {noun}"))
        return lines[:_MOST_LINES]

    def _modules(self, rows: Callable[[FunctionResult], list[tuple[str, str]] | None]) -> list[str]:
        lines: list[str] = []
        listed = ((f, found) for f in self.result.functions if (found := rows(f)) is not None)
        for file, functions in groupby(listed, lambda pair: pair[0].file):
            lines += [*[""] * bool(lines), self.path(file)]
            for function, found in functions:
                lines.append(f"  {heading(function)}")
                lines += [f"    {label:9} {text}" for label, text in found]
        return lines

    def summaries(self) -> list[str]:
        """What `--tighten` and `--why` ask for is printed in any case."""
        result = self.result
        if self.verbose or len(result.functions) <= _FEW_SUMMARY_LINES:
            lines = self._modules(lambda f: _summary(f, result.library) + _asked_for(f))
            if self.verbose or len(lines) <= _FEW_SUMMARY_LINES:
                return lines
        self.left_out.append("the summaries")
        return self._modules(lambda function: _asked_for(function) or None)

    def notes(self) -> list[str]:
        result = self.result
        notes = [*result.notes, *(note for f in result.functions if f.called for note in f.notes)]
        lines = [f"{_place(note.position, self.path)}: note: {note.text}" for note in notes]
        return self._few(lines, "note")

    def violated(self) -> Iterator[str]:
        """In a long report, those of different causes come first."""
        found = [finding for finding in self.new if finding.status == "violated"]
        most = len(found) if self.in_full else _VIOLATED_IN_FULL
        if found[most:]:
            turns = {id(f): turn for _, own in self._open() for turn, f in enumerate(own)}
            found.sort(key=lambda finding: turns.get(id(finding), 0))
        for finding in found[:most]:
            yield from message(finding, self.sources, self.path, advised=False)
        yield from self._few([_headline(f, self.path) for f in found[most:]], "violated finding")

    def _open(self) -> list[tuple[Cause, list[Finding]]]:
        """The causes with their findings that are not accepted; the violated ones are first."""
        found = []
        for cause in self.result.causes:
            own = (self.result.findings[number] for number in cause.findings)
            new = sorted((f for f in own if not f.accepted), key=lambda f: f.status != "violated")
            found += [(cause, new)] if new else []
        return sorted(found, key=lambda pair: -len(pair[1]))

    def causes(self) -> Iterator[str]:
        for rank, (cause, findings) in enumerate(self._open()):
            unknown = [finding for finding in findings if finding.status != "violated"]
            violated = len(findings) - len(unknown)
            count = counted(len(findings), "finding") + f", {violated} violated" * bool(violated)
            yield f"{_place(cause.position, self.path)}: cause of {count}: {cause.message}"
            if self.in_full or rank < _CAUSES_IN_FULL:
                yield f"      = help: {cause.help}"
                if not self.in_full:
                    yield f"      = such as: {_headline(findings[0], self.path)}"
            for finding in unknown if self.in_full else ():
                yield from message(finding, self.sources, self.path, advised=False)
        if not self.in_full:
            self.left_out.append("each finding with its help")

    def assumptions(self) -> list[str]:
        lines = []
        standing = self.result.standing_assumptions if self.verbose else ()
        for assumption in (*self.result.assumptions, *standing):
            where = [f" ({self.path(at.file)}:{at.line})" for at in assumption.positions[:1]]
            lines.append(f"  {assumption.text}{''.join(where)}")
        return ["Assumed:", *self._few(lines, "assumption")] if lines else []

    def totals(self) -> Iterator[str]:
        result = self.result
        if self.left_out:
            yield f"--verbose prints {', '.join(self.left_out)}"
        if result.library and "the summaries" in self.left_out:
            bound = sum(bool(f.requires) for f in result.functions if f.id.startswith("::"))
            if bound:
                yield f"the library's users must meet the requires of {counted(bound, 'function')}"
        idle = [function.name for function in result.not_reached]
        gate = "error: --require-reached: " if idle and result.require_reached else ""
        names = ", ".join(idle if self.verbose else idle[:_MOST_LINES])
        names += ", ..." * (not self.verbose and len(idle) > _MOST_LINES)
        yield gate + wording.share_reached(result) + f"; not reached: {names}" * bool(idle)
        checks = [check for function in result.functions for check in function.checks]
        proved = sum(check.status == "proved" for check in checks)
        accepted = len(result.findings) - len(self.new)
        reached = f"{len(result.functions) - len(idle)} of " * bool(idle)
        yield (
            f"{result.verdict}: {proved} of {len(checks)} checks proved in "
            f"{reached}{counted(len(result.functions), 'function')} "
            f"({result.stats.analyzed} analysed, {result.stats.reused} reused)"
            + (
                f"; {counted(accepted, 'finding')} accepted, {len(self.new)} new"
                if accepted
                else ""
            )
        )


def _headline(finding: Finding, path: Path) -> str:
    return f"{_place(finding.position, path)}: {finding.status}: {finding.message} [{finding.kind}]"


def message(finding: Finding, sources: Sources, path: Path, advised: bool = True) -> Iterator[str]:
    at = finding.position
    yield _headline(finding, path)
    if text := sources.line(at.file, at.line):
        yield f"{at.line:5} | {text.expandtabs(4)[:_MAX_SOURCE_WIDTH].rstrip()}"
    if detail := wording.explanation(finding, path):
        yield f"      = {detail}"
    if len(finding.chain) > 2:
        yield f"      = calls: {' -> '.join(frame.function for frame in finding.chain)}"
    yield from (f"      = help: {text}" for text in finding.help if advised)
    for label, text in witness.lines(finding.witness, path) if finding.witness else ():
        yield f"      = {label}: {text}"


def heading(function: FunctionResult) -> str:
    if not function.called:
        return f"{function.name}: not reached"
    remarks = ["runs forever"] if function.termination == "forever" else []
    if function.status == "proved" and (doubtful := wording.doubtful(function)):
        remarks.append(f"rests on unproved {', '.join(doubtful)}")
    return f"{function.name}: {function.status}" + (f" ({'; '.join(remarks)})" if remarks else "")


def contract(function: FunctionResult, most: int | None = None) -> list[tuple[str, str]]:
    """Labelled rows, with at `most` so many `ensures` and clauses of the state's invariant."""
    rows = [("requires", text) for text in function.requires]
    rows += [("requires", text) for text in wording.unstated(function)]
    rows += _capped("ensures", function.ensures, most, function.name)
    rows += [("assigns", ", ".join(function.assigns))] if function.assigns else []
    return rows + _capped("state", function.state, most, function.name)


def _capped(label: str, texts: Sequence[str], most: int | None, name: str) -> list[tuple[str, str]]:
    rows = [(label, text) for text in texts]
    if most is not None and len(rows) > most + 1:
        rows[most:] = [(label, f"{len(rows) - most} more; see lyap explain {name}")]
    return rows


def _summary(function: FunctionResult, library: bool) -> list[tuple[str, str]]:
    """A library's `requires` are what its users must meet, so none of them is left out."""
    rows = contract(function, _MOST_CLAUSES)
    if not library:
        rows[: len(function.requires)] = _capped(
            "requires", function.requires, _MOST_CLAUSES, function.name
        )
    for loop in function.loops:
        label = "recursion" if loop.recursion else "loop"
        rows.append((label, f"line {loop.position.line}: {wording.iterations(loop)}"))
    return rows


def _asked_for(function: FunctionResult) -> list[tuple[str, str]]:
    rows = []
    for name in filter(function.bounds.__contains__, function.tightened):
        parts = (
            f"{name} in {wording.interval(function.bounds[name])}",
            wording.reach(function, name),
        )
        rows.append(("bound", "; ".join(filter(None, parts))))
    return rows + [("analysed", why) for why in function.why]
