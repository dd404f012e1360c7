"""Who may point where: Steensgaard's unification, blind to order, fields and calling context.

Objects that one pointer may reach share a class. The outside world is no class, so that what it
touches is not merged: a class is `exposed` if outside code can reach its objects, and `foreign` if
a pointer to it may also be one that came from outside.
"""

from __future__ import annotations

from dataclasses import dataclass

from modular.build.link.function_facts import Place, is_global
from summaries.context import FOREIGN

Object = tuple[str, str]
"""A local's function and name; for a global or a function, "" and its name."""


@dataclass(frozen=True)
class Exposure:
    """`tainted` classes have some object that outside code can reach."""

    objects: frozenset[Object]
    foreign: frozenset[int]
    tainted: frozenset[int]


def object_of(function: str, name: str) -> Object:
    return ("" if is_global(name) or name == FOREIGN else function, name)


class Pointers:
    def __init__(self) -> None:
        self._nodes: dict[Object, int] = {}
        self._parent: list[int] = []
        self._pointee: dict[int, int] = {}
        self._exposed: list[tuple[str, Place]] = []
        self._foreign: list[int] = []

    def _fresh(self) -> int:
        self._parent.append(len(self._parent))
        return self._parent[-1]

    def _find(self, node: int) -> int:
        parent = self._parent
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    def target(self, function: str, place: Place) -> int:
        """The class that a place of `function` lies in. It holds until the next `link`."""
        key = object_of(function, place.base)
        if key not in self._nodes:
            self._nodes[key] = self._fresh()
        node = self._find(self._nodes[key])
        for _ in range(place.depth):
            if node not in self._pointee:
                self._pointee[node] = self._fresh()
            node = self._find(self._pointee[node])
        return node

    def link(self, function: str, place: Place, other_function: str, other: Place) -> None:
        """One of the two pointers is assigned to the other."""
        if place.base == FOREIGN:
            function, place, other_function, other = other_function, other, function, place
        if other.base != FOREIGN:
            self._unify(self.target(function, place), self.target(other_function, other))
        elif place.base != FOREIGN:
            if other.depth:
                self._exposed.append((function, place))
            if place.depth:
                self._foreign.append(self.target(function, place))

    def expose(self, function: str, place: Place) -> None:
        if place.base != FOREIGN:
            self._exposed.append((function, place))

    def _unify(self, first: int, second: int) -> None:
        while (first := self._find(first)) != (second := self._find(second)):
            self._parent[second] = first
            if second not in self._pointee:
                return
            second = self._pointee.pop(second)
            first = self._pointee.setdefault(first, second)

    def members(self) -> dict[int, list[Object]]:
        classes: dict[int, list[Object]] = {}
        for key, node in self._nodes.items():
            classes.setdefault(self._find(node), []).append(key)
        return classes

    def exposure(self, also: list[tuple[str, Place]]) -> Exposure:
        """Outside code reads and writes every pointer in what it can reach, and in its own."""
        places = [(f, place) for f, place in self._exposed + also if place.base != FOREIGN]
        objects = {object_of(f, place.base) for f, place in places if not place.depth}
        exposed = {self.target(f, place) for f, place in places if place.depth}
        tainted = {self.target(f, place) for f, place in places}
        foreign = set(map(self._find, self._foreign))
        pending = [*tainted, *foreign]
        seen = set(pending)
        while pending:
            pointee = self._pointee.get(pending.pop())
            if pointee is not None:
                pointee = self._find(pointee)
                exposed.add(pointee)
                foreign.add(pointee)
                pending += [] if pointee in seen else [pointee]
                seen.add(pointee)
        objects.update(key for key, node in self._nodes.items() if self._find(node) in exposed)
        return Exposure(frozenset(objects), frozenset(foreign), frozenset(tainted | exposed))
