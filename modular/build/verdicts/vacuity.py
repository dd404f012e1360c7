"""Checks that fail because a proof would be empty or would rest on something unchecked."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

from modular.build.base.rounds import Base
from modular.build.engine.on_demand import Node
from modular.build.link.function_facts import bare
from modular.build.link.program import Program
from modular.build.link.reachable_blocks import live_blocks
from modular.build.link.units import Definition
from modular.build.verdicts.failures import Key, Step, Uses
from modular.check.base.shared import Instance, reached
from modular.check.core.function_result import Check, Root
from modular.ir import instructions as ir
from summaries.codec import decode
from summaries.summary import Outcome


def contradictions(
    program: Program, uses: Uses, roots: Sequence[tuple[Root, Node]], failed: Iterable[Step]
) -> Iterator[Step]:
    """Where every run is discarded, so that anything at all would be proved of what follows.

    That is so of a start or a contract that never returns, if no run below it exits, loops for ever
    or fails a check either.
    """
    failing = {step.node for step in failed}
    known: dict[Node, bool] = {}

    def ends_otherwise(node: Node) -> bool:
        if node not in known:
            known[node] = (
                node in failing
                or _may_stay_or_exit(program, node)
                or any(map(ends_otherwise, uses.used_by(node)))
            )
        return known[node]

    starts = [node for node in uses.callees if node.origin == "contract"]
    for _, node in roots:
        if node.driver is None:
            starts.append(node)
        else:
            returning = {callee.name for callee in uses.used_by(node) if _returns(callee)}
            starts += [callee for callee in uses.used_by(node) if callee.name not in returning]
    stuck = {node for node in starts if not _returns(node) and not ends_otherwise(node)}
    for node in dict.fromkeys(filter(stuck.__contains__, starts)):
        if stuck.isdisjoint(uses.used_by(node)):
            site, reason = _last_assumption(program, node), _contradiction(node.name, node.origin)
            yield Step(node, Check(site, "contract", "unknown", reason=reason))


def _returns(node: Node) -> bool:
    return any(isinstance(stage.end, Outcome) for stage in node.analysis.summary.stages)


def _may_stay_or_exit(program: Program, node: Node) -> bool:
    analysis = node.analysis
    if node.origin == "stored":
        return not _returns(node)
    return (
        any(loop.termination != "proved" for loop in analysis.loops)
        or any(check.kind == "forever" and check.callee is None for check in analysis.checks)
        or any(stop.reason == "exit" for stop in _live_stops(program, node))
    )


def _live_stops(program: Program, node: Node) -> list[ir.Stop]:
    function = node.driver or program.function(node.name)
    ends = (
        function.blocks[b].terminator for b in sorted(live_blocks(function, node.analysis.live))
    )
    return [end for end in ends if isinstance(end, ir.Stop)]


def _last_assumption(program: Program, node: Node) -> int:
    return max((stop.site for stop in _live_stops(program, node)), default=0)


def base_contradictions(program: Program, base: Base) -> Iterator[tuple[Key, str]]:
    """The same, where the base analysis can tell."""
    stuck: set[Instance] = set()
    for instance in base.live:
        outcome = instance.outcome
        ends = outcome.summary.returns or outcome.stays or outcome.alarms
        if not ends and all(c in stuck or _is_quiet(c) for _, c in instance.callees):
            stuck.add(instance)
    roots, blamed = set(base.roots), set[Instance]()
    for instance in (i for i in base.live if i in stuck):
        origin = program.functions[instance.function].facts.origin
        if any(callee in blamed for _, callee in instance.callees):
            blamed.add(instance)
        elif origin == "contract" or instance in roots:
            blamed.add(instance)
            site = max(instance.outcome.discarded, default=0)
            yield (
                Key(instance.function, site, "contract"),
                _contradiction(instance.function, origin),
            )


def _is_quiet(instance: Instance) -> bool:
    """Whether it returns, and no run ends in or below it."""
    return all(
        i.outcome.summary.returns and not (i.outcome.stays or i.outcome.alarms)
        for i in reached([instance])
    )


def _contradiction(function: str, origin: str) -> str:
    if origin == "contract":
        return f"the contract of {bare(function)} is contradictory here: no run gets past it"
    return f"what {bare(function)} assumes or requires is contradictory: no run gets past it"


def called_by_driver(driver: ir.Function) -> list[str]:
    calls = (i for i in _instructions(driver) if isinstance(i, ir.Call))
    return sorted({c.callee.name for c in calls if isinstance(c.callee, ir.FunctionAddress)})


def unseen_contracts(program: Program, functions: Iterable[str]) -> Iterator[tuple[Key, str]]:
    """Where a prototype carries a contract that the linked function was compiled without."""
    for function in functions:
        chosen = program.functions[function]
        if chosen.facts.origin not in ("source", "contract"):
            continue
        for other in program.symbols.contracts.get(function, ()):
            if not _carries(chosen, other):
                name, there = bare(function), other.source.sites[0]
                contract = f"the contract at {there.file}:{there.line}"
                reason = (
                    f"{name} is defined without {contract}; include that prototype to prove it"
                    if chosen.facts.origin == "source"
                    else f"{contract} differs from the one that is used for {name}; keep one"
                )
                yield Key(function, 0, "contract"), reason


def _carries(chosen: Definition, prototype: Definition) -> bool:
    """Whether each clause of the prototype is in the other too: the very same, or a copy."""
    ours, theirs = (decode(d.body, ir.Function) for d in (chosen, prototype))
    has_frame = ours.assigns is not None or (ours.origin == "contract" and not chosen.facts.opaque)
    if not prototype.facts.opaque and not has_frame:
        return False
    lines = {(site.file, site.line) for site in chosen.source.sites}
    sites = (prototype.source.sites[site] for site in _clause_sites(theirs))
    if all((site.file, site.line) in lines for site in sites):
        return True
    rest = " ".join(i.text for i in _instructions(theirs) if isinstance(i, ir.Assumption))
    for instruction in _instructions(ours):
        if isinstance(instruction, ir.Fail) and instruction.role:
            rest = rest.replace(f"{instruction.role} {instruction.text};", "")
        elif isinstance(instruction, ir.Assumption) and instruction.text == rest:
            return True
    return not re.search(r"\b(requires|ensures) ", rest)


def _instructions(function: ir.Function) -> Iterator[ir.Instruction]:
    return (instruction for block in function.blocks for instruction in block.instructions)


def _clause_sites(contract: ir.Function) -> Iterator[int]:
    yield from (i.site for i in _instructions(contract) if isinstance(i, ir.Fail))
    yield from (b.terminator.site for b in contract.blocks if isinstance(b.terminator, ir.Stop))
