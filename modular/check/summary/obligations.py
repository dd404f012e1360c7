"""Open checks as obligations on the callers, and those as preconditions in words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from modular.check.core.validate import Checked
from modular.check.summary.projection import (
    Branch,
    entry_dependent,
    names_in,
    project,
    step_polynomials,
)
from modular.check.summary.requires_text import Clause, Requirements
from modular.check.summary.stages import distinct_steps
from modular.models.c_notation import Names
from modular.models.inputs import meter
from modular.models.memory.objects import World, parse_symbol
from modular.models.numeric.path_condition import ENTRY_MARK, Path
from modular.models.transfer.edge_facts import Danger, Key
from summaries.model import ENTRY
from summaries.summary import Choose, Define, Failure, Fetch, Guard, Step
from summaries.system import Constraint, System, tightened

MAX_TEXT = 400
MAX_CLAUSE_STEPS = 400
MAX_WORDED_STEPS = 4000
_PRECISION = re.compile(r"([\d.]{10})[\d.]+[fd]?|\((?:float|double)\)")


@dataclass
class Open:
    """A check that is not proved here: its first danger, and the branches on which it fails."""

    danger: Danger
    branches: list[tuple[str, Branch]] = field(default_factory=list)
    clauses: list[Clause] = field(default_factory=list)
    liftable: bool = True
    statable: bool = True
    remark: str = ""


def telling(fact: Constraint) -> bool:
    """False of a relation that only the limits of types hold up."""
    polynomial = fact.polynomial
    if fact.relation == "==" or len(polynomial.variables) < 2 or polynomial.degree > 1:
        return True
    return polynomial.offset < 2**30 * max(abs(c) for m, c in polynomial.terms.items() if m)


def path_steps(checked: Checked, node: str, path: Path) -> list[Step]:
    """A path's trace, with all that is known at its node."""
    facts = checked.argument.certificate.invariant_sets.get(node, ())
    return path.trace + [Guard(fact) for fact in facts if telling(fact)] if facts else path.trace


def projected(world: World, branch: Branch) -> Branch:
    meter.spend(2 * len(branch.steps))
    polynomials = (p for step in branch.steps for p in step_polynomials(step))
    symbols = {
        name: world.entry(name) for name in names_in(polynomials) if name.startswith(ENTRY_MARK)
    }
    box = {name: interval for name, (interval, _) in symbols.items()}
    return project(branch, box, {name for name, (_, format) in symbols.items() if format is None})


def _public(world: World, steps: Sequence[Step]) -> set[str]:
    """The variables that a caller outside the file can know on entry."""
    found = set()
    for step in steps:
        used = names_in(step_polynomials(step))
        for name in used:
            if name.startswith(ENTRY_MARK):
                thing = world.thing(parse_symbol(name).object)
                found |= {name} if thing.kind != "global" or not thing.private else set()
        if isinstance(step, Define | Fetch) and used <= found:
            thing_ = world.thing(step.object) if isinstance(step, Fetch) else None
            if thing_ is None or thing_.kind != "global" or not thing_.private:
                found.add(step.name)
    return found


class _Scope:
    """What is worked out once for some steps, which may be those of many paths from one node."""

    def __init__(self, world: World, steps: Sequence[Step]) -> None:
        self.public, self.names = _public(world, steps), Names(world, steps)
        self.dependent = entry_dependent(steps)
        self.integers = {
            n for n in self.public if n.startswith(ENTRY_MARK) and world.entry(n)[1] is None
        } | {
            s.name
            for s in steps
            if isinstance(s, Define) and not s.format and s.operation != "ratio"
        }


def _guards(steps: Sequence[Step]) -> list[Constraint]:
    return [step.constraint for step in steps if isinstance(step, Guard)]


def _clause(world: World, steps: list[Step], danger: Danger, scope: _Scope | None) -> Clause | None:
    """None if the condition that fails says nothing of the entry state.

    With a `scope` the steps are functions of that state, and their other guards become premises.
    """
    if (last := danger.condition or danger.path.last) is None:
        return None
    exact = scope is not None
    met = danger.path.box if danger.condition else {}
    others = [s for s in steps if not (isinstance(s, Guard) and s.constraint is last)]
    if scope is None:
        steps = projected(world, Branch(steps, Failure(0))).steps
        others = projected(world, Branch(others, Failure(0))).steps
        scope = _Scope(world, steps)
    guards = [guard for guard in _guards(steps) if guard.polynomial.over(scope.public)]
    before, integers = set(_guards(others)), scope.integers
    core = [guard for guard in guards if guard not in before and guard.polynomial.value is None]
    # What holds on the way to the check is no cause of it: to forbid that would skip the code.
    core = [g for g in core if exact or g.relation != ">=" or g.polynomial.range(met).lo < 0]
    if not core:
        return None
    conclusions = [
        tightened(negation, integers) for guard in core for negation in guard.negations()
    ]
    return Clause([g for g in guards if g in before] if exact else [], conclusions, scope.names)


