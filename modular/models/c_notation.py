"""Polynomials and constraints as a C programmer would write them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

from modular.ir import instructions as ir
from modular.models.memory.abstract_state import (
    FILLED,
    REST,
    SPAN,
    ZERO,
    slot_format,
    slot_type,
    stride_of,
)
from modular.models.memory.objects import World, parse_symbol
from modular.models.numeric.numerals import PAST_DOUBLES, literal, numeral, shortened
from modular.models.numeric.path_condition import ENTRY_MARK
from modular.models.numeric.scalars import infinity, largest, nan
from summaries.polynomial import Monomial, Polynomial, variable
from summaries.rational import ONE, Interval, Q, finite
from summaries.summary import Define, Fetch, Step
from summaries.system import Constraint
from summaries.types import Float, Int, Pointer

INFIX = {"quotient": "/", "ratio": "/", "remainder": "%", "and": "&", "or": "|", "xor": "^"}
"""`^` is never a power, which is written as a product."""

FLOAT_TYPES = {4: "float", 8: "double"}


def _term(size: Q, factors: list[str], rough: bool) -> str:
    """A positive multiple of a product."""
    top, bottom = size.numerator, size.denominator
    if not (factors and 1 < bottom <= 1024 and bottom & (bottom - 1)):
        if text := numeral(size) if rough else literal(size):
            return " * ".join([text] * (size != 1 or not factors) + factors)
        if bottom > 1 and top > 1 and (divisor := literal(1 / size)):
            return f"{' * '.join(factors) or '1.0'} / {divisor}"
    text = " * ".join([str(top)] * (top != 1 or not factors) + factors)
    return text if bottom == 1 else f"{text} / {bottom}.0"


def expression(polynomial: Polynomial, names: Names) -> str:
    pieces = []
    ordered = sorted(polynomial.terms.items(), key=lambda t: (not t[0], t[1] < 0, -len(t[0])))
    for monomial, coefficient in ordered:
        text = _term(abs(coefficient), [names(n) for n in monomial], names.rough)
        pieces.append(("- " if coefficient < 0 else "+ ") + text)
    joined = " ".join(pieces)
    return joined[2:] if joined.startswith("+") else "-" + joined[2:] if joined else "0"


def _unbracketed(text: str) -> str:
    """Without a pair of brackets around all of it."""
    depths = list(itertools.accumulate((letter == "(") - (letter == ")") for letter in text))
    return text[1:-1] if text.startswith("(") and all(depths[:-1]) else text


def _scale(polynomial: Polynomial, lead: Monomial, rough: bool) -> Q:
    """What to divide by, so that the coefficients are easy to read and that of `lead` positive."""
    own, coefficients = polynomial.terms[lead], [c for m, c in polynomial.terms.items() if m]
    sign = ONE if own > 0 else -ONE
    primitive = abs(polynomial.primitive()[1])
    if any(abs(c) > 1024 * primitive for c in coefficients):
        for scale in (own, sign):
            if rough or all(literal(c / scale) for c in coefficients):
                return scale
    return primitive * sign


def inequality(
    constraint: Constraint, names: Names, subject: str | None = None, outward: int = 1
) -> str:
    """With `subject`, or else the first variable, on the left.

    Only the constant of an inequality is rounded: `outward` (1) weakens it, and -1 strengthens it.
    """
    polynomial, relation = names.of_like_sign(constraint.polynomial), str(constraint.relation)
    monomials = [m for m in polynomial.terms if m]
    if not monomials:
        return (
            "\\true"
            if polynomial.offset > 0 or (relation != ">" and not polynomial.offset)
            else "\\false"
        )
    lead = (subject,) if subject and (subject,) in polynomial.terms else monomials[0]
    scale = _scale(polynomial, lead, names.rough)
    polynomial *= 1 / scale
    if scale < 0:
        relation = relation.replace(">", "<")
    left = Polynomial(
        {m: c for m, c in polynomial.terms.items() if m == lead or (m and c > 0 and not subject)}
    )
    right = left - polynomial
    if relation != "==" and (names.rough or not literal(right.offset, plain=True)):
        right += shortened(right.offset, outward if "<" in relation else -outward) - right.offset
    if right.value is not None and relation == "==" and (text := literal(right.value)):
        return f"{expression(left, names)} == {text}"
    return f"{expression(left, names)} {relation} {expression(right, names)}"


def _holds_at(constraint: Constraint, name: str, value: Q) -> bool:
    """Of a linear constraint on one variable."""
    room = constraint.polynomial.coefficient(name) * value + constraint.polynomial.offset
    return {">": room > 0, ">=": room >= 0, "==": room == 0}[constraint.relation]


def between(text: str, interval: Interval) -> str:
    if interval.point is not None and numeral(interval.lo, 1) == numeral(interval.lo, -1):
        return f"{text} == {numeral(interval.lo)}"
    if not finite(interval.hi):
        return f"{text} >= {numeral(interval.lo, -1)}"
    low = f"{numeral(interval.lo, -1)} <= " if finite(interval.lo) else ""
    return f"{low}{text} <= {numeral(interval.hi, 1)}"


def beyond_limits(interval: Interval, limits: Interval) -> Interval | None:
    """The interval with the sides that only repeat `limits` opened; None if both do.

    A single value stays, so that a `false` is `== 0`.
    """
    limits &= Interval(-PAST_DOUBLES, PAST_DOUBLES)
    if limits.within(interval):
        return None
    if interval.point is not None and abs(interval.point) < PAST_DOUBLES:
        return interval
    low = interval.lo if interval.lo > limits.lo else -math.inf
    return Interval(low, interval.hi if interval.hi < limits.hi else math.inf)


class Names:
    """Names for slots and entry symbols. With `old`, memory on entry is `\\old(x)`.

    Coefficients are exact. With `rough`, which no contract's clause may use, they have nine digits.
    """

    def __init__(
        self,
        world: World,
        steps: Sequence[Step] = (),
        old: bool = False,
        loop: bool = False,
        rough: bool = False,
    ) -> None:
        self.world, self.old, self.loop, self.rough = world, old, loop, rough
        self.steps = {step.name: step for step in steps if isinstance(step, Define | Fetch)}
        self.texts: dict[str, str] = {}
        self.conditions: dict[Constraint, str] = {}
        self.premises: dict[Constraint, str] = {}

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
        single = polynomial.name or (polynomial.value is not None and " " not in text)
        return text if single else f"({text})"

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
        if step.operation == "ratio" and all(map(self._integer, step.arguments)):
            return f"(1.0 * {operands[0]} / {operands[1]})"
        if step.operation in INFIX and step.format is None:
            return f"({operands[0]} {INFIX[step.operation]} {operands[1]})"
        if step.operation == "nearest" and step.format and self._shows_rounding(step):
            return f"({FLOAT_TYPES.get(step.format.size, 'long double')}){operands[0]}"
        if step.operation in ("nearest", "alias", "fused"):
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
        return f"{label}({', '.join(_unbracketed(expression(a, self)) for a in step.arguments)})"

    def _integer(self, value: Polynomial) -> bool:
        steps = (self.steps.get(name) for name in value.variables)
        ratio = any(isinstance(step, Define) and step.operation == "ratio" for step in steps)
        return self.whole(value) and not ratio

    def _shows_rounding(self, rounding: Define) -> bool:
        """As a cast, since the rest of a clause is real arithmetic."""
        return not self.rough

    def of_like_sign(self, polynomial: Polynomial) -> Polynomial:
        """The integer in place of its conversion, where only the sign matters."""
        step = self.steps.get(polynomial.name or (-polynomial).name or "")
        if (
            isinstance(step, Define)
            and step.operation == "nearest"
            and self._integer(step.arguments[0])
        ):
            return polynomial.substitute({step.name: step.arguments[0]})
        return polynomial

    def _entry(self, name: str) -> str:
        found, world = parse_symbol(name), self.world
        if found.part == "zero":
            return f"\\terminator({world.spelling(world.lane(f'{found.object}|{found.leaf}'))})"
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
        if slot.endswith(ZERO):
            return f"\\terminator({world.spelling(world.lane(slot.rsplit('|', 1)[0]))})"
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
            text = text or self._truth(constraint)
            self.conditions[constraint] = text or inequality(constraint, self, outward=-1)
        return self.conditions[constraint]

    def premise(self, constraint: Constraint) -> str:
        """True wherever the constraint is: digits round outward, and NaN is above every number.

        Of the infinities and NaN it says only that they are not finite.
        """
        if constraint not in self.premises:
            self.premises[constraint] = self._premise(constraint)
        return self.premises[constraint]

    def _premise(self, constraint: Constraint) -> str:
        polynomial, text = constraint.polynomial, self.condition(constraint)
        floats = [name for name in polynomial.variables if self._format(name)]
        if special := self._special(constraint):
            if "finite" not in special[1]:
                return f"!\\is_finite({special[0]})"
            if abs(polynomial.offset / polynomial.coefficient(floats[0])) >= PAST_DOUBLES:
                return "\\true"
            return f"!({inequality(constraint.negations()[0], self, outward=-1)})"
        if constraint.relation == "==" or self._truth(constraint):
            return text
        if any(polynomial.degree > 1 or polynomial.coefficient(name) > 0 for name in floats):
            return f"!({self.condition(constraint.negations()[0])})"
        return text if self._pointer_condition(constraint, True) else inequality(constraint, self)

    def _truth(self, constraint: Constraint) -> str | None:
        """A condition on a `_Bool` alone, as a comparison with zero."""
        polynomial = constraint.polynomial
        if len(polynomial.variables) != 1 or polynomial.degree != 1:
            return None
        (name,) = polynomial.variables
        found = parse_symbol(name) if name.startswith(ENTRY_MARK) else None
        if found is None or found.part != "value":
            return None
        type = self.world.lane(f"{found.object}|{found.leaf}").type
        if not isinstance(type, Int) or type.bits != 1 or type.signed:
            return None
        if_false, if_true = (_holds_at(constraint, name, Q(value)) for value in (0, 1))
        return f"{self(name)} {'!=' if if_true else '=='} 0" if if_false != if_true else None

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

    def _pointer_condition(self, constraint: Constraint, exact: bool = False) -> str | None:
        """Unless it is to be `exact`, a part of an element is rounded up to all of it."""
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
                if all(c.denominator == 1 for m, c in count.terms.items() if m or exact):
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

    def _special(self, constraint: Constraint) -> tuple[str, list[str]] | None:
        """For a bound that lies among the codes of the infinities and NaN: the term, and which
        classes of its values meet the bound.
        """
        name = constraint.polynomial.primitive()[0].name
        format = self._format(name) if name else None
        if name is None or format is None:
            return None
        bound = abs(constraint.polynomial.offset / constraint.polynomial.coefficient(name))
        top = largest(format)
        ends = {_holds_at(constraint, name, value) for value in (-top, top)}
        if bound < top or len(ends) > 1:
            return None
        codes = {"finite": top, "minus_infinity": -infinity(format)}
        codes |= {"plus_infinity": infinity(format), "NaN": nan(format)}
        classes = [word for word, code in codes.items() if _holds_at(constraint, name, code)]
        return self._as_in_c.bare(name), classes

    def _float_condition(self, constraint: Constraint) -> str | None:
        """Where several classes of values would do, it asks for the most usual one."""
        if (special := self._special(constraint)) is None:
            return None
        text, classes = special
        if classes == ["finite", "minus_infinity", "plus_infinity"]:
            return f"!\\is_NaN({text})"
        return f"\\is_{classes[0]}({text})" if classes else "\\false"

    @cached_property
    def _as_in_c(self) -> _CNames:
        names = _CNames(self.world, (), self.old, self.loop, self.rough)
        names.steps = self.steps
        names.texts = {n: text for n, text in self.texts.items() if n not in self.steps}
        return names


class _CNames(Names):
    """Under `\\is_finite` and `\\is_NaN` a term is C's, where each operation rounds unasked."""

    def _shows_rounding(self, rounding: Define) -> bool:
        """Only that of an integer or a wider number."""
        value = rounding.arguments[0]
        source = self._format(value.name) if value.name else None
        return not self.rough and (self._integer(value) or source not in (None, rounding.format))

    def bare(self, name: str) -> str:
        """With no brackets around it."""
        step = self.steps.get(name)
        if (
            isinstance(step, Define)
            and step.operation == "nearest"
            and not self._shows_rounding(step)
        ):
            return _unbracketed(expression(step.arguments[0], self))
        return _unbracketed(self(name))
