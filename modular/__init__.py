"""The lyap analyser."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from modular.errors import InputError

if TYPE_CHECKING:
    from modular.api import ENTRY, Analysis, Edge, Labels, Model, Node, analyse, wave
    from modular.results import Result

__all__ = [
    "ENTRY",
    "Analysis",
    "Edge",
    "InputError",
    "Labels",
    "Model",
    "Node",
    "analyse",
    "verify",
    "wave",
]

Path = str | os.PathLike[str]


def __getattr__(name: str) -> object:
    """The API for models needs sympy, which is imported only when it is first used."""
    if name not in __all__:
        raise AttributeError(f"module 'modular' has no attribute {name!r}")
    from modular import api

    return getattr(api, name)


def verify(paths: Path | Iterable[Path], **settings: object) -> Result:
    """Verifies C files, folders or a compile_commands.json, as `lyap verify` does.

    The keywords are those of lyap.toml, and win over that file: `verify("src", define=["N=8"],
    limit=["step.y=1.5"], cache=False)`. Bad input raises `InputError`.
    """
    from modular.build import run
    from modular.build.project.config import configured
    from modular.build.verdicts.baseline import with_baseline

    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    chosen = configured([os.fspath(path) for path in given], settings)
    result = run.verify(chosen)
    if result.interrupted:
        raise KeyboardInterrupt
    return with_baseline(result, chosen.baseline)
