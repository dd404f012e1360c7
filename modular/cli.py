"""The `lyap` command. To add a subcommand, write it in `modular.commands` and list it here."""

from __future__ import annotations

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence

from modular.commands import cache, check, explain, model, verify
from modular.commands.console import complain
from modular.errors import InputError

COMMANDS = {"verify": verify, "explain": explain, "check": check, "model": model, "cache": cache}
BAD_INPUT, FAULT, INTERRUPTED, BROKEN_PIPE = 2, 3, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        _prepare_process()
    try:
        return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else BAD_INPUT
    except InputError as error:
        complain("error", str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        complain("interrupted", "finished results are kept")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except Exception as error:
        if os.environ.get("LYAP_DEBUG"):
            raise
        complain("internal error", f"{error!r}; set LYAP_DEBUG=1 to see where")
        return FAULT
    finally:
        if arguments is None:
            gc.freeze()  # or Python would take apart all that is in memory before it exits


def _prepare_process() -> None:
    """The matrices are small, so threads only cost; and most objects live until the end."""
    if sys.getfilesystemencoding() == "ascii":  # such a locale could not pass on other letters
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(50_000, 20, 100)
    sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _dispatch(arguments: list[str]) -> int:
    """Flags and paths may be mixed, as for a compiler, which argparse's subparsers do not allow."""
    if not arguments or arguments[0] not in COMMANDS:
        return _top_level(arguments)
    try:
        os.getcwd()
    except OSError as error:
        raise InputError(f"cannot use the current folder: {error.strerror}") from None
    command = COMMANDS[arguments[0]]
    parser = argparse.ArgumentParser(
        f"lyap {arguments[0]}", description=command.HELP, allow_abbrev=False
    )
    command.add_arguments(parser)
    status: int = command.run(parser.parse_intermixed_args(arguments[1:]))
    sys.stdout.flush()
    return status


def _top_level(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "lyap", description="Proves embedded and control C free of run-time faults."
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    subparsers = parser.add_subparsers(metavar="COMMAND")
    for name, command in COMMANDS.items():
        subparsers.add_parser(name, help=command.HELP)
    if parser.parse_args(arguments).version:
        from importlib.metadata import version

        print(f"lyap {version('lyap-modular')}")
        return 0
    parser.print_help(sys.stderr)
    return BAD_INPUT
