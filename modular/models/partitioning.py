"""Which of too many paths at one point are joined. Any choice is sound."""

from __future__ import annotations

from collections.abc import Callable, Container, Hashable, Iterator

from modular.models.memory.objects import Region
from modular.models.memory.state import State
from modular.models.numeric.path_condition import disputed
from summaries.polynomial import Polynomial

MANY_CELLS = 32
LEAST_STATES = 3
"""A scalar that the paths set to so many constants is taken for the state of a state machine."""


def _contents(region: Region | None) -> Hashable:
    if region is None or len(region.cells) >= MANY_CELLS or region.patches:
        return region and region.version
    return tuple(region.cells.items()), region.filled


def _mode(region: Region | None) -> Hashable:
    """Whether it is written and, if it is one scalar, the constant that it holds."""
    if region is None or len(region.cells) != 1 or region.patches:
        return region is None
    (datum,) = region.cells.values()
    return (datum.value,) if isinstance(datum, Polynomial) else datum.targets


def _constants(modes: list[Hashable]) -> int:
    return len({mode for mode in modes if isinstance(mode, tuple)} - {(None,)})


def _flags(state: State, live: Container[str]) -> Hashable:
    return tuple(
        (name, datum.value if isinstance(datum, Polynomial) else datum.targets)
        for name, datum in sorted(state.registers.items())
        if name in live
    )


def _keyings(states: list[State], live: Container[str]) -> Iterator[list[Hashable]]:
    """Each gives equal keys to the states that are alike in some way, the most alike first."""
    keys = {*disputed([state.memory for state in states])}
    keys.update(*(state.memory.keys() - states[0].memory.keys() for state in states))
    apart = sorted(keys)

    def by(mark: Callable[[Region | None], Hashable]) -> list[Hashable]:
        numbers: dict[Hashable, int] = {}
        marks = ((s.lost, *(mark(s.memory.get(key)) for key in apart)) for s in states)
        return [numbers.setdefault(each, len(numbers)) for each in marks]

    memories = by(_contents)
    registers = (tuple(i for i in sorted(s.registers.items()) if i[0] in live) for s in states)
    yield [*zip(memories, registers, strict=True)]
    flags = [_flags(state, live) for state in states]
    yield [*zip(memories, flags, strict=True)]
    yield memories
    yield [*zip(by(_mode), flags, strict=True)]
    columns = ([_mode(state.memory.get(key)) for state in states] for key in apart)
    switch = max(columns, key=_constants, default=[])
    if _constants(switch) >= LEAST_STATES:
        yield switch
    yield flags


def _groups(states: list[State], keys: list[Hashable]) -> list[list[State]]:
    groups: dict[Hashable, list[State]] = {}
    for state, key in zip(states, keys, strict=True):
        groups.setdefault(key, []).append(state)
    return list(groups.values())


def grouped(states: list[State], live: Container[str], most: int) -> list[list[State]]:
    choices = (_groups(states, keys) for keys in _keyings(states, live))
    return next((groups for groups in choices if len(groups) <= most), [states])


def by_constants(states: list[State], live: Container[str]) -> list[list[State]]:
    return _groups(states, [(state.lost, _flags(state, live)) for state in states])
