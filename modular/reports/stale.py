"""Marks the pages of an earlier run, when the run that was to replace them fails."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

_OURS = b"<footer>Written by lyap "
_BANNER = (
    b'<h1 class="stale" role="alert">Out of date: a later run of lyap ended with no report. '
    b"This page says nothing of the source as it is now.</h1>"
)


@contextlib.contextmanager
def marked_on_failure(folder: str | None) -> Iterator[None]:
    try:
        yield
    except BaseException:
        if folder is not None:
            _mark(Path(folder))
        raise


def _mark(folder: Path) -> None:
    from modular.reports.pages import FOLDER, PAGE_NAME

    modules = (path for path in folder.glob(f"{FOLDER}/*") if PAGE_NAME.fullmatch(path.name))
    for path in (folder / "index.html", *modules):
        with contextlib.suppress(OSError):
            html = path.read_bytes()
            if _OURS in html and _BANNER not in html:
                html = html.replace(b"<title>", b"<title>Out of date: ", 1)
                path.write_bytes(re.sub(rb"<main[^>]*>", lambda m: m[0] + _BANNER, html, count=1))
