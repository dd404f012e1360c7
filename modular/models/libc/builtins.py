"""The functions of the C library that are modelled here, and not by a body."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from modular.ir.instructions import EXITS
from modular.models.libc import libm
from modular.models.libc.stdio import check_apart, longest, write_text
from modular.models.memory.state import State
from modular.models.numeric import nonlinear
from modular.models.numeric.path_condition import Dead
from modular.models.numeric.scalars import finite_values, infinity, nan, values
from modular.models.numeric.values import Datum, presence
from modular.models.transfer import arithmetic, load_store, memcpy
from modular.models.transfer.checks import Machine
from summaries.polynomial import NIL, UNIT, Polynomial, constant
from summaries.rational import EVERYTHING, INF, Interval, Q, finite
from summaries.summary import Value
from summaries.system import Constraint
from summaries.types import Float, Int, Scalar

INT = Int(2, 16, True)
LONG = Int(4, 32, True)
CHARACTERS = {False: Interval(-1, 255), True: Interval(-128, 255)}
"""What ctype.h takes. A desktop's library, unlike a small one, also takes a negative char."""


class Misused(Exception):
    """The arguments are not those of the library's function."""


@dataclass
class Invocation:
    machine: Machine
    state: State
    name: str
    arguments: list[Datum]
    types: list[Scalar | None]
    result: Scalar | None
    site: int

    def number(self, index: int) -> Polynomial:
        if index >= len(self.arguments) or not isinstance(
            found := self.arguments[index], Polynomial
        ):
            raise Misused
        return found

    def pointer(self, index: int) -> Value:
        if index >= len(self.arguments) or not isinstance(found := self.arguments[index], Value):
            raise Misused
        return found

    @property
    def format(self) -> Float:
        if not self.types or not isinstance(self.types[0], Float):
            raise Misused
        return self.types[0]

    @property
    def integer(self) -> Int:
        if not self.types or not isinstance(self.types[0], Int):
            raise Misused
        return self.types[0]

    @property
    def target(self) -> str:
        return self.machine.task.options.dialect.target

    def any(self, type: Scalar, within: Interval = EVERYTHING) -> Polynomial:
        return self.machine.number(self.state, type, (self.site, type), within)

    def holds(self, polynomial: Polynomial, strictly: bool = False) -> bool:
        return self.state.path.holds(Constraint(polynomial, ">" if strictly else ">="))

    def require(self, polynomial: Polynomial, strictly: bool = False) -> bool:
        wanted = Constraint(polynomial, ">" if strictly else ">=")
        what = f"the argument may be outside the domain of {self.name}"
        return self.machine.require(self.state, wanted, self.site, "domain", what)

    def finite(self, count: int) -> bool:
        """Whether the first arguments are all finite. If not, the check is left unknown."""
        top = Q(finite_values(self.format).hi)
        sides = (self.number(i) * sign + top for i in range(count) for sign in (1, -1))
        if all(self.holds(side) for side in sides):
            return True
        limited = self.name in libm.FUNCTIONS and libm.FUNCTIONS[self.name].domain.lo > -INF
        what = f"the argument of {self.name} may be infinite or NaN"
        for kind in ("domain", "float-overflow") if limited else ("float-overflow",):
            self.machine.expect(self.state, Constraint(-UNIT), self.site, kind, what)
        return False

    def checked(self, result: Polynomial) -> Polynomial:
        what = f"the result of {self.name} may overflow"
        fits = arithmetic.stays_finite(
            self.machine, self.state, result, self.format, self.site, what
        )
        return result if fits else self.any(self.format)


def _mathematical(call: Invocation) -> Polynomial:
    name, count = call.name, 2 if call.name in libm.BINARY else 1
    x, path = call.number(0), call.state.path
    if not call.finite(count):
        return call.any(call.format)
    valid = True
    if name in libm.FUNCTIONS:
        function = libm.FUNCTIONS[name]
        ends = ((function.domain.lo, 1), (function.domain.hi, -1))
        valid = all(call.require((x - Q(e)) * s, e in function.poles) for e, s in ends if finite(e))
    elif name == "pow":
        y = call.number(1)
        valid = path.whole(path.settled(y)) or call.require(x)
        if valid and not path.decide(Constraint(y)) and path.holds(Constraint(x, "==")):
            valid = call.require(y)
    elif name in ("fmod", "remainder") and path.holds(Constraint(call.number(1), "==")):
        valid = call.require(-UNIT)
    if not valid:
        return call.any(call.format)
    arguments = tuple(path.settled(call.number(i)) for i in range(count))
    call.machine.ledger.curved |= any(a.value is None for a in arguments)
    return call.checked(libm.apply(path, name, arguments, call.format, call.target))


