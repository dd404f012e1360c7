"""Reads a project's files, from the cache where it can, and links them."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import wait
from typing import TYPE_CHECKING

from msgspec.structs import replace

from modular import host
from modular.build.engine.analyser import Analyser
from modular.build.engine.resource_limits import Guard
from modular.build.link import call_graph, units
from modular.build.link.function_facts import place_of
from modular.build.link.program import Parts, Program
from modular.build.link.selectors import common_options
from modular.build.link.summary_files import read_library
from modular.build.link.units import Built, Unit
from modular.build.project.dependencies import Files, Manifest
from modular.build.project.discovery import Project
from modular.build.project.settings import cores
from modular.errors import InputError
from modular.ir import instructions as ir
from modular.ir.dialect import Compilation, Dialect
from summaries.codec import decode, encode
from summaries.store import Store

if TYPE_CHECKING:
    from modular.build.run import Progress

FILES_FOR_A_POOL = 12
_FILES_IN_A_JOB = 4
_MOST_READINGS = 4


def load_program(
    project: Project, analyser: Analyser, files: Files, store: Store, progress: Progress
) -> tuple[Program, Manifest]:
    """The program, and all that it was read from, which `files` then holds."""
    settings = project.settings
    dialect, options = settings.dialect, common_options(settings)
    built = _steady_units(project, files, store, progress)
    files.sources(Manifest({}), settings.summaries)  # kept as they are when they are read
    libraries = tuple(read_library(path, options) for path in settings.summaries)
    linked = [unit.unit for unit in built]
    wanted = _undefined(linked)
    if wanted and units.may_be_in_libc(wanted):
        libc = units.libc_unit(dialect, store, project.compilations[0].toolchain)
        linked.append(_needed(libc, wanted))
    program = Program(Parts(project.root, settings, tuple(linked), libraries), analyser.is_builtin)
    if settings.inline:
        from modular.build.link.inlining import Inlined

        program = Inlined(program, analyser.is_builtin)
    hashes = {path: value for unit in built for path, value in unit.manifest.hashes.items()}
    read = {name: path for unit in built for name, path in unit.manifest.read.items()}
    return program, Manifest(hashes, read, any(unit.manifest.partial for unit in built))


def _steady_units(project: Project, files: Files, store: Store, progress: Progress) -> list[Built]:
    """Reads again if a file is saved meanwhile, so that all units are of one text."""
    dialect, jobs = project.settings.dialect, project.settings.jobs
    for _ in range(_MOST_READINGS):
        found = {c: units.cached_unit(c, dialect, files, store) for c in project.compilations}
        missing = [compilation for compilation, built in found.items() if built is None]
        with contextlib.closing(_build_all(missing, dialect, files, store, jobs)) as fresh:
            for count, (compilation, made) in enumerate(zip(missing, fresh, strict=True)):
                progress("reading", count + 1, len(missing))
                units.keep_unit(compilation, dialect, made, files, store)
                found[compilation] = made
        built = [unit for unit in found.values() if unit is not None]
        changed = [b.unit.name for b in built if not (b.steady and files.match(b.manifest))]
        if not changed:
            return built
        files.forget()
    raise InputError(f"{changed[0]}: this file or one of its headers changes each time it is read")


def _build_all(
    compilations: Sequence[Compilation], dialect: Dialect, files: Files, store: Store, jobs: int
) -> Generator[Built, None, None]:
    done = 0
    if len(compilations) >= FILES_FOR_A_POOL and cores(jobs) > 1:
        with contextlib.suppress(RuntimeError, OSError):  # a worker died, or could not start
            for built in _build_in_pool(compilations, dialect, files, store, jobs):
                done += 1
                yield built
    for compilation in compilations[done:]:
        yield units.build_unit(compilation, dialect, files)


def _build_in_pool(
    compilations: Sequence[Compilation], dialect: Dialect, files: Files, store: Store, jobs: int
) -> Iterator[Built]:
    import modular.frontend.translate  # noqa: F401
    from modular.build.parallel.processes import Processes

    store.release()
    starts = range(0, len(compilations), _FILES_IN_A_JOB)
    with contextlib.closing(Processes(min(cores(jobs), len(starts)), host.can_fork())) as pool:
        batches = (compilations[start : start + _FILES_IN_A_JOB] for start in starts)
        for future in [pool.submit(_build_batch, batch, dialect, files.root) for batch in batches]:
            while not future.done():
                wait([future], timeout=0.2)
            yield from decode(future.result(), list[Built])


def _build_batch(compilations: Sequence[Compilation], dialect: Dialect, root: str) -> bytes:
    files = Files(root)
    return Guard().run(lambda: encode([units.build_unit(c, dialect, files) for c in compilations]))


def _referred_to(unit: Unit, function: str) -> list[str]:
    facts = unit.functions[function].facts
    direct = (call.callee.base for call in facts.calls if not call.callee.depth)
    return [*direct, *facts.functions, *facts.mentioned]


def _initialised_with(variable: ir.Global) -> list[str]:
    values = (v for _, _, v in variable.initial or () if not isinstance(v, ir.IntConstant))
    return [place.base for place in map(place_of, values) if place]


def _undefined(linked: Sequence[Unit]) -> set[str]:
    """The functions that are referred to, and have neither a body nor a contract."""
    names: set[str] = set()
    for unit in linked:
        names.update(*(_referred_to(unit, function) for function in unit.functions))
        names.update(*map(_initialised_with, unit.globals.values()))
    return names.difference(*(u.functions for u in linked), *(u.globals for u in linked))


def _needed(libc: Unit, wanted: set[str]) -> Unit:
    """Only what is called is linked, as from an archive. The program's own globals win."""
    refers = {name: _referred_to(libc, name) for name in libc.functions}
    refers |= {name: _initialised_with(variable) for name, variable in libc.globals.items()}
    needed = call_graph.reach(refers, wanted)
    return replace(
        libc,
        functions={name: d for name, d in libc.functions.items() if name in needed},
        globals={n: replace(v, weak=True) for n, v in libc.globals.items() if n in needed},
        notes=(),
    )
