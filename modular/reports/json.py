"""The report for scripts. But for what was reused, it depends only on source and options."""

from __future__ import annotations

import msgspec

from modular.ir.instructions import Note, Position
from modular.reports.wording import explanation
from modular.results import (
    Assumption,
    Cause,
    CheckResult,
    Finding,
    FunctionResult,
    LoopResult,
    Moment,
    Result,
    Witness,
)

SCHEMA = 1
Json = dict[str, object]


def render(result: Result) -> str:
    return msgspec.json.format(msgspec.json.encode(document(result)), indent=2).decode() + "\n"


def document(result: Result) -> Json:
    return {
        "schema": SCHEMA,
        "verdict": result.verdict,
        "assumptions": [_assumption(assumption) for assumption in result.assumptions],
        "standing_assumptions": [_assumption(each) for each in result.standing_assumptions],
        "inputs": [{"file": file, "sha256": digest} for file, digest in result.digests.items()],
        "functions": [_function(function) for function in result.functions],
        "findings": [_finding(finding) for finding in result.findings],
        "causes": [_cause(cause) for cause in result.causes],
        "notes": [_note(note) for note in result.notes],
        "stats": {"analyzed": result.stats.analyzed, "reused": result.stats.reused},
    }


def _place(position: Position | None, within: str = "") -> Json:
    """The file is left out where it is the function's own."""
    if position is None:
        return {}
    file: Json = {} if position.file == within else {"file": position.file}
    return file | {"line": position.line, "column": position.column}


def _given(**fields: object) -> Json:
    return {name: value for name, value in fields.items() if value not in ("", None, ())}


def _assumption(assumption: Assumption) -> str:
    return assumption.text + "".join(f" ({at.file}:{at.line})" for at in assumption.positions[:1])


def _note(note: Note) -> Json:
    return _place(note.position) | {"message": note.text}


def _cause(cause: Cause) -> Json:
    details = {"message": cause.message, "help": cause.help, "findings": cause.findings}
    return {"kind": cause.kind, **_place(cause.position), **details}


def _function(function: FunctionResult) -> Json:
    """Of a function with tightened variables, `reached` is the extremes that simulation found."""
    return {
        "name": function.name,
        "file": function.file,
        "line": function.line,
        "status": function.status,
        "reused": function.reused,
        "requires": function.requires,
        "ensures": function.ensures,
        "assigns": function.assigns,
        "state": function.state,
        "termination": function.termination,
        "loops": [_loop(loop, function.file) for loop in function.loops],
        "bounds": function.bounds,
        "checks": [_check(check, function.file) for check in function.checks],
        "rests_on": [{"name": s.name, "proved": s.proved} for s in function.rests_on],
        "notes": [_note(note) for note in function.notes],
        "reached": function.reached or function.called,
        "cut_short": function.cut_short,
        **_given(why=function.why),
    }


def _loop(loop: LoopResult, file: str) -> Json:
    return _place(loop.position, file) | {
        "termination": loop.termination,
        "max_iterations": loop.max_iterations,
        "count": loop.count,
        "invariants": loop.invariants,
        "ranking": loop.ranking,
        "recursion": loop.recursion,
    }


def _check(check: CheckResult, file: str) -> Json:
    details = _given(
        callee=check.callee,
        message=check.message,
        needs=check.needs,
        known=check.known,
        finding=check.finding,
    )
    return {"kind": check.kind, **_place(check.position, file), "status": check.status, **details}


def _finding(finding: Finding) -> Json:
    return {
        "kind": finding.kind,
        "status": finding.status,
        "function": finding.function,
        **_place(finding.position),
        "message": finding.message,
        "detail": explanation(finding),
        "chain": [{"function": f.function, **_place(f.position)} for f in finding.chain],
        "fingerprint": finding.fingerprint,
        **_given(help=finding.help, accepted=finding.accepted),
        **_given(witness=finding.witness and _witness(finding.witness)),
    }


def _witness(witness: Witness) -> Json:
    def moments(found: tuple[Moment, ...]) -> list[Json]:
        return [{"function": m.function, **_place(m.position), "values": m.values} for m in found]

    return {
        "calls": witness.calls,
        "inputs": witness.inputs,
        "trace": moments(witness.trace),
        "stack": moments(witness.stack),
        **_given(endless=witness.endless, caveats=witness.caveats),
    }
