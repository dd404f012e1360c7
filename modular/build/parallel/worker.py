"""What a worker does, here or on another machine: it analyses functions and returns the entries.

Workers only fill the cache. The run that started them then finds each result in the usual way, so
the outcome cannot depend on who computed what.
"""

from __future__ import annotations

import math
import threading
import time

from msgspec import Raw

from modular.build.engine.analyser import Analyser
from modular.build.engine.budget import Budget
from modular.build.engine.on_demand import Engine, Finished
from modular.build.engine.resource_limits import Guard
from modular.build.link.program import Parts, Program
from modular.build.project.hashes import whole_version
from modular.errors import InputError
from modular.ir import instructions as ir
from modular.limits import Step
from modular.models.inputs.task import Slice
from summaries.codec import decode, encode
from summaries.context import Context
from summaries.store import Store
from summaries.types import Record

_state = threading.local()


class Goal(Record, frozen=True):
    function: str
    context: Context
    driver: ir.Function | None = None
    sliced: Slice | None = None


class Job(Record, frozen=True):
    """`given` are (function, digest of a context, summary, its digest) for callees already
    analysed.

    Each goal has a budget with this `step` and `cap`. The run's time is up after `seconds`.
    """

    goals: tuple[Goal, ...]
    step: Step
    cap: int
    seconds: float | None = None
    given: tuple[tuple[str, str, Raw, str], ...] = ()
    lost: tuple[str, ...] = ()


class Done(Record, frozen=True):
    finished: list[Finished]
    warnings: list[str]


def set_up(program: Program | bytes, analyser: Analyser, folder: str | None) -> None:
    """A forked worker has the linked program; any other links it from its parts."""
    if isinstance(program, bytes):
        data = program
        program = Guard().run(lambda: Program(decode(data, Parts), analyser.is_builtin))
    settings = program.parts.settings
    store = Store(folder, settings.cache_size)
    _state.engine = Engine(program, analyser, store, Guard(settings.timeout, settings.memory))


def work(data: bytes) -> bytes:
    """From a `Job` to what was `Done` for it."""
    engine: Engine = _state.engine

    def analyse() -> bytes:
        job = decode(data, Job)
        finished: list[Finished] = []
        engine.on_finished = finished.append
        engine.given = {
            (name, context): (summary, key) for name, context, summary, key in job.given
        }
        engine.lost.update(job.lost)
        deadline = time.monotonic() + (math.inf if job.seconds is None else job.seconds)
        for goal in job.goals:
            engine.budget = Budget(job.step, job.cap, deadline)
            engine.node(goal.function, goal.context, goal.driver or goal.sliced)
        engine.store.release()
        return encode(Done(finished, engine.store.warnings))

    return engine.guard.run(analyse)


def work_remotely(run: str, version: str, parts: bytes, analyser: Analyser, job: bytes) -> bytes:
    """A cluster's worker has no cache and no source files, and keeps one program at a time."""
    if version != whole_version():
        raise InputError("a worker of the cluster has another version of lyap; install the same")
    if getattr(_state, "run", None) != run:
        set_up(parts, analyser, None)
        _state.run = run
    return work(job)
