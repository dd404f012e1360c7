"""What goes to the terminal besides a report: messages and a progress bar, on standard error."""

from __future__ import annotations

import errno
import sys
import time

from modular.errors import InputError
from modular.reports.text import inert

_BAR_WIDTH = 30
_REDRAW_SECONDS = 0.1
_CLEAR_LINE = "\r\x1b[K"


def complain(label: str, text: str) -> None:
    lines = "\n".join(map(inert, text.split("\n")))
    print(f"lyap: {label}: {lines}", file=sys.stderr)


def output(text: str) -> None:
    """Writes a report to standard output."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        if error.errno == errno.EPIPE:
            raise
        raise InputError(f"cannot write the report: {error.strerror}") from None


class ProgressBar:
    """Shows nothing unless standard error is a terminal."""

    def __init__(self) -> None:
        self._visible = sys.stderr.isatty()
        self._drawn_at: float | None = None

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if self._visible and (self._drawn_at is None or now - self._drawn_at > _REDRAW_SECONDS):
            self._drawn_at = now
            filled = _BAR_WIDTH * min(done, total) // max(total, 1)
            bar = "#" * filled + "-" * (_BAR_WIDTH - filled)
            print(
                f"{_CLEAR_LINE}{stage} [{bar}] {done}/{total}", end="", file=sys.stderr, flush=True
            )

    def __enter__(self) -> ProgressBar:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._drawn_at is not None:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
