"""Runs deep recursion on a large stack, and stops an analysis that exceeds its time or memory.

The work runs in a thread of its own. The calling thread watches it, and raises an exception in it.
"""

from __future__ import annotations

import contextlib
import ctypes
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from modular import host

T = TypeVar("T")

STACK_BYTES = 1 << 30
RECURSION_LIMIT = 200_000
_POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 30.0
"""After Ctrl-C the work has so long to report what stands, unless that is pressed again."""
_usual_limits: list[int] = []


class OutOfTime(BaseException):
    """Not an `Exception`, so that no solver adapter mistakes it for its solver's failure."""


class OutOfMemory(BaseException):
    pass


@dataclass
class _Budget:
    """What one analysis has used, apart from the analyses of its callees."""

    seconds: float = 0.0
    growth: int = 0


def _with_room_for_frames(work: Callable[[], T]) -> T:
    """CPython keeps frames in small chunks, and maps and unmaps one whenever a call crosses the end
    of the last. A frame that claims to be huge gets a chunk with room for all that it calls.
    """
    return work()


_with_room_for_frames.__code__ = _with_room_for_frames.__code__.replace(co_stacksize=1 << 20)


def _raise_in(thread: int, kind: type[BaseException] | None) -> None:
    """With None, takes back an exception that has not yet been raised."""
    exception = None if kind is None else ctypes.py_object(kind)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), exception)


def _is_importing(thread: int) -> bool:
    """An import that is cut short would leave a broken module behind."""
    frame = sys._current_frames().get(thread)
    while frame is not None and "importlib._bootstrap" not in frame.f_code.co_filename:
        frame = frame.f_back
    return frame is not None


class Guard:
    """One analysis may take `seconds`, and `megabytes` more memory: by default, half of all."""

    def __init__(self, seconds: float | None = None, megabytes: int | None = None) -> None:
        self.seconds = seconds
        self.megabytes = megabytes or host.physical_bytes() >> 21
        self._lock = threading.Lock()
        self._budget: _Budget | None = None
        self._raised = False

    def limited(self) -> contextlib.AbstractContextManager[None]:
        return self._switched(_Budget())

    def paused(self) -> contextlib.AbstractContextManager[None]:
        return self._switched(None)

    @contextlib.contextmanager
    def _switched(self, budget: _Budget | None) -> Iterator[None]:
        outer = self._budget
        try:
            self.switch(budget)
            yield
        finally:
            self.switch(outer)

    def switch(self, budget: _Budget | None) -> None:
        with self._lock:
            self._budget = budget
            if self._raised:
                self._raised = False
                _raise_in(threading.get_ident(), None)

    def run(self, work: Callable[[], T]) -> T:
        with _deep_recursion():
            return self._run(work)

    def _run(self, work: Callable[[], T]) -> T:
        results: list[T] = []
        errors: list[BaseException] = []
        finished = threading.Event()

        def target() -> None:
            try:
                results.append(_with_room_for_frames(work))
            except BaseException as error:
                errors.append(error)
            finally:
                finished.set()

        thread = threading.Thread(target=target, daemon=True)
        host.start_with_stack(thread, STACK_BYTES)
        assert thread.ident is not None
        try:
            then, held = time.monotonic(), host.resident_bytes()
            while not finished.wait(_POLL_SECONDS):
                now, resident = time.monotonic(), host.resident_bytes()
                self._charge(thread.ident, now - then, resident - held)
                then, held = now, resident
        except KeyboardInterrupt:
            _raise_in(thread.ident, KeyboardInterrupt)
            if not finished.wait(_PATIENCE_SECONDS):
                raise
        if errors:
            raise errors[0]
        return results[0]

    def _charge(self, thread: int, elapsed: float, growth: int) -> None:
        """What was used since the last look goes to the analysis that is running now."""
        with self._lock:
            budget = self._budget
            if budget is None or _is_importing(thread):
                return
            budget.seconds += elapsed
            budget.growth = max(0, budget.growth + growth)
            late = self.seconds is not None and budget.seconds > self.seconds
            if late or budget.growth > self.megabytes << 20:
                self._raised = True
                _raise_in(thread, OutOfTime if late else OutOfMemory)


@contextlib.contextmanager
def _deep_recursion() -> Iterator[None]:
    """The limit is the whole process's: it goes back when the last run that needs it has ended."""
    _usual_limits.append(sys.getrecursionlimit())
    sys.setrecursionlimit(max(_usual_limits[-1], RECURSION_LIMIT))
    try:
        yield
    finally:
        sys.setrecursionlimit(_usual_limits.pop())