def _to_whole(call: Invocation) -> Polynomial:
    """floor and its kin leave an infinity or NaN as it is."""
    x, path = call.number(0), call.state.path
    name = {"nearbyint": "rint"}.get(call.name, call.name)
    if not call.finite(1):
        return x
    if name == "trunc":
        name = "floor" if call.holds(x) else "ceil"
    return libm.apply(path, name, (x,), call.format, call.target)


def _to_long(call: Invocation) -> Polynomial:
    x, type = call.number(0), call.result if isinstance(call.result, Int) else LONG
    machine, what = call.machine, "the value may not fit the integer type"
    if not machine.within(call.state, x, finite_values(call.format), call.site, "conversion", what):
        return call.any(type)
    whole = libm.apply(call.state.path, call.name.lstrip("l"), (x,), call.format, call.target)
    return arithmetic.to_integer(machine, call.state, whole, call.format, type, call.site)


def _fabs(call: Invocation) -> Polynomial:
    return call.number(0) if call.holds(call.number(0)) else -call.number(0)


def _extreme(call: Invocation) -> Polynomial:
    x, y = call.number(0), call.number(1)
    for one, other in ((x, y), (y, x)):
        if arithmetic.is_nan(call.state, one, call.format):
            return other
    return x if call.holds(x - y) == (call.name == "fmax") else y


def _sign_bit(call: Invocation, value: Polynomial) -> bool:
    """Zero and NaN can have either sign."""
    if not call.holds(value):
        return True
    plain = call.holds(value, strictly=True) and not call.holds(value - nan(call.format))
    return not plain and bool(call.machine.choice(call.state, 2, call.site))


def _signbit(call: Invocation) -> Polynomial:
    """A set sign gives some number other than zero, which is the same for all of one type."""
    if not _sign_bit(call, call.number(0)):
        return NIL
    path, key, type = call.state.path, ("signbit", call.format), call.result or INT
    if key not in path.memo:
        path.memo[key] = path.choose(values(type))
    truth: Polynomial = path.memo[key]
    if path.holds(Constraint(truth, "==")):
        raise Dead
    return truth


def _copysign(call: Invocation) -> Polynomial:
    if arithmetic.is_nan(call.state, call.number(0), call.format):
        return call.number(0)
    return _fabs(call) * (-1 if _sign_bit(call, call.number(1)) else 1)


def _fused(call: Invocation) -> Polynomial:
    if not call.finite(3):
        return call.any(call.format)
    exact = nonlinear.multiply(call.state.path, call.number(0), call.number(1)) + call.number(2)
    return call.checked(nonlinear.rounded(call.state.path, exact, call.format))


def _scaled(call: Invocation) -> Polynomial:
    path, count = call.state.path, call.number(1)
    if not call.finite(1):
        return call.number(0)
    if path.range(count).magnitude > 4000:
        return call.checked(call.any(call.format))
    if call.holds(count):
        exact = nonlinear.multiply(path, call.number(0), nonlinear.power_of_two(path, count))
    else:
        exact = nonlinear.ratio(path, call.number(0), nonlinear.power_of_two(path, -count))
    return call.checked(nonlinear.rounded(path, exact, call.format))


def _split_off(call: Invocation) -> Polynomial:
    """frexp and modf."""
    machine, state, x = call.machine, call.state, call.number(0)
    part = call.any(call.format, Interval(-1, 1)) if call.finite(1) else call.any(call.format)
    type: Scalar = call.format
    if call.name == "frexp":
        dialect = machine.task.options.dialect
        size = dialect.machine.integers[2]
        type = Int(size, 8 * size, True, None, dialect.ints == "math")
        reach = call.format.max_exponent + call.format.precision
        other = call.any(type, Interval(-reach, reach))
    else:
        most = state.path.range(x).magnitude
        room = Interval(-most, most) if most < infinity(call.format) else values(call.format)
        other = machine.number(state, type, "whole", room)
    load_store.store(machine, state, call.pointer(1), type, other, call.site, False)
    return part


def _abs(call: Invocation) -> Polynomial:
    x = call.number(0)
    return (
        x
        if call.holds(x)
        else arithmetic.negate(call.machine, call.state, call.integer, x, call.site)
    )


def _is_character(call: Invocation) -> Polynomial:
    what = "the argument may be neither a character nor EOF"
    allowed = CHARACTERS[call.target == "x86_64"]
    inside = call.machine.within(call.state, call.number(0), allowed, call.site, "domain", what)
    return UNIT if inside else NIL


def _apart(call: Invocation) -> Polynomial:
    """Checks that the two blocks of a copy do not overlap."""
    machine, state = call.machine, call.state
    target, source = (machine.single(state, call.pointer(i), i) for i in (0, 1))
    if target.targets == source.targets and presence(target).value != 0:
        gap = target.number - source.number
        apart = Constraint((gap if call.holds(gap) else -gap) - call.number(2))
        what = "the blocks given to memcpy" if call.name == "memcpy" else "the two strings"
        machine.expect(state, apart, call.site, "index", f"{what} may overlap")
    return NIL


