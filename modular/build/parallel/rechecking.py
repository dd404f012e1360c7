"""Re-checks analyses side by side. Each needs only its callees' summaries, so any order will do."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from concurrent.futures import wait

from modular.build.engine.on_demand import Engine, Node
from modular.build.engine.resource_limits import Guard
from modular.build.project.settings import cores

NODES_FOR_A_POOL = 32
_NODES_IN_A_JOB = 8

_inherited: list[tuple[Engine, Sequence[Node]]] = []
"""In a worker, what it was forked with."""


def rechecked(engine: Engine, nodes: Sequence[Node]) -> list[str]:
    """`Engine.recheck` of each node. Any that a worker does not answer for is checked here."""
    failures: list[str] = []
    width = cores(engine.program.parts.settings.jobs)
    if len(nodes) >= NODES_FOR_A_POOL and width > 1:
        with contextlib.suppress(RuntimeError, OSError):  # a worker died, or could not start
            for batch in _in_pool(engine, nodes, width):
                failures += batch
    return failures + [engine.recheck(node) for node in nodes[len(failures) :]]


def _in_pool(engine: Engine, nodes: Sequence[Node], width: int) -> Iterator[list[str]]:
    from modular.build.parallel.processes import Processes
    from modular.host import can_fork

    if not can_fork():
        return
    engine.store.release()
    starts = range(0, len(nodes), _NODES_IN_A_JOB)
    pool = Processes(min(width, len(starts)), True, _inherited.append, (engine, nodes))
    with contextlib.closing(pool):
        for future in [pool.submit(_batch, start) for start in starts]:
            while not future.done():
                wait([future], timeout=0.2)
            failures, warnings = future.result()
            for warning in warnings:
                engine.store.warn(warning)
            yield failures


def _batch(start: int) -> tuple[list[str], list[str]]:
    ((engine, nodes),) = _inherited

    def work() -> list[str]:
        try:
            return [engine.recheck(node) for node in nodes[start : start + _NODES_IN_A_JOB]]
        finally:
            engine.store.release()

    return Guard().run(work), engine.store.warnings
