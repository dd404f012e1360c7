"""Branches of a summary, as lists of steps: slicing them, and projecting private variables away."""

from __future__ import annotations

import functools
from collections import ChainMap, Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass

import msgspec

from modular.models.numeric.path_condition import ENTRY_MARK
from summaries.polynomial import Polynomial, variable
from summaries.rational import EVERYTHING, INF, Interval, Q, finite
from summaries.summary import (
    Choose,
    Define,
    Failure,
    Fetch,
    Fill,
    Guard,
    Outcome,
    Probe,
    Step,
    Value,
    Write,
)
from summaries.system import Constraint, tightened

End = Outcome | Failure | Probe

MAX_COMBINATIONS = 24
MAX_WORK = 3000
"""Of guards, summed over the equalities that one projection solves."""


@dataclass
class Branch:
    steps: list[Step]
    end: End


def step_polynomials(step: Step) -> tuple[Polynomial, ...]:
    if isinstance(step, Guard):
        return (step.constraint.polynomial,)
    return (
        step.arguments
        if isinstance(step, Define)
        else (step.offset,)
        if isinstance(step, Fetch)
        else ()
    )


def end_polynomials(end: End) -> list[Polynomial]:
    if not isinstance(end, Outcome):
        return list(end.values) if isinstance(end, Probe) else []
    found = [effect.end for effect in end.effects if isinstance(effect, Fill)]
    for effect in end.effects:
        if isinstance(effect, Write):
            found += [effect.offset, effect.value.number, *filter(None, [effect.value.present])]
    return found


def names_in(polynomials: Iterable[Polynomial]) -> set[str]:
    return {name for p in polynomials for monomial in p.terms for name in monomial}


def substitute_step(step: Step, values: Mapping[str, Polynomial]) -> Step:
    """Also renames the step's own variable, if `values` maps it to another."""
    if isinstance(step, Guard):
        return Guard(
            Constraint(
                step.constraint.polynomial.substitute(values).sorted(), step.constraint.relation
            )
        )
    name = (values[step.name].name if step.name in values else None) or step.name
    if isinstance(step, Choose):
        return Choose(name, step.range, step.integer, step.format)
    if isinstance(step, Fetch):
        return Fetch(name, step.object, step.leaf, step.offset.substitute(values), step.part)
    return Define(
        name, step.operation, tuple(a.substitute(values) for a in step.arguments), step.format
    )


def substitute_end(end: End, values: Mapping[str, Polynomial]) -> End:
    if isinstance(end, Probe):
        return Probe(end.purpose, end.name, tuple(p.substitute(values) for p in end.values))
    if isinstance(end, Failure):
        return end
    effects = []
    for effect in end.effects:
        if isinstance(effect, Write):
            old = effect.value
            value = Value(
                old.number.substitute(values),
                old.present and old.present.substitute(values),
                old.targets,
            )
            effect = Write(effect.object, effect.leaf, effect.offset.substitute(values), value)
        elif isinstance(effect, Fill):
            effect = msgspec.structs.replace(effect, end=effect.end.substitute(values))
        effects.append(effect)
    return Outcome(tuple(effects), end.clobbers)


def entry_dependent(steps: Iterable[Step], seeds: Iterable[str] = ()) -> set[str]:
    """The entry symbols that occur, and the variables that are computed from any."""
    found = set(seeds)
    for step in steps:
        used = names_in(step_polynomials(step))
        found.update(name for name in used if name.startswith(ENTRY_MARK))
        if isinstance(step, Fetch) or (isinstance(step, Define) and not found.isdisjoint(used)):
            found.add(step.name)
    return found


