"""A witness for people: a few lines of text, and files that show the fault under gcc."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable, Iterator

from modular.errors import InputError
from modular.results import Input, Moment, Result, Witness

MOST_SHOWN = 8


def _listed(items: list[str]) -> str:
    more = f", ... ({len(items)} in all)" if len(items) > MOST_SHOWN else ""
    return ", ".join(items[:MOST_SHOWN]) + more


def spelled(given: Input) -> str:
    values = ["what it holds" if value is None else value for value in given.values]
    if given.count <= len(values):
        return f"{given.source} gives {_listed(values[: given.count])}"
    first = f"{_listed(values[: given.start])}, then " if given.start else ""
    cycle = _listed(values[given.start :])
    return f"{given.source} gives {first}{cycle} again and again ({given.count} reads)"


def lines(witness: Witness, path: Callable[[str], str] = str) -> Iterator[tuple[str, str]]:
    """Labelled rows."""

    def where(moment: Moment) -> str:
        return f"{path(moment.position.file)}:{moment.position.line}"

    if witness.calls != ("main()",):
        yield "run", _listed(list(witness.calls))
    yield from (("input", spelled(given)) for given in witness.inputs)
    if not witness.inputs and witness.calls == ("main()",):
        yield "input", "none is needed"
    yield from (("trace", f"{where(m)}: {', '.join(m.values)}") for m in witness.trace[-6:])
    for depth, moment in enumerate(witness.stack[::-1][:MOST_SHOWN]):
        values = f", with {', '.join(moment.values)}" if moment.values else ""
        yield "from" if depth else "fails", f"{where(moment)} in {moment.function}{values}"
    if witness.endless:
        yield "endless", witness.endless


def write_harnesses(result: Result, folder: str) -> None:
    """For each violated finding, NAME.c holds the inputs and NAME.sh builds and runs it."""
    taken: set[str] = set()
    for finding in result.findings:
        if finding.witness is None:
            continue
        stem = os.path.splitext(os.path.basename(finding.position.file))[0]
        name = first = re.sub(r"[^\w.-]", "_", f"{stem}-{finding.position.line}-{finding.kind}")
        while name in taken:
            name = f"{first}-{len(taken)}"
        taken.add(name)
        about = [f"{finding.position.file}:{finding.position.line}: {finding.message}"]
        about += [f"{label}: {text}" for label, text in lines(finding.witness)]
        about += [f"note: {caveat}" for caveat in finding.witness.caveats]
        about.append(f"Build and run it with: sh {name}.sh")
        comment = "".join(f"// {re.sub(r'[^ -~]|[?]', '_', line)}.\n" for line in about)
        script = (
            "#!/bin/sh\nset -e\n"
            f'HARNESS="$(cd "$(dirname "$0")" && pwd)/{name}.c"\nPROGRAM="${{HARNESS%.c}}.out"\n'
            f"cd {shlex.quote(result.root)}\n{finding.witness.command}\n"
            'ASAN_OPTIONS=detect_leaks=0 exec "$PROGRAM"\n'
        )
        _write(folder, f"{name}.c", f"{comment}\n{finding.witness.harness}")
        _write(folder, f"{name}.sh", script)


def _write(folder: str, name: str, text: str) -> None:
    try:
        os.makedirs(folder, exist_ok=True)
        with open(os.path.join(folder, name), "w", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"--witness-dir {folder}: cannot write {name}: {error.strerror}") from None
