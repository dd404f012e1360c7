"""Pools of local processes that never outlive the run that started them."""

from __future__ import annotations

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import types
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any, TypeVar

from modular import host

T = TypeVar("T")

_ORPHAN_POLL_SECONDS = 0.5


@contextlib.contextmanager
def _main_hidden() -> Iterator[None]:
    """A spawned process would first run the script that called `modular.verify` once more."""
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _start_worker(
    parent: int, setup: Callable[..., None] | None, arguments: tuple[Any, ...]
) -> None:
    def follow_parent() -> None:
        while host.is_running(parent):
            time.sleep(_ORPHAN_POLL_SECONDS)
        os._exit(1)

    gc.freeze()  # a collection would copy every page that is shared with the parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    if setup is not None:
        setup(*arguments)


class Processes:
    """Each worker first runs `setup(*arguments)`. No database may be open at the first job."""

    def __init__(
        self, count: int, fork: bool, setup: Callable[..., None] | None = None, *arguments: Any
    ) -> None:
        self._fork = fork
        self._others = set(multiprocessing.active_children())
        context = multiprocessing.get_context("fork" if fork else "spawn")
        start = (os.getpid(), setup, arguments)
        self._executor = ProcessPoolExecutor(count, context, _start_worker, start)

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        with contextlib.nullcontext() if self._fork else _main_hidden():
            return self._executor.submit(function, *arguments)

    def close(self) -> None:
        """Work in progress is abandoned: what was finished is already in the cache."""
        for process in set(multiprocessing.active_children()) - self._others:
            process.kill()
        self._executor.shutdown(cancel_futures=True)
