"""A summary's outcomes in words: what is written, and what holds on return."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

from modular.check.summary.projection import Branch, end_polynomials, names_in
from modular.ir import instructions as ir
from modular.models.c_notation import Names, between, beyond_limits, expression, inequality
from modular.models.memory.objects import World
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.path_condition import ENTRY_MARK, Dead, Path, Symbols
from modular.models.numeric.scalars import finite_values, values
from modular.models.numeric.values import hull
from summaries.context import ANYWHERE, FOREIGN
from summaries.polynomial import Polynomial, variable
from summaries.rational import Interval
from summaries.summary import Choose, Define, Fill, Guard, Outcome, Write
from summaries.system import Constraint
from summaries.types import Float, Pointer, Scalar

MAX_OUTPUTS = 12
MAX_TEXT = 160
OUTPUT = "output"

Place = tuple[str, int, int]


def assigns(world: World, outcomes: Sequence[Outcome]) -> list[str]:
    written: dict[str, dict[str, set[int | None]]] = {}
    for outcome in outcomes:
        counts: dict[str, int] = {}
        effects = [e for e in outcome.effects if e.object != ir.RESULT and not isinstance(e, Fill)]
        for effect in effects:
            counts[f"{effect.object}|{effect.leaf}"] = (
                counts.get(f"{effect.object}|{effect.leaf}", 0) + 1
            )
        for effect in effects:
            lane = world.lane(f"{effect.object}|{effect.leaf}")
            offset = (
                effect.offset.value if isinstance(effect, Write) and counts[lane.key] <= 4 else None
            )
            offsets = written.setdefault(lane.object, {}).setdefault(lane.key, set())
            offsets.add(None if offset is None else int(offset))
    found = [text for name, lanes in written.items() for text in _parts(world, name, lanes)]
    wild = any({FOREIGN, ANYWHERE} & set(outcome.clobbers) for outcome in outcomes)
    return [*dict.fromkeys(found), *["\\everything"] * wild]


def _parts(world: World, name: str, written: dict[str, set[int | None]]) -> Iterator[str]:
    """The largest parts of an object that are written in full, and each other scalar once.

    An offset of None stands for all of a leaf.
    """
    thing = world.thing(name)
    whole = {
        key
        for key, offsets in written.items()
        if None in offsets or offsets == _offsets(world.lane(key), len(offsets))
    }
    partial = {
        prefix for lane in thing.lanes if lane.key not in whole for prefix in _prefixes(lane)
    }
    named: set[tuple[int | None, Scalar]] = set()
    for key, offsets in written.items():
        lane = world.lane(key)
        path, dimensions = lane.leaf.path, lane.leaf.dimensions
        prefix = next((prefix for prefix in _prefixes(lane) if prefix not in partial), path)
        if None in offsets and thing.kind == "view" and not dimensions:
            yield f"{world.pointer_name(name)}[..]{prefix}"
        elif key in whole and thing.kind == "view" and not prefix:
            yield f"*{world.pointer_name(name)}"
        elif key in whole and (dimensions or prefix != path):
            yield world.spelling(lane).removesuffix(path[len(prefix) :]).replace("[]", "[..]")
        else:
            for offset in sorted(lane.offset if at is None else at for at in offsets):
                if (offset, lane.type) not in named:
                    named.add((offset, lane.type))
                    yield world.spelling(lane, offset)


def _prefixes(lane: Lane) -> list[str]:
    """The paths of the structs around a leaf, outermost first, and its own."""
    path = lane.leaf.path
    return [path[:end] for end, letter in enumerate(path) if letter == "."] + [path]


def _offsets(lane: Lane, count: int) -> set[int] | None:
    """Those of a leaf's scalars, if it has so many."""
    dimensions = lane.leaf.dimensions
    if math.prod(length for length, _ in dimensions) != count:
        return None
    steps = ([index * stride for index in range(length)] for length, stride in dimensions)
    return {lane.offset + sum(each) for each in itertools.product(*steps)}


def _outputs(outcome: Outcome) -> dict[Place, Polynomial]:
    return {
        (effect.object, effect.leaf, int(effect.offset.offset)): effect.value.number
        for effect in outcome.effects
        if isinstance(effect, Write)
        and effect.offset.value is not None
        and effect.value.present is None
    }


def _path(world: World, branch: Branch, known: Path) -> Path | None:
    """The branch's guards on a path of their own. `known` has the ranges of defined variables."""
    path = Path(Symbols(world.entry))
    try:
        for step in branch.steps:
            if isinstance(step, Guard):
                entry = {
                    n: path.rigid(n)
                    for n in step.constraint.polynomial.variables
                    if n.startswith(ENTRY_MARK)
                }
                path.assume(
                    Constraint(
                        step.constraint.polynomial.substitute(entry), step.constraint.relation
                    )
                )
            elif isinstance(step, Choose):
                path.choose(step.range, step.format, step.name, not step.integer)
            else:
                path.choose(
                    known.box[step.name], None, step.name, step.name not in known.symbols.integers
                )
    except Dead:
        return None
    for name in names_in(end_polynomials(branch.end)):
        if name.startswith(ENTRY_MARK):
            path.rigid(name)
    return path


