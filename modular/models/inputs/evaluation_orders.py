"""Operands that conflict, evaluated in each order that C allows.

A stretch of straight code is replaced by a free choice between its orders. Two orders are the same
if they agree on each pair of a call and another call or load that may conflict.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import Any

import msgspec

from modular.ir import instructions as ir
from modular.ir.cfg import parts
from modular.models.inputs.task import Task
from summaries.types import Int, Layout, Leaf, Scalar

MAX_ORDERS = 24
MAX_STEPS = 60
_CHOICE = Int(2, 16, True)
_MOVABLE = (ir.Assign, ir.Call, ir.Havoc, ir.Declare, ir.Release)

Pairs = set[frozenset[int]]


def _events(node: object) -> Iterator[int]:
    kinds = (ir.Call, ir.Load, ir.Store, ir.Copy)
    return (part.site for part in parts(node) if isinstance(part, kinds))


def _ends_operand(step: object, sites: set[int]) -> bool:
    return isinstance(step, ir.Assign) and step.site in sites


def _sites(group: ir.Unsequenced) -> set[int]:
    return {site for operand in group.operands for site in operand}


def _pairs(groups: Sequence[ir.Unsequenced]) -> Pairs:
    sides = (pair for group in groups for pair in combinations(group.operands, 2))
    return {frozenset(sites) for one, other in sides for sites in product(one, other)}


def _written(step: ir.Instruction) -> set[str | None]:
    return {getattr(step, "result" if isinstance(step, ir.Call) else "name", None)} - {None}


def _named(step: ir.Instruction) -> set[str | None]:
    return {p.name for p in parts(step) if isinstance(p, ir.Read | ir.Address)} | _written(step)


def _member_of(store: ir.Store) -> str | None:
    """The variable that it writes, if at a fixed place."""
    address = store.address
    while isinstance(address, ir.Offset) and isinstance(address.index, ir.IntConstant):
        address = address.pointer
    return address.name if isinstance(address, ir.Address) and not store.volatile else None


def _unseen(steps: Sequence[ir.Instruction]) -> set[str | None]:
    """The variables that the steps declare, and then at most write."""
    new: set[str | None] = set()
    for step in steps:
        if isinstance(step, ir.Declare):
            new.add(step.name)
        elif isinstance(step, ir.Store) and _member_of(step):
            new -= _named(ir.Assign("", step.value, step.site))
        else:
            new -= _named(step)
    return new


def _orders(steps: Sequence[ir.Instruction], free: Pairs, conflicts: Pairs) -> list[list[int]]:
    """One order of the steps for each way to settle the conflicts; none if they are too many."""
    before: list[set[int]] = [set() for _ in steps]
    rivals: list[set[int]] = [set() for _ in steps]
    for (i, first), (j, second) in combinations(enumerate(steps), 2):
        events = frozenset((*_events(first), *_events(second)))
        loads = isinstance(first, ir.Assign) and isinstance(second, ir.Assign)
        if _written(first) & _named(second) or _named(first) & _written(second):
            before[j].add(i)
        elif len(events) == 2 and not loads:
            if events not in free:
                before[j].add(i)
            elif events in conflicts:
                rivals[i].add(j)
                rivals[j].add(i)
    computed = {
        i
        for i, step in enumerate(steps)
        if isinstance(step, ir.Assign | ir.Havoc) and not list(_events(step))
    }
    found: dict[tuple[frozenset[int], frozenset[tuple[int, int]]], list[int]]
    found = {(frozenset(), frozenset()): []}
    for _ in steps:
        known, found = found, {}
        for (done, swaps), order in known.items():
            ready = [i for i in range(len(steps)) if i not in done and before[i] <= done]
            # What is computed at once cannot be hidden by a call that does not return.
            alone = [i for i in ready if i in computed] or [i for i in ready if rivals[i] <= done]
            for i in alone[:1] or ready:
                more = {(j, i) for j in rivals[i] - done if j < i}
                found.setdefault((done | {i}, swaps | more), [*order, i])
        if len(found) > 8 * MAX_ORDERS:
            return []
    return list(found.values()) if len(found) <= MAX_ORDERS else []


class _Rewriter:
    def __init__(self, function: ir.Function, free: Pairs) -> None:
        self.locals, self.blocks, self.free = dict(function.locals), list(function.blocks), free

    def temporary(self, type: Scalar) -> str:
        name = f"<order>{len(self.locals)}"
        self.locals[name] = ir.Local(Layout(type.size, (Leaf("", 0, type),)), True)
        return name

    def hoisted(self, node: Any, steps: list[ir.Instruction]) -> Any:
        """The node with each of its loads made a step of its own."""
        if isinstance(node, tuple):
            return tuple(self.hoisted(child, steps) for child in node)
        if type(node).__module__ != ir.__name__:
            return node
        node = type(node)(*self.hoisted(msgspec.structs.astuple(node), steps))
        if not isinstance(node, ir.Load):
            return node
        name = self.temporary(node.type)
        steps.append(ir.Assign(name, node, node.site))
        return ir.Read(name, node.site)

    def add(self, steps: Sequence[ir.Instruction], end: ir.Terminator) -> ir.Jump:
        self.blocks.append(ir.Block(tuple(steps), end))
        return ir.Jump(len(self.blocks) - 1)

    def reorder(self, groups: Sequence[ir.Unsequenced]) -> bool:
        """For groups that are nested in one another. False if that is beyond this method."""
        sites = set().union(*map(_sites, groups))
        places = [
            (number, index)
            for number, block in enumerate(self.blocks)
            for index, step in enumerate((*block.instructions, block.terminator))
            if not sites.isdisjoint(_events(step)) or _ends_operand(step, sites)
        ]
        if not places or places[0][0] != places[-1][0]:
            return not places
        (number, first), (_, last) = places[0], places[-1]
        block = self.blocks[number]
        code: list[Any] = [*block.instructions, block.terminator]
        whole = isinstance(code[last], ir.Call | ir.Store | ir.Copy | ir.Assign)
        last += whole and code[last].site in sites
        steps: list[ir.Instruction] = []
        stores: list[ir.Store] = []
        new = _unseen(code[:first])
        for step in code[first:last]:
            if isinstance(step, ir.Store) and _member_of(step) in new and step.site not in sites:
                # Nothing can see the new variable yet, so its members may be written last.
                name = self.temporary(step.type)
                stores.append(msgspec.structs.replace(step, value=ir.Read(name, step.site)))
                step = ir.Assign(name, step.value, step.site)
            if not isinstance(step, _MOVABLE):
                return False
            steps.append(self.hoisted(step, steps))
        if not sites.isdisjoint(_events(code[last])):
            code[last] = self.hoisted(code[last], steps)
        orders = _orders(steps, self.free, _pairs(groups)) if len(steps) <= MAX_STEPS else []
        delayed = {_member_of(store) for store in stores}
        if not orders or any(delayed & _named(step) for step in steps):
            return False
        rest, choice = self.add([*stores, *code[last:-1]], code[-1]), self.temporary(_CHOICE)
        start = self.add([steps[i] for i in orders[0]], rest)
        for count, order in enumerate(orders[1:], 1):
            chosen = ir.Compare(">=", _CHOICE, ir.Read(choice, 0), ir.IntConstant(count))
            taken = self.add([steps[i] for i in order], rest)
            start = self.add((), ir.Branch(chosen, taken.target, start.target))
        self.blocks[number] = ir.Block((*code[:first], ir.Havoc(choice, 0)), start, block.site)
        return True


def in_every_order(task: Task, groups: Sequence[ir.Unsequenced]) -> Task:
    """The task with fewer `unordered` sites. `groups` are all that the function has."""
    if not task.unordered:
        return task
    nests: list[list[ir.Unsequenced]] = []
    for group in (group for group in groups if group.site in task.unordered):
        joined = [nest for nest in nests if any(_sites(group) & _sites(other) for other in nest)]
        nests = [nest for nest in nests if nest not in joined]
        nests.append([group, *(other for nest in joined for other in nest)])
    rewriter = _Rewriter(task.function, _pairs(groups))
    settled = {group.site for nest in nests if rewriter.reorder(nest) for group in nest}
    function = msgspec.structs.replace(
        task.function, locals=rewriter.locals, blocks=tuple(rewriter.blocks)
    )
    left = tuple(site for site in task.unordered if site not in settled)
    return msgspec.structs.replace(task, function=function, unordered=left)
