"""Makes as few causes as explain all the findings."""

from __future__ import annotations

import heapq
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from modular.build.causes import advice
from modular.build.causes.origins import Origin, in_order, on_line
from modular.build.causes.tracing import Tracer
from modular.build.link.program import Program
from modular.results import Cause, CauseKind, Result

MOST_CAUSES = 40
"""A longer list is not read."""
_FEW_PUBLIC = 3


@dataclass
class _Group:
    origins: list[Origin]
    findings: list[int]


def with_causes(result: Result, program: Program) -> Result:
    """Each finding gets the help of its cause."""
    try:
        tracer = Tracer(result, program)
        findings = list(map(tracer.without_bystanders, result.findings))
        candidates, outside = tracer.origins(), tracer.memory.outside
    except Exception as error:  # a hint is not worth the verdicts
        if os.environ.get("LYAP_DEBUG"):
            raise
        findings, outside = list(result.findings), []
        candidates = [[on_line("check", f.position)._replace(part=repr(error))] for f in findings]
    causes = []
    for group in _by_interface(list(_covering(candidates))):
        first, numbers = group.origins[0], tuple(sorted(group.findings))
        message, remedy = advice.worded(group.origins, outside)
        causes.append(Cause(first.kind, first.position, message, remedy, numbers))
        for number in numbers:
            findings[number] = replace(findings[number], help=(f"{message}; {remedy}",))
    return replace(result, findings=tuple(findings), causes=_largest_first(causes))


def _largest_first(causes: Iterable[Cause]) -> tuple[Cause, ...]:
    return tuple(sorted(causes, key=lambda c: (-len(c.findings), in_order(c.position), c.findings)))


def _covering(candidates: list[list[Origin]]) -> Iterator[_Group]:
    """The greedy set cover: a finding with several origins goes to the one that explains most."""
    explains: dict[tuple[CauseKind, str], set[int]] = {}
    for number, origins in enumerate(candidates):
        for origin in origins:
            explains.setdefault(origin.key, set()).add(number)
    pending = sorted((-len(numbers), key) for key, numbers in explains.items())
    covered: set[int] = set()
    while pending:
        size, key = heapq.heappop(pending)
        left = explains[key] - covered
        if len(left) == -size:
            covered |= left
            own = dict.fromkeys(o for n in sorted(left) for o in candidates[n] if o.key == key)
            yield _Group(sorted(own, key=lambda origin: in_order(origin.position)), sorted(left))
        elif left:
            heapq.heappush(pending, (-len(left), key))


def _by_interface(groups: list[_Group]) -> Iterator[_Group]:
    """Where many of a file's functions may be given anything, the cause is their one user."""
    files: dict[str, list[_Group]] = {}
    for group in groups:
        if group.origins[0].kind == "parameter":
            files.setdefault(group.origins[0].position.file, []).append(group)
        else:
            yield group
    for alike in files.values():
        origins = [origin for group in alike for origin in group.origins]
        joint = _Group(origins, [number for group in alike for number in group.findings])
        yield from [joint] if len(alike) > _FEW_PUBLIC else alike


def condensed(causes: Sequence[Cause]) -> tuple[Cause, ...]:
    """At most `MOST_CAUSES`: the smallest of one kind are joined, within a file if that will do."""
    for across_files in (False, True):
        piles: dict[tuple[CauseKind, str], list[Cause]] = {}
        excess = len(causes) - MOST_CAUSES
        kept = []
        for cause in reversed(causes):
            if excess > 0:
                pile = piles.setdefault(
                    (cause.kind, "" if across_files else cause.position.file), []
                )
                excess -= bool(pile)
                pile.insert(0, cause)
            else:
                kept.append(cause)
        causes = _largest_first([*kept, *map(_joined, piles.values())])
    return tuple(causes)


def _joined(pile: list[Cause]) -> Cause:
    first, *rest = pile
    if not rest:
        return first
    places = advice.listed(f"{cause.position.file}:{cause.position.line}" for cause in rest)
    findings = tuple(sorted(number for cause in pile for number in cause.findings))
    return replace(first, message=f"{first.message}; likewise at {places}", findings=findings)