def _relaxed(passport: System, last: Constraint | None) -> list[Step]:
    """Steps that allow all of a passport: its variables are chosen, within their relations."""
    own = {name: r for name, r in passport.box.items() if not name.startswith(ENTRY_MARK)}
    steps: list[Step] = [Choose(name, r, name in passport.integers) for name, r in own.items()]
    failing = last and tightened(last, passport.integers)
    kept = (c for c in passport.constraints if c.polynomial.degree == 1 and telling(c))
    steps += [Guard(Constraint(c.polynomial, c.relation)) for c in kept if c != failing]
    return [*steps, Guard(last)] if last else steps


def open_checks(checked: Checked) -> dict[Key, Open]:
    model, world = checked.model, checked.model.world
    found: dict[Key, Open] = {}
    root = world.context.effort == "entry"
    failing, worded = {}, 0
    for index in checked.open_hazards():
        danger, node = model.dangers[index], checked.graph.hazards[index].source
        last = [Guard(danger.condition)] if danger.condition else []
        failing[index] = node, Branch([*path_steps(checked, node, danger.path), *last], Failure(0))
    direct = [branch for node, branch in failing.values() if node == ENTRY and not root]
    scope = _Scope(world, distinct_steps(direct))
    for index, (node, whole) in failing.items():
        danger, steps = model.dangers[index], whole.steps
        entry = found.setdefault(danger.key, Open(danger))
        entry.liftable &= danger.liftable and not root
        entry.statable &= danger.waivable
        entry.remark = entry.remark or checked.argument.remarks.get(index, "")
        if not entry.liftable:
            continue
        branch = whole if node == ENTRY else projected(world, whole)
        dependent = scope.dependent if node == ENTRY else entry_dependent(branch.steps)
        entry.liftable = any(g.polynomial.mentions(dependent) for g in _guards(branch.steps))
        entry.branches.append((node, branch))
        if entry.liftable and entry.statable and danger.stated is None:
            exact = node == ENTRY and not any(isinstance(step, Choose) for step in steps)
            condition = danger.condition or danger.path.last
            worded += 0 if exact else len(steps) + len(danger.path.constraints)
            small = len(steps) < MAX_CLAUSE_STEPS and (exact or worded < MAX_WORDED_STEPS)
            clause = _clause(world, steps, danger, scope if exact else None) if small else None
            if clause is None and small and not exact:
                relaxed = _relaxed(checked.graph.hazards[index].passport, condition)
                clause = _clause(world, relaxed, danger, None)
            entry.statable = clause is not None
            entry.clauses += [clause] if clause else []
    return found


def _length(text: str) -> int:
    """The digits and casts that keep a clause exact do not count against it."""
    return len(_PRECISION.sub(r"\1", text))


def preconditions(
    world: World, opened: dict[Key, Open], assumed: Sequence[Constraint]
) -> tuple[dict[Key, str], list[str]]:
    """What each statable check needs, and all of it together. The others lose `statable`."""
    stated = {key: entry for key, entry in opened.items() if entry.liftable and entry.statable}
    for entry in stated.values():
        entry.statable = all(_length(clause.text()) <= MAX_TEXT for clause in entry.clauses)
    asked = {k: e for k, e in stated.items() if e.statable and k.kind != "forever"}
    tidy = Requirements(world, [c for entry in asked.values() for c in entry.clauses], assumed)
    needs: dict[Key, str] = {}
    texts: dict[str, None] = {}
    for key, entry in asked.items():
        if entry.danger.stated is not None:
            needs[key] = entry.danger.stated
            texts[entry.danger.stated] = None
        elif tidy.void:
            entry.statable = False
        else:
            clauses = [tidy.stand_ins[clause] for clause in entry.clauses]
            needed = [clause for clause in clauses if clause not in tidy.implied]
            own = list(dict.fromkeys(clause.text() for clause in needed or clauses))
            nested = len(own) > 1
            needs[key] = " && ".join(
                f"({text})" if nested and ("==>" in text or "||" in text) else text for text in own
            )
            texts |= dict.fromkeys(own if needed else ())
    return needs, list(texts)
