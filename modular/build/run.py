"""One verification, from paths to the result."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from msgspec.structs import replace

from modular.build.engine import run_cache
from modular.build.engine.analyser import Analyser
from modular.build.project.dependencies import Files
from modular.build.project.discovery import Project, discover
from modular.build.project.settings import Settings, cache_folder
from modular.results import Result
from summaries.store import Store

if TYPE_CHECKING:
    from modular.build.engine.on_demand import Engine, Node
    from modular.build.link.program import Program
    from modular.build.verdicts.failures import Uses

Progress = Callable[[str, int, int], None]
"""Is told what is being done, how much of it is done, and how much there is."""


def no_progress(stage: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class Run:
    """A result and what it was made from, for reports, explanations and the search for witnesses.

    `nodes` are the used analyses of each function's id, and `uses` links them. `engine` is an
    environment; it gives a node's `task` and its analysis `with_evidence`. Call it within
    `engine.guard.run`, which has the stack for deep programs.
    """

    result: Result
    program: Program
    engine: Engine
    uses: Uses
    nodes: dict[str, list[Node]]
    project: Project


@contextlib.contextmanager
def opened_store(settings: Settings) -> Iterator[Store]:
    with contextlib.closing(Store(cache_folder(settings), settings.cache_size)) as store:
        yield store
        store.trim()


def verify(
    settings: Settings, analyser: Analyser | None = None, progress: Progress = no_progress
) -> Result:
    """If nothing has changed since the last run, this only hashes the files."""
    project = discover(settings)
    analyser, files = analyser or Analyser(), Files(project.root)
    with opened_store(settings) as store:
        result = None
        if _may_skip(settings):
            result = run_cache.recall(
                run_cache.key_of(project, analyser, files), project, files, store
            )
        if result is None:
            result = _run(project, analyser, files, store, progress).result
    return replace(result, warnings=_warnings(result, project, store))


@contextlib.contextmanager
def examine(
    settings: Settings, analyser: Analyser | None = None, progress: Progress = no_progress
) -> Iterator[Run]:
    """Like `verify`, but always links the program, and keeps it and the cache at hand."""
    project = discover(settings)
    with opened_store(settings) as store:
        yield _run(project, analyser or Analyser(), Files(project.root), store, progress)


def _warnings(result: Result, project: Project, store: Store) -> tuple[str, ...]:
    found = [*project.warnings, *store.warnings]
    if not result.functions:
        found.append("these files define no function, so nothing is verified")
    elif not any(function.checks for function in result.functions):
        found.append("0 of 0 checks: no run reaches anything to check, so nothing is verified")
    return tuple(dict.fromkeys(found))


def _may_skip(settings: Settings) -> bool:
    """Whether a run can be replaced by its stored result: it writes no file on the way."""
    writes = settings.emit_summaries is not None or settings.emit_model or settings.dot
    return settings.cache and not writes and settings.trace is None and settings.emit_acsl is None


def _run(
    project: Project, analyser: Analyser, files: Files, store: Store, progress: Progress
) -> Run:
    from modular.build.base.rounds import analyse_base
    from modular.build.engine.budget import Budget
    from modular.build.engine.on_demand import Engine
    from modular.build.engine.resource_limits import Guard
    from modular.build.loading import load_program
    from modular.build.refine.steps import refine, write_trace
    from modular.build.verdicts.merge import Merge
    from modular.build.verdicts.review import reviewed

    settings = project.settings
    guard = Guard(settings.timeout, settings.memory)
    key = run_cache.key_of(project, analyser, files)
    deadline = time.monotonic() + (settings.budget or math.inf)

    def work() -> Run:
        program, manifest = load_program(project, analyser, files, store, progress)
        engine = Engine(program, analyser, store, guard)
        engine.budget.deadline = deadline
        refined = refine(engine, analyse_base(engine, store, progress), progress)
        if settings.emit_summaries is not None and not refined.interrupted:
            from modular.build.emit_summaries import emit_summaries

            emit_summaries(engine, settings.emit_summaries)
        merge = Merge(engine, refined.base, refined.opened, refined.shown)
        result = reviewed(merge.result(), program, files.sources(manifest, settings.summaries))
        hurried = refined.interrupted or engine.budget.late
        if settings.witness and (result.findings or settings.tighten) and not hurried:
            from modular.build.refine.witnesses import with_witnesses

            try:
                result = with_witnesses(result, project, refined)
            except KeyboardInterrupt:
                refined.interrupted = True
        if settings.trace is not None:
            write_trace(settings.trace, refined.tried)
        if settings.inline:
            from modular.build.verdicts.inline_attribution import attributed

            result = attributed(result, program)
        if settings.model != "graph" or settings.emit_model or settings.dot:
            from modular.build.emit_models import with_models

            result = with_models(result, engine, merge.nodes)
        steady = key == run_cache.key_of(project, analyser, files)
        unfinished = (
            engine.stopped or refined.base.faults or refined.interrupted or engine.budget.late
        )
        if steady and not unfinished and _may_skip(settings):
            run_cache.remember(key, manifest, result, store)
        store.release()
        result = replace(
            result,
            inputs=tuple(manifest.hashes),
            warnings=_warnings(result, project, store),
            faults=tuple(sorted({*engine.faults, *refined.base.faults})),
            interrupted=refined.interrupted,
        )
        engine.budget = Budget()
        return Run(result, program, engine, merge.uses, merge.nodes, project)

    store.release()
    return guard.run(work)
