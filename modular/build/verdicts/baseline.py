"""The baseline: a file of known findings, so that only new ones fail a run."""

from __future__ import annotations

from typing import Literal

import msgspec
from msgspec.structs import replace

from modular.build.project.file_formats import check_header, write_file
from modular.build.project.sources import Sources
from modular.build.verdicts.suppressions import former_fingerprint, with_accepted
from modular.errors import InputError
from modular.frontend.syntax.encoding import read_text
from modular.results import Acceptance, Result

FORMAT, VERSION = "lyap-baseline", 1
"""The version covers how fingerprints are made, too."""


class Known(msgspec.Struct, frozen=True):
    """Only the fingerprint and the status are compared. The user may fill in a `reason`."""

    fingerprint: str
    status: Literal["unknown", "violated"]
    kind: str = ""
    file: str = ""
    function: str = ""
    message: str = ""
    reason: str = ""


class Baseline(msgspec.Struct, frozen=True):
    format: str
    version: int
    findings: tuple[Known, ...]


def read_baseline(path: str) -> dict[str, Known]:
    try:
        data = read_text(path).encode()
    except InputError as error:
        raise InputError(f"{error}; --update-baseline writes one") from None
    check_header(data, path, FORMAT, VERSION, "a baseline")
    try:
        baseline = msgspec.json.decode(data, type=Baseline)
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: the baseline is malformed: {error}") from None
    return {known.fingerprint: known for known in baseline.findings}


def _renewed(listed: dict[str, Known], result: Result) -> dict[str, Known]:
    """The entries, under the fingerprints that their findings have now."""
    sources = Sources(result)
    now = {former_fingerprint(f, sources): f.fingerprint for f in result.findings}
    return {now.get(fingerprint, fingerprint): known for fingerprint, known in listed.items()}


def write_baseline(result: Result, path: str, earlier: dict[str, Known]) -> None:
    """Lists what no comment accepts, with no line numbers, and keeps the `earlier` reasons."""
    earlier = _renewed(earlier, result)
    findings = [
        Known(
            f.fingerprint,
            "violated" if f.status == "violated" else "unknown",
            f.kind,
            f.position.file,
            f.function,
            f.message,
            earlier[f.fingerprint].reason if f.fingerprint in earlier else "",
        )
        for f in result.findings
        if f.accepted is None
    ]
    findings.sort(key=lambda known: (known.file, known.function, known.fingerprint))
    data = msgspec.json.encode(Baseline(FORMAT, VERSION, tuple(findings)))
    write_file(path, msgspec.json.format(data, indent=2) + b"\n")


def with_baseline(result: Result, path: str | None) -> Result:
    """A finding that was unknown and now has a witness is new."""
    if path is None:
        return result
    listed = _renewed(read_baseline(path), result)
    findings = []
    for finding in result.findings:
        known = listed.pop(finding.fingerprint, None)
        if known and not finding.accepted and known.status in (finding.status, "violated"):
            finding = replace(finding, accepted=Acceptance("baseline", known.reason))
        findings.append(finding)
    if listed:
        gone = (
            f"{path}: {len(listed)} of its findings no longer occur; --update-baseline drops them"
        )
        result = replace(result, warnings=(*result.warnings, gone))
    return with_accepted(result, findings)
