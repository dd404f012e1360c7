"""Everything besides the text that decides what a C file means."""

from typing import Literal

from modular.ir.target import TARGETS, Machine
from summaries.types import Record


class Dialect(Record, frozen=True):
    """What all the files of a project agree on.

    `sizes` is there if a compiler's types do not have the sizes of a built-in `target`. With
    `ints="math"`, signed `int` and wider are unbounded; with `floats="real"`, floats are exact.
    """

    target: str = "x86_64"
    ints: Literal["c", "math"] = "c"
    floats: Literal["ieee", "real"] = "ieee"
    sizes: Machine | None = None

    @property
    def machine(self) -> Machine:
        return self.sizes or TARGETS[self.target]


class Toolchain(Record, frozen=True):
    """How the project's compiler reads C.

    `command` preprocesses; if it is empty, the host's compiler does. Where `folders` is None it is
    given our own headers and the `machine`'s macros. Otherwise it uses its own, and those are the
    folders that it searches. `flags` come before a file's. `identity` is a hash of the compiler's
    answers. One that a project's file has named is `confined`: it runs outside that project.
    With `recodes`, it converts the letters of literals in a way that is not modelled. If it
    `tells_fusing`, the machine's `fused` comes from the compiler or its profile, and is no guess.
    """

    machine: Machine
    command: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    folders: tuple[str, ...] | None = None
    identity: str = ""
    confined: bool = False
    maps_file_names: bool = True
    recodes: bool = False
    tells_fusing: bool = False


class Compilation(Record, frozen=True):
    """One C file and how to read it.

    `name` is its path from the project's root, and qualifies its private names. `flags` are
    preprocessor flags with absolute paths. With no `toolchain`, the dialect's target decides.
    """

    path: str
    name: str
    flags: tuple[str, ...] = ()
    toolchain: Toolchain | None = None

    def toolchain_in(self, dialect: Dialect) -> Toolchain:
        return self.toolchain or Toolchain(dialect.machine)
