"""Runs lyap's interpreter on the inputs of gcc's runs, which must end in the same way."""

import re

from modular.witness.machine import Machine
from modular.witness.subject import bare
from tests.witness.programs import Lowered

KINDS = {"libm": ("float-overflow", "domain")}


def disagreements(source, runs, folder):
    """Returns them, and how many runs were compared."""
    lowered, lines = Lowered(folder, source), source.split("\n")
    machine, found, compared = Machine(lowered.subject), [], 0
    for native in runs:
        if native.outcome in ("budget", "enough", "discarded"):
            continue
        by_line = {}
        for line, value in native.inputs:
            real = re.search("nondet_(float|double)", lines[line - 1])
            by_line.setdefault(line, []).append(float(value) if real else int(value))
        run = lowered.run(by_line, machine=machine)
        if run.ending == "discarded":
            continue
        compared += 1
        stack = tuple((bare(place[0]), lowered.line(place)) for place in run.stack)
        if native.outcome == "returned":
            same = (run.ending, run.result) == ("returned", native.result)
        else:
            kinds = KINDS.get(native.outcome, (native.outcome,))
            same = run.ending == "failed" and run.kind in kinds and stack == native.stack
        if not same:
            ours = f"{run.ending} {run.kind or run.result} at {stack}"
            found.append(f"the interpreter says {ours}; gcc says {native}")
    return found, compared
