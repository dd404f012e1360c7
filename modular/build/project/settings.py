"""Everything that a user can set for one run."""

from __future__ import annotations

import os
from typing import Literal

from modular import host
from modular.ir.dialect import Dialect
from modular.ir.target import TARGETS, Machine, Target
from summaries.types import Record

DEFAULT_CACHE = ".lyap-cache"
DEFAULT_CACHE_MEGABYTES = 1024


class Settings(Record, frozen=True):
    """Paths are absolute or start from the current directory.

    A new setting is part of the key of a whole run's cached result, unless it is in `MECHANICS`.
    `cache_dir` None means `LYAP_CACHE_DIR`, or else `DEFAULT_CACHE`. `jobs` 0 means all cores.
    `target` None means that of the compiler or, if there is none, x86_64. Users do not set those
    in `DERIVED`: `compiler_file` is the lyap.toml that `compiler` is from, if it is from one, and
    `sizes` are what discovery finds of the target.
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
    target: Target | None = None
    compiler: str | None = None
    compiler_file: str | None = None
    sizes: Machine | None = None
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
        sizes = self.sizes or TARGETS[self.target or "x86_64"]
        unusual = None if sizes == TARGETS.get(sizes.name) else sizes
        return Dialect(sizes.name, self.ints, self.floats, unusual)


DERIVED = ("compiler_file", "sizes")
_OUTPUTS = ("witness_dir", "report", "emit_acsl", "baseline", "trace")
MECHANICS = (
    "compiler",
    "compiler_file",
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
"""The settings that say how to compute or show a result, and that cannot change a finished one. The
compiler counts through the compilations that it leads to."""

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
    return jobs or host.usable_cores()


def cache_folder(settings: Settings) -> str | None:
    if not settings.cache:
        return None
    return settings.cache_dir or os.environ.get("LYAP_CACHE_DIR") or DEFAULT_CACHE
