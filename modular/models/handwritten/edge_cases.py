"""One case of an edge being read: what is known so far, and the inputs made up on the way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from summaries.polynomial import Polynomial, variable
from summaries.rational import EVERYTHING, INF, Interval
from summaries.system import Constraint, System, tightened


def integral(polynomial: Polynomial, integers: frozenset[str]) -> bool:
    """Whether a polynomial has integer coefficients and integer variables."""
    return polynomial.over(integers) and all(c.denominator == 1 for c in polynomial.terms.values())


def decided(constraint: Constraint) -> bool | None:
    """Whether a constraint with no variable holds; None for any other."""
    value = constraint.polynomial.value
    if value is None:
        return None
    return {">=": value >= 0, ">": value > 0, "==": value == 0}[constraint.relation]


@dataclass(frozen=True)
class Path:
    """`ranges` holds what the constraints say of single forms, to drop plainly empty cases."""

    system: System
    ranges: Mapping[Polynomial, Interval] = field(default_factory=dict)

    def where(self, *constraints: Constraint) -> list[Path]:
        """The narrower path, or none."""
        system, ranges = self.system, dict(self.ranges)
        for constraint in constraints:
            constraint = tightened(constraint, system.integers)
            if (holds := decided(constraint)) is not None:
                if holds:
                    continue
                return []
            form, scale = constraint.polynomial.primitive()
            allowed = Interval(0, 0 if constraint.relation == "==" else INF)
            allowed = allowed.shifted(-constraint.polynomial.offset).scaled(1 / scale)
            ranges[form] = ranges.get(form, EVERYTHING) & allowed
            if ranges[form].empty:
                return []
            if constraint not in system.constraints:
                system = system.where([constraint])
        return [Path(system, ranges)]

    def defining(self, name: str, value: Polynomial) -> list[Path]:
        """Sets an input equal to a value. That defines it, if nothing has spoken of it yet."""
        spoken = [value, *(c.polynomial for c in self.system.constraints)]
        defines = "" if any(p.mentions((name,)) for p in spoken) else name
        return self.where(Constraint(variable(name) - value, "==", defines))

    def named(self, name: str, interval: Interval = EVERYTHING, integer: bool = False) -> Path:
        """The path with one more input."""
        system = self.system
        integers = system.integers | {name} if integer else system.integers
        return Path(
            System({**system.box, name: interval}, integers, system.constraints), self.ranges
        )

    def fresh(
        self, stem: str, interval: Interval = EVERYTHING, integer: bool = False
    ) -> tuple[Path, Polynomial]:
        """A new input, whose name no user can write."""
        name = f"{stem}#{len(self.system.box)}"
        return self.named(name, interval, integer), variable(name)
