"""Branches with common starts, as the stages of a summary."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

from modular.check.summary.projection import (
    Branch,
    End,
    end_polynomials,
    names_in,
    relevant,
    step_polynomials,
    substitute_end,
    substitute_step,
)
from modular.models.numeric.path_condition import ENTRY_MARK
from summaries.codec import encode
from summaries.polynomial import Polynomial, variable
from summaries.summary import Guard, Stage, Step


@dataclass
class _Tree:
    children: dict[Step, _Tree] = field(default_factory=dict)
    ends: dict[bytes, End] = field(default_factory=dict)


def distinct_steps(branches: Sequence[Branch]) -> list[Step]:
    """Each step once, in an order in which a variable is made before it is used."""
    return list({id(step): step for branch in branches for step in branch.steps}.values())


def sliced(branches: Sequence[Branch]) -> list[Branch]:
    """Branches from one node, less the steps that none of them needs."""
    wanted = names_in(p for branch in branches for p in end_polynomials(branch.end))
    kept = set(map(id, relevant(distinct_steps(branches), wanted)))
    return [Branch([s for s in branch.steps if id(s) in kept], branch.end) for branch in branches]


@functools.cache
def _numbered(number: int) -> Polynomial:
    return variable(f"w{number}")


def stages(branches: Sequence[Branch]) -> tuple[tuple[Stage, ...], list[str]]:
    """The stages, with variables numbered along each branch, and the entry symbols in them."""
    root = _Tree()
    # By the very steps so far, not by the tree: other steps that lead there number the names apart.
    seen: dict[tuple[int, int], tuple[int, _Tree]] = {}
    symbols: set[str] = set()
    for branch in branches:
        start, tree = -1, root
        names: dict[str, Polynomial] = {}
        for step in branch.steps:
            if not isinstance(step, Guard):
                names[step.name] = _numbered(len(names))
            if (start, id(step)) not in seen:
                symbols |= names_in(step_polynomials(step))
                child = tree.children.setdefault(substitute_step(step, names), _Tree())
                seen[start, id(step)] = len(seen), child
            start, tree = seen[start, id(step)]
        symbols |= names_in(end_polynomials(branch.end))
        end = substitute_end(branch.end, names)
        tree.ends[encode(end)] = end
    found: list[Stage] = [Stage()]
    work: list[tuple[int, list[Step], _Tree]] = [(0, [], root)]
    while work:
        index, steps, tree = work.pop()
        while len(tree.children) == 1 and not tree.ends:
            ((step, tree),) = tree.children.items()
            steps.append(step)
        if len(tree.ends) == 1 and not tree.children:
            found[index] = Stage(tuple(steps), end=next(iter(tree.ends.values())))
            continue
        first = len(found)
        found += [Stage(end=end) for end in tree.ends.values()]
        for step, child in tree.children.items():
            work.append((len(found), [step], child))
            found.append(Stage())
        found[index] = Stage(tuple(steps), tuple(range(first, len(found))))
    return tuple(found), sorted(name for name in symbols if name.startswith(ENTRY_MARK))