def _relations(branch: Branch, value: Polynomial) -> list[Constraint]:
    """The branch's guards that relate an output to the entry state."""
    inner = [name for name in value.variables if not name.startswith(ENTRY_MARK)]
    name = inner[0] if len(inner) == 1 else value.name
    if name is None or value.degree != 1:
        return []
    solved = {name: (variable(OUTPUT) - value) * (1 / value.coefficient(name)) + variable(name)}
    guards = (s.constraint for s in branch.steps if isinstance(s, Guard))
    moved = (Constraint(g.polynomial.substitute(solved), g.relation) for g in guards)
    return [
        c
        for c in moved
        if c.polynomial.mentions((OUTPUT,))
        and len(c.polynomial.variables) > 1
        and all(n == OUTPUT or n.startswith(ENTRY_MARK) for n in c.polynomial.variables)
        and abs(c.polynomial.offset) < 2**30
    ]


def _formula(world: World, branch: Branch, value: Polynomial) -> tuple[str, str] | None:
    """The output in terms of the entry state, with `~=` where rounding is left out."""
    rounding: dict[str, Polynomial] = {}
    for step in branch.steps:
        if isinstance(step, Define) and step.operation in ("nearest", "alias", "fused"):
            inner = step.arguments[0].substitute(rounding)
            if len(inner.terms) <= 12 and inner.degree <= 4:
                rounding[step.name] = inner
    names = Names(world, branch.steps, old=True, rough=True)
    text = expression(value.substitute(rounding), names)
    steps = [s for s in branch.steps if not isinstance(s, Guard)]
    if len(text) > MAX_TEXT or any(isinstance(s, Choose) and s.name in names.texts for s in steps):
        return None
    inexact = any(
        isinstance(s, Define) and s.format and (s.name in names.texts or value.mentions((s.name,)))
        for s in steps
    )
    if inexact or any(c.denominator != 1 for c in value.terms.values()) or value.mentions(rounding):
        return "~=", text
    return "==", expression(value, Names(world, branch.steps, old=True))


def ensures(world: World, cases: Sequence[tuple[Branch, Path]]) -> list[str]:
    """What holds on every one of the returning branches, each given with the path it came from."""
    live = [(b, p) for b, known in cases if len(b.steps) < 600 and (p := _path(world, b, known))]
    if not live or any(len(b.steps) >= 600 for b, _ in cases):
        return []
    outputs = [_outputs(branch.end) for branch, _ in live if isinstance(branch.end, Outcome)]
    found: list[str] = []
    places: dict[tuple[str, int, Scalar], Place] = {}  # one for the members of a union
    for place in (p for p in outputs[0] if all(p in other for other in outputs)):
        places.setdefault((place[0], place[2], world.lane(f"{place[0]}|{place[1]}").type), place)
    for place in list(places.values())[:MAX_OUTPUTS]:
        lane = world.lane(f"{place[0]}|{place[1]}")
        if lane.leaf.volatile:
            continue
        text, type = world.spelling(lane, place[2]), lane.type
        assert not isinstance(type, Pointer)
        each = [
            (branch, path, output[place])
            for (branch, path), output in zip(live, outputs, strict=True)
        ]
        interval = hull(path.range(value) for _, path, value in each)
        limits: Interval = finite_values(type) if isinstance(type, Float) else values(type)
        if (tighter := beyond_limits(interval, limits)) and (
            interval.within(limits) or not isinstance(type, Float)
        ):
            found.append(between(text, tighter))
        formulas = {_formula(world, branch, value) for branch, _, value in each}
        if len(formulas) == 1 and (formula := formulas.pop()) and interval.point is None:
            found.append(f"{text} {formula[0]} {formula[1]}")
            continue
        names = Names(world, old=True)
        names.texts[OUTPUT] = text
        candidates = dict.fromkeys(
            c for branch, _, value in each for c in _relations(branch, value)
        )
        for candidate in candidates if not isinstance(type, Float) else ():
            if all(_holds(path, candidate, value) for _, path, value in each):
                found.append(inequality(candidate, names, OUTPUT))
    return list(dict.fromkeys(found))


def _holds(path: Path, candidate: Constraint, value: Polynomial) -> bool:
    known = {
        name: value if name == OUTPUT else path.rigid(name)
        for name in candidate.polynomial.variables
    }
    return bool(path.decide(Constraint(candidate.polynomial.substitute(known), candidate.relation)))
