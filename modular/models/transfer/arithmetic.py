"""C's operators and conversions on numbers, with their checks."""

from __future__ import annotations

from modular.models.memory.state import State
from modular.models.numeric import nonlinear
from modular.models.numeric.scalars import finite_values, infinity, nan, values
from modular.models.transfer.checks import Machine
from summaries.polynomial import Polynomial, constant
from summaries.rational import INF, Interval, Q
from summaries.system import Constraint
from summaries.types import Float, Int

NAMES = {
    "+": "addition",
    "-": "subtraction",
    "*": "multiplication",
    "/": "division",
    "%": "remainder",
}
BITWISE = {"&": "and", "|": "or", "^": "xor"}
LARGEST_CONSTANT = 1 << 4096


def fit(
    machine: Machine, state: State, exact: Polynomial, type: Int, site: int, what: str
) -> Polynomial:
    """The result of an integer operation: signed ones must fit, and unsigned ones wrap."""
    if type.unbounded:
        if exact.value is not None and abs(exact.value) > LARGEST_CONSTANT:
            return machine.number(state, type, site)
    elif not type.signed:
        exact = nonlinear.wrap(state.path, exact, 0, 1 << type.bits)
    elif not machine.within(state, exact, values(type), site, "overflow", what):
        return machine.number(state, type, site)
    return exact if exact.value is not None else nonlinear.compact(state.path, exact)


def _shift(
    machine: Machine, state: State, op: str, type: Int, a: Polynomial, b: Polynomial, site: int
) -> Polynomial:
    counts = Interval(0, INF if type.unbounded else type.bits - 1)
    if not machine.within(state, b, counts, site, "shift", "the shift count may be out of range"):
        return machine.number(state, type, site)
    power = nonlinear.power_of_two(state.path, b)
    if op == ">>":
        return nonlinear.shift_down(state.path, a, power)
    if not type.signed:
        return fit(machine, state, nonlinear.multiply(state.path, a, power), type, site, "")
    if machine.require(state, Constraint(a), site, "shift", "a negative value may be shifted left"):
        product = nonlinear.multiply(state.path, a, power)
        if machine.within(state, product, values(type), site, "shift", "the shift may overflow"):
            return nonlinear.compact(state.path, product)
    return machine.number(state, type, site)


def integer(
    machine: Machine, state: State, op: str, type: Int, a: Polynomial, b: Polynomial, site: int
) -> Polynomial:
    path = state.path
    if op in BITWISE:
        result = nonlinear.bitwise(path, BITWISE[op], a, b)
        if result.value is None:
            path.confine(result, values(type))
        return nonlinear.compact(path, result)
    if op in ("<<", ">>"):
        return _shift(machine, state, op, type, a, b, site)
    what = f"signed {NAMES[op]} may overflow"
    if op in "+-*":
        exact = a + b if op == "+" else a - b if op == "-" else nonlinear.multiply(path, a, b)
        return fit(machine, state, exact, type, site, what)
    if not machine.nonzero(state, b, site, "the divisor may be zero"):
        return machine.number(state, type, site)
    least = values(type).lo
    edge = type.signed and path.range(a).lo <= least > -INF
    edge = edge and path.holds(Constraint(b + 1, "=="))
    if edge and not machine.require(state, Constraint(a - Q(least), ">"), site, "overflow", what):
        return machine.number(state, type, site)
    machine.ledger.curved |= b.value is None or path.range(a).lo < 0 < path.range(a).hi
    quotient, rest = nonlinear.divide(path, a, b)
    if op == "/" and quotient.value is None:
        path.confine(quotient, values(type))
    return quotient if op == "/" else rest


def is_nan(state: State, value: Polynomial, format: Float) -> bool:
    if state.path.range(value).hi <= infinity(format):
        return False
    return state.path.holds(Constraint(value - nan(format)))


def stays_finite(
    machine: Machine, state: State, value: Polynomial, format: Float, site: int, what: str
) -> bool:
    """Where that is not checked, an instruction that has left the finite values splits no more."""
    path, room, key = state.path, finite_values(format), ("overflowed", machine.stamp)
    if "float-overflow" not in machine.ignored:
        return machine.within(state, value, room, site, "float-overflow", what)
    if key in path.memo:
        return path.range(value).within(room)
    if not machine.within(state, value, room, site, "float-overflow", what):
        path.memo[key] = True
    return key not in path.memo


def to_float(
    machine: Machine, state: State, exact: Polynomial, format: Float, site: int, what: str
) -> Polynomial:
    result = nonlinear.rounded(state.path, exact, format)
    if stays_finite(machine, state, result, format, site, what):
        return result
    return machine.number(state, format, site)


