"""Findings that the user has accepted in the source, and fingerprints that outlive moved lines."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, get_args

from msgspec.structs import replace

from modular.build.project.hashes import hash_bytes
from modular.build.project.sources import Sources, comments
from modular.ir.instructions import Note, Position
from modular.results import Acceptance, Assumption, Finding, Result
from summaries.summary import Kind

_MARK = "lyap:"
_ACCEPT = re.compile(r"[\s/*!]*lyap:\s*accept\b\s*([\w,-]*)[\s:]*(.*?)\s*(?:\*/)?")
_MOST_SKIPPED = 20


class _Comment(NamedTuple):
    position: Position
    reason: str


def annotated(result: Result, files: Iterable[str], ignored: Iterable[str] = ()) -> Result:
    """Fingerprints the findings, and accepts those with a comment at a call, check or cause."""
    sources = Sources(result)
    named = (f.position.file for finding in result.findings for f in finding.chain if f.position)
    notes: list[Note] = []
    offered: dict[tuple[str, int, str], _Comment] = {}
    for file in sorted({*files, *named, *(cause.position.file for cause in result.causes)}):
        offered.update(_read(file, sources, notes))
    unused = dict(offered)
    seen: Counter[str] = Counter()
    findings = []
    caused = {number: cause.position for cause in result.causes for number in cause.findings}
    for number, finding in enumerate(result.findings):
        likeness = _likeness(finding, sources)
        seen[likeness] += 1
        places = [finding.position, *(f.position for f in finding.chain if f.position)]
        places += [caused[number]] if number in caused else []
        keys = [key for at in places if (key := (at.file, at.line, finding.kind)) in offered]
        accepted = None
        for key in reversed(keys):
            unused.pop(key, None)
            accepted = Acceptance("comment", offered[key].reason)
        fingerprint = f"{likeness}:{seen[likeness]}"
        findings.append(replace(finding, fingerprint=fingerprint, accepted=accepted))
    notes += [
        Note(comment.position, f"there is no {kind} finding here to accept; remove the comment")
        for (_, _, kind), comment in unused.items()
        if kind not in ignored
    ]
    notes.sort(key=lambda note: (note.position.file, note.position.line))
    return with_accepted(replace(result, notes=(*result.notes, *notes)), findings)


def with_accepted(result: Result, findings: list[Finding]) -> Result:
    """The result with these findings, and an assumption for each that is newly accepted."""
    added = [
        Assumption(_assumed(new, new.accepted), (new.position,))
        for old, new in zip(result.findings, findings, strict=True)
        if new.accepted and not old.accepted
    ]
    return replace(result, findings=tuple(findings), assumptions=(*result.assumptions, *added))


def _assumed(finding: Finding, accepted: Acceptance) -> str:
    how = "accepted in the baseline" if accepted.by == "baseline" else "accepted"
    reason = f": {accepted.reason}" if accepted.reason else ""
    return f"{how}, not proved: {finding.message} [{finding.kind}]{reason}"


def former_fingerprint(finding: Finding, sources: Sources) -> str:
    """As baselines have it in which gcc's universal character names spell `größe`."""
    count = finding.fingerprint.rpartition(":")[2]
    return f"{_likeness(finding, sources, _with_universal_names)}:{count}"


def _with_universal_names(name: str) -> str:
    return "".join(c if c.isascii() else f"\\U{ord(c):08x}" for c in name)


def _likeness(finding: Finding, sources: Sources, spelled: Callable[[str], str] = str) -> str:
    """Of the kind, the functions, and the code on the lines of the call and of the check."""
    end = next((f for f in reversed(finding.chain) if f.position), None)
    functions = (finding.function, end.function if end else "")
    parts = [finding.kind, finding.position.file, *map(spelled, functions)]
    for at in (finding.position, end.position if end else None):
        parts.append(sources.code(at.file, at.line) if at else "")
    return hash_bytes("\n".join(parts).encode(errors="replace"))[:20]


def _read(
    file: str, sources: Sources, notes: list[Note]
) -> Iterator[tuple[tuple[str, int, str], _Comment]]:
    """A comment on a line with no code speaks of the next line that has some."""
    text = sources.text(file)
    for line, comment in comments(text) if _MARK in text else ():
        match = _ACCEPT.fullmatch(comment)
        if match is None:
            continue
        at = Position(file, line, sources.line(file, line).find(_MARK) + 1)
        kinds, reason = match[1].split(","), match[2]
        if not set(kinds) <= set(get_args(Kind)):
            listed = ", ".join(get_args(Kind))
            notes.append(Note(at, f"this accepts nothing: its KIND must be one of {listed}"))
        elif not reason:
            notes.append(Note(at, "this accepts nothing: give a reason after the kind"))
        else:
            following = range(line, line + _MOST_SKIPPED)
            target = next((n for n in following if sources.code(file, n)), line)
            yield from (((file, target, kind), _Comment(at, reason)) for kind in kinds)
