"""Preconditions in words. Tidying them may ask more of a caller, but never less."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from modular.models.c_notation import Names, inequality
from modular.models.memory.objects import World, extent_symbol, parse_symbol
from modular.models.numeric.path_condition import ENTRY_MARK, Dead, Path, Symbols
from summaries.polynomial import Polynomial, variable
from summaries.rational import Q
from summaries.system import Constraint, tightened

MAX_PREMISES = 4
MAX_COMPARED = 40
SIZES = ("|after", "|filled")


@dataclass(eq=False)
class Clause:
    """Where `premises` hold, so must one of `conclusions`."""

    premises: list[Constraint]
    conclusions: list[Constraint]
    names: Names

    @property
    def plain(self) -> bool:
        """Whether it speaks of entry symbols alone."""
        return all(_plain(c) for c in (*self.premises, *self.conclusions))

    def text(self) -> str:
        names, conclusions = self.names, self.conclusions
        text = " || ".join(dict.fromkeys(map(names.condition, conclusions)))
        if len(conclusions) == 2:
            low, high = (c.polynomial for c in conclusions)
            strict = conclusions[0].relation == conclusions[1].relation == ">"
            if (low + high).value == (0 if strict else -2) and (strict or names.whole(low)):
                apart = Constraint((high - low) * Q(1, 2), "==")
                text = inequality(apart, names).replace("==", "!=")
        fixed = [p.polynomial.variables for p in self.premises if _fixes(p)]
        kept = (p for p in self.premises if _fixes(p) or p.polynomial.variables not in fixed)
        said = dict.fromkeys(map(names.premise, kept))
        premises = " && ".join(p for p in said if p not in ("\\true", f"!{text}"))
        return f"{premises} ==> {text}" if premises else text


def _fixes(premise: Constraint) -> bool:
    """Whether it gives a variable its value, so that no other premise on that one says more."""
    polynomial = premise.polynomial
    return premise.relation == "==" and len(polynomial.variables) == polynomial.degree == 1


def _plain(constraint: Constraint) -> bool:
    return all(name.startswith(ENTRY_MARK) for name in constraint.polynomial.variables)


def _sizes(constraint: Constraint) -> int:
    return sum(name.endswith(SIZES) for name in constraint.polynomial.variables)


def _far_fetched(conclusion: Constraint) -> bool:
    """Whether it asks for a buffer that is huge, or small, or sized by another."""
    polynomial = conclusion.polynomial
    slopes = [polynomial.coefficient(n) for n in polynomial.variables if n.endswith(SIZES)]
    return bool(slopes) and (len(slopes) > 1 or slopes[0] < 0 or polynomial.offset <= -(2**30))


def _natural(conclusions: Sequence[Constraint]) -> list[Constraint]:
    """Without the ways out that no caller means, such as a buffer longer than any length."""
    kept = [c for c in conclusions if not _far_fetched(c)] or list(conclusions)
    related = {n for c in kept if len(c.polynomial.variables) > 1 for n in c.polynomial.variables}
    return [
        c
        for c in kept
        if not (_sizes(c) and len(c.polynomial.variables) == 1 and c.polynomial.over(related))
    ]


def _empty(world: World, facts: Iterable[Constraint], clauses: Sequence[Clause]) -> bool:
    """Whether it is seen that no entry state meets the facts and the plain clauses."""
    path = Path(Symbols(world.entry))

    def here(constraint: Constraint) -> Constraint:
        values = {name: path.rigid(name) for name in constraint.polynomial.variables}
        return Constraint(constraint.polynomial.substitute(values), constraint.relation)

    try:
        for fact in sorted(facts, key=lambda c: len(c.polynomial.variables)):
            path.assume(here(fact))
        for clause in [*clauses, *clauses]:
            if all(path.decide(here(premise)) for premise in clause.premises):
                left = [c for c in map(here, clause.conclusions) if path.decide(c) is not False]
                if not left:
                    return True
                if len(left) == 1:
                    path.assume(left[0])
    except Dead:
        return True
    return False


def _breach(world: World, conclusion: Constraint) -> Constraint | None:
    """What is so where the conclusion fails. A null pointer has no valid bytes."""
    names = conclusion.polynomial.variables
    if len(names) == 1 and names[0].endswith("?") and conclusion.polynomial.offset < 0:
        found = parse_symbol(names[0])
        aim = world.aim(world.lane(f"{found.object}|{found.leaf}"))
        if len(aim.targets) == 1 and not aim.stride and aim.targets[0] in world.context.views:
            return Constraint(-variable(extent_symbol(aim.targets[0], "after")))
    negations = conclusion.negations()
    return negations[0] if len(negations) == 1 else None


def _weaker(weaker: Constraint, stronger: Constraint) -> bool:
    gap = (weaker.polynomial - stronger.polynomial).value
    same = gap == 0 and (stronger.relation == ">" or weaker.relation == ">=")
    return gap is not None and (gap > 0 or same)


def _family(clause: Clause) -> tuple[Polynomial, tuple[Constraint, ...]] | None:
    first = clause.conclusions[0]
    simple = len(clause.conclusions) == 1 and _plain(first) and first.relation != "=="
    return (first.polynomial - first.polynomial.offset, tuple(clause.premises)) if simple else None


class Requirements:
    """Some clauses, tidied. `void` is set if they are seen to leave no entry state."""

    def __init__(self, world: World, clauses: Sequence[Clause], assumed: Sequence[Constraint]):
        self.world, self.assumed = world, assumed
        for clause in clauses:
            clause.conclusions = _natural(clause.conclusions)
        required = {c.conclusions[0] for c in clauses if len(c.conclusions) == 1}
        for clause in clauses:
            premises = [p for p in clause.premises if p not in required]
            clause.premises = premises if len(premises) <= MAX_PREMISES else []
        self._strongest: dict[tuple[Polynomial, tuple[Constraint, ...]], Clause] = {}
        for clause in clauses:
            if kin := _family(clause):
                best = self._strongest.setdefault(kin, clause)
                if _weaker(best.conclusions[0], clause.conclusions[0]):
                    self._strongest[kin] = clause
        self.stand_ins = {clause: self._stand_in(clause) for clause in clauses}
        plain = [c for c in dict.fromkeys(self.stand_ins.values()) if c.plain]
        self.void = _empty(world, assumed, plain)
        self.implied: set[Clause] = set()
        if not self.void and len(plain) <= MAX_COMPARED:
            self._shorten(plain)
            self._prune(plain)

    def _stand_in(self, clause: Clause) -> Clause:
        """The strongest clause that differs from this one in its constant."""
        if (kin := _family(clause)) is None:
            return clause
        general = self._strongest.get((kin[0], ()))
        if general and _weaker(clause.conclusions[0], general.conclusions[0]):
            return general
        return self._strongest[kin]

    def _shorten(self, clauses: Sequence[Clause]) -> None:
        """A premise that the clauses rule out becomes its own negation."""
        for clause in clauses:
            if len(clause.premises) == 1 and _empty(self.world, clause.premises, clauses):
                names = clause.premises[0].polynomial.variables
                whole = {name for name in names if self.world.entry(name)[1] is None}
                clause.conclusions = [tightened(c, whole) for c in clause.premises[0].negations()]
                clause.premises = []

    def _prune(self, clauses: Sequence[Clause]) -> None:
        for clause in sorted(clauses, key=lambda c: -len(c.premises) - len(c.conclusions)):
            others = [c for c in clauses if c is not clause and c not in self.implied]
            breaches = [b for c in clause.conclusions if (b := _breach(self.world, c))]
            if _empty(self.world, [*self.assumed, *clause.premises, *breaches], others):
                self.implied.add(clause)