def floating(
    machine: Machine,
    state: State,
    op: str,
    format: Float,
    a: Polynomial,
    b: Polynomial,
    site: int,
    fused: tuple[int, int] = (0, 0),
) -> Polynomial:
    path = state.path
    operand = f"an operand of this {NAMES[op]} may be infinite or NaN"
    if op == "/" and not machine.nonzero(state, b, site, "the divisor may be zero"):
        return machine.number(state, format, site)
    if not stays_finite(machine, state, a, format, site, operand):
        return machine.number(state, format, site)
    if op == "/":
        for sign in (1, -1):
            edge = Constraint(b - sign * infinity(format), "==")
            if path.range(b).magnitude >= infinity(format) and path.holds(edge):
                return constant(0)
    if not stays_finite(machine, state, b, format, site, operand):
        return machine.number(state, format, site)
    if op == "/":
        exact = nonlinear.ratio(path, a, b)
    else:
        exact = a + b if op == "+" else a - b if op == "-" else nonlinear.multiply(path, a, b)
    if any(fused):
        # The same sum may be fused in one place and not in another.
        key, (left, right) = ("fused", machine.stamp, site, a, b), map(constant, fused)
        if key not in path.memo:
            path.memo[key] = nonlinear.fused(path, exact, a, left, b if op == "+" else -b, right)
        exact = path.memo[key]
    machine.ledger.curved |= b.value is None and (op == "/" or (op == "*" and a.value is None))
    return to_float(machine, state, exact, format, site, f"this {NAMES[op]} may overflow")


def negate(
    machine: Machine, state: State, type: Int | Float, a: Polynomial, site: int
) -> Polynomial:
    if isinstance(type, Int):
        return fit(machine, state, -a, type, site, "signed negation may overflow")
    return a if is_nan(state, a, type) else -a


def to_integer(
    machine: Machine, state: State, a: Polynomial, source: Float, type: Int, site: int
) -> Polynomial:
    """Truncation, which must land in the type."""
    room, what = values(type), "the value may not fit the integer type"
    if type.unbounded:
        fits = machine.within(state, a, finite_values(source), site, "conversion", what)
    else:
        sides = (a - Q(room.lo) + 1, -a + Q(room.hi) + 1)
        fits = all(
            machine.require(state, Constraint(p, ">"), site, "conversion", what) for p in sides
        )
    if not fits:
        return machine.number(state, type, site)
    result = nonlinear.truncate(state.path, a)
    state.path.confine(result, room)
    return result


def convert(
    machine: Machine, state: State, a: Polynomial, source: Int | Float, type: Int | Float, site: int
) -> Polynomial:
    if isinstance(type, Int):
        if isinstance(source, Float):
            return to_integer(machine, state, a, source, type, site)
        if type.unbounded or values(source).within(values(type)):
            return a
        return nonlinear.wrap(state.path, a, int(values(type).lo), 1 << type.bits)
    what = "the value may be too large for the floating type"
    if isinstance(source, Int) or source.max_exponent > type.max_exponent:
        if isinstance(source, Float) and not state.path.range(a).within(finite_values(source)):
            machine.expect(
                state, Constraint(-a + Q(finite_values(source).hi)), site, "float-overflow", what
            )
            machine.expect(
                state, Constraint(a + Q(finite_values(source).hi)), site, "float-overflow", what
            )
            if (special := _special(state, a, source, type)) is not None:
                return special
        return to_float(machine, state, a, type, site, what)
    if (
        infinity(source) != infinity(type)
        and (special := _special(state, a, source, type)) is not None
    ):
        return special
    if source.exact and not type.exact:
        return to_float(machine, state, a, type, site, what)
    return a


def _special(state: State, a: Polynomial, source: Float, type: Float) -> Polynomial | None:
    """The code in `type` of an infinity or NaN; None for a finite value."""
    if is_nan(state, a, source):
        return constant(nan(type))
    for sign in (1, -1):
        if state.path.holds(Constraint(a * sign - infinity(source))):
            return constant(sign * infinity(type))
    return None


def compare(state: State, op: str, type: Int | Float, a: Polynomial, b: Polynomial) -> bool:
    """NaN's code is above all others, so only a NaN on the right of `<` needs a case of its own."""
    if op == "!=":
        return not compare(state, "==", type, a, b)
    if op in (">", ">=") or (op == "==" and a.value is not None):
        a, b = b, a
    if isinstance(type, Float) and is_nan(state, b, type):
        return False
    return state.path.holds(Constraint(b - a, "==" if op == "==" else ">=" if "=" in op else ">"))
