"""Turns failed checks into findings: one for each topmost call and the check that it may fail."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence

from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.verdicts import vacuity
from modular.build.verdicts.base_facts import BaseFacts
from modular.build.verdicts.failures import Chain, Failure, Key, Step, Uses, failures, topmost
from modular.build.verdicts.global_ranges import Statics
from modular.build.verdicts.open_checks import Open, Refinement
from modular.check.core.function_result import UNREFINED
from modular.results import Finding, Frame
from summaries.rational import Q

_REASONS = {
    "overflow": "a signed result may overflow",
    "float-overflow": "a result may not be finite",
    "conversion": "a value may not fit the integer type",
    "division": "the divisor may be zero",
    "shift": "a shift may be out of range",
    "index": "an access may be out of bounds",
    "null": "a pointer may be null",
    "uninitialized": "a value may be uninitialized",
    "domain": "an argument may be outside the function's domain",
    "assertion": "an assertion may fail",
    "contract": "a contract may not hold",
    "limit": "a limit may be exceeded",
    "termination": "a loop may not end",
    "unsupported": "a construct is not modelled",
}


def frames(program: Program, uses: Uses, chain: Chain) -> tuple[Frame, ...]:
    """A chain as the user sees it. A stored summary brings the rest of it along."""
    found = []
    for node, check in chain:
        position = None if node.origin == "libc" else program.position(node.name, check.site)
        found.append(Frame(bare(node.name), position, check.reason, check.needs, check.known))
    callee = uses.callee_of(chain[-1])
    if callee is not None:
        node, obligation = callee
        origins = node.stored.origins[obligation:][:1] if node.stored else ()
        found += origins[0][0] if origins and origins[0] else [Frame(bare(node.name))]
    return tuple(found)


def finding_of(kind: str, chain: tuple[Frame, ...]) -> Finding:
    top, end = chain[0], chain[-1]
    assert top.position is not None
    message = end.reason or top.reason or _REASONS[kind]
    needs = top.needs
    if len(chain) > 1:
        callee = chain[1].function
        inner = f"in {next((f for f in chain[:1:-1] if f.position), chain[1]).function}, {message}"
        message = f"{callee} may not return" if kind == "termination" else inner
        needs = chain[1].needs or top.needs
    return Finding(kind, "unknown", top.function, top.position, message, needs, top.known, chain)


def finding_at(program: Program, key: Key, alarm: Open) -> Finding:
    """Of a check that no analysis has traced to a call."""
    at = program.position(key.function, key.site)
    if alarm.inside is None:
        return finding_of(key.kind, (Frame(bare(key.function), at, alarm.reason, "", alarm.known),))
    name, site, _ = alarm.inside
    there = program.position(name, site) if program.functions[name].facts.origin != "libc" else None
    inner = Frame(bare(name), there, alarm.reason, "", alarm.known)
    return finding_of(key.kind, (Frame(bare(key.function), at), inner))


def identity(finding: Finding) -> object:
    """Findings of several contexts or copies that say the same of the same places are one."""
    end = next(frame.position for frame in reversed(finding.chain) if frame.position)
    return finding.position, finding.kind, end


class Findings:
    """One for each way in which a shown refinement fails an open check, or else one at the check.

    `failed` has the steps on their chains, each with its topmost step and a finding; `unmet` has
    those on any chain, even if another analysis has closed its check. `extra` holds, for each
    function, the findings that stand for no step of its own analyses. With `orphaned`, a failure
    has no place in the source to be shown at.
    """

    def __init__(
        self,
        program: Program,
        base: BaseFacts,
        uses: Uses,
        shown: Sequence[Refinement],
        unseen: Container[str],
        statics: Statics,
    ) -> None:
        self._program, self._base, self._uses, self._unseen = program, base, uses, unseen
        self.all: list[Finding] = []
        self.failed: dict[Step, tuple[Step, Finding]] = {}
        self.unmet: set[Step] = set()
        self.extra: dict[str, list[Finding]] = {}
        self.orphaned = False
        roots, ignored = (
            [(refined.root, refined.node) for refined in shown],
            program.common_options.ignored,
        )
        tops, untraced = topmost(uses, roots), dict(base.open)
        for failure in failures(uses, tops):
            self.unmet.update(failure.chain)
            is_open = failure.key in base.open or failure.key.kind == "limit"
            if is_open and failure.chain[-1].check != UNREFINED:
                self._add_traced(failure)
                untraced.pop(failure.key, None)
        for key, alarm in untraced.items():
            self._add(key, alarm)
        if "contract" not in ignored:
            empty = list(vacuity.contradictions(program, uses, roots, [*tops, *self.unmet]))
            for failure in failures(uses, empty):
                self._add_traced(failure)
            for key, reason in vacuity.unseen_contracts(program, base.instances):
                self._add(key, Open(reason))
            for key, reason in vacuity.base_contradictions(program, base.base):
                if key.function in unseen:
                    self._add(key, Open(reason))
        reached = [n for n in base.instances if program.functions[n].facts.origin == "source"]
        for key, reason in (*statics.broken_limits(reached), *self._unchecked_limits(reached)):
            self._add(key, Open(reason))

    def _add_traced(self, failure: Failure) -> None:
        chain, top = failure.chain, failure.top
        finding = finding_of(failure.key.kind, frames(self._program, self._uses, chain))
        self.all.append(finding)
        for step in (top, *chain):
            self.failed.setdefault(step, (top, finding))
        if failure.surfaced or top.check not in top.node.analysis.checks:
            self.extra.setdefault(chain[0].node.name, []).append(finding)

    def _add(self, key: Key, alarm: Open) -> None:
        """One in a function with no source is shown at each call of it."""
        if self._program.functions[key.function].facts.origin == "source":
            self.all.append(finding_at(self._program, key, alarm))
            self.extra.setdefault(key.function, []).append(self.all[-1])
            return
        calls = ((i.function, call) for i in self._base.base.live for call in i.outcome.calls)
        places = dict.fromkeys(
            (name, c.site) for name, c in calls if c.function == key.function != name
        )
        self.orphaned |= not places
        for name, site in places:
            self._add(Key(name, site, key.kind), alarm._replace(inside=alarm.inside or key))

    def _unchecked_limits(self, reached: Sequence[str]) -> Iterator[tuple[Key, str]]:
        """A limit needs an analysis by paths, unless the base analysis' range is within it."""
        program = self._program
        partial = [name for name in self._base.instances if name in self._unseen]
        for function in program.functions if partial and program.parts.settings.limit else ():
            limits = program.options(function).limits
            is_static = bool(program.limited_statics.get(function))
            for name, bound in limits if is_static or function in partial else ():
                known = self._base.bounds([function]).get(name)
                if known is None or known.magnitude > Q(bound):
                    reason = (
                        f"|{name}| may exceed {float(Q(bound)):g}: not all the code was refined"
                    )
                    yield Key(function if function in reached else reached[-1], 0, "limit"), reason
