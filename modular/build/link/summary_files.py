"""Files of summaries, which stand in for a library's source."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from msgspec import Raw
from msgspec.structs import replace

from modular.build.link.function_facts import OUTSIDE, Access, Facts, Place, bare, holds_pointers
from modular.build.link.units import Definition, Unit
from modular.build.project.file_formats import check_header
from modular.errors import InputError
from modular.frontend.syntax.encoding import read_text
from modular.ir import instructions as ir
from modular.ir.dialect import Dialect
from modular.models.inputs.environment import Initialiser, Signature, Variable
from modular.models.inputs.task import Options
from modular.results import Frame
from summaries.codec import Malformed, decode, digest
from summaries.context import FOREIGN, Context
from summaries.summary import Kind, Outcome, Summary
from summaries.types import Record

FORMAT = "lyap-summaries"
VERSION = 1
# In JSON, a letter of a name as gcc spells it; or another backslash. Older files have such names.
_UNIVERSAL = re.compile(r"\\\\(?:U(?!000000[0-7]|0000d[89a-f])(000[0-9a-f]{5}))?")


class StoredSummary(Record, frozen=True):
    """`origins` has, for each obligation, the call chains down to the checks that it stands for."""

    context: Context
    summary: Summary
    origins: tuple[tuple[tuple[Frame, ...], ...], ...] = ()
    assumptions: tuple[str, ...] = ()
    requires: tuple[str, ...] = ()
    ensures: tuple[str, ...] = ()


class StoredFunction(Record, frozen=True):
    """`names` are the globals that it or its callees can name.

    `rests_on` are the public functions below it, whose behaviour is a part of its summaries.
    """

    signature: Signature
    position: ir.Position
    names: tuple[str, ...]
    summaries: tuple[StoredSummary, ...]
    rests_on: tuple[str, ...] = ()

    def covering(self, context: Context) -> StoredSummary | None:
        return next((stored for stored in self.summaries if stored.context.covers(context)), None)


class StoredVariable(Record, frozen=True):
    variable: Variable
    initial: Initialiser | None
    position: ir.Position


class Library(Record, frozen=True):
    """`externals` are the functions that it calls and does not define. `path` is set on reading."""

    format: str
    version: int
    dialect: Dialect
    ignored: tuple[Kind, ...]
    functions: dict[str, StoredFunction]
    variables: dict[str, StoredVariable]
    externals: tuple[str, ...] = ()
    path: str = ""

    def adopted(self, linked: Mapping[str, Variable]) -> dict[str, Variable]:
        """Its private variables keep the owners that they had, below those that they gain here."""
        adopted = {}
        for name, stored in self.variables.items():
            old, new = stored.variable, linked[name]
            if old.private:
                owners = tuple(dict.fromkeys(old.owners + new.owners))
                adopted[name] = replace(new, owners=owners, addressed=old.addressed)
        return adopted


def read_library(path: str, options: Options) -> Library:
    text = _UNIVERSAL.sub(
        lambda name: chr(int(name[1], 16)) if name[1] else name[0], read_text(path)
    )
    data = text.encode()
    check_header(data, path, FORMAT, VERSION, "a file written by --emit-summaries")
    try:
        library = decode(data, Library)
    except (Malformed, RecursionError) as error:
        raise InputError(f"{path}: the file of summaries is damaged: {error}") from None
    if library.dialect != options.dialect:
        d = library.dialect
        raise InputError(
            f"{path}: it was written for --target {d.target} --ints {d.ints} --floats {d.floats}; "
            "use the same here, or write it again"
        )
    if library.ignored != options.ignored:
        raise InputError(f"{path}: it was written with other --checks; use the same on both sides")
    for name, function in library.functions.items():
        if not library.variables.keys() >= {*function.names, *function.signature.pointers}:
            raise InputError(f"{path}: the file is damaged: a variable of {bare(name)} is missing")
    return replace(library, path=path)


def in_use(libraries: Sequence[Library], units: Sequence[Unit]) -> list[Library]:
    """Source wins over summaries, but not for what a summary in use calls or shares state with."""
    defined = {n for unit in units for n, d in unit.functions.items() if d.facts.origin == "source"}
    used: list[Library] = []
    for library in libraries:
        both = sorted(library.functions.keys() & defined)
        rest = {name: f for name, f in library.functions.items() if name not in defined}
        if not rest or any(other.functions == rest for other in used):
            continue
        for name, function in rest.items():
            for callee in filter(defined.__contains__, function.rests_on):
                raise InputError(
                    f"{library.path}: the summary of {bare(name)} rests on {bare(callee)}, which "
                    "is also given as source and may differ; give both in one form"
                )
        needed = {name for function in rest.values() for name in function.names}
        for name in both:
            shared = (
                library.variables[v].variable for v in library.functions[name].names if v in needed
            )
            if any(variable.private and not variable.constant for variable in shared):
                raise InputError(
                    f"{library.path}: {bare(name)} is also given as source, and shares private "
                    "state with functions that are not; give all of them in one form"
                )
        variables = {
            name: stored for name, stored in library.variables.items() if name in needed or not both
        }
        used.append(replace(library, functions=rest, variables=variables))
    return used


def as_unit(library: Library) -> Unit:
    """The library as the linker sees it."""
    hub = f"{digest(sorted(library.functions))}::pointers"
    functions = {
        name: Definition(
            _facts(function, library, Place(hub, 1)),
            ir.Source((function.position,), function.position.line),
            Raw(b"null"),
        )
        for name, function in library.functions.items()
    }
    variables = {
        name: ir.Global(
            stored.variable.layout,
            stored.initial,
            constant=stored.variable.constant,
            tentative=stored.variable.private
            or (stored.initial == () and not stored.variable.constant),
            incomplete=stored.variable.incomplete,
        )
        for name, stored in library.variables.items()
    }
    positions = {name: stored.position for name, stored in library.variables.items()}
    return Unit(library.path, functions, variables, positions)


def _facts(function: StoredFunction, library: Library, hub: Place) -> Facts:
    """With no body to look at, any pointer that the library has may be stored in any other."""
    signature = function.signature
    variables = {name: library.variables[name].variable for name in function.names}
    mutable = tuple(name for name, variable in variables.items() if not variable.constant)
    slots = [*signature.parameters, (ir.RESULT, signature.result)]
    slots += [(name, variable.layout) for name, variable in variables.items()]
    pointers = [Place(name, 1) for name, layout in slots if holds_pointers(layout)]
    if pointers:
        pointers += [hub.contents, *(Place(name) for name in mutable if variables[name].addressed)]
    links = [(hub, pointer) for pointer in pointers]
    opaque = any(
        isinstance(stage.end, Outcome) and FOREIGN in stage.end.clobbers
        for stored in function.summaries
        for stage in stored.summary.stages
    )
    escaped = [
        Place(name) for name in mutable if variables[name].escaped and variables[name].private
    ]
    escaped += [*map(Place, library.externals), *([hub] if opaque else [])]
    return Facts(
        digest=digest(function),
        parameters=signature.parameters,
        result=signature.result,
        variadic=signature.variadic,
        origin="stored",
        accesses=tuple(Access(p, True) for p in [*map(Place, mutable), *([hub] if links else [])]),
        links=(*links, *((OUTSIDE.contents, place) for place in escaped)),
        kept=(hub,),
        mentioned=function.names,
        written=mutable,
        passed=tuple(name for name, variable in variables.items() if variable.addressed),
        opaque=opaque,
    )
