"""One function's proof, for a terminal."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from modular.build.project.sources import Sources
from modular.build.run import Run
from modular.paths import shown_path
from modular.reports import text, wording
from modular.reports.proofs import Proof, Proofs
from modular.results import FunctionResult, Result


def render(run: Run, result: Result, function: FunctionResult) -> str:
    lines = run.engine.guard.run(lambda: list(_lines(run, result, function)))
    return "".join(f"{wording.inert(line.rstrip())}\n" for line in lines)


def _section(title: str, rows: list[tuple[str, str]]) -> Iterator[str]:
    if rows:
        width = max(len(label) for label, _ in rows)
        yield from ("", title, *(f"  {label:{width}}  {row}" for label, row in rows))


def _lines(run: Run, result: Result, function: FunctionResult) -> Iterator[str]:
    path = functools.partial(shown_path, result.root)
    book = Proofs(run)
    proofs = book.of(function, most=None)
    yield f"{path(function.file)}:{function.line}: {text.heading(function)}"
    yield from _section("Summary", text.contract(function))
    bounds = [
        (name, "; ".join(filter(None, [wording.interval(sides), wording.reach(function, name)])))
        for name, sides in wording.telling_bounds(function).items()
    ]
    yield from _section("Bounds", bounds)
    loops = []
    for loop in function.loops:
        loops.append((f"line {loop.position.line}", wording.iterations(loop)))
        loops += [("", f"ranking function: {ranking}") for ranking in loop.ranking]
    yield from _section("Loops", loops)
    for number, proof in enumerate(proofs, 1):
        title = f"Proof {number} of {len(proofs)}" if proofs[1:] else "Proof"
        yield from _section(f"{title}: {proof.scope.lower()}", list(_proof(proof)))
    reasons = book.reasons(function, proofs)
    checks = []
    for check in function.checks:
        at = check.position
        place = f"{'' if at.file == function.file else path(at.file) + ':'}{at.line}:{at.column}"
        checks.append((f"{place:7} {check.kind}", f"{check.status}: {reasons[check]}"))
    yield from _section("Checks", checks)
    supports = [
        (s.name, wording.ORIGINS.get(s.origin, "proved") if s.proved else "not proved")
        for s in function.rests_on
    ]
    yield from _section("Rests on", supports)
    assumed = [
        (f"line {at.line}", assumption.text)
        for assumption in result.assumptions
        for at in assumption.positions
        if at.file == function.file and function.line <= at.line <= function.last_line
    ]
    yield from _section("Assumed here", assumed)
    yield from _section("Notes", [(f"line {n.position.line}", n.text) for n in function.notes])
    sources = Sources(result)
    for finding in result.findings:
        places = {
            (frame.function, frame.position and frame.position.file) for frame in finding.chain
        }
        if (function.name, function.file) in places:
            yield from ("", *text.message(finding, sources, path))


def _proof(proof: Proof) -> Iterator[tuple[str, str]]:
    yield from (("given", condition) for condition in proof.context)
    for point in proof.points:
        yield from ((wording.at(point.label), invariant) for invariant in point.invariants)
    for edge in proof.edges:
        never = " (never taken)" if edge.infeasible else ""
        yield "edge", f"{proof.label(edge.source)} -> {proof.label(edge.target)}{never}"
        for word, items in (("for", edge.inputs), ("if", edge.passport)):
            yield from [("", f"  {word} {', '.join(items)}")] if items else []
        yield from (("", f"  {update}") for update in edge.updates)
    if more := sum(proof.arrows.values()) - len(proof.edges):
        yield "", f"and {wording.counted(more, 'more edge')}"
    yield "certificate", "; ".join(proof.certificate) or "ranges alone"
