"""The invariant set of the terminal node, as branches; weakened past a cap on cases and terms."""

from __future__ import annotations

from modular.check.core.evidence import Oracle
from modular.check.core.validate import Checked
from modular.check.summary.obligations import path_steps, projected
from modular.check.summary.projection import (
    Branch,
    end_polynomials,
    entry_dependent,
    names_in,
    relevant,
)
from modular.check.summary.stages import distinct_steps
from modular.ir import instructions as ir
from modular.models import write_set
from modular.models.memory.state import State
from modular.models.memory.store import Memory
from modular.models.numeric.path_condition import ENTRY_MARK, Dead, Path, Symbols
from modular.models.numeric.values import format_of
from summaries.model import ENTRY, EXIT
from summaries.polynomial import NIL
from summaries.rational import Interval
from summaries.summary import Define, Outcome, Value, Write

MAX_CASES = 40
MAX_STEPS = 4000
MIXING_COST = 40
"""What a bit operation counts for: a hash's relation is dear to apply, and proves nothing."""
MAX_TIGHTENED = 6

Case = tuple[str, Branch, Path]
"""A returning branch, with the node and the path that it comes from."""


def _tightened(checked: Checked, node: str, state: State, oracle: Oracle) -> State | None:
    """The state with what the node's invariants say of its first outputs; None if it is empty."""
    outputs = [p for p in end_polynomials(write_set.outcome(state, False)) if p.value is None]
    system = checked.system(node, state.path)
    if not outputs or all(c.defines for c in system.constraints):
        return state
    if node == ENTRY and state.path.symbols.rigid:
        return state
    state = state.scratch()
    try:
        for output in outputs[:MAX_TIGHTENED]:
            interval = oracle.range(system, output)
            if interval.empty:
                return None
            state.path.confine(
                output, interval.outward(53) if interval.magnitude < 2**52 else interval
            )
    except Dead:
        return None
    return state


def _closed(checked: Checked, cases: list[Case]) -> list[Case] | None:
    """If all that comes out is a number that owes nothing to the entry state: its ranges."""
    ranges: list[Interval] = []
    clobbers: set[str] = set()
    for _, branch, path in cases:
        end = branch.end
        assert isinstance(end, Outcome)
        clobbers |= set(end.clobbers)
        outputs = names_in(end_polynomials(end))
        if any(n.startswith(ENTRY_MARK) for n in outputs) or entry_dependent(
            relevant(branch.steps, outputs)
        ):
            return None
        match end.effects:
            case (Write(ir.RESULT, 0, _, Value(number, None)),) if (
                checked.model.world.task.function.locals[ir.RESULT].register
            ):
                ranges.append(path.range(number))
            case ():
                pass
            case _:
                return None
    world = checked.model.world
    if ranges and len(ranges) < len(cases):
        return None
    path = Path(Symbols(world.entry))
    if not ranges:
        return [(EXIT, Branch([], Outcome((), tuple(sorted(clobbers)))), path)]
    format = format_of(world.thing(ir.RESULT).lanes[0].type)
    merged: list[Interval] = []
    for interval in sorted(ranges, key=lambda r: (r.lo, r.hi)):
        if merged and (interval.lo <= merged[-1].hi + (format is None) or len(merged) == 4):
            merged[-1] |= interval
        else:
            merged.append(interval)
    found = []
    for interval in merged:
        own = path.copy()
        write = Write(ir.RESULT, 0, NIL, Value(own.choose(interval, format)))
        found.append((EXIT, Branch(own.trace, Outcome((write,), tuple(sorted(clobbers)))), own))
    return found


def terminal_set(
    checked: Checked, oracle: Oracle, memory: Memory, hidden: bool, weak: bool
) -> tuple[list[Case], bool]:
    """The cases, and whether they are whole. With `weak`, there is one, of ranges only."""
    world = checked.model.world
    exits = checked.exits()
    if len(exits) <= MAX_CASES and not weak:
        exits = [(n, t) for n, state in exits if (t := _tightened(checked, n, state, oracle))]
    if not exits:
        return [], True
    cases = [
        (
            node,
            Branch(path_steps(checked, node, state.path), write_set.outcome(state, hidden)),
            state.path,
        )
        for node, state in exits
    ]
    if (closed := _closed(checked, cases)) is not None:
        return closed, len(closed) < 4
    outputs = names_in(p for _, branch, _ in cases for p in end_polynomials(branch.end))
    steps = relevant(distinct_steps([branch for _, branch, _ in cases]), outputs)
    mixes = (s for s in steps if isinstance(s, Define) and s.operation in ("and", "or", "xor"))
    size = len(steps) + MIXING_COST * len(list(mixes))
    size += sum(len(b.end.effects) for _, b, _ in cases[1:] if isinstance(b.end, Outcome))
    if weak or len(cases) > MAX_CASES or size > MAX_STEPS:
        state = write_set.blend(memory, [state for _, state in exits])
        return [
            (EXIT, Branch(state.path.trace, write_set.outcome(state, hidden)), state.path)
        ], False
    return [(n, b if n == ENTRY else projected(world, b), path) for n, b, path in cases], True