def relevant(steps: Sequence[Step], wanted: set[str]) -> list[Step]:
    """The steps that bear on `wanted`, or that constrain the entry state."""
    dependent = entry_dependent(steps)
    used = [names_in(step_polynomials(step)) for step in steps]
    needed, kept = set(wanted), [False] * len(steps)
    for _ in range(3):
        size = len(needed)
        derived = set(needed)
        for step, names in zip(steps, used, strict=True):
            if isinstance(step, Define) and not derived.isdisjoint(names):
                derived.add(step.name)
        for index in reversed(range(len(steps))):
            step, names = steps[index], used[index]
            if isinstance(step, Guard):
                kept[index] |= not (
                    derived.isdisjoint(names)
                    and dependent.isdisjoint(names)
                    and needed.isdisjoint(names)
                )
            else:
                kept[index] = step.name in needed
            if kept[index]:
                needed |= names
        if len(needed) == size:
            break
    return [step for step, keep in zip(steps, kept, strict=True) if keep]


def _sides(name: str, interval: Interval) -> list[Constraint]:
    ends = ((interval.lo, 1), (interval.hi, -1))
    return [Constraint((variable(name) - Q(end)) * sign) for end, sign in ends if finite(end)]


def _eliminated(
    guards: list[Constraint], name: str, box: dict[str, Interval], integers: Container[str]
) -> list[Constraint] | None:
    """Fourier-Motzkin, unless the variable occurs in a product or an equality, or too often."""
    involved = [c for c in guards if c.polynomial.mentions((name,))]
    if any(
        c.relation == "==" or any(name in m and len(m) > 1 for m in c.polynomial.terms)
        for c in involved
    ):
        return None
    involved = (_strongest(involved, box, integers) if involved[2:] else involved) + _sides(
        name, box[name]
    )
    lower = [c for c in involved if c.polynomial.coefficient(name) > 0]
    upper = [c for c in involved if c.polynomial.coefficient(name) < 0]
    if len(lower) * len(upper) > MAX_COMBINATIONS:
        return None
    combined = [
        Constraint(
            a.polynomial * -b.polynomial.coefficient(name)
            + b.polynomial * a.polynomial.coefficient(name),
            ">" if ">" in (a.relation, b.relation) else ">=",
        )
        for a in lower
        for b in upper
    ]
    others = [c for c in guards if not c.polynomial.mentions((name,))]
    return others + _strongest(combined, box, integers)


@functools.lru_cache(maxsize=1 << 14)
def _normal(guard: Constraint, whole: bool) -> tuple[Constraint, tuple[Polynomial, str]]:
    """The guard over its primitive form, and a key for all that differ only in a constant."""
    guard = tightened(guard, guard.polynomial.variables if whole else ())
    form, scale = guard.polynomial.primitive()
    if guard.relation == "==":
        polynomial = (guard.polynomial * (1 / scale)).sorted()
        return Constraint(polynomial, "=="), (polynomial, "==")
    polynomial = (guard.polynomial * (1 / abs(scale))).sorted()
    return Constraint(polynomial, guard.relation), (form, "+" if scale > 0 else "-")


def _strongest(
    guards: Iterable[Constraint], box: dict[str, Interval], integers: Container[str]
) -> list[Constraint]:
    """Without repeats, and without what the box and the guards on single variables imply."""
    best: dict[tuple[Polynomial, str], Constraint] = {}
    for guard in guards:
        scaled, key = _normal(guard, guard.polynomial.over(integers))
        rank = (scaled.polynomial.offset, scaled.relation != ">")
        if key not in best or rank < (best[key].polynomial.offset, best[key].relation != ">"):
            best[key] = scaled

    def implied(guard: Constraint, known: Mapping[str, Interval]) -> bool:
        interval = guard.polynomial.range(known)
        if guard.relation == "==":
            return interval.point == 0
        return interval.lo > 0 or (interval.lo == 0 and guard.relation == ">=")

    found = [(key, guard) for key, guard in best.items() if not implied(guard, box)]
    narrowed: dict[str, Interval] = {}
    for (_, side), guard in found:
        if (name := _only_variable(guard)) is not None:
            edge = -guard.polynomial.offset / guard.polynomial.coefficient(name)
            within = Interval(-INF if side == "-" else edge, INF if side == "+" else edge)
            narrowed[name] = narrowed.get(name, box.get(name, EVERYTHING)) & within
    if not narrowed or any(interval.empty for interval in narrowed.values()):
        return [guard for _, guard in found]
    known = ChainMap(narrowed, box)
    return [g for _, g in found if _only_variable(g) or not implied(g, known)]


