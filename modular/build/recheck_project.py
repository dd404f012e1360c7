"""Re-checks the cached proofs. Files are lowered afresh, and no solver is asked.

The base analysis needs none, and is simply made again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from modular.build.base.rounds import analyse_base
from modular.build.engine import cache_entries, run_cache
from modular.build.engine.analyser import Analyser
from modular.build.engine.on_demand import Engine, Node, NotCached
from modular.build.engine.resource_limits import Guard
from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.loading import load_program
from modular.build.parallel.rechecking import rechecked
from modular.build.project.dependencies import Files
from modular.build.project.discovery import discover
from modular.build.project.settings import Settings
from modular.build.refine.steps import refine
from modular.build.run import no_progress, opened_store
from modular.build.verdicts.baseline import with_baseline
from modular.build.verdicts.failures import Uses
from modular.build.verdicts.merge import Merge
from modular.build.verdicts.review import reviewed
from modular.ir.instructions import Note, Position
from summaries.store import Store


@dataclass(frozen=True)
class Audit:
    """How many analyses were `checked` and hold; with any problem, nothing is confirmed.

    The findings that the user has `accepted` have no certificate, and are no problem.
    """

    root: str
    checked: int
    problems: tuple[Note, ...]
    warnings: tuple[str, ...]
    accepted: int = 0


def audit(settings: Settings, analyser: Analyser | None = None) -> Audit:
    project = discover(settings)
    settings = project.settings
    chosen, guard, files = analyser or Analyser(), Guard(), Files(project.root)
    with opened_store(settings) as store:

        def work() -> tuple[int, list[Note], int]:
            program, manifest = load_program(project, chosen, files, Store(None), no_progress)
            engine = Engine(program, chosen, store, guard)
            engine.lookup_only = True
            return _audit(engine, files.sources(manifest))

        checked, problems, accepted = guard.run(work)
        if problems:
            run_cache.forget(run_cache.key_of(project, chosen, files), store)
    warnings = (*project.warnings, *store.warnings)
    return Audit(project.root, checked, tuple(problems), warnings, accepted)


def _audit(engine: Engine, sources: dict[str, bytes]) -> tuple[int, list[Note], int]:
    """An entry that fails is dropped, so that the next verification replaces it."""
    seen: set[Node] = set()
    checked, problems = [], []

    def recheck(starts: Sequence[Node]) -> None:
        nodes = [n for n in Uses(starts).callees if n.entry is not None and n not in seen]
        seen.update(nodes)
        for node, failure in zip(nodes, rechecked(engine, nodes), strict=True):
            if failure and node.entry is not None:
                problems.append(_about(engine.program, node.name, failure))
                cache_entries.drop_entry(engine.store, node.key, node.entry)
            else:
                checked.append(node)

    base = analyse_base(engine, Store(None), no_progress)
    try:
        refined = refine(engine, base, no_progress, recheck)
    except NotCached as miss:
        text = "its certificate is missing or stale; run lyap verify with the same options"
        return 0, problems or [_about(engine.program, miss.args[0], text)], 0
    if refined.interrupted:
        raise KeyboardInterrupt
    merge = Merge(engine, base, refined.opened, refined.shown)
    result = reviewed(merge.result(), engine.program, sources)
    result = with_baseline(result, engine.program.parts.settings.baseline)
    new = [finding for finding in result.findings if not finding.accepted]
    for finding in new:
        text = f"there is no certificate for this: {finding.message} [{finding.kind}]"
        problems.append(Note(finding.position, text))
    for function in result.not_reached if result.require_reached else ():
        problems.append(Note(function.position, f"{function.name} is not reached"))
    if result.exit_status and not problems:
        first = Position(engine.program.parts.units[0].name, 1, 1)
        problems.append(Note(first, "there is no certificate for a check below this project"))
    return len(checked if seen else base.live), problems, len(result.findings) - len(new)


def _about(program: Program, function: str, text: str) -> Note:
    if function in program.functions:
        return Note(program.position(function), f"{bare(function)}: {text}")
    return Note(Position(program.parts.units[0].name, 1, 1), f"the library's state: {text}")
