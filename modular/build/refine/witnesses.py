"""Hands the findings to the search for witnesses, and puts what it finds into the result."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterator

from msgspec.structs import replace

from modular import results
from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.project.dependencies import portable
from modular.build.project.discovery import Project
from modular.build.project.hashes import witness_version
from modular.build.refine.progress import Refining, Tried
from modular.build.verdicts import merged_ranges
from modular.frontend.lower import prototypes
from modular.ir import instructions as ir
from modular.ir.dialect import Dialect
from modular.limits import RUN_STEPS_IN_A_STEP
from modular.models.libc import accuracy
from modular.results import Finding, FunctionResult, Result
from modular.witness import flow
from modular.witness.harness import Build, harness, host_flags
from modular.witness.replay import Argument, Event, Supply, Witness
from modular.witness.search import Outcome, search
from modular.witness.subject import Start, Subject, Target
from summaries.codec import Malformed, decode, digest, encode
from summaries.rational import Interval, Q

MOST_TARGETS_OF_A_FINDING = 48
MOST_STARTS = 32
MOST_HINTS = 12
_NUMBER = re.compile(r"(?<![\w.])\d{1,19}(?:\.\d+)?(?![\w.])")
_OPAQUE = ir.Function((), {}, (ir.Block((ir.Unsupported(0, "a summary"),), ir.Return()),))
_INTRINSIC = re.compile(r"__builtin_|__lyap_|__VERIFIER_(?!nondet)|(reach_error|assert)$")


def with_witnesses(result: Result, project: Project, run: Refining) -> Result:
    """Findings that a run really fails become `violated`, and tightened variables get `reached`."""
    program = run.engine.program
    ids: dict[str, list[str]] = {}
    for name in program.flows.calls:
        ids.setdefault(bare(name), []).append(name)
    aims = [tuple(_targets(finding, program, ids)) for finding in result.findings]
    targets = tuple(sorted({target for found in aims for target in found}))
    peaks = tuple((f, v) for f in sorted(program.flows.calls) for v in program.options(f).tighten)
    if not (targets or peaks):
        return result
    subject = subject_of(program, _starts(result, program), _hints(result))
    outcome = _cached_search(subject, targets, peaks, run)
    gain = sum(len(witness.targets) for witness in outcome.witnesses)
    run.tried.append(Tried("", "witnesses", outcome.steps // RUN_STEPS_IN_A_STEP, gain))
    shown = {target: witness for witness in outcome.witnesses for target in witness.targets}
    build = _build(program, project) if shown else Build(())
    findings = list(result.findings)
    failed: dict[tuple[str, ir.Position | None, str], int] = {}
    for number, finding in enumerate(result.findings):
        if witness := next((shown[target] for target in aims[number] if target in shown), None):
            told = _told(witness, subject, program, build)
            findings[number] = replace(finding, status="violated", witness=told)
            failed |= {(f.function, f.position, finding.kind): number for f in finding.chain}
    functions = tuple(_judged(function, failed, outcome) for function in result.functions)
    verdict = results.worst([result.verdict, *(finding.status for finding in findings)])
    return replace(result, verdict=verdict, functions=functions, findings=tuple(findings))


def subject_of(program: Program, starts: tuple[Start, ...], hints: tuple[str, ...] = ()) -> Subject:
    def function(name: str) -> ir.Function | None:
        if name in program.stored:
            return _OPAQUE
        return program.function(name) if name in program.functions else None

    def variable(name: str) -> ir.Global | None:
        declared = program.symbols.globals.get(name)
        return declared and replace(declared, initial=program.initial(name))

    limits: dict[str, dict[str, str]] = {}
    for name in program.flows.calls:
        for label, bound in sorted(program.options(name).limits, key=lambda pair: -Q(pair[1])):
            limits.setdefault(name, {})[label] = bound
    ignored = frozenset(program.common_options.ignored)
    error = accuracy.ulps(program.common_options.dialect.target, "pow")
    return Subject(function, variable, starts, not program.entries, ignored, limits, hints, error)


def _targets(finding: Finding, program: Program, ids: dict[str, list[str]]) -> Iterator[Target]:
    """Several sites may share a position; the result makes one check of them."""
    frames = [frame for frame in finding.chain if frame.position is not None]
    links = [
        [
            (name, site)
            for name in ids.get(frame.function, ())
            for site, position in enumerate(program.functions[name].source.sites)
            if position == frame.position
            and (frame is frames[-1] or _is_call(program.function(name), site))
        ]
        for frame in frames
    ]
    if links and finding.kind != "unsupported":
        for chain in itertools.islice(itertools.product(*links), MOST_TARGETS_OF_A_FINDING):
            yield Target(finding.kind, chain)


def _hints(result: Result) -> tuple[str, ...]:
    """The numbers in what the open checks need, and in the ranges that were known there."""
    texts = (f"{f.needs} {f.known}" for finding in result.findings for f in finding.chain)
    return tuple(dict.fromkeys(_NUMBER.findall(" ".join(texts))))[:MOST_HINTS]


def _is_call(function: ir.Function, site: int) -> bool:
    steps = (step for block in function.blocks for step in block.instructions)
    return any(isinstance(step, ir.Call) and step.site == site for step in steps)


def _starts(result: Result, program: Program) -> tuple[Start, ...]:
    """Of a library, first the functions with findings, then those that may share their state."""
    if program.entries:
        return tuple(map(Start, program.entries))
    files = {finding.position.file for finding in result.findings}
    public = [f for f in result.functions if f.id in program.public]
    public.sort(key=lambda f: (f.status == "proved" and not f.tightened, f.file not in files))
    return tuple(Start(f.id, f.requires) for f in public[:MOST_STARTS])


def _cached_search(
    subject: Subject,
    targets: tuple[Target, ...],
    peaks: tuple[tuple[str, str], ...],
    run: Refining,
) -> Outcome:
    """It may use what refinement has left, to a power of two.

    So the key holds neither the exact cost of that nor any position, and moving code keeps it.
    """
    program, store, budget = run.engine.program, run.engine.store, run.engine.budget
    allowance = RUN_STEPS_IN_A_STEP * (1 << run.left.bit_length() >> 1)
    names = sorted(program.flows.calls)
    key = "witness:" + digest(
        (
            witness_version(),
            [(name, program.functions[name].facts.digest) for name in names],
            [(name, subject.variable(name)) for name in sorted(program.symbols.globals)],
            (subject.starts, subject.library, sorted(subject.ignored), subject.limits),
            (targets, peaks, subject.hints, subject.library_error, allowance),
        )
    )
    try:
        if data := store.get(key):
            return decode(data, Outcome)
    except Malformed:
        store.report_damage()
    outcome = search(subject, targets, peaks, allowance, budget.deadline)
    if not budget.late:
        store.put({key: encode(outcome)})
    return outcome


def _judged(
    function: FunctionResult,
    failed: dict[tuple[str, ir.Position | None, str], int],
    outcome: Outcome,
) -> FunctionResult:
    checks = []
    for check in function.checks:
        number = failed.get((function.name, check.position, check.kind))
        violated = number is not None and check.status == "unknown"
        checks.append(replace(check, status="violated", finding=number) if violated else check)
    peaks = (p for p in outcome.peaks if p.function in (function.id, *function.copies))
    hulls = merged_ranges.hulls((p.variable, Interval(Q(p.low), Q(p.high))) for p in peaks)
    return replace(
        function,
        status=results.worst([function.status, *(check.status for check in checks)]),
        checks=tuple(checks),
        reached={name: merged_ranges.outward(interval) for name, interval in hulls.items()},
    )


def _build(program: Program, project: Project) -> Build:
    flags: dict[tuple[str, ...], None] = {}
    for compilation in project.compilations:
        words = iter(portable(compilation, project.root).flags[1:])
        flags |= {
            (w, next(words, "")) if w in ("-include", "-imacros") else (w,): None for w in words
        }
        if compilation.toolchain:
            flags |= dict.fromkeys((flag,) for flag in host_flags(compilation.toolchain.machine))
    files = [os.path.join(".", compilation.name) for compilation in project.compilations]
    named: set[str] = set()
    for name, definition in program.functions.items():
        if definition.facts.origin == "source":
            for node in flow.nodes(program.function(name).blocks):
                if isinstance(node, ir.FunctionAddress):
                    named.add(node.name)
                elif isinstance(node, ir.Havoc) and node.source:
                    named.add(f"::{node.source}")
    defined = {n for n, d in program.functions.items() if d.facts.origin in ("source", "libc")}
    missing = sorted(map(bare, named - defined))
    return Build(
        (*itertools.chain(*flags), *files),
        tuple(
            name for name in missing if not (prototypes.declares(name) or _INTRINSIC.match(name))
        ),
        tuple(
            (bare(name), declared.layout.size)
            for name, declared in sorted(program.symbols.globals.items())
            if declared.initial is None and bare(name) not in ("stdin", "stdout", "stderr")
        ),
        project.settings.dialect == Dialect(),
    )


def _told(witness: Witness, subject: Subject, program: Program, build: Build) -> results.Witness:
    def moment(event: Event) -> results.Moment:
        return results.Moment(bare(event.place[0]), program.position(*event.place), event.values)

    made = harness(subject, witness, build)
    endless = "the run comes back to a state that it has been in" if witness.endless else ""
    if witness.recurrent:
        endless = f"the run reaches, and can never leave, {' && '.join(witness.recurrent)}"
    return results.Witness(
        calls=tuple(
            f"{bare(name)}({', '.join(map(_argument, arguments))})"
            for name, arguments in witness.calls
        ),
        inputs=tuple(map(_input, witness.supplies)),
        trace=tuple(map(moment, witness.trace)),
        stack=tuple(map(moment, witness.stack)),
        endless=endless,
        harness=made.source,
        command=made.command,
        caveats=made.caveats,
    )


def _argument(argument: Argument) -> str:
    if argument.size is None:
        return f"{argument.values[0].name} = {argument.values[0].text}"
    given = [f"{v.name} = {v.text}" for v in argument.values if v.text not in ("0", "0.0")]
    return "{" + (", ".join(given) or "0") + "}"


def _input(supply: Supply) -> results.Input:
    names = dict.fromkeys(value.name or "memory" for value in supply.values)
    source = {
        "call": f"{supply.name}()",
        "volatile": f"volatile {', '.join(names)}",
    }.get(supply.origin, f"unset {supply.name}")
    return results.Input(source, tuple(v.text for v in supply.values), supply.start, supply.count)
