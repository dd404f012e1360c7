"""Polynomials and constraints as a C programmer would write them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from modular.frontend import ir
from modular.models.frames import FILLED, REST, SPAN, slot_format, slot_type, stride_of
from modular.models.numbers import infinity, largest
from modular.models.path import ENTRY_MARK
from modular.models.world import World, parse_symbol
from summaries.polynomial import Polynomial, variable
from summaries.rational import Bound, Interval, Q, finite, to_float
from summaries.summary import Define, Fetch, Step
from summaries.system import Constraint
from summaries.types import Float, Pointer

Namer = Callable[[str], str]

INFIX = {"quotient": "/", "ratio": "/", "remainder": "%", "and": "&", "or": "|", "xor": "^"}


def numeral(value: Bound, direction: int = 0) -> str:
    """Exact if it is short. Otherwise nine digits, rounded up (1), down (-1) or to the nearest."""
    if not isinstance(value, Q):
        return "INFINITY" if value > 0 else "-INFINITY"
    if value.denominator == 1 and abs(value) < 10**20:
        return str(value)
    size = math.floor(math.log10(abs(int(value.numerator))) - math.log10(int(value.denominator)))
    unit = Q(10) ** (size - 8)
    scaled = value / unit
    digits = int(math.ceil(scaled) if direction > 0 else math.floor(scaled + Q(not direction) / 2))
    return f"{to_float(digits * unit):.10g}" if abs(size) < 300 else f"{digits}e{size - 8}"


def expression(polynomial: Polynomial, name: Namer) -> str:
    pieces = []
    ordered = sorted(polynomial.terms.items(), key=lambda t: (not t[0], t[1] < 0, -len(t[0])))
    for monomial, coefficient in ordered:
        size, factors = abs(coefficient), [name(n) for n in monomial]
        if factors and 1 < size.denominator <= 1024 and size.denominator & (size.denominator - 1):
            text = (
                " * ".join([str(size.numerator)] * (size.numerator != 1) + factors)
                + f" / {size.denominator}.0"
            )
        else:
            text = " * ".join([numeral(size)] * (size != 1 or not factors) + factors)
        pieces.append(("- " if coefficient < 0 else "+ ") + text)
    joined = " ".join(pieces)
    return joined[2:] if joined.startswith("+") else "-" + joined[2:] if joined else "0"


def _is_double(value: Q) -> bool:
    return math.isfinite(near := to_float(value)) and Q(near) == value


def inequality(
    constraint: Constraint, name: Namer, subject: str | None = None, outward: int = 1
) -> str:
    """With `subject`, or else the first variable, on the left. `outward` weakens as it rounds."""
    polynomial, relation = constraint.polynomial, str(constraint.relation)
    monomials = [m for m in polynomial.terms if m]
    if not monomials:
        return (
            "\\true"
            if polynomial.offset > 0 or (relation != ">" and not polynomial.offset)
            else "\\false"
        )
    lead = (subject,) if subject and (subject,) in polynomial.terms else monomials[0]
    scale = polynomial.terms[lead]
    primitive = abs(polynomial.primitive()[1])
    if all(abs(c) <= 1024 * primitive for m, c in polynomial.terms.items() if m):
        scale = primitive if scale > 0 else -primitive
    polynomial *= 1 / scale
    if scale < 0:
        relation = relation.replace(">", "<")
    left = Polynomial(
        {m: c for m, c in polynomial.terms.items() if m == lead or (m and c > 0 and not subject)}
    )
    right = left - polynomial
    if right.value is not None:
        if relation == "==" and right.value.denominator != 1 and _is_double(right.value):
            return f"{expression(left, name)} == {to_float(right.value)!r}"
        direction = 0 if relation == "==" else outward if "<" in relation else -outward
        return f"{expression(left, name)} {relation} {numeral(right.value, direction)}"
    return f"{expression(left, name)} {relation} {expression(right, name)}"


def between(text: str, interval: Interval) -> str:
    if interval.point is not None and numeral(interval.lo, 1) == numeral(interval.lo, -1):
        return f"{text} == {numeral(interval.lo)}"
    if not finite(interval.hi):
        return f"{text} >= {numeral(interval.lo, -1)}"
    low = f"{numeral(interval.lo, -1)} <= " if finite(interval.lo) else ""
    return f"{low}{text} <= {numeral(interval.hi, 1)}"


def beyond_limits(interval: Interval, limits: Interval) -> Interval | None:
    """The interval with the sides that only repeat `limits` opened; None if both do."""
    if limits.within(interval):
        return None
    low = interval.lo if interval.lo > limits.lo else -math.inf
    return Interval(low, interval.hi if interval.hi < limits.hi else math.inf)


class Names:
    """Names for slots and entry symbols. With `old`, memory on entry is `\\old(x)`."""

    def __init__(
        self, world: World, steps: Sequence[Step] = (), old: bool = False, loop: bool = False
    ) -> None:
        self.world, self.old, self.loop = world, old, loop
        self.steps = {step.name: step for step in steps if isinstance(step, Define | Fetch)}
        self.texts: dict[str, str] = {}
        self.conditions: dict[Constraint, str] = {}

    def __call__(self, name: str) -> str:
        if name not in self.texts:
            if name in self.steps:
                self.texts[name] = self._defined(self.steps[name])[:2000]
            else:
                self.texts[name] = (
                    self._entry(name) if name.startswith(ENTRY_MARK) else self._slot(name)
                )
        return self.texts[name]

    def _operand(self, polynomial: Polynomial) -> str:
        text = expression(polynomial, self)
        return text if polynomial.name or polynomial.value is not None else f"({text})"

    def _defined(self, step: Define | Fetch) -> str:
        if isinstance(step, Fetch):
            lane = self.world.lane(f"{step.object}|{step.leaf}")
            index = expression((step.offset - lane.offset) * Q(1, lane.step), self)
            spelled = self.world.spelling(lane)
            text = (
                spelled.replace("[]", f"[{index}]")
                if spelled.count("[]") == 1
                else f"{spelled}@{index}"
            )
            return f"\\old({text})" if self.old else text
        operands = [self._operand(argument) for argument in step.arguments]
        if step.operation in INFIX and step.format is None:
            return f"({operands[0]} {INFIX[step.operation]} {operands[1]})"
        if step.operation in ("nearest", "alias"):
            return operands[0]
        if step.operation == "power":
            return f"(1 << {operands[0]})"
        if step.operation == "shift" and step.arguments[1].value is None:
            power = self.steps.get(step.arguments[1].name or "")
            if isinstance(power, Define) and power.operation == "power":
                return f"({operands[0]} >> {self._operand(power.arguments[0])})"
            return f"\\floor(1.0 * {operands[0]} / {operands[1]})"
        if step.operation in ("floor", "modulo", "shift") and step.format is None:
            modulus = int(step.arguments[1].offset) if step.arguments[1].value else 3
            if modulus & (modulus - 1) == 0:
                shift = (
                    f">> {modulus.bit_length() - 1}"
                    if step.operation != "modulo"
                    else f"& {modulus - 1}"
                )
                return f"({operands[0]} {shift})"
            return f"({operands[0]} {'%' if step.operation == 'modulo' else '/'} {operands[1]})"
        if step.operation == "wrap":
            bits = int(step.arguments[2].offset).bit_length() - 1
            return f"({'' if step.arguments[1].offset else 'u'}int{bits}_t){operands[0]}"
        label = "\\truncate" if step.operation == "truncate" else step.operation
        return f"{label}({', '.join(expression(a, self) for a in step.arguments)})"

    def _entry(self, name: str) -> str:
        found, world = parse_symbol(name), self.world
        if found.part in ("before", "after", "filled"):
            pointer = world.pointer_name(found.object)
            if found.part == "filled":
                return f"\\initialized_bytes({pointer})"
            return f"\\offset({pointer})" if found.part == "before" else f"\\valid_bytes({pointer})"
        lane = world.lane(f"{found.object}|{found.leaf}")
        text = world.spelling(lane, found.offset)
        parameter = world.things[found.object].kind == "parameter"
        if self.loop or (self.old and not parameter):
            text = f"\\old({text})"
        if isinstance(lane.type, Pointer):
            return f"({text} != \\null)" if found.part == "present" else f"\\position({text})"
        return text

    def _slot(self, slot: str) -> str:
        world = self.world
        name, stride, phase = stride_of(slot)
        if stride > 1:
            return (
                f"(({self(name)} - {phase}) / {stride})" if phase else f"({self(name)} / {stride})"
            )
        if slot.endswith("?"):
            return f"({self._place(slot[:-1])} != \\null)"
        if slot.endswith(FILLED):
            owner = slot.rsplit("|", 1)[0]
            if owner in world.task.function.locals:
                return f"\\initialized(&{self._place(owner)})"
            return f"\\initialized_bytes({world.spelling(world.lane(owner)).removesuffix('[]')})"
        if "|" not in slot and slot not in world.task.function.locals:
            return slot
        text = self._place(slot)
        return f"\\position({text})" if isinstance(slot_type(world, slot), Pointer) else text

    def _place(self, slot: str) -> str:
        local = self.world.task.function.locals.get(slot)
        if local is not None:
            return "\\result" if slot == ir.RESULT else local.label or slot
        key, place = slot.rsplit("|", 1)
        return self.world.spelling(
            self.world.lane(key), None if place in (REST, SPAN) else int(place)
        )

    def condition(self, constraint: Constraint) -> str:
        """A precondition, with validity, null and finiteness in ACSL's words."""
        if constraint not in self.conditions:
            text = self._pointer_condition(constraint) or self._float_condition(constraint)
            self.conditions[constraint] = text or inequality(constraint, self, outward=-1)
        return self.conditions[constraint]

    def premise(self, constraint: Constraint) -> str:
        """True wherever the constraint is: digits round outward, and NaN is above every number."""
        polynomial, text = constraint.polynomial, self.condition(constraint)
        floats = [name for name in polynomial.variables if self._format(name)]
        if constraint.relation == "==" or "\\is_NaN" in text:
            return text
        if "\\is_finite" in text or any(
            polynomial.degree > 1 or polynomial.coefficient(name) > 0 for name in floats
        ):
            return f"!({self.condition(constraint.negations()[0])})"
        return inequality(constraint, self) if floats else text

    def whole(self, polynomial: Polynomial) -> bool:
        """Whether it takes integer values only."""
        real = any(self._format(name) for name in polynomial.variables)
        return not real and all(c.denominator == 1 for c in polynomial.terms.values())

    def _format(self, name: str) -> Float | None:
        step = self.steps.get(name)
        if isinstance(step, Fetch):
            return slot_format(self.world, f"{step.object}|{step.leaf}|0")
        if name.startswith(ENTRY_MARK):
            return slot_format(self.world, name)
        return step.format if step else None

    def _pointer_condition(self, constraint: Constraint) -> str | None:
        polynomial = constraint.polynomial
        for name in polynomial.variables if constraint.relation == ">=" else ():
            found = parse_symbol(name) if name.startswith(ENTRY_MARK) else None
            slope = polynomial.coefficient(name)
            if found and found.part == "present" and len(polynomial.variables) == 1:
                text = self(name)[1:-1]
                return text if slope > 0 else text.replace("!=", "==")
            if found and found.part in ("after", "filled") and slope > 0:
                size = max(self.world.thing(found.object).layout.size, 1)
                count = (variable(name) - polynomial * (1 / slope)) * Q(1, size)
                if all(c.denominator == 1 for m, c in count.terms.items() if m):
                    count += math.ceil(count.offset) - count.offset
                    pointer = self.world.pointer_name(found.object)
                    block = (
                        pointer
                        if count.value == 1
                        else f"{pointer} + (0 .. {expression(count - 1, self)})"
                    )
                    return (
                        f"\\valid({block})" if found.part == "after" else f"\\initialized({block})"
                    )
        return None

    def _float_condition(self, constraint: Constraint) -> str | None:
        """A bound that lies among the codes of the infinities and NaN."""
        form, scale = constraint.polynomial.primitive()
        if form.name is None or constraint.relation == "==":
            return None
        step, format = self.steps.get(form.name), self._format(form.name)
        if format is None:
            return None
        room, strict = constraint.polynomial.offset / abs(scale), constraint.relation == ">"
        text = self(form.name)
        if isinstance(step, Define) and step.operation == "nearest":
            text = expression(step.arguments[0], self)
        if scale < 0 and room > infinity(format):
            return f"!\\is_NaN({text})"
        if scale > 0 and -room > infinity(format):
            return f"\\is_NaN({text})"
        return f"\\is_finite({text})" if room >= largest(format) and not strict else None
