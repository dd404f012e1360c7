"""Everything that a user can set for one run."""

from __future__ import annotations

import os
from typing import Literal

from modular.ir.dialect import Dialect
from summaries.types import Record

DEFAULT_CACHE = ".lyap-cache"
DEFAULT_CACHE_MEGABYTES = 1024


class Settings(Record, frozen=True):
    """Paths are absolute or start from the current directory.

    A new setting is part of the key of a whole run's cached result, unless it is in `MECHANICS`.
    `cache_dir` None means `LYAP_CACHE_DIR`, or else `DEFAULT_CACHE`. `jobs` 0 means all cores.
    `target` None means that of the compilation database's compiler, or else x86_64.
    """

    paths: tuple[str, ...]
    include: tuple[str, ...] = ()
    define: tuple[str, ...] = ()
    undefine: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    entry: tuple[str, ...] = ()
    checks: tuple[str, ...] = ()
    require_reached: bool = False
    ints: Literal["c", "math"] = "c"
    floats: Literal["ieee", "real"] = "ieee"
    target: Literal["x86_64", "arm32", "avr"] | None = None
    tighten: tuple[str, ...] = ()
    limit: tuple[str, ...] = ()
    summaries: tuple[str, ...] = ()
    emit_summaries: str | None = None
    model: Literal["graph", "milm", "milgh"] = "graph"
    inline: bool = False
    emit_model: str | None = None
    dot: str | None = None
    effort: Literal["quick", "normal", "deep"] = "normal"
    budget: float | None = None
    trace: str | None = None
    cache: bool = True
    cache_dir: str | None = None
    cache_size: int = DEFAULT_CACHE_MEGABYTES
    jobs: int = 1
    scheduler: str | None = None
    timeout: float | None = None
    memory: int | None = None
    witness: bool = True
    witness_dir: str | None = None
    report: str | None = None
    emit_acsl: str | None = None
    baseline: str | None = None
    why: bool = False
    verbose: bool = False
    format: str = "text"

    @property
    def dialect(self) -> Dialect:
        return Dialect(self.target or "x86_64", self.ints, self.floats)


_OUTPUTS = ("witness_dir", "report", "emit_acsl", "baseline", "trace")
MECHANICS = (
    "cache",
    "cache_dir",
    "cache_size",
    "jobs",
    "scheduler",
    "budget",
    "timeout",
    "memory",
    "why",
    "verbose",
    "format",
    *_OUTPUTS,
)
"""The settings that say how to compute or show a result, and that cannot change a finished one."""

PATHS = (
    "paths",
    "include",
    "exclude",
    "summaries",
    "emit_summaries",
    "emit_model",
    "dot",
    "cache_dir",
    *_OUTPUTS,
)
"""The settings that hold paths. In lyap.toml these start from its folder; no key holds them."""


def cores(jobs: int) -> int:
    """How many processes `-j` asks for."""
    if jobs:
        return jobs
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
