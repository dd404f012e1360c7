"""The lyap analyser."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from modular.errors import InputError

if TYPE_CHECKING:
    from modular.results import Result

__all__ = ["InputError", "verify"]

Path = str | os.PathLike[str]


def verify(paths: Path | Iterable[Path], **settings: object) -> Result:
    """Verifies C files, folders or a compile_commands.json, as `lyap verify` does.

    The keywords are those of lyap.toml, and win over that file: `verify("src", define=["N=8"],
    limit=["step.y=1.5"], cache=False)`. Bad input raises `InputError`.
    """
    from modular.build import run
    from modular.build.baseline import with_baseline
    from modular.build.config import configured

    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    chosen = configured([os.fspath(path) for path in given], settings)
    return with_baseline(run.verify(chosen), chosen.baseline)
