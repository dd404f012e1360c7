"""Gives what a global analysis found back to the functions whose text it is about."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from modular.build.link.function_facts import bare
from modular.build.link.inline_call import SCOPE
from modular.build.link.inlining import Inlined
from modular.build.link.program import Program
from modular.build.verdicts.merged_ranges import worst_termination
from modular.ir.instructions import Position
from modular.models.memory.access_paths import is_within
from modular.results import (
    CheckResult,
    Finding,
    FunctionResult,
    LoopResult,
    Range,
    Result,
    Termination,
    worst,
)


def attributed(result: Result, program: Program) -> Result:
    """Each function gets the checks, loops and bounds of all its copies, the worst of each."""
    if not isinstance(program, Inlined):
        return result
    owners = _Owners(result, program)
    shares: dict[str, list[FunctionResult]] = {function.id: [] for function in result.functions}
    for host in (function for function in result.functions if function.called):
        for guest in owners.within(host):
            shares[guest.id].append(owners.share(host, guest))
    functions = tuple(
        _joined(function, shares[function.id], program.written) for function in result.functions
    )
    return replace(result, functions=functions, findings=tuple(map(owners.moved, result.findings)))


class _Owners:
    def __init__(self, result: Result, program: Inlined) -> None:
        self.program = program
        self.functions = {name: f for f in result.functions for name in (f.id, *f.copies)}
        self.at: dict[Position, FunctionResult] = {
            position: function
            for name, function in self.functions.items()
            for position in program.written.functions[name].source.sites
        }

    def within(self, host: FunctionResult) -> list[FunctionResult]:
        """The host, and the functions that were inlined into it."""
        taken = (t for name in (host.id, *host.copies) for t in self.program.taken.get(name, ()))
        guests = {self.functions[name].id: self.functions[name] for name in sorted(taken)}
        return list(({host.id: host} | guests).values())

    def places(self, function: FunctionResult, program: Program) -> set[Position]:
        names = (function.id, *function.copies)
        return {place for name in names for place in program.functions[name].source.sites}

    def share(self, host: FunctionResult, guest: FunctionResult) -> FunctionResult:
        """What the host's analysis says of one function in it, which may be the host itself."""
        inside = self.within(host)
        own = self.places(guest, self.program.written)
        if guest is host:
            below = set().union(*(self.places(f, self.program.written) for f in inside[1:]))
            every = [c.position for c in host.checks] + [n.position for n in host.notes]
            own |= set(every) - below
        prefix = "" if guest is host else guest.name + SCOPE

        def mine(labels: Iterable[str]) -> dict[str, str]:
            bared = {label: label[len(prefix) :] for label in labels if label.startswith(prefix)}
            return {label: name for label, name in bared.items() if SCOPE not in name}

        loops = [loop for loop in host.loops if loop.position in own]
        if guest is not host:
            loops = [_counted(loop) for loop in loops]
        return replace(
            host if guest is host else _blank(guest, host.reused),
            termination=host.termination if guest is host else self.ending(host, guest),
            checks=tuple(check for check in host.checks if check.position in own),
            loops=tuple(loops),
            notes=tuple(note for note in host.notes if note.position in own),
            bounds={name: host.bounds[label] for label, name in mine(host.bounds).items()},
            reached={name: host.reached[label] for label, name in mine(host.reached).items()},
            tightened=tuple(mine(host.tightened).values()),
        )

    def ending(self, host: FunctionResult, guest: FunctionResult) -> Termination:
        """Whether a guest's copies end, with all that is inlined into them or called from them."""
        if host.termination == "proved":
            return "proved"
        places = self.places(guest, self.program) | {host.position}
        verdicts = [loop.termination for loop in host.loops if loop.position in places]
        verdicts += [
            "unknown"
            for check in host.checks
            if check.status != "proved"
            and check.kind in ("termination", "unsupported")
            and check.position in places
        ]
        callees = (c for n in (guest.id, *guest.copies) for c in self.program.written.callees(n))
        inlined = {function.id for function in self.within(guest)}
        for callee in (self.functions[name] for name in callees if name in self.functions):
            verdicts += [callee.termination] if callee.called else []
            verdicts += [self.ending(host, callee)] if callee.id in inlined else []
        return worst_termination(verdicts)

    def moved(self, finding: Finding) -> Finding:
        hosts = {bare(name) for name in self.program.taken}

        def owner(function: str, position: Position | None) -> str:
            return self.at[position].name if function in hosts and position in self.at else function

        chain = tuple(replace(f, function=owner(f.function, f.position)) for f in finding.chain)
        if (witness := finding.witness) is not None:
            trace, stack = (
                tuple(replace(m, function=owner(m.function, m.position)) for m in moments)
                for moments in (witness.trace, witness.stack)
            )
            finding = replace(finding, witness=replace(witness, trace=trace, stack=stack))
        return replace(finding, function=owner(finding.function, finding.position), chain=chain)


