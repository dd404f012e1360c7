"""Everything besides the text that decides what a C file means."""

from typing import Literal

from summaries.types import Record


class Dialect(Record, frozen=True):
    """With `ints="math"`, signed `int` and wider are unbounded; with `floats="real"`, exact."""

    target: Literal["x86_64", "arm32", "avr"] = "x86_64"
    ints: Literal["c", "math"] = "c"
    floats: Literal["ieee", "real"] = "ieee"


class Compilation(Record, frozen=True):
    """One C file and how to read it.

    `name` is its path from the project's root, and qualifies its private names. `flags` are
    preprocessor flags with absolute paths. `char_signed` and `short_enums` override the target.
    """

    path: str
    name: str
    flags: tuple[str, ...] = ()
    char_signed: bool | None = None
    short_enums: bool | None = None
