"""The invariants of shared state: what they must cover, given the analyses that runs rest on.

A cell's invariant covers each value that some function takes from it: what callers leave there,
what the roots find there at the start, and what a root that can run at any time may catch there.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from modular.check.base.protocol import Call, Context, Outcome, Reach, Summary
from modular.check.base.values import AMBIENT, STACK, Content, Value, covers, dangling, gather


@dataclass(eq=False)
class Instance:
    """One function under one context, and the instances that answer its calls.

    A root that is `asynchronous` may start while another is under way.
    """

    function: str
    context: Context
    outcome: Outcome = field(default_factory=lambda: Outcome(Summary()))
    callees: list[tuple[Call, Instance]] = field(default_factory=list)
    asynchronous: bool = False


def reached(roots: Sequence[Instance]) -> list[Instance]:
    """Callees first, but for recursion."""
    seen, order = set[Instance](), list[Instance]()
    stack: list[tuple[Instance | None, Iterator[Instance]]] = [(None, iter(roots))]
    while stack:
        instance, rest = stack[-1]
        if (callee := next((c for c in rest if c not in seen), None)) is not None:
            seen.add(callee)
            stack.append((callee, (c for _, c in callee.callees)))
        else:
            stack.pop()
            order += [instance] if instance else []
    return order


def _sole_roots(roots: Sequence[Instance]) -> dict[Instance, Instance | None]:
    """For each instance, the one root that it runs under; None if there are more."""
    sole: dict[Instance, Instance | None] = {}
    pending: list[tuple[Instance, Instance | None]] = [(root, root) for root in roots]
    while pending:
        instance, root = pending.pop()
        if instance in sole and sole[instance] in (root, None):
            continue
        sole[instance] = root = None if instance in sole else root
        pending += [(callee, root) for _, callee in instance.callees]
    return sole


def demands(
    roots: Sequence[Instance], live: Sequence[Instance], initial: Callable[[str], Value]
) -> dict[str, Content]:
    found: dict[str, Content] = {}
    catchers: dict[str, set[Instance]] = {}
    for instance in live:
        for cell, content in instance.outcome.published:
            gather(found, cell, content)
        for cell in instance.outcome.summary.reads if instance.context.root else ():
            if not cell.startswith(STACK):
                gather(found, cell, initial(cell))
                if instance.asynchronous or instance.context.root == "recursion":
                    catchers.setdefault(cell, set()).add(instance)
    for instance, root in _sole_roots(roots).items() if catchers else ():
        for cell, content in instance.outcome.stored:
            if cell in catchers and catchers[cell] != {root}:
                gather(found, cell, dangling(content, STACK))
    return found


def clobbered(live: Sequence[Instance], is_open: bool) -> Reach:
    """Cells within this reach may hold anything. Outside code runs beside an open program."""
    return max([Reach.ESCAPED if is_open else Reach.NOTHING, *(i.outcome.clobbers for i in live)])


def admits(context: Context, call: Context) -> bool:
    """Whether an analysis under `context` holds for the call."""
    if context == call:
        return True
    ours, theirs = dict(context.cells), dict(call.cells)
    arguments = zip(context.arguments, call.arguments, strict=True)
    return (
        context.root == call.root
        and all(a == b or (a is not None and b is not None and covers(a, b)) for a, b in arguments)
        and all(covers(ours.get(c, AMBIENT), theirs.get(c, AMBIENT)) for c in ours | theirs)
    )


def holds(
    roots: Sequence[Instance], initial: Callable[[str], Value], invariant: Callable[[str], Content]
) -> bool:
    """Whether each call fits its callee's context, and each invariant covers what it must."""
    live = reached(roots)
    calls = (pair for instance in live for pair in instance.callees)
    return all(admits(callee.context, call.context) for call, callee in calls) and all(
        covers(invariant(cell), content) for cell, content in demands(roots, live, initial).items()
    )
