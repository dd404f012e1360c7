"""The linked program: it answers every question of an analysis but those for summaries."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from msgspec.structs import replace

from modular.build.link import call_graph, limit_propagation, selectors
from modular.build.link.function_facts import OUTSIDE, bare, holds_pointers
from modular.build.link.globals import describe_variables
from modular.build.link.mod_ref import RUNS_OUTSIDE
from modular.build.link.resolution import Symbols, resolve
from modular.build.link.summary_files import Library, as_unit, in_use
from modular.build.link.units import Unit
from modular.build.link.whole_program import Flows, startup_code
from modular.build.project.settings import Settings
from modular.ir import instructions as ir
from modular.models.inputs.environment import Initialiser, Signature, Variable
from modular.models.inputs.task import Goals, Options
from summaries.codec import decode
from summaries.context import FOREIGN
from summaries.types import Record

_CMSIS_HANDLER = re.compile(r"::(\w+_IRQHandler|(SysTick|PendSV|SVC|NMI)_Handler)")


class Parts(Record, frozen=True):
    """All that linking needs. Another machine that is sent this links the same program.

    The functions in `exposing` own no state: see `modular.build.engine.ownership`. With `lenient`,
    no check is made that was not asked for: see `modular.build.engine.restarts`. With `goals`,
    analyses by paths judge only those checks of each function.
    """

    root: str
    settings: Settings
    units: tuple[Unit, ...]
    libraries: tuple[Library, ...] = ()
    exposing: tuple[str, ...] = ()
    lenient: bool = False
    goals: dict[str, Goals] | None = None


class Program:
    """Functions and globals go by their ids: `::name`, or `file::name` for private ones.

    With no `entries` it is a library, and runs start at its `public` functions.
    """

    def __init__(self, parts: Parts, is_builtin: Callable[[str], bool]) -> None:
        settings = parts.settings
        self.parts = parts
        libraries = in_use(parts.libraries, parts.units)
        self.symbols = resolve([*parts.units, *map(as_unit, libraries)], parts.root)
        self.functions = self.symbols.functions
        self.stored = {
            name: stored
            for library in libraries
            for name, stored in library.functions.items()
            if self.functions[name].facts.origin == "stored"
        }
        self.entries = selectors.entries(settings, self.symbols)
        self.common_options = selectors.common_options(settings)
        self._options = selectors.special_options(settings, self.symbols)
        self.handlers = _handlers(self.symbols, self.entries)
        self.public = _public(self.symbols, self.handlers)
        self._is_open = is_open = not self.entries or settings.emit_summaries is not None
        outer = [*self.public, *self.stored] if is_open else []
        self.flows = flows = Flows(self.symbols, self.entries, outer, self.handlers, is_builtin)
        self.callbacks = tuple(
            sorted(f for f in flows.callbacks if self.functions[f].facts.origin == "source")
        )
        roots = [*self.entries, *outer, *flows.callbacks]
        whole = not is_open and not libraries
        self.variables, self._mentioners = describe_variables(self.symbols, flows, roots, whole)
        for library in libraries:
            self.variables |= library.adopted(self.variables)
        self.expose(parts.exposing)
        self._escaped: dict[str, list[str]] = {}
        for function, name in sorted(flows.exposure.objects):
            self._escaped.setdefault(function, []).append(name)
        self._callers = call_graph.reverse(flows.calls)
        self._namers: dict[str, set[str]] = {}
        self._pointers: dict[str, frozenset[str]] = {}
        self.function = functools.lru_cache(maxsize=512)(self._decoded)
        self.signature = functools.cache(self._signature)
        self.limited_statics = limit_propagation.limited_statics(self, self._options)
        self.common_options, self._options = limit_propagation.shared_options(self, self._options)

    def expose(self, functions: Iterable[str]) -> None:
        """Leaves the private state of these functions to the owners above them."""
        exposing = {*self.parts.exposing, *functions}
        self.parts = replace(self.parts, exposing=tuple(sorted(exposing)))
        for name, variable in self.variables.items() if exposing else ():
            owners = tuple(owner for owner in variable.owners if owner not in exposing)
            self.variables[name] = replace(variable, owners=owners)
        self.owners = {owner for v in self.variables.values() for owner in v.owners}

    def _decoded(self, name: str) -> ir.Function:
        return decode(self.functions[name].body, ir.Function)

    def position(self, function: str, site: int = 0) -> ir.Position:
        sites = self.functions[function].source.sites
        return sites[site if 0 <= site < len(sites) else 0]

    def callees(self, function: str) -> Sequence[str]:
        return tuple(self.flows.calls.get(function, ()))

    def options(self, function: str) -> Options:
        return self._options.get(function, self.common_options)

    def escaped_locals(self, function: str) -> tuple[str, ...]:
        return tuple(self._escaped.get(function, ()))

    def unordered(self, function: str) -> tuple[int, ...]:
        def fixed(name: str) -> bool:
            if (variable := self.variables.get(name)) is None:
                return True  # the code of a function
            return variable.constant or all(leaf.volatile for leaf in variable.layout.leaves)

        flows = self.flows
        if function not in flows.calls:
            return tuple(sorted({u.site for u in self.functions[function].source.unsequenced}))
        return flows.effects.unordered(function, flows.pointers, flows.exposure, fixed)

    def _signature(self, function: str) -> Signature | None:
        if function not in self.functions:
            return None
        if function in self.stored:
            stored = self.stored[function].signature
            return replace(stored, outward=False, confined=(), straying=(), shallow=False)
        facts = self.functions[function].facts
        cycle = self.flows.cycles.get(function, ())
        pointers = tuple(sorted(self._pointers_below(function)))
        writes = tuple(sorted(self._written_below(cycle)))
        sealed = bool(cycle) and RUNS_OUTSIDE not in self.flows.effects.of(function)
        plain = Signature(
            facts.parameters, facts.result, facts.variadic, pointers, cycle, writes, sealed
        )
        if function not in self.flows.calls:
            return plain
        confined, straying = self.flows.effects.reaches(function)
        outward = function in self._outward
        shallow = function not in self._carrying
        return replace(
            plain, outward=outward, confined=confined, straying=straying, shallow=shallow
        )

    @functools.cached_property
    def _outward(self) -> set[str]:
        """The functions below which outside code may run, or `\\valid` may be tested."""

        def calls_out(function: str) -> bool:
            facts = self.functions[function].facts
            targets = (self.flows.targets(function, call) for call in facts.calls)
            return facts.opaque or facts.discerns or any(FOREIGN in each for each in targets)

        return call_graph.reach(self._callers, filter(calls_out, self.flows.calls))

    @functools.cached_property
    def _carrying(self) -> set[str]:
        """The functions below which a pointer in writable memory may be loaded or stored."""

        def carries(function: str) -> bool:
            facts = self.functions[function].facts
            passing = (self.flows.targets(function, call) for call in facts.calls if call.arguments)
            return (
                facts.origin == "contract"
                or function in self.flows.cycles
                or any(not name or not self.variables[name].constant for name in facts.carriers)
                or any(target not in self.functions for each in passing for target in each)
            )

        found = [*filter(carries, self.flows.calls), *self.stored]
        return call_graph.reach(self._callers, found) | self._outward

    @functools.cached_property
    def handlers_call_out(self) -> bool:
        return any(RUNS_OUTSIDE in self.flows.effects.of(handler) for handler in self.handlers)

    @functools.cached_property
    def stateful(self) -> set[str]:
        """The functions that can name a private variable, or call one that can."""
        private = (n for n, v in self.variables.items() if v.private and not v.constant)
        return call_graph.reach(
            self._callers, (f for n in private for f in self._mentioners.get(n, ()))
        )

    def intruders(self) -> list[str]:
        """The callbacks that may run in the middle of a library's call.

        What holds of its private state between two calls need not hold then.
        """
        calls_out = any(RUNS_OUTSIDE in self.flows.effects.of(f) for f in self.flows.calls)
        return [
            function
            for function in self.callbacks
            if function in self.handlers or (calls_out and function not in self.public)
        ]

    def variable(self, name: str) -> Variable:
        return self.variables[name]

    def initial(self, name: str) -> Initialiser | None:
        """A handler or a constructor may run first, so what they write has no known start."""
        variable = self.variables[name]
        if ("", name) in self.flows.interrupted and not variable.constant:
            return None
        if variable.escaped and self.handlers_call_out:
            return None
        return self.symbols.globals[name].initial

    def names(self, function: str, variable: str) -> bool:
        if function not in self.flows.calls:
            return True
        if variable not in self._namers:
            self._namers[variable] = call_graph.reach(
                self._callers, self._mentioners.get(variable, ())
            )
        return function in self._namers[variable]

    def owns(self, function: str) -> bool:
        return function in self.owners

    def named_below(self, function: str) -> set[str]:
        return set().union(
            *map(self.flows.mentioned, call_graph.reach(self.flows.calls, [function]))
        )

    def _pointers_below(self, function: str) -> frozenset[str]:
        if function not in self._pointers:
            members = self.flows.cycles.get(function, (function,))
            found: set[str] = set()
            for member in members:
                named = self.flows.mentioned(member)
                found.update(n for n in named if holds_pointers(self.variables[n].layout))
                found.update(
                    *(self._pointers_below(c) for c in self.callees(member) if c not in members)
                )
            self._pointers |= dict.fromkeys(members, frozenset(found))
        return self._pointers[function]

    def _written_below(self, functions: tuple[str, ...]) -> set[str]:
        """Every global that is mentioned and is not evidently only read."""
        found: set[str] = set()
        for function in call_graph.reach(self.flows.calls, functions):
            facts = self.functions[function].facts
            held = (
                t for name in self.flows.mentioned(function) for t in self.flows.holds.get(name, ())
            )
            found.update(facts.written, facts.passed, held)
        return {name for name in found if not self.variables[name].constant}

    def notes(self) -> tuple[ir.Note, ...]:
        return tuple(dict.fromkeys(note for unit in self.parts.units for note in unit.notes))

    def assumptions(self, of_users: bool = True) -> list[ir.Note]:
        """What linking itself takes for granted."""
        used = self.flows.calls.keys() | self._mentioners.keys()
        found = [note for name, note in self.symbols.assumptions.items() if name in used]
        found += self._assumed_of_weak() if self._is_open else ()
        for function in self.callbacks:
            if function not in self.handlers:
                text = f"outside code calls {bare(function)} only while the program is calling out"
                found.append(ir.Note(self.position(function), text))
        for function in self.flows.calls:
            facts = self.functions[function].facts
            if facts.origin == "source" and any(a == OUTSIDE.contents for a, _ in facts.links):
                text = (
                    "an object whose address is given to a device or turned into a number changes "
                    "only while the program is calling out, unless it is volatile"
                )
                found.append(ir.Note(self.position(function), text))
        for (function, name), handler in sorted(self.flows.interrupted.items()):
            local = self.function(function).locals.get(name) if function else None
            layout = local.layout if local else None if function else self.variables[name].layout
            if layout and not all(leaf.volatile for leaf in layout.leaves):
                text = (
                    f"{local.label if local else bare(name)} is not volatile, so the handler "
                    f"{bare(handler)} is taken not to change it while other code is using it"
                )
                at = self.position(function) if function else self.symbols.declared_at[name]
                found.append(ir.Note(at, text))
        if of_users:
            found += self._assumed_of_callees() if self.entries else self._assumed_of_users()
        return found

    def _assumed_of_weak(self) -> Iterator[ir.Note]:
        """A library's users may replace these, and its own code would then use theirs."""
        symbols = self.symbols
        weak = [(f, self.position(f)) for f in self.public if self.functions[f].source.weak]
        weak = [(function, at) for function, at in weak if self._callers.get(function)]
        for name in self._mentioners:
            variable = symbols.globals[name]
            if variable.weak and variable.constant and variable.initial is not None:
                weak.append((name, symbols.declared_at[name]))
        for name, at in weak:
            yield ir.Note(at, f"{bare(name)} is weak, and no other file replaces it")

    def _assumed_of_callees(self) -> Iterator[ir.Note]:
        """A public function that no run reaches may be there for a vendor's library to call."""
        idle = [function for function in self.public if function not in self.flows.calls]
        if idle and any(RUNS_OUTSIDE in self.flows.effects.of(entry) for entry in self.entries):
            text = "outside code calls no function of the program by name, as it would a hook"
            yield from (ir.Note(self.position(function), text) for function in idle)
        starters = startup_code(self.symbols) - {"::main"} if "::main" in self.entries else set()
        for function in sorted(starters.difference(self.flows.calls)):
            text = f"{bare(function)} cannot fail, and calls main with all variables as initialised"
            yield ir.Note(self.position(function), text)

    def _assumed_of_users(self) -> Iterator[ir.Note]:
        """How a library is taken to be called."""
        for function in self.public:
            layouts = [layout for _, layout in self.functions[function].facts.parameters]
            if any(map(holds_pointers, layouts)):
                text = (
                    "each pointer that a public function is given, or finds through one, points "
                    "to a separate object, which is not a variable that the function uses by name"
                )
                yield ir.Note(self.position(function), text)
            if function in self.stateful and RUNS_OUTSIDE in self.flows.effects.of(function):
                text = "outside code calls no public function while the library is calling out"
                yield ir.Note(self.position(function), text)