def _only_variable(guard: Constraint) -> str | None:
    terms = guard.polynomial.terms
    monomial = max(terms, default=())
    return monomial[0] if len(monomial) == 1 and len(terms) == 1 + (() in terms) else None


def project(
    branch: Branch, entry_box: Mapping[str, Interval], entry_integers: Container[str]
) -> Branch:
    """A branch that allows all that this one does, with as few chosen variables as is cheap."""
    end = branch.end
    steps = relevant(branch.steps, names_in(end_polynomials(end)))
    chosen = {step.name: step for step in steps if isinstance(step, Choose)}
    order = {name: position for position, name in enumerate(chosen)}
    others: list[Step] = [step for step in steps if isinstance(step, Define | Fetch)]
    guards = [step.constraint for step in steps if isinstance(step, Guard)]
    box = {**entry_box, **{name: step.range for name, step in chosen.items()}}
    integers = {n for n in box if (chosen[n].integer if n in chosen else n in entry_integers)}
    integers |= {
        s.name
        for s in others
        if isinstance(s, Define) and s.format is None and s.operation not in ("alias", "ratio")
    }
    guards += [
        Constraint(variable(n) - Q(s.range.lo), "==")
        for n, s in chosen.items()
        if s.range.point is not None
    ]

    def solvable(guard: Constraint, name: str) -> bool:
        polynomial = guard.polynomial
        if (
            name not in chosen
            or not polynomial.over(box)
            or any(name in m and len(m) > 1 for m in polynomial.terms)
        ):
            return False
        value = polynomial * (1 / polynomial.coefficient(name))
        whole = value.over(integers) and all(c.denominator == 1 for c in value.terms.values())
        return whole if chosen[name].integer else len(polynomial.variables) == 1

    work = 0
    while True:
        pinned = names_in(
            [*end_polynomials(end), *(p for s in others for p in step_polynomials(s))]
        )
        work += len(guards)
        options = [
            (name in pinned, guard.polynomial.degree, position, name)
            for position, guard in enumerate(guards)
            if guard.relation == "==" and work < MAX_WORK
            for name in guard.polynomial.variables
            if solvable(guard, name) and (name not in pinned or guard.polynomial.degree == 1)
        ]
        if not options:
            break
        *_, position, name = min(options)
        polynomial = guards.pop(position).polynomial
        values = {name: variable(name) - polynomial * (1 / polynomial.coefficient(name))}
        guards += _sides(name, chosen.pop(name).range)
        guards = [
            Constraint(g.polynomial.substitute(values), g.relation)
            if g.polynomial.mentions(values)
            else g
            for g in guards
        ]
        others = [substitute_step(step, values) for step in others]
        end = substitute_end(end, values)
        del box[name]
    guards = _strongest(guards, box, integers)
    uses = Counter(name for guard in guards for name in guard.polynomial.variables)
    for name in sorted(chosen.keys() - pinned, key=lambda n: (uses[n], order[n])):
        fewer = _eliminated(guards, name, box, integers) if uses[name] else guards
        if fewer is not None:
            del chosen[name]
            guards = fewer
    guards = _strongest(guards, box, integers)
    return Branch(_interleaved(list(chosen.values()), others, guards), end)


def _interleaved(chosen: list[Choose], others: list[Step], guards: list[Constraint]) -> list[Step]:
    """Each guard comes as soon as its variables are there."""
    makers: list[Step] = [*chosen, *others]
    place = {step.name: index for index, step in enumerate(makers) if not isinstance(step, Guard)}
    ranked: list[tuple[tuple[int, int, int, str], Step]] = [
        ((i, 0, 0, ""), s) for i, s in enumerate(makers)
    ]
    for guard in guards:
        names = guard.polynomial.variables
        last = max((place.get(name, -1) for name in names), default=-1)
        ranked.append(((last, 1, len(names), repr(guard.polynomial.sorted())), Guard(guard)))
    return [step for _, step in sorted(ranked, key=lambda pair: pair[0])]
