"""`lyap verify`."""

from __future__ import annotations

import argparse

from modular.build import run as build
from modular.build.settings import Settings
from modular.commands import flags
from modular.commands.console import ProgressBar, complain, output
from modular.errors import InputError
from modular.reports import json, text, witness
from modular.results import Result

HELP = "prove a C project free of run-time faults"
FORMATS = {"text": text.render, "json": json.render}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_project_flags(parser)
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=list(FORMATS), help="of standard output (default: text)")
    add("--witness-dir", metavar="DIR", help="write a C harness for each violated check")
    add("--why", action="store_const", const=True, help="say why each function was analysed")
    add("--watch", action="store_true", help="verify again whenever a file is saved")
    flags.add_cache_flags(parser)
    flags.add_effort_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = flags.settings_from(arguments)
    if arguments.watch:
        _watch(arguments, settings)
    return _verify(settings).exit_status


def _verify(settings: Settings) -> Result:
    if settings.format not in FORMATS:
        raise InputError(f"format: {settings.format} is not one of {', '.join(FORMATS)}")
    with ProgressBar() as progress:
        result = build.verify(settings, progress=progress)
    if settings.witness_dir is not None:
        witness.write_harnesses(result, settings.witness_dir)
    for warning in result.warnings:
        complain("warning", warning)
    output(FORMATS[settings.format](result))
    for fault in result.faults:
        complain("internal error", f"{fault}; set LYAP_DEBUG=1 to see more")
    return result


def _watch(arguments: argparse.Namespace, settings: Settings) -> None:
    """Only an interrupt ends this. Bad input is reported, and then waited on like any other."""
    from modular.build.watch import Watcher

    watcher = Watcher()
    while True:
        watcher.mark(settings)
        try:
            settings = flags.settings_from(arguments)
            watcher.include(_verify(settings))
        except InputError as error:
            complain("error", str(error))
        complain("watching", "save a file to verify again, or press Ctrl-C")
        watcher.wait(settings)
