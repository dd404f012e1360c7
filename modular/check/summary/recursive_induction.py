"""What a recursive function may tell its callers: only what holds of its inner calls too."""

from __future__ import annotations

from modular.check.core.evidence import Oracle
from modular.check.core.recursion import gives_result, own_calls, recursion_arcs
from modular.check.core.validate import Checked
from modular.check.summary.obligations import Open
from modular.check.summary.projection import (
    Branch,
    end_polynomials,
    names_in,
    step_polynomials,
    substitute_end,
    substitute_step,
)
from modular.check.summary.stages import stages
from modular.ir import instructions as ir
from modular.models.calls.apply_summary import Replay
from modular.models.memory.objects import parse_symbol
from modular.models.numeric.path_condition import ENTRY_MARK, Path
from modular.models.transfer.edge_facts import Key, Ledger
from summaries.polynomial import UNIT, variable
from summaries.summary import Choose, Failure, Fetch, Guard, Obligation, Passing, Step, Summary
from summaries.system import Constraint

MAX_REENTRY_WORK = 1500
"""Failing branches times recursive paths. Past it, no check is left to the callers."""


def reaches(checked: Checked, branches: list[Branch], count: int, oracle: Oracle) -> set[int]:
    """The numbers of the `Failure`s among the branches that a recursive call may reach."""
    model = checked.model
    reentries = [(node, entry) for node, book in model.ledgers.items() for entry in book.reentries]
    if len(reentries) != len(own_calls(model)):
        return set(range(count))
    tree, symbols = stages(branches)
    inputs = {name: parse_symbol(name) for name in symbols}
    summary = Summary(inputs, tree, (Obligation("unsupported"),) * count, passing=Passing())
    found = set()
    for node, (state, binding, site) in reentries:
        machine = binding.machine
        saved, machine.ledger = machine.ledger, Ledger()
        try:
            list(Replay(binding, summary, ("", ""), site, ()).run(state.scratch()))
            dangers, overrun = (
                machine.ledger.dangers,
                sum(machine.ledger.checks.values()) > len(machine.ledger.dangers),
            )
        finally:
            machine.ledger = saved
        found |= set(range(count)) if overrun else set()
        for danger in dangers:
            if oracle.least(checked.system(node, danger.path), -UNIT, 0) < 0:
                found.add(danger.key.obligation)
    return found


def fails_on_reentry(checked: Checked, opened: dict[Key, Open], oracle: Oracle) -> list[Key]:
    keys = [key for key, entry in opened.items() if entry.liftable]
    branches = [
        Branch(b.steps, Failure(n)) for n, key in enumerate(keys) for _, b in opened[key].branches
    ]
    reentries = sum(len(ledger.reentries) for ledger in checked.model.ledgers.values())
    if len(branches) * reentries > MAX_REENTRY_WORK:
        return keys
    return (
        [keys[number] for number in sorted(reaches(checked, branches, len(keys), oracle))]
        if keys
        else []
    )


def at_any_depth(checked: Checked, branch: Branch, path: Path, oracle: Oracle) -> Branch:
    """The branch as any inner call may take it, in terms of the outermost one's entry state.

    Of that state, only the parameters that move one way, or not at all, say anything.
    """
    arcs = recursion_arcs(checked.model, checked.argument.certificate.invariant_sets)
    used = [p for step in branch.steps for p in step_polynomials(step)]
    given = sorted(n for n in names_in(used + end_polynomials(branch.end)) if n[0] == ENTRY_MARK)
    inner = {name: variable(f"inner{name}") for name in given}
    steps: list[Step] = []
    for name in given:
        interval, format = checked.model.world.entry(name)
        steps.append(Choose(f"inner{name}", interval, format is None, format))
        for sign in (1, -1) if name in arcs[0].state else ():
            moves = ((a.edge.passport, a.edge.transition[name] - variable(name)) for a in arcs)
            if all(oracle.least(passport, move * sign, 0) >= 0 for passport, move in moves):
                steps.append(Guard(Constraint((inner[name] - variable(name)) * sign)))
    for step in branch.steps:
        if isinstance(step, Fetch):
            whole, format = step.name in path.symbols.integers, path.symbols.formats.get(step.name)
            steps.append(Choose(step.name, path.box[step.name], whole, format))
        else:
            steps.append(substitute_step(step, inner))
    return Branch(steps, substitute_end(branch.end, inner))


def unset_results(checked: Checked) -> set[int]:
    """The sites of the recursive calls whose result is taken to be set, though it may not be."""
    model = checked.model
    task, sites = model.world.task, {sighting.site for _, sighting in own_calls(model)}
    if not sites or "uninitialized" in task.options.ignored:
        return set()
    if all(gives_result(state) for _, state in checked.exits()):
        return set()
    direct = {site for ledger in model.ledgers.values() for _, _, site in ledger.reentries}
    unused = {
        call.site
        for number, live in model.flow.live.items()
        for call, after in zip(task.function.blocks[number].instructions, live[1:], strict=True)
        if isinstance(call, ir.Call)
        and isinstance(call.callee, ir.FunctionAddress)
        and call.result not in after
        and (call.result is None or task.function.locals[call.result].register)
    }
    return sites - (direct & unused)


def keeps_precondition(checked: Checked, oracle: Oracle) -> bool:
    negations = [n for constraint in checked.model.plan.assumed for n in constraint.negations()]
    if not negations or not own_calls(checked.model):
        return True
    return not reaches(checked, [Branch([Guard(n)], Failure(0)) for n in negations], 1, oracle)
