"""`lyap check`."""

from __future__ import annotations

import argparse

from modular.commands import flags
from modular.commands.console import complain, output
from modular.paths import shown_path
from modular.reports.wording import counted, inert

HELP = "re-check the cached certificates against the source, with no solver"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_project_flags(parser)
    parser.add_argument("--format", choices=["text", "json"], help="default: text")
    flags.add_baseline_flag(parser.add_argument)
    flags.add_cache_flags(parser, optional=False)
    parser.add_argument(
        "-j", "--jobs", type=int, metavar="N", help="processes to use (default: all cores)"
    )


def run(arguments: argparse.Namespace) -> int:
    import json

    from modular.build.recheck_project import audit

    settings = flags.settings_from(arguments)
    found = audit(settings)
    for warning in found.warnings:
        complain("warning", warning)
    verdict = "unknown" if found.problems or found.accepted else "proved"
    if settings.format == "json":
        problems = [
            {"file": p.position.file, "line": p.position.line, "message": p.text}
            for p in found.problems
        ]
        document = {"schema": 1, "verdict": verdict, "checked": found.checked, "problems": problems}
        document |= {"accepted": found.accepted} if found.accepted else {}
        output(json.dumps(document, indent=2) + "\n")
    else:
        lines = [
            f"{shown_path(found.root, p.position.file)}:{p.position.line}:{p.position.column}: "
            f"error: {p.text}"
            for p in found.problems
        ]
        lines.append(f"{verdict}: {found.checked} certificates hold, {len(lines)} problems")
        lines[-1] += f"; {counted(found.accepted, 'finding')} accepted" if found.accepted else ""
        output("".join(f"{inert(line)}\n" for line in lines))
    return 1 if found.problems else 0