def _blank(function: FunctionResult, reused: bool) -> FunctionResult:
    place = function.position, function.last_line
    return FunctionResult(
        function.name, function.id, *place, "proved", "proved", reused, copies=function.copies
    )


def _counted(loop: LoopResult) -> LoopResult:
    """A formula would be over the host's entry state, and not over that of the loop's function."""
    return replace(loop, max_iterations=None if loop.count is None else str(loop.count))


def _hulls(tables: Iterable[dict[str, Range]]) -> dict[str, Range]:
    found: dict[str, Range] = {}
    for name, (low, high) in sorted((p for t in tables for p in t.items()), key=lambda p: p[0]):
        least, most = found.get(name, (low, high))
        found[name] = (
            None if low is None or least is None else min(low, least),
            None if high is None or most is None else max(high, most),
        )
    return found


def _one_loop(copies: Sequence[LoopResult]) -> LoopResult:
    if len(copies) == 1:
        return copies[0]
    termination = worst_termination(loop.termination for loop in copies)
    counts = [loop.count for loop in copies if loop.count is not None]
    count = max(counts) if len(counts) == len(copies) and termination == "proved" else None
    first = copies[0]
    return _counted(LoopResult(first.position, termination, count=count, recursion=first.recursion))


def _order(position: Position) -> tuple[str, int, int]:
    return position.file, position.line, position.column


def _joined(
    function: FunctionResult, shares: Sequence[FunctionResult], program: Program
) -> FunctionResult:
    """A copy's globals are its host's, so their bounds are known only if there is no copy."""
    if not shares:
        return function
    ranges = _hulls(share.bounds for share in shares)
    if function.called and len(shares) > 1:
        labels = [local.label for local in program.function(function.id).locals.values()]
        ranges = {k: r for k, r in ranges.items() if any(is_within(k, n) for n in labels if n)}
    checks: dict[tuple[object, ...], CheckResult] = {}
    for check in (check for share in shares for check in share.checks):
        known = checks.setdefault(key := (*_order(check.position), check.kind), check)
        if worst([known.status, check.status]) != known.status:
            checks[key] = check
    loops: dict[tuple[object, ...], list[LoopResult]] = {}
    for loop in (loop for share in shares for loop in share.loops):
        loops.setdefault((*_order(loop.position), loop.recursion), []).append(loop)
    return replace(
        function if function.called else shares[0],
        status=worst(check.status for check in checks.values()),
        termination=worst_termination(share.termination for share in shares),
        reused=all(share.reused for share in shares),
        checks=tuple(checks[key] for key in sorted(checks)),
        loops=tuple(_one_loop(loops[key]) for key in sorted(loops)),
        notes=tuple(n for n in shares[0].notes if all(n in share.notes for share in shares)),
        bounds=ranges,
        reached=_hulls(share.reached for share in shares),
        tightened=tuple(sorted({name for share in shares for name in share.tightened})),
    )
