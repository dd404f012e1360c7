"""Exact linear algebra on polynomials, taken as vectors of coefficients."""

from __future__ import annotations

from collections.abc import Container, Iterable

from modular.search.solvers import budget
from summaries.polynomial import NIL, Monomial, Polynomial, variable


class Span:
    """A subspace in echelon form. Each vector carries a tag that is combined along with it."""

    def __init__(self, vectors: Iterable[Polynomial] = ()) -> None:
        self._rows: dict[Monomial, tuple[Polynomial, Polynomial]] = {}
        for vector in vectors:
            self.add(vector)

    def reduce(self, vector: Polynomial, tag: Polynomial = NIL) -> tuple[Polynomial, Polynomial]:
        """Subtracts members until no pivot is left; the vector is then zero if it was one."""
        work = 4 + len(self._rows) // 16
        for pivot, (row, row_tag) in self._rows.items():
            if factor := vector.terms.get(pivot):
                vector += row * -factor
                if row_tag.terms:
                    tag += row_tag * -factor
                work += 4 + (len(row.terms) + len(row_tag.terms)) // 2
        budget.spend(work)
        return vector, tag

    def add(self, vector: Polynomial, tag: Polynomial = NIL) -> Polynomial | None:
        """None if the vector is new; otherwise the combination of tags whose vectors cancel."""
        vector, tag = self.reduce(vector, tag)
        if not vector.terms:
            return tag
        pivot = max(vector.terms, key=lambda monomial: (len(monomial), monomial))
        scale = 1 / vector.terms[pivot]
        self._rows[pivot] = (vector * scale, tag * scale)
        return None

    def basis(self) -> list[Polynomial]:
        """The reduced basis, in which each pivot occurs once."""
        done = Span()
        for pivot, (row, _) in sorted(self._rows.items(), key=lambda item: (len(item[0]), item[0])):
            done._rows[pivot] = (done.reduce(row)[0], NIL)
        return [row for row, _ in done._rows.values()]


def solved(equalities: Iterable[Polynomial], keep: Container[str] = ()) -> dict[str, Polynomial]:
    """A substitution that solves the linear equalities, for variables outside `keep` if it can."""
    values: dict[str, Polynomial] = {}
    for equality in equalities:
        equality = equality.substitute(values)
        if equality.degree != 1:
            continue
        name = min(equality.variables, key=lambda n: (n in keep, abs(equality.coefficient(n)) != 1))
        value = variable(name) - equality * (1 / equality.coefficient(name))
        values = {other: known.substitute({name: value}) for other, known in values.items()}
        values[name] = value
    return values
