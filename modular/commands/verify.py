"""`lyap verify`."""

from __future__ import annotations

import argparse
import os

from modular.build import run as build
from modular.build.project.settings import Settings
from modular.commands import flags
from modular.commands.console import ProgressBar, complain, output
from modular.errors import InputError
from modular.reports import json, sarif, text, witness
from modular.reports.stale import marked_on_failure
from modular.results import Result

HELP = "prove a C project free of run-time faults"
FORMATS = ("text", "json", "sarif")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_project_flags(parser)
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=FORMATS, help="of standard output (default: text)")
    add("--report", metavar="DIR", help="write the proofs as HTML pages")
    add("--emit-acsl", metavar="FILE", help="write the summaries as a header of ACSL contracts")
    add("--witness-dir", metavar="DIR", help="write a C harness for each violated check")
    flags.add_baseline_flag(add)
    add("--update-baseline", action="store_true", help="write this run's findings to that file")
    add(
        "-v", "--verbose", action="store_const", const=True, help="print all summaries and findings"
    )
    add("--why", action="store_const", const=True, help="say why each function was analysed")
    add("--watch", action="store_true", help="verify again whenever a file is saved")
    flags.add_cache_flags(parser)
    flags.add_effort_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = _settings(arguments)
    if arguments.update_baseline and settings.baseline is None:
        raise InputError("--update-baseline needs --baseline FILE")
    if arguments.update_baseline and arguments.watch:
        raise InputError("--update-baseline with --watch would accept every new finding")
    if arguments.watch:
        _watch(arguments, settings)
    return _verify(settings, arguments.update_baseline).exit_status


def _settings(arguments: argparse.Namespace) -> Settings:
    with marked_on_failure(arguments.report):
        return flags.settings_from(arguments)


def _verify(settings: Settings, update_baseline: bool = False) -> Result:
    with marked_on_failure(settings.report), ProgressBar() as progress:
        if settings.format not in FORMATS:
            raise InputError(f"format: {settings.format} is not one of {', '.join(FORMATS)}")
        baseline = _Baseline(settings.baseline, update_baseline)
        if settings.report is None and settings.emit_acsl is None:
            result = baseline.applied(build.verify(settings, progress=progress))
        else:
            with build.examine(settings, progress=progress) as examined:
                result = baseline.applied(examined.result)
                _write_proofs(examined, result, settings, progress)
    if settings.witness_dir is not None:
        witness.write_harnesses(result, settings.witness_dir)
    for warning in result.warnings:
        complain("warning", warning)
    if settings.format == "text":
        output(text.render(result, settings.verbose))
    else:
        output((json if settings.format == "json" else sarif).render(result))
    for fault in result.faults:
        complain("internal error", f"{fault}; set LYAP_DEBUG=1 to see more")
    if result.interrupted:
        raise KeyboardInterrupt
    return result


class _Baseline:
    """The file is read first, so that a bad one is refused before a long analysis."""

    def __init__(self, path: str | None, update: bool) -> None:
        self.path, self.update = path, update
        if path is not None:
            from modular.build.verdicts.baseline import read_baseline

            self.earlier = {} if update and not os.path.exists(path) else read_baseline(path)

    def applied(self, result: Result) -> Result:
        if self.path is None:
            return result
        from modular.build.verdicts.baseline import with_baseline, write_baseline

        if self.update and not (result.faults or result.interrupted):
            write_baseline(result, self.path, self.earlier)
        return (
            result
            if self.update and (result.faults or result.interrupted)
            else with_baseline(result, self.path)
        )


def _write_proofs(
    examined: build.Run, result: Result, settings: Settings, progress: build.Progress
) -> None:
    if settings.emit_acsl is not None:
        from modular.build.project.file_formats import write_file
        from modular.reports import acsl

        write_file(settings.emit_acsl, acsl.render(examined, settings).encode())
    if settings.report is not None:
        from modular.reports.site import write_report

        write_report(examined, result, settings.report, progress)


def _watch(arguments: argparse.Namespace, settings: Settings) -> None:
    """Only an interrupt ends this. Bad input is reported, and then waited on like any other."""
    from modular.build.project.watch import Watcher

    watcher = Watcher()
    while True:
        watcher.mark(settings)
        try:
            settings = _settings(arguments)
            watcher.include(_verify(settings))
        except InputError as error:
            watcher.include(error)
            complain("error", str(error))
        complain("watching", "save a file to verify again, or press Ctrl-C")
        watcher.wait(settings)
