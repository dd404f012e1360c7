"""What a reviewer needs beside the verdicts. Nothing here changes one."""

from __future__ import annotations

from msgspec.structs import replace

from modular.build.link.program import Program
from modular.build.verdicts.standing import standing_assumptions
from modular.build.verdicts.suppressions import annotated
from modular.results import Result


def reviewed(result: Result, program: Program, sources: dict[str, bytes]) -> Result:
    """Adds the text that was analysed, the standing assumptions, help and acceptances."""
    settings = program.parts.settings
    result = replace(result, sources=sources, require_reached=settings.require_reached)
    result = replace(result, standing_assumptions=standing_assumptions(result, program))
    if result.findings:
        from modular.build.verdicts.advice import Adviser

        result = replace(result, findings=tuple(map(Adviser(program).advised, result.findings)))
    files = {function.file for function in result.functions}
    return annotated(result, files, program.common_options.ignored)
