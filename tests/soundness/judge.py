"""Holds lyap's report on a program against what gcc's runs of it did."""

import math
import re
from collections import Counter

from modular.witness import clauses
from tests.soundness.differential import KINDS
from tests.soundness.native import CLEAN

SOURCES = {"volatile port": "= port;", "sample()": "= sample();"}


def looking_up(entry, after=()):
    def lookup(variable, old):
        values = entry if old or variable not in after else after
        pointer = re.fullmatch(r"(q\d+)|&(q\d+)\[0\]", variable)
        first = f"{pointer[1] or pointer[2]}[0]" if pointer else ""
        pointee = entry.get(first, entry.get(f"{first}.x", math.nan))
        if variable not in values and not math.isnan(pointee):
            return 1  # a pointer, or its validity
        if variable not in values:
            raise clauses.Undefined
        return values[variable] or 0  # the runtime prints every zero as a float

    return lookup


class Judge:
    """`problems` are (category, text). `counts` says how many claims of each sort were tested."""

    def __init__(self, result, native, observed, checks=()):
        self.result, self.native, self.observed = result, native, observed
        self.functions = {function.name: function for function in result.functions}
        self.problems, self.counts = {}, Counter()
        self.runs = [run for run in observed.runs if self.permitted(run)]
        self.failures(checks)
        if not (result.library and any(function.requires for function in result.functions)):
            self.bounds()
        for call in (call for run in self.runs for call in run.calls if call[0] in self.functions):
            self.summary(*call[:3])
            self.iterations(call[0], call[1], call[3])
        for finding in result.findings:
            if finding.witness:
                self.witness(finding)
        checks = [check for function in result.functions for check in function.checks]
        self.counts.update(f"checks {check.status}" for check in checks)

    def report(self, category, subject, text):
        self.problems.setdefault((category, subject), text)

    def permitted(self, run):
        """Whether each call of a library is known to have met its printed requires."""
        if not self.result.library:
            return True
        return bool(run.starts) and all(
            clauses.evaluate(clause, looking_up(entry))
            for name, entry in run.starts
            for clause in self.functions[name].requires
        )

    def failures(self, checks):
        """A callee's failure may be laid at the door of any of the pending calls."""
        failing = {(r.outcome, r.stack): r for r in self.runs if r.outcome not in CLEAN}
        for (outcome, stack), run in failing.items():
            kinds = (*KINDS.get(outcome, (outcome,)), "unsupported")
            stack = tuple(frame for frame in stack if frame[0] in self.functions)
            if outcome == "budget" or not stack or (checks and not set(kinds[:-1]) <= set(checks)):
                continue
            self.counts["failing sites"] += 1
            if not any(
                check.status != "proved"
                and check.kind in kinds
                and (check.position.line == line or check.kind == "unsupported")
                for name, line in stack
                for check in self.functions[name].checks
            ):
                text = f"{outcome} fails at {stack} on {run.inputs[:12]}, but is not flagged"
                self.report("proved", (outcome, stack[-1]), text)

    def bounds(self):
        for (name, variable), (low, high) in self.observed.seen.items():
            if name not in self.functions:
                continue
            least, most = self.functions[name].bounds.get(variable, (None, None))
            self.counts["bounds"] += (least, most) != (None, None)
            if (least is not None and low < least) or (most is not None and high > most):
                text = f"{name}.{variable} reaches [{low}, {high}], outside [{least}, {most}]"
                self.report("bound", (name, variable), text)

    def summary(self, name, entry, after):
        for clause in self.functions[name].ensures:
            holds = clauses.evaluate(clause, looking_up(entry, after))
            self.counts["ensures evaluated" if holds is not None else "ensures skipped"] += 1
            if holds is not None and not holds:
                text = f"{name} ensures {clause}, but goes from {entry} to {after}"
                self.report("ensures", (name, clause), text)

    def iterations(self, name, entry, most):
        for loop in self.functions[name].loops:
            made = most.get(loop.position.line)
            if not made or loop.recursion:
                continue
            formula = loop.max_iterations and clauses.evaluate(
                loop.max_iterations, looking_up(entry)
            )
            for bound in (formula, loop.count):
                self.counts["iteration bounds"] += bound is not None
                if bound is not None and made > bound:
                    text = (
                        f"the loop at line {loop.position.line} runs {made} times from {entry}; "
                        f"its bound is {loop.max_iterations} and its count {loop.count}"
                    )
                    self.report("iterations", loop.position.line, text)

    def witness(self, finding):
        lines, streams = self.native.source().split("\n"), []
        for given in finding.witness.inputs:
            marker = SOURCES.get(given.source, f"= {given.source};")
            readers = [n for n, line in enumerate(lines, 1) if marker in line]
            values = [
                int(v or 0) if (v or "0").lstrip("-").isdigit() else float(v) for v in given.values
            ]
            streams.append((readers, values, given.start))
        steps = 200_000 if finding.kind == "termination" else 30_000_000
        (run,) = self.native.observe(0, 0, steps, streams).runs
        place = (finding.witness.stack[-1].function, finding.witness.stack[-1].position.line)
        if finding.kind == "termination":
            confirmed = run.outcome == "budget"
        else:
            kinds = KINDS.get(run.outcome, (run.outcome,))
            confirmed = finding.kind in kinds and run.stack[-1] == place
        self.counts["witnesses"] += 1
        if not confirmed:
            text = f"{finding.kind} at {place} on {finding.witness.inputs}, but gcc says {run}"
            self.report("witness", place, text)
