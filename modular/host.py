"""All that differs between Linux, macOS and Windows: processes, memory, stacks and links."""

from __future__ import annotations

import contextlib
import os
import sys
import threading

_SOLVERS = ("highspy", "clarabel", "scs")
_LEAST_STACK = 1 << 20
_starting: dict[int, threading.Lock] = {}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def physical_bytes() -> int:
    import psutil

    return int(psutil.virtual_memory().total)


def resident_bytes() -> int:
    """Of this process; zero where the system does not tell."""
    import psutil

    try:
        return int(psutil.Process().memory_info().rss)
    except (psutil.Error, OSError):
        return 0


def can_fork() -> bool:
    """A solver that has run may own threads, which a forked child would wait for in vain."""
    import psutil

    if sys.platform != "linux" or not hasattr(os, "fork"):
        return False
    with contextlib.suppress(psutil.Error, OSError):
        if psutil.Process().num_threads() <= threading.active_count():
            return True
    return not any(name in sys.modules for name in _SOLVERS)


def is_running(process: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(process).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False


def kill_tree(process: int) -> None:
    """Ends a child of this process, and all that it has started."""
    import psutil

    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(process)
        for member in (*parent.children(recursive=True), parent):
            with contextlib.suppress(psutil.Error):
                member.kill()


def start_with_stack(thread: threading.Thread, size: int) -> None:
    """Settles for less where it must: Windows allows under 256 MB, and a ulimit may allow less."""
    with _starting.setdefault(os.getpid(), threading.Lock()):
        usual = threading.stack_size()
        try:
            while size > _LEAST_STACK:
                with contextlib.suppress(ValueError, RuntimeError):
                    threading.stack_size(size)
                    return thread.start()
                size >>= 3
        finally:
            threading.stack_size(usual)
        thread.start()


def follows_links_first() -> bool:
    """Whether `link/..` is the folder above the link's target. Windows drops both as text."""
    return os.name != "nt"


def link(target: str, name: str) -> None:
    """Makes `name` lead to `target`. Windows lets anyone make a junction, but not a symlink."""
    if sys.platform != "win32":
        os.symlink(target, name)
    elif os.path.isdir(target):
        import _winapi

        _winapi.CreateJunction(target, name)
    else:
        import shutil

        shutil.copy2(target, name)
