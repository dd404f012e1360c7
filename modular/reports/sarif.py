"""The findings in SARIF 2.1.0, for code-scanning services and editors."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

import msgspec

from modular.build.project.sources import Sources
from modular.ir.instructions import Position
from modular.reports import witness, wording
from modular.results import Cause, Finding, Result

SCHEMA = (
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
)
_BASE = "SRCROOT"
_HELP = (
    "An error has a run that fails this check; a warning has neither such a run nor a proof. "
    "The result's help names its cause and what to do about that. To accept it, write "
    "`// lyap: accept KIND reason` on its line, or on that of its cause."
)
_TOKEN = re.compile(r"[\w$]+|<<=?|>>=?|->|\+\+|--|[-+*/%&|^<>=!]=?")
Json = dict[str, object]


def render(result: Result) -> str:
    return msgspec.json.format(msgspec.json.encode(document(result)), indent=2).decode() + "\n"


def document(result: Result) -> Json:
    from importlib.metadata import version

    places = _Places(result)
    rules = [
        {
            "id": kind,
            "shortDescription": {"text": f"Not proved: {claim[0].lower()}{claim[1:]}"},
            "fullDescription": {"text": f"{claim}, in every run. lyap could not prove this."},
            "help": {"text": f"{claim}, in every run. {_HELP}"},
            "defaultConfiguration": {"level": "warning"},
        }
        for kind, claim in wording.KINDS.items()
    ]
    notices = [_notice("error", fault) for fault in result.faults]
    notices += [_notice("note", n.text, places.all([n.position])) for n in result.notes]
    notices += [
        _notice("note", f"assumed: {a.text}", places.all(a.positions))
        for a in (*result.assumptions, *result.standing_assumptions)
    ]
    level = "error" if result.require_reached else "note"
    notices += [
        _notice(level, f"{f.name} is not reached", places.all([f.position]))
        for f in result.not_reached
    ]
    causes = {number: cause for cause in result.causes for number in cause.findings}
    run = {
        "tool": {"driver": {"name": "lyap", "version": version("lyap-modular"), "rules": rules}},
        "originalUriBaseIds": {_BASE: {"uri": Path(places.base).as_uri().rstrip("/") + "/"}},
        "columnKind": "unicodeCodePoints",
        "invocations": [
            {
                "executionSuccessful": not result.faults,
                "exitCode": result.exit_status,
                "toolExecutionNotifications": notices,
            }
        ],
        "results": [
            _result(finding, causes.get(number), places)
            for number, finding in enumerate(result.findings)
            if not finding.accepted  # GitHub would show it, whatever its `suppressions` say
        ],
        "properties": {"verdict": result.verdict},
    }
    return {"$schema": SCHEMA, "version": "2.1.0", "runs": [run]}


class _Places:
    """Files are named from the current directory, if the project is in it, as services expect."""

    def __init__(self, result: Result) -> None:
        here, root = os.getcwd(), result.root
        self.root, self.sources = root, Sources(result)
        self.base = here if os.path.commonpath([here, root]) == here else root

    def all(self, positions: Iterable[Position]) -> list[Json]:
        return [self.one(position) for position in positions]

    def one(self, position: Position, function: str = "", text: str = "") -> Json:
        path = os.path.normpath(os.path.join(self.root, position.file))
        artifact = {"uri": quote(os.path.relpath(path, self.base)), "uriBaseId": _BASE}
        if os.path.commonpath([path, self.base]) != self.base:
            artifact = {"uri": Path(path).as_uri()}
        line, column = max(position.line, 1), max(position.column, 1)
        token = _TOKEN.match(self.sources.line(position.file, line), column - 1)
        end = token.end() + 1 if token else column + 1
        region = {"startLine": line, "startColumn": column, "endLine": line, "endColumn": end}
        found: Json = {"physicalLocation": {"artifactLocation": artifact, "region": region}}
        if function:
            found["logicalLocations"] = [{"name": function, "kind": "function"}]
        return found | ({"message": _message(text)} if text else {})


def _message(*lines: str) -> Json:
    """In SARIF `[text](target)` is a link, so the source's own text must not spell one."""
    return {"text": "\n".join(wording.inert(line) for line in lines if line).replace("](", "] (")}


def _notice(level: str, text: str, locations: list[Json] | None = None) -> Json:
    return {"level": level, "message": _message(text), "locations": locations or []}


def _flow(title: str, steps: list[Json]) -> Json:
    return {"message": _message(title), "threadFlows": [{"locations": steps}]}


def _result(finding: Finding, cause: Cause | None, places: _Places) -> Json:
    lines = [f"{finding.status}: {finding.message}", wording.explanation(finding)]
    lines += [f"help: {text}" for text in finding.help]
    flows = []
    chain: list[Json] = []
    for depth, frame in enumerate(finding.chain):
        below = finding.chain[depth + 1 : depth + 2]
        text = f"calls {below[0].function}" if below else frame.reason or finding.message
        if frame.position is not None:
            location = places.one(frame.position, frame.function, text)
            chain.append({"location": location, "nestingLevel": depth})
    if len(chain) > 1:
        flows.append(_flow("The calls that lead to the check", chain))
    if run := finding.witness:
        told = witness.lines(run)
        lines += [f"{label}: {text}" for label, text in told if label not in ("trace", "from")]
        moments = (*run.trace, *run.stack[-1:])
        steps: list[Json] = [
            {"location": places.one(m.position, m.function, ", ".join(m.values))} for m in moments
        ]
        flows += [_flow("The end of a run that fails", steps)] if steps else []
    related = [{"id": 1, **places.one(cause.position, text=cause.message)}] if cause else []
    return {
        "ruleId": finding.kind,
        "ruleIndex": list(wording.KINDS).index(finding.kind),
        "level": "error" if finding.status == "violated" else "warning",
        "message": _message(*lines),
        "locations": [places.one(finding.position, finding.function)],
        **({"codeFlows": flows} if flows else {}),
        "partialFingerprints": dict.fromkeys(
            ("lyap/v1", "primaryLocationLineHash"), finding.fingerprint
        ),
        "relatedLocations": related,
        "suppressions": [],
        "properties": {"status": finding.status},
    }
