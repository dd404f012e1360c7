"""Taking a step again in each case of a `Fork`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from modular.models.inputs.precision import TooLarge
from modular.models.memory.state import State
from modular.models.numeric.path_condition import Dead, Fork

T = TypeVar("T")

MAX_RETRIES = 3000


def branches(state: State, fork: Fork) -> list[State]:
    """The state in each case that is not seen to be empty."""
    found = []
    for number, case in enumerate(fork.cases):
        twin = state.copy() if number + 1 < len(fork.cases) else state
        twin.path.splits += fork.optional
        try:
            twin.path.assume(case)
        except Dead:
            continue
        found.append(twin)
    return found


def attempt(state: State, step: Callable[[State], T], undo: bool = False) -> list[tuple[State, T]]:
    """Every way through a step. With `undo`, it may write to memory before it forks."""
    done, work = [], [state]
    for _ in range(MAX_RETRIES):
        state = work.pop()
        if undo:
            memory, lost, state.token = state.memory.copy(), state.lost, object()
        try:
            done.append((state, step(state)))
        except Fork as fork:
            if undo:
                state.memory, state.lost = memory, lost
            work += reversed(branches(state, fork))
        except Dead:
            pass
        if not work:
            return done
    raise TooLarge
