"""`lyap model`."""

from __future__ import annotations

import argparse
from pathlib import Path

from modular.commands.console import output
from modular.errors import InputError

HELP = "analyse a hand-written graph, MILM or MIL-GH model"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the model, in TOML")
    parser.add_argument(
        "-D",
        dest="define",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set a constant",
    )
    parser.add_argument(
        "--limit", action="append", default=[], metavar="VAR=A", help="also prove |VAR| <= A"
    )
    parser.add_argument(
        "--model", choices=["graph", "milm", "milgh"], help="recast it in this form"
    )
    parser.add_argument("--dot", metavar="FILE", help="also draw it, for Graphviz")
    parser.add_argument("--format", choices=["text", "json"], default="text", help="default: text")


def _pairs(flag: str, texts: list[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"{flag} {text}: expected NAME=VALUE")
    return dict(text.split("=", 1) for text in texts)


def run(arguments: argparse.Namespace) -> int:
    from modular.models.handwritten import reader
    from modular.models.handwritten.dot import to_dot

    changes: dict[str, object] = {"kind": arguments.model} if arguments.model else {}
    if arguments.define:
        changes["constants"] = _pairs("-D", arguments.define)
    if arguments.limit:
        changes["prove"] = {"limits": _pairs("--limit", arguments.limit)}
    model = reader.read(Path(arguments.file), changes)
    if arguments.dot:
        try:
            Path(arguments.dot).write_text(to_dot(model.graph, model.name), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{arguments.dot}: {error.strerror}") from None

    from modular.proof.handwritten.model_analysis import analyse
    from modular.reports.model_report import as_json, as_text

    outcome = analyse(model)
    output(as_json(outcome) if arguments.format == "json" else as_text(outcome))
    return 0 if outcome.verdict == "proved" else 1
