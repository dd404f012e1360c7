"""What a call may read and write, in its caller's terms, and whether two operands conflict."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations, product
from typing import NamedTuple

from modular.build.link.function_facts import OUTSIDE, Call, Place, is_global
from modular.build.link.steensgaard import Exposure, Pointers, object_of
from modular.build.link.units import Definition
from summaries.context import FOREIGN

_PRINTING = re.compile(r"::((f|s|sn)?printf|f?put[sc])")


class Effect(NamedTuple):
    """An access at a place of `function`, which is "" for a global. Outside code has `OUTSIDE`."""

    function: str
    place: Place
    write: bool


RUNS_OUTSIDE = Effect("", OUTSIDE, True)


def _effect(function: str, place: Place, write: bool) -> Effect:
    return Effect(object_of(function, place.base)[0], place, write)


class Effects:
    """`targets` gives each call's callees by name; `FOREIGN` stands for outside code."""

    def __init__(
        self,
        functions: Mapping[str, Definition],
        targets: Callable[[str, Call], tuple[str, ...]],
        cycles: Mapping[str, tuple[str, ...]],
    ) -> None:
        self._functions = functions
        self._targets = targets
        self._cycles = cycles
        self._known: dict[str, frozenset[Effect]] = {}
        self._stopping: dict[str, bool] = {}

    def of(self, function: str) -> frozenset[Effect]:
        """All that one call may do, but to its own locals."""
        if function not in self._known:
            members = self._cycles.get(function, (function,))
            effects = {
                effect
                for member in members
                for _, effect in self._sited(member, skip=members)
                if effect.place.depth or not effect.function
            }
            if function in self._cycles:
                effects = {e._replace(place=e.place.moved(None)) for e in effects}
            self._known |= dict.fromkeys(members, frozenset(effects))
        return self._known[function]

    def reaches(self, function: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The parameters that are `confined`, and those that are `straying`: see `Signature`."""
        facts = self._functions[function].facts
        confined, straying = [], []
        for name, layout in facts.parameters:
            pointee = layout.leaves[0].pointee if name in facts.pointers else None
            if pointee is None:
                continue
            is_struct = pointee.leaves[0].path.startswith(".")
            effects = self.of(function) if is_struct else (e for _, e in self._own(function))
            spans = [
                effect.place.span
                for effect in effects
                if effect.place.base == name and self._is_parameter(function, effect)
            ]
            if any(s and (s[0] < 0 or (is_struct and s[1] >= pointee.size)) for s in spans):
                straying.append(name)
            elif is_struct and all(spans):
                confined.append(name)
        return tuple(confined), tuple(straying)

    def _stops(self, function: str) -> bool:
        """Whether a call may exit or stay for ever."""
        if function not in self._functions:
            return False
        if function not in self._stopping:
            members = self._cycles.get(function, (function,))
            stops = any(self._functions[member].facts.stops for member in members) or any(
                self._stops(callee)
                for member in members
                for call in self._functions[member].facts.calls
                for callee in self._targets(member, call)
                if callee not in members
            )
            self._stopping |= dict.fromkeys(members, stops)
        return self._stopping[function]

    def _own(self, function: str) -> Iterator[tuple[int, Effect]]:
        for access in self._functions[function].facts.accesses:
            if access.place.base != FOREIGN and not access.volatile:
                yield access.site, _effect(function, access.place, access.write)

    def _sited(self, function: str, skip: tuple[str, ...] = ()) -> Iterator[tuple[int, Effect]]:
        facts = self._functions[function].facts
        if facts.opaque:
            yield 0, RUNS_OUTSIDE
        yield from self._own(function)
        for call in facts.calls:
            for callee in self._targets(function, call):
                if callee not in skip:
                    yield from ((call.site, e) for e in self._of_call(function, call, callee))

    def _of_call(self, caller: str, call: Call, callee: str) -> Iterator[Effect]:
        def passed(index: int) -> list[Place]:
            origins = call.arguments[index].origins if index < len(call.arguments) else ()
            return [origin for origin in origins if origin.base != FOREIGN]

        if callee == FOREIGN:
            yield RUNS_OUTSIDE
        elif callee not in self._functions:
            for index in range(len(call.arguments)):
                write = _builtin_writes(callee, index)
                yield from (_effect(caller, place.moved(None), write) for place in passed(index))
        else:
            facts = self._functions[callee].facts
            numbers = {name: i for i, (name, _) in enumerate(facts.parameters)}
            for effect in self.of(callee):
                place = effect.place
                if callee in self._cycles or not self._is_parameter(callee, effect):
                    yield effect
                    continue
                for origin in passed(numbers[place.base]):
                    yield _effect(caller, origin.moved(place.span), effect.write)

    def _is_parameter(self, function: str, effect: Effect) -> bool:
        """Whether the place is where a parameter of `function` pointed on entry."""
        return (
            effect.function == function
            and effect.place.depth == 1
            and effect.place.base in self._functions[function].facts.pointers
        )

    def unordered(
        self, function: str, pointers: Pointers, exposure: Exposure, fixed: Callable[[str], bool]
    ) -> tuple[int, ...]:
        """The sites where one operand may write what another reads or writes.

        So too where one may not return, which would hide the faults of those after it.
        Globals that are `fixed` give the same values whatever is written.
        """
        unsequenced = self._functions[function].source.unsequenced
        if not unsequenced:
            return ()
        at: dict[int, set[Effect]] = {}
        for site, effect in self._sited(function):
            base = effect.place.base
            if effect.place.depth or not is_global(base) or not fixed(base):
                at.setdefault(site, set()).add(effect)

        def conflict(first: Effect, second: Effect) -> bool:
            if RUNS_OUTSIDE in (first, second):
                other = second if first == RUNS_OUTSIDE else first
                return other != RUNS_OUTSIDE and _is_exposed(other, pointers, exposure)
            a, b = first.place, second.place
            same = (first.function, a.base, a.depth) == (second.function, b.base, b.depth)
            if same and (not a.depth or self._is_parameter(function, first)):
                return not (a.span and b.span) or (
                    a.span[0] <= b.span[1] and b.span[0] <= a.span[1]
                )
            if not a.depth and not b.depth:
                return False
            return pointers.target(first.function, a) == pointers.target(second.function, b)

        def clash(one: set[Effect], other: set[Effect]) -> bool:
            writes = [effect for effect in one if effect.write]
            return any(conflict(*pair) for pair in product(writes, other))

        stopping = {
            call.site
            for call in self._functions[function].facts.calls
            if any(map(self._stops, self._targets(function, call)))
        }
        sites = set()
        for group in unsequenced:
            if not all(map(stopping.isdisjoint, group.operands[:-1])):
                sites.add(group.site)
            operands = [set().union(*(at.get(s, ()) for s in sites)) for sites in group.operands]
            if any(clash(a, b) or clash(b, a) for a, b in combinations(operands, 2)):
                sites.add(group.site)
        return tuple(sorted(sites))


def prints(builtin: str) -> bool:
    return bool(_PRINTING.fullmatch(builtin))


def _builtin_writes(builtin: str, argument: int) -> bool:
    if prints(builtin):
        return argument == 0 and builtin in ("::sprintf", "::snprintf")
    if builtin == "::__lyap_apart":
        return False
    return argument == 0 or builtin not in ("::memcpy", "::memmove")


def _is_exposed(effect: Effect, pointers: Pointers, exposure: Exposure) -> bool:
    if not effect.place.depth:
        return (effect.function, effect.place.base) in exposure.objects
    target = pointers.target(effect.function, effect.place)
    return target in exposure.tainted or target in exposure.foreign
