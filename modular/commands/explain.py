"""`lyap explain`."""

from __future__ import annotations

import argparse

from modular.build import run as build
from modular.commands import flags
from modular.commands.console import ProgressBar, complain, output
from modular.errors import InputError
from modular.results import FunctionResult, Result

HELP = "show one function's summary, its invariants and the reason for each verdict"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("function", metavar="FUNCTION", help="a name, or FILE:NAME")
    flags.add_project_flags(parser)
    flags.add_baseline_flag(parser.add_argument)
    flags.add_cache_flags(parser)
    flags.add_effort_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    """The exit status is that of the function's own checks."""
    from modular.build.verdicts.baseline import with_baseline
    from modular.reports import explanation

    settings = flags.settings_from(arguments)
    with ProgressBar() as progress, build.examine(settings, progress=progress) as examined:
        result = with_baseline(examined.result, settings.baseline)
        functions = _named(result, arguments.function)
        texts = [explanation.render(examined, result, function) for function in functions]
    for warning in result.warnings:
        complain("warning", warning)
    output("\n".join(texts))
    for fault in result.faults:
        complain("internal error", f"{fault}; set LYAP_DEBUG=1 to see more")

    def passes(function: FunctionResult) -> bool:
        return function.status == "proved" and (function.called or not result.require_reached)

    return 3 if result.faults else int(not all(map(passes, functions)))


def _named(result: Result, wanted: str) -> list[FunctionResult]:
    """Several files may each have a static function of one name."""
    file, _, name = wanted.replace("::", ":").rpartition(":")
    found = [
        function
        for function in result.functions
        if function.name == name
        and (not file or f"/{result.root}/{function.file}".endswith(f"/{file.removeprefix('./')}"))
    ]
    if not found:
        import difflib

        close = difflib.get_close_matches(name, {f.name for f in result.functions} - {name}, 1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise InputError(f"{wanted}: the project defines no such function{hint}")
    return found
