"""Finds together what depends on each other: calls, points-to classes, escapes and callbacks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from modular.build.link import call_graph
from modular.build.link.function_facts import (
    OUTSIDE,
    Call,
    Place,
    holds_pointers,
    place_of,
    puns_pointers,
)
from modular.build.link.mod_ref import RUNS_OUTSIDE, Effects, prints
from modular.build.link.resolution import Symbols
from modular.build.link.steensgaard import Exposure, Object, Pointers
from modular.ir import instructions as ir
from summaries.context import FOREIGN
from summaries.types import Pointer


def startup_code(symbols: Symbols) -> set[str]:
    """`main` and what calls it, such as a reset handler: to run these is to start a new run."""
    main = Place("::main")
    return {main.base} | {
        name
        for name, definition in symbols.functions.items()
        if any(call.callee == main for call in definition.facts.calls)
    }


class Flows:
    """The part of a program that `entries`, `public` functions and `handlers` can reach.

    `calls` is the call graph. `callbacks` are the handlers and the functions that outside code has
    the address of. `holds` maps a global to those whose addresses are in its initialiser.
    `interrupted` maps each object that a handler writes and that other code can see to the handler.
    `punned` are the pointers that outside code may be given as numbers.
    """

    def __init__(
        self,
        symbols: Symbols,
        entries: Sequence[str],
        public: Sequence[str],
        handlers: Sequence[str],
        is_builtin: Callable[[str], bool],
    ) -> None:
        self._functions = symbols.functions
        self._globals = symbols.globals
        self._is_builtin = is_builtin
        self._starts = [*entries, *public]
        self._handlers = set(handlers)
        self._startup = startup_code(symbols)
        self._opaque = bool(public)
        self._pending: list[str] = []
        self._indirect: dict[tuple[str, Call], set[str]] = {}
        self._kept: list[tuple[str, Place]] = []
        self._lent: list[tuple[str, Place]] = []
        self._recasts = [("", r) for variable in self._globals.values() for r in variable.recasts]
        self.punned: list[tuple[str, Place]] = []
        self.pointers = Pointers()
        self.calls: dict[str, dict[str, None]] = {}
        self.holds: dict[str, list[str]] = {}
        self.callbacks: list[str] = []
        self.interrupted: dict[Object, str] = {}
        self._initialise()
        for function in entries:
            self._reach(function)
        for function in self._starts:
            self._called_from_outside(function)
        for function in handlers:
            self._add_callback(function)
        while self._round():
            pass

    def targets(self, function: str, call: Call) -> tuple[str, ...]:
        """Definitions and builtins by name, and `FOREIGN` for outside code."""
        if call.callee.depth:
            return tuple(self._indirect[function, call])
        return (self.resolved(call.callee.base),)

    def mentioned(self, function: str) -> set[str]:
        """An address in a global's initialiser is mentioned by whoever mentions that global."""
        return call_graph.reach(self.holds, self._functions[function].facts.mentioned)

    def kept(self) -> set[int]:
        """The classes to which a pointer is stored or returned, and so may outlive a call."""
        return {self.pointers.target(*pair) for pair in self._kept if pair[1].base != FOREIGN}

    def resolved(self, name: str) -> str:
        known = name in self._functions or self._is_builtin(name)
        return name if known else FOREIGN

    def _initialise(self) -> None:
        for name, variable in self._globals.items():
            contents = Place(name, 1)
            if puns_pointers(variable.layout) or (
                variable.initial is None and holds_pointers(variable.layout)
            ):
                self.pointers.link("", contents, "", OUTSIDE.contents)
            for _, kind, value in variable.initial or ():
                place = None if isinstance(value, ir.IntConstant) else place_of(value)
                if place is not None:
                    holder = contents if isinstance(kind, Pointer) else OUTSIDE.contents
                    self.pointers.link("", holder, "", place)
                    if place.base in self._globals:
                        self.holds.setdefault(name, []).append(place.base)

    def _reach(self, function: str) -> None:
        if function not in self.calls:
            self.calls[function] = {}
            self._pending.append(function)

    def _called_from_outside(self, function: str) -> None:
        self._reach(function)
        facts = self._functions[function].facts
        for name, layout in facts.parameters:
            if holds_pointers(layout):
                self.pointers.link(function, Place(name, 1), "", OUTSIDE)
        if holds_pointers(facts.result):
            self.pointers.expose(function, Place(ir.RESULT, 1))

    def _add_callback(self, function: str) -> None:
        self.callbacks.append(function)
        self._called_from_outside(function)

    def _scan(self, function: str) -> None:
        facts = self._functions[function].facts
        self._opaque |= facts.opaque
        self._kept += [(function, place) for place in facts.kept]
        self._recasts += [(function, r) for r in self._functions[function].source.recasts]
        for target, value in facts.links:
            self.pointers.link(function, target, function, value)
        if facts.origin == "contract":
            keeps = facts.opaque or facts.written or holds_pointers(facts.result)
            for name, layout in facts.parameters:
                if holds_pointers(layout) and keeps:
                    self.pointers.expose(function, Place(name, 1))
                elif holds_pointers(layout):
                    self._lent.append((function, Place(name, 1)))
        for call in facts.calls:
            if call.callee.depth:
                self._indirect[function, call] = set()
            else:
                self._bind(function, call, self.resolved(call.callee.base))

    def _bind(self, caller: str, call: Call, callee: str) -> None:
        link = self.pointers.link
        values = [argument.value for argument in call.arguments]
        passed = [value for value in values if value is not None]
        result = None if call.result is None else Place(call.result, 1)
        if callee in self._functions:
            self.calls[caller][callee] = None
            self._reach(callee)
            parameters = self._functions[callee].facts.parameters
            for index, value in enumerate(values):
                if value and index < len(parameters) and holds_pointers(parameters[index][1]):
                    link(callee, Place(parameters[index][0], 1), caller, value)
                elif value:
                    self.pointers.expose(caller, value)
            if result:
                link(caller, result, callee, Place(ir.RESULT, 1))
        elif callee == FOREIGN:
            self._opaque = True
            for value in passed:
                self.pointers.expose(caller, value)
            if result:
                link(caller, result, "", OUTSIDE)
        else:
            for value in () if prints(callee) or callee == "::__lyap_apart" else passed[1:]:
                link(caller, passed[0].contents, caller, value.contents)
                self._kept.append((caller, value.contents))
            if result:
                link(caller, result, caller, passed[0] if passed else OUTSIDE)

    def _round(self) -> bool:
        """Whether a new callee or callback was found."""
        while self._pending:
            self._scan(self._pending.pop())
        named = [("", Place(n)) for n, v in self._globals.items() if v.used or n.startswith("::")]
        self.punned = self._seen_both_ways() if self._opaque else []
        exposed = named + self.punned if self._opaque else []
        if self._resolve_indirect(self.pointers.exposure(exposed)):
            return True
        self.cycles = call_graph.cycles(self.calls)
        self.effects = Effects(self._functions, self.targets, self.cycles)
        self.exposure = self.pointers.exposure(exposed + self._written_by_callbacks())
        # Code that keeps no pointer, by its contract, may still call the functions that it is lent.
        lent = self.pointers.exposure(self._lent).objects if self._lent else frozenset()
        escaped = sorted(name for owner, name in self.exposure.objects | lent if not owner)
        known = set(self.callbacks) | self._startup
        new = [name for name in escaped if name in self._functions and name not in known]
        for function in new:
            self._add_callback(function)
        return self._resolve_indirect(self.exposure) or bool(new)

    def _seen_both_ways(self) -> list[tuple[str, Place]]:
        """The pointers in memory that is converted both to or from pointers and numbers."""
        held = [
            (function, place.contents, recast)
            for function, recast in self._recasts
            if (place := place_of(recast.pointer)) and place.base != FOREIGN
        ]
        target = self.pointers.target
        numeric = {target(function, place) for function, place, recast in held if recast.numbers}
        return [(f, place) for f, place, r in held if r.pointers and target(f, place) in numeric]

    def _resolve_indirect(self, exposure: Exposure) -> bool:
        if not self._indirect:
            return False
        members = self.pointers.members()
        found = []
        for (function, call), known in self._indirect.items():
            target = self.pointers.target(function, call.callee)
            names = [n for f, n in members.get(target, ()) if not f and n not in self._globals]
            if target in exposure.foreign or call.callee.base == FOREIGN:
                names.append(FOREIGN)
            for callee in sorted(set(map(self.resolved, names)) - known):
                known.add(callee)
                found.append((function, call, callee))
        for binding in found:
            self._bind(*binding)
        return bool(found)

    def _written_by_callbacks(self) -> list[tuple[str, Place]]:
        """What changes behind the program's back: all that they write, but their own state."""
        if not self.callbacks:
            return []
        owner = self._only_root()
        kept = self.kept()
        members = self.pointers.members()
        called = set(self._starts).union(*self.calls.values())
        written = []
        self.interrupted = {}
        for callback in self.callbacks:
            effects = self.effects.of(callback)
            alone = callback not in called and (
                callback in self._handlers or RUNS_OUTSIDE not in effects
            )
            for function, place, write in effects:
                if not write or place.base == FOREIGN:
                    continue
                target = self.pointers.target(function, place)
                objects = members.get(target, []) if place.depth else [(function, place.base)]
                for key in objects:
                    if alone and owner.get(key[1]) == callback and target not in kept:
                        continue
                    if key[0] or key[1] in self._globals:
                        written.append((key[0], Place(key[1])))
                        if callback in self._handlers:
                            self.interrupted.setdefault(key, callback)
        return written

    def _only_root(self) -> dict[str, str | None]:
        """For each global, the one callback below which it is mentioned; None if there are more."""
        owner: dict[str, str | None] = dict.fromkeys(self._mentioned_below(self._starts))
        for callback in self.callbacks:
            for name in self._mentioned_below([callback]):
                owner[name] = None if name in owner else callback
        return owner

    def _mentioned_below(self, roots: Iterable[str]) -> set[str]:
        return set().union(*map(self.mentioned, call_graph.reach(self.calls, roots)))
