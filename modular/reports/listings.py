"""The findings and causes as the pages list them."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass

from modular.results import Cause, Finding, Result, Status, worst


@dataclass(frozen=True)
class Pile:
    """The findings of one line or one cause: the violated first, and the accepted last."""

    findings: list[Finding]
    causes: list[int]

    @property
    def first(self) -> Finding:
        return self.findings[0]

    @property
    def status(self) -> Status:
        return worst(finding.status for finding in self.findings)

    @property
    def accepted(self) -> int:
        return sum(bool(finding.accepted) for finding in self.findings)

    @property
    def kinds(self) -> list[str]:
        return sorted({finding.kind for finding in self.findings})

    @property
    def keys(self) -> str:
        return filter_keys((f.kind, f.position.file, f.status) for f in self.findings)


def filter_keys(keys: Iterable[tuple[str, str, str]]) -> str:
    """Each (kind, module, status) under which the index's filter shows a row."""
    return json.dumps(sorted(set(keys)))


def _urgency(finding: Finding) -> tuple[bool, bool]:
    return bool(finding.accepted), finding.status != "violated"


class Listings:
    """`lines` and `causes` are in the order in which a reviewer should take them."""

    def __init__(self, result: Result) -> None:
        self._findings = result.findings
        self._cause = {n: index for index, each in enumerate(result.causes) for n in each.findings}
        lines: dict[tuple[str, int], list[int]] = {}
        for number, finding in enumerate(result.findings):
            lines.setdefault((finding.position.file, finding.position.line), []).append(number)
        piles = ((line, self._pile(numbers)) for line, numbers in lines.items())
        self.lines = dict(sorted(piles, key=lambda pair: _urgency(pair[1].first)))
        self.causes: list[tuple[Cause, Pile]] = [(c, self._pile(c.findings)) for c in result.causes]

    def _pile(self, numbers: Iterable[int]) -> Pile:
        ordered = sorted(numbers, key=lambda number: _urgency(self._findings[number]))
        causes = dict.fromkeys(self._cause[number] for number in ordered if number in self._cause)
        return Pile([self._findings[number] for number in ordered], list(causes))
