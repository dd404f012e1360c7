"""Models of the C library that are themselves C, and are verified like the user's code."""

from __future__ import annotations

import os
from functools import cache

from msgspec.structs import replace

from modular.frontend.syntax.search_path import INCLUDE, LIBC
from modular.frontend.translate import translate
from modular.ir import instructions as ir
from modular.ir.dialect import Compilation, Dialect, Toolchain


@cache
def library_unit(dialect: Dialect, toolchain: Toolchain | None = None) -> ir.Unit:
    """The toolchain only lends its preprocessor, so that all of a dialect get the same unit."""
    lent = toolchain and replace(toolchain, machine=dialect.machine, flags=(), folders=None)
    path = os.path.join(INCLUDE, "lyap", "models.c")
    unit = translate(Compilation(path, LIBC, (), lent), dialect)
    functions = {name: replace(model, origin="libc") for name, model in unit.functions.items()}
    return replace(unit, functions=functions)
