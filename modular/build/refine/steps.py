"""Takes the steps of `modular.limits.STEPS` in order, while checks are open and budget is left."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from msgspec.structs import replace

from modular.build.base.rounds import Base
from modular.build.engine import restarts
from modular.build.engine.on_demand import OUT_OF_BUDGET, Engine, Node
from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.project.file_formats import write_file
from modular.build.refine.progress import Refining, Tried
from modular.build.refine.slices import Slices
from modular.build.refine.summaries import Summaries
from modular.build.verdicts.open_checks import OpenChecks
from modular.limits import SMALL_FUNCTIONS, SMALL_SIZE, STEPS, WITNESSES
from summaries.codec import encode

if TYPE_CHECKING:
    from modular.build.run import Progress


def _needs_models(program: Program) -> bool:
    """Whether the user has asked for something that only an analysis by paths gives."""
    settings = program.parts.settings
    files = settings.emit_summaries is not None or settings.emit_model or settings.dot
    return bool(files or settings.limit or settings.tighten or settings.model != "graph")


def _base_lines(base: Base, opened: OpenChecks) -> list[Tried]:
    closed = {name: {(name, *check) for check in checks} for name, checks in base.checks.items()}
    return [
        Tried(
            bare(name), "base", base.work.get(name, 0), len(closed[name] - opened.unrefined.keys())
        )
        for name in closed
    ]


def refine(
    engine: Engine,
    base: Base,
    progress: Progress,
    on_used: Callable[[Sequence[Node]], None] = lambda nodes: None,
) -> Refining:
    program, budget = engine.program, engine.budget
    settings = program.parts.settings
    run = Refining(engine, base, OpenChecks(program, base), on_used)
    run.tried += _base_lines(base, run.opened)
    steps = STEPS[settings.effort] or (
        STEPS["normal"] if settings.emit_summaries is not None else ()
    )
    size = sum(program.functions[name].facts.size for name in base.checks)
    asked = _needs_models(program) or settings.effort == "deep"
    small = len(base.checks) <= SMALL_FUNCTIONS and size <= SMALL_SIZE
    whole_contracts = settings.emit_summaries is not None or settings.emit_acsl is not None
    if not (small or whole_contracts or restarts.tries_overflows(program)):
        program.parts = replace(program.parts, goals=run.opened.goals())
    kinds: dict[str, Summaries | Slices] = {
        "summaries": Summaries(run, asked, small),
        "slices": Slices(run),
    }
    parts = [step.fixed + step.each * size + step.root * len(base.roots) for step in steps]
    whole = sum(parts)
    engine.on_work = lambda name: progress(f"refining {bare(name)}", budget.total, whole)
    budget.cap = 0
    try:
        for step, part in zip(steps, parts, strict=True):
            left = max(0, budget.cap - budget.total)
            budget.step, budget.cap = step, budget.total + part + min(left, part)
            if kinds[step.kind].is_wanted() and not budget.late:
                kinds[step.kind].run(step)
    except KeyboardInterrupt:
        run.interrupted = True
    run.left = (WITNESSES if steps else 0) + max(0, whole - budget.total)
    if run.interrupted or (steps and budget.late):
        why = "the run was interrupted" if run.interrupted else OUT_OF_BUDGET
        engine.stopped = {key.function: why for key in run.opened.remaining()} | engine.stopped
    return run


def write_trace(path: str, tried: Sequence[Tried]) -> None:
    write_file(path, b"".join(encode(line) + b"\n" for line in tried))
