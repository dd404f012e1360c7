"""The flags that commands share. A flag whose `dest` is a field of `Settings` needs no more."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from typing import Any

from modular.build.project.config import configured, macro_name
from modular.build.project.settings import Settings
from modular.ir.target import TARGETS


class _Define(argparse.Action):
    """Of -D and -U for one name, the later wins."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        namespace.define = [*(namespace.define or ()), values]
        namespace.undefine = [n for n in namespace.undefine or () if n != macro_name(str(values))]


def add_project_flags(parser: argparse.ArgumentParser) -> None:
    """What to read, and what to prove of it."""
    parser.add_argument(
        "paths", nargs="*", metavar="PATH", help="a .c file, a folder or a compile_commands.json"
    )
    add = parser.add_argument_group("reading the source").add_argument
    add("-I", dest="include", action="append", metavar="DIR", help="search DIR for headers")
    add("-D", dest="define", action=_Define, metavar="NAME[=VALUE]", help="define a macro")
    add("-U", dest="undefine", action="append", metavar="NAME", help="undefine a macro")
    add("--exclude", action="append", metavar="GLOB", help="leave out these files or folders")
    add("--compiler", metavar='"COMMAND FLAGS"', help="the compiler that builds the project")
    add("--target", choices=list(TARGETS), help="type sizes and the sign of char, with no compiler")
    add("--ints", choices=["c", "math"], help="math: unbounded integers")
    add("--floats", choices=["ieee", "real"], help="real: no rounding")
    add("--summaries", action="append", metavar="FILE", help="summaries of functions not given")
    add = parser.add_argument_group("what to prove").add_argument
    add("--entry", action="append", metavar="NAME", help="an entry point (default: main)")
    add("--checks", action="append", metavar="KIND,...", help="report and judge only these kinds")
    add("--require-reached", action="store_const", const=True, help="fail on unreached functions")
    add("--limit", action="append", metavar="FUNC.VAR=A", help="also prove |VAR| <= A")
    add("--tighten", action="append", metavar="FUNC.VAR", help="seek the least bound of VAR")
    add("--effort", choices=["quick", "normal", "deep"], help="quick: the base analysis alone")
    add("--no-witness", dest="witness", action="store_const", const=False, help="run no inputs")
    add("--emit-summaries", metavar="FILE", help="write the public functions' summaries")
    add = parser.add_argument_group("models").add_argument
    add("--model", choices=["graph", "milm", "milgh"], help="seek invariants in this form")
    add("--inline", action="store_const", const=True, help="analyse callers with callees in them")
    add("--emit-model", metavar="DIR", help="write each function's model, for lyap model")
    add("--dot", metavar="DIR", help="draw each function's model, for Graphviz")


def add_baseline_flag(add: Callable[..., object]) -> None:
    add("--baseline", metavar="FILE", help="accept the findings that this file lists")


def add_cache_flags(parser: argparse.ArgumentParser, optional: bool = True) -> None:
    add = parser.add_argument_group("the cache").add_argument
    add("--cache-dir", metavar="DIR", help="default: LYAP_CACHE_DIR, or else .lyap-cache")
    add("--cache-size", type=int, metavar="MB", help="drop the oldest results past this size")
    if optional:
        add("--no-cache", dest="cache", action="store_const", const=False, help="use no cache")


def add_effort_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("time and machines").add_argument
    add("-j", "--jobs", type=int, metavar="N", help="processes to use (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="analyse on this dask.distributed cluster")
    add("--budget", type=float, metavar="SECONDS", help="stop refining after this long")
    add("--timeout", type=float, metavar="SECONDS", help="refine no function for longer")
    add("--memory", type=int, metavar="MB", help="refine no function that needs more")
    add("--trace", metavar="FILE", help="write a JSON line for each step that is tried")


def settings_from(arguments: argparse.Namespace) -> Settings:
    """The flags over lyap.toml. Unlike the Python function, the command uses all cores."""
    given = {
        name: value
        for name, value in vars(arguments).items()
        if name in Settings.__struct_fields__ and name != "paths" and value not in (None, [])
    }
    return configured(getattr(arguments, "paths", ()), given, defaults={"jobs": 0})