def _copy(call: Invocation) -> Datum:
    machine, state, size = call.machine, call.state, call.number(2)
    target, source = (machine.single(state, call.pointer(i), i) for i in (0, 1))
    if call.name == "memcpy":
        _apart(call)
    memcpy.copy(machine, state, target, source, size, call.site)
    return target


def _set(call: Invocation) -> Datum:
    byte = nonlinear.wrap(call.state.path, call.number(1), 0, 256)
    memcpy.set_bytes(call.machine, call.state, call.pointer(0), byte, call.number(2), call.site)
    return call.pointer(0)


def _print(call: Invocation) -> Datum:
    position = {"fprintf": 1, "sprintf": 1, "snprintf": 2}.get(call.name, 0)
    if call.name not in ("putchar", "fputc", "putc", "fflush"):
        buffer = call.pointer(0) if call.name in ("sprintf", "snprintf") else None
        room = call.number(1) if call.name == "snprintf" else None
        typed = list(zip(call.arguments, call.types, strict=True))
        rest = typed[position + 1 :] if call.name.endswith("printf") else None
        most = longest(call.machine, call.state, call.pointer(position), rest, call.site)
        if buffer is not None:
            check_apart(call.machine, call.state, buffer, call.arguments[position:], call.site)
            length = call.any(call.result or LONG, Interval(0, most))
            write_text(call.machine, call.state, buffer, length, room, call.site)
            return length
    return call.any(call.result or INT)


def _bits(call: Invocation) -> Polynomial:
    operation = re.sub(r"^__builtin_|l*$|\d+$", "", call.name)
    x, width = call.state.path.settled(call.number(0)), call.integer.bits
    if operation in ("clz", "ctz") and not call.require(x - 1):
        return call.any(INT)
    if x.value is not None:
        n = int(x.value) % (1 << width)
        if operation == "bswap":
            return constant(int.from_bytes(n.to_bytes(width // 8, "little"), "big"))
        lowest, ones = (n & -n).bit_length(), n.bit_count()
        known = {"clz": width - n.bit_length(), "ctz": lowest - 1, "ffs": lowest, "popcount": ones}
        return constant(known.get(operation, ones % 2))
    if operation == "bswap":
        return call.any(call.integer)
    interval = call.state.path.range(x)
    length = int(interval.hi).bit_length() if interval.lo >= 0 and interval.bounded else width
    if operation == "clz":
        return -nonlinear.set_bit(call.state.path, "ilog2", x) + (width - 1)
    if operation == "ctz":
        return nonlinear.set_bit(call.state.path, "ctz", x)
    if operation == "ffs" and interval.lo >= 0:
        return nonlinear.set_bit(call.state.path, "ctz", x) + 1 if call.holds(x - 1) else NIL
    least = operation != "parity" and interval.lo > 0
    return call.any(INT, Interval(int(least), 1 if operation == "parity" else length))


Handler = Callable[[Invocation], Datum]

_FLOATING: dict[str, Handler] = {
    **dict.fromkeys([*libm.FUNCTIONS, *libm.BINARY], _mathematical),
    **dict.fromkeys([*libm.STEPS, "trunc", "nearbyint"], _to_whole),
    **dict.fromkeys(["lround", "llround", "lrint", "llrint"], _to_long),
    "fabs": _fabs,
    "fmin": _extreme,
    "fmax": _extreme,
    "copysign": _copysign,
    "fma": _fused,
    "ldexp": _scaled,
    "scalbn": _scaled,
    "frexp": _split_off,
    "modf": _split_off,
}
_PRINTING = [
    "printf",
    "fprintf",
    "sprintf",
    "snprintf",
    "puts",
    "fputs",
    "putchar",
    "fputc",
    "putc",
    "fflush",
]
_BIT_COUNTS = [
    f"__builtin_{n}{s}"
    for n in ("clz", "ctz", "popcount", "parity", "ffs")
    for s in ("", "l", "ll")
]
_PLAIN: dict[str, Handler] = {
    **dict.fromkeys(["abs", "labs", "llabs"], _abs),
    **dict.fromkeys(_PRINTING, _print),
    **dict.fromkeys([*_BIT_COUNTS, *(f"__builtin_bswap{n}" for n in (16, 32, 64))], _bits),
    "memcpy": _copy,
    "memmove": _copy,
    "memset": _set,
    "__lyap_is_character": _is_character,
    "__lyap_apart": _apart,
    "__lyap_signbit": _signbit,
}
BUILTINS: dict[str, tuple[str, Handler]] = {
    **{
        f"::{name}{s}": (name, handler)
        for name, handler in _FLOATING.items()
        for s in ("", "f", "l")
    },
    **{f"::{name}": (name, handler) for name, handler in _PLAIN.items()},
    **{name: (name[2:], lambda call: NIL) for name in EXITS},
}
"""By linked name: the name without its suffix, and the model."""


def is_builtin(name: str) -> bool:
    return name in BUILTINS
