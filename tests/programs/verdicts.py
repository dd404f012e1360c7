"""Holds lyap's findings on a C file against the verdicts written on its lines.

    x = table[i];  // FAILS index      some run fails this check, so it must never be proved
    x = table[i];  // UNKNOWN index    lyap must not claim it, though no run need fail
    x = table[i];  // TODO index       it holds, but is not proved yet; once it is, drop the mark

Every other check must be proved. A verdict may stand on any line of a finding's call chain.
`// SETTINGS {"target": "avr"}` gives options, and `// REQUIRES text` a precondition that the
function defined on that line must print. Each function named `test_...` is an entry point.

To see what differs: python -m tests.programs.verdicts FILE [ENTRY...]
"""

import json
import re
import sys
import time
from pathlib import Path

import modular

VERDICT = re.compile(r"\b(FAILS|UNKNOWN|TODO) ([a-z-]+)")


def _verified(path, entries, **more):
    """The lines by their numbers, their verdicts by (number, kind), and the result."""
    text = path.read_text()
    lines = dict(enumerate(text.split("\n"), 1))
    given = re.search(r"// SETTINGS (.*)", text)
    settings = {"entry": entries or re.findall(r"^\w+ (test_\w+)\(", text, re.MULTILINE)}
    settings |= json.loads(given[1]) if given else {}
    result = modular.verify(path, cache=False, witness=False, **settings | more)
    marks = {
        (number, kind): verdict
        for number, line in lines.items()
        for verdict, kind in VERDICT.findall(line.partition("//")[2])
    }
    return lines, marks, result


def missed_by_the_base_analysis(path):
    """It reports a check where it is written, which may be in a function that the line calls."""
    _, marks, result = _verified(path, (), effort="quick")
    functions = {function.id: function for function in result.functions}

    def is_flagged(number, kind):
        pending = [f.id for f in result.functions if f.line <= number <= f.last_line]
        checks = [
            c for name in pending for c in functions[name].checks if c.position.line == number
        ]
        checks += [
            c
            for name in pending
            for c in functions[name].checks
            if c.kind in ("unsupported", "limit")
        ]
        below = set()
        while pending:
            callees = set(result.call_graph[pending.pop()]) - below
            below |= callees
            pending += callees
        checks += [check for name in below for check in functions[name].checks]
        direct = (
            f for f in result.findings if number in (e.position.line for e in f.chain if e.position)
        )
        return any(
            c.status != "proved" and c.kind in (kind, "unsupported") for c in (*checks, *direct)
        )

    missed = (key for key, verdict in marks.items() if verdict == "FAILS" and not is_flagged(*key))
    return [*result.faults, *missed]


def differences(path, entries=()):
    lines, marks, result = _verified(path, entries)
    found, met = list(result.faults), set()
    for finding in result.findings:
        places = [finding.position, *(frame.position for frame in finding.chain)]
        keys = {(place.line, finding.kind) for place in places if place} & marks.keys()
        met |= keys
        if not keys:
            chain = " > ".join(dict.fromkeys(str(place.line) for place in places if place))
            found.append(f"line {chain}: {finding.kind} is not proved: {finding.message}")
    for (number, kind), verdict in marks.items():
        if (number, kind) not in met and not entries:
            found.append(f"line {number}: PROVED, though marked {verdict} {kind}")
    printed = {function.line: function.requires for function in result.functions}
    for number, line in lines.items():
        wanted = line.partition("// REQUIRES ")[2]
        if wanted and not any(wanted in clause for clause in printed[number]):
            found.append(f"line {number}: requires {printed[number]}")
    return found


if __name__ == "__main__":
    start = time.process_time()
    print(*differences(Path(sys.argv[1]), sys.argv[2:]), sep="\n")
    print(f"{sys.argv[1]}: {time.process_time() - start:.1f} s of processor time")
