"""What a reviewer needs beside the verdicts. Nothing here changes one."""

from __future__ import annotations

from msgspec.structs import replace

from modular.build.link.program import Program
from modular.build.verdicts.standing import standing_assumptions
from modular.build.verdicts.suppressions import annotated
from modular.results import Result


def reviewed(result: Result, program: Program, sources: dict[str, bytes]) -> Result:
    """Adds the text that was analysed, the standing assumptions, causes and acceptances."""
    settings = program.parts.settings
    result = replace(result, sources=sources, require_reached=settings.require_reached)
    result = replace(result, standing_assumptions=standing_assumptions(result, program))
    files, ignored = {f.file for f in result.functions}, program.common_options.ignored
    if not result.findings:
        return annotated(result, files, ignored)
    from modular.build.causes.grouping import condensed, with_causes

    # A comment accepts the findings of one origin, and not those that are only listed with them.
    result = annotated(with_causes(result, program), files, ignored)
    return replace(result, causes=condensed(result.causes))
