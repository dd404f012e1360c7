"""Runs a C compiler, within limits of time and output."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import tempfile
import threading
from dataclasses import dataclass

from modular import host
from modular.errors import InputError
from modular.frontend.syntax.encoding import MAX_FILE_BYTES
from modular.ir.dialect import Toolchain

MAX_SECONDS = 60

_HIDDEN = ("CPATH", "C_INCLUDE_PATH", "DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES")
_MAX_MESSAGE_BYTES = 1 << 18


@dataclass(frozen=True)
class Finished:
    output: str
    messages: str
    failed: bool


def preprocessor_of(toolchain: Toolchain | None) -> list[str]:
    """The project's compiler, or else the words of the variable CC, or else one that is installed.

    Where the project's is missing, make may have put that very one in CC.
    """
    if toolchain and toolchain.command:
        return list(toolchain.command)
    try:
        words = shlex.split(os.environ.get("CC", "").replace(os.sep, "/"))
    except ValueError as error:
        raise InputError(f"cannot read the variable CC: {error}") from None
    if toolchain and words and not shutil.which(words[0]):
        words = []
    return words or [next(filter(shutil.which, ("cc", "gcc", "clang")), "cc")]


def run_compiler(command: list[str], confined: bool, source: str = "") -> Finished:
    """A `confined` one runs in its own folder: gcc looks for specs and `@` files where it runs."""
    environment = {k: v for k, v in os.environ.items() if k not in _HIDDEN} | {"LC_ALL": "C"}
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as messages:
        given.write(source.encode())
        given.seek(0)
        try:
            process = subprocess.Popen(
                command,
                stdin=given,
                stdout=subprocess.PIPE,
                stderr=messages,
                env=environment,
                cwd=os.path.dirname(command[0]) if confined else None,
            )
        except OSError as error:
            raise InputError(
                f"cannot run the C compiler '{command[0]}' ({error.strerror}); "
                "install gcc or clang, or name one with --compiler or in the variable CC"
            ) from None
        with process:
            output = _output(process)
        messages.seek(0)
        said = os.fsdecode(messages.read(_MAX_MESSAGE_BYTES))
    texts = (text.replace("\r\n", "\n") for text in (output.decode(errors="surrogateescape"), said))
    return Finished(next(texts), next(texts), process.returncode != 0)


def _output(process: subprocess.Popen[bytes]) -> bytes:
    stopped = threading.Event()

    def stop() -> None:
        stopped.set()
        host.kill_tree(process.pid)

    assert process.stdout is not None
    timer = threading.Timer(MAX_SECONDS, stop)
    timer.start()
    try:
        output = process.stdout.read(MAX_FILE_BYTES + 1)
    except BaseException:
        stop()
        raise
    finally:
        timer.cancel()
    if len(output) > MAX_FILE_BYTES:
        stop()
    if stopped.is_set():
        limits = f"{MAX_FILE_BYTES >> 20} MB or {MAX_SECONDS} s"
        raise InputError(f"preprocessing is over the limit of {limits}")
    return output
