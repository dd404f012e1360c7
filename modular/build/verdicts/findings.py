"""Turns failed checks into findings: one for each topmost call and the check that it may fail."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from modular.build.engine.on_demand import Node
from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.verdicts.failures import Chain, Step, Uses
from modular.build.verdicts.vacuity import called_by_driver
from modular.check.core.function_result import Check
from modular.results import Finding, Frame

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


@dataclass
class Findings:
    """`of_top` is the first finding of each topmost check.

    `extra` holds, for each function, the findings that stand for no check of its own analyses.
    With `orphaned`, some topmost check has no place in the source to be shown at.
    """

    of_top: dict[Step, Finding] = field(default_factory=dict)
    all: list[Finding] = field(default_factory=list)
    extra: dict[str, list[Finding]] = field(default_factory=dict)
    orphaned: bool = False

    def add_extra(self, function: str, finding: Finding) -> None:
        self.all.append(finding)
        self.extra.setdefault(function, []).append(finding)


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


def find(program: Program, uses: Uses, tops: Sequence[Step]) -> Findings:
    users: dict[Node, list[tuple[Node, tuple[int, ...]]]] = {}
    for node, callees in uses.callees.items():
        for use, callee in zip(node.analysis.uses, callees, strict=True):
            if callee is not None and callee.origin != "source":
                users.setdefault(callee, []).append((node, use.sites or (0,)))

    def surfaced(chain: Chain) -> Iterator[Chain]:
        """A failure in a function that has no entry is shown at each call of it."""
        node, check = chain[0]
        if node.origin == "source":
            yield chain
        for user, sites in users.get(node, ()):
            for site in sites if user.origin != "driver" else ():
                yield from surfaced((Step(user, Check(site, check.kind, "unknown")), *chain))

    findings = Findings()
    for top in tops:
        before = len(findings.all)
        for chain in uses.chains(top):
            if top.node.driver is not None and len(chain) == 1:
                _blame_library(program, top, findings)
                continue
            chain = chain[1:] if top.node.driver else chain
            for shown in surfaced(chain):
                finding = finding_of(top.check.kind, frames(program, uses, shown))
                findings.of_top.setdefault(top, finding)
                if shown is chain and top.check in top.node.analysis.checks:
                    findings.all.append(finding)
                else:
                    findings.add_extra(shown[0].node.name, finding)
        findings.orphaned |= len(findings.all) == before
    return findings


def _blame_library(program: Program, top: Step, findings: Findings) -> None:
    """A driver's own failure is shown in each public function that it calls."""
    assert top.node.driver is not None
    for function in called_by_driver(top.node.driver):
        frame = Frame(bare(function), program.position(function), top.check.reason)
        findings.add_extra(function, finding_of(top.check.kind, (frame,)))
