"""Models of the C library that are themselves C, and are verified like the user's code."""

from __future__ import annotations

import os
from functools import cache

from msgspec.structs import replace

from modular.frontend.syntax.preprocess import INCLUDE, LIBC
from modular.frontend.translate import translate
from modular.ir import instructions as ir
from modular.ir.dialect import Compilation, Dialect


@cache
def library_unit(dialect: Dialect) -> ir.Unit:
    path = os.path.join(INCLUDE, "lyap", "models.c")
    unit = translate(Compilation(path, LIBC), dialect)
    functions = {name: replace(model, origin="libc") for name, model in unit.functions.items()}
    return replace(unit, functions=functions)
