"""What goes to the terminal besides a report: messages and a progress bar, on standard error."""

from __future__ import annotations

import errno
import sys
import time

from modular.errors import InputError
from modular.reports.text import inert

_BAR_WIDTH = 30
_REDRAW_SECONDS = 0.1
_LINE_SECONDS = 10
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
    """A bar if standard error is a terminal, and otherwise a line now and then."""

    def __init__(self) -> None:
        self._visible = sys.stderr.isatty()
        self._began = time.monotonic()
        self._drawn_at = self._began - _REDRAW_SECONDS if self._visible else self._began
        self._drawn = False

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if now - self._drawn_at < (_REDRAW_SECONDS if self._visible else _LINE_SECONDS):
            return
        self._drawn_at, self._drawn, share = now, True, min(done, total) / max(total, 1)
        if self._visible:
            bar = ("#" * int(_BAR_WIDTH * share)).ljust(_BAR_WIDTH, "-")
            print(f"{_CLEAR_LINE}[{bar}] {inert(stage)}", end="", file=sys.stderr, flush=True)
        else:
            complain(f"{now - self._began:.0f} s", f"{stage} ({share:.0%})")

    def __enter__(self) -> ProgressBar:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._drawn and self._visible:
            print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)
