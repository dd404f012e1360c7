"""A recursive function may leave a check to its callers only if its own calls meet it too."""

from __future__ import annotations

from modular.models.branches import Branch
from modular.models.ledger import Key, Ledger
from modular.models.replay import Replay
from modular.models.trees import stages
from modular.models.world import parse_symbol
from modular.proof.checked import Checked
from modular.proof.evidence import Oracle
from modular.proof.lifting import Open
from modular.proof.recursion import own_calls
from summaries.polynomial import UNIT
from summaries.summary import Failure, Guard, Obligation, Summary


def reaches(checked: Checked, branches: list[Branch], count: int, oracle: Oracle) -> set[int]:
    """The numbers of the `Failure`s among the branches that a recursive call may reach."""
    model = checked.model
    reentries = [(node, entry) for node, book in model.ledgers.items() for entry in book.reentries]
    if len(reentries) != len(own_calls(model)):
        return set(range(count))
    tree, symbols = stages(branches)
    summary = Summary(
        {n: parse_symbol(n) for n in symbols}, tree, (Obligation("unsupported"),) * count
    )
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
    return (
        [keys[number] for number in sorted(reaches(checked, branches, len(keys), oracle))]
        if keys
        else []
    )


def keeps_precondition(checked: Checked, oracle: Oracle) -> bool:
    negations = [n for constraint in checked.model.plan.assumed for n in constraint.negations()]
    if not negations or not own_calls(checked.model):
        return True
    return not reaches(checked, [Branch([Guard(n)], Failure(0)) for n in negations], 1, oracle)