def _public(symbols: Symbols, handlers: tuple[str, ...]) -> tuple[str, ...]:
    defined = {name for name, d in symbols.functions.items() if d.facts.origin == "source"}
    return tuple(sorted(n for n in defined.difference(handlers, ["::main"]) if n.startswith("::")))


def _handlers(symbols: Symbols, entries: tuple[str, ...]) -> tuple[str, ...]:
    """The functions that the hardware calls.

    They are marked so; or they stand in a table that no code mentions or, in a library, can name,
    which the linker has placed; or, in a whole program, they take and return nothing and have a
    name that CMSIS reserves. A library's public function is one only if it is marked.
    """
    defined = {n: d for n, d in symbols.functions.items() if d.facts.origin == "source"}
    found = {name for name, definition in defined.items() if definition.source.interrupt}
    used = {name for definition in defined.values() for name in definition.facts.mentioned}
    vectors: dict[str, list[str]] = {}
    for name, variable in symbols.globals.items():
        for _, _, value in variable.initial or () if holds_pointers(variable.layout) else ():
            value = ir.base_of(value)
            if isinstance(value, ir.Address):
                used.add(value.name)
            elif isinstance(value, ir.FunctionAddress):
                vectors.setdefault(name, []).append(value.name)
    placed = (name for name in vectors.keys() - used if entries or not name.startswith("::"))
    listed = {function for name in placed for function in vectors[name]}
    likely = listed.union(filter(_CMSIS_HANDLER.fullmatch, defined)) & defined.keys()
    for name in likely - startup_code(symbols) - set(() if entries else _public(symbols, ())):
        plain = not defined[name].facts.parameters and defined[name].facts.result is None
        if plain or name in listed:
            found.add(name)
    return tuple(sorted(found.difference(entries)))
