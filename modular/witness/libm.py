"""math.h, on binary32 and binary64."""

from __future__ import annotations

import math
from collections.abc import Callable

from modular.witness.numbers import Number, neighbour, rational, rounded
from modular.witness.subject import Discard, Fault
from summaries.rational import Q
from summaries.types import Float

Function = Callable[..., Number]


def _integral(function: Function) -> Function:
    return lambda x: math.copysign(function(x), x) if math.isfinite(x) else x


def _choice(function: Function) -> Function:
    def choose(x: float, y: float) -> float:
        if x == y == 0 and math.copysign(1, x) != math.copysign(1, y):
            raise Discard
        return y if math.isnan(x) else x if math.isnan(y) else function(x, y)

    return choose


_EXACT: dict[str, Function] = {
    "sqrt": math.sqrt,
    "fabs": math.fabs,
    "floor": _integral(math.floor),
    "ceil": _integral(math.ceil),
    "trunc": _integral(math.trunc),
    "rint": _integral(round),
    "nearbyint": _integral(round),
    "round": _integral(lambda x: int(abs(Q(x)) + Q(1, 2))),
    "fmod": math.fmod,
    "remainder": math.remainder,
    "fmin": _choice(min),
    "fmax": _choice(max),
    "copysign": math.copysign,
    "ldexp": math.ldexp,
    "scalbn": math.ldexp,
}
_NAMES = "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh exp exp2 expm1 log"
_INEXACT: dict[str, Function] = {
    name: getattr(math, name)
    for name in f"{_NAMES} log2 log10 log1p pow cbrt hypot erf erfc".split()
}
DOMAINS: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("sqrt", "log", "log2", "log10"), (0.0, math.inf)),
    **dict.fromkeys(("asin", "acos", "atanh"), (-1.0, 1.0)),
    "acosh": (1.0, math.inf),
    "log1p": (-1.0, math.inf),
}
"""The closure of the first argument's domain."""


def named(name: str) -> str | None:
    """The function of math.h that `name` is a form of."""
    name = name.removeprefix("__builtin_")
    forms = (name, name.removesuffix("f"), name.removesuffix("l"))
    return next((form for form in forms if form in _EXACT or form in _INEXACT), None)


def inexact(name: str) -> bool:
    return name in _INEXACT


def evaluate(name: str, kind: Float, nudge: int, *arguments: Number) -> Number:
    """An inexact result is moved by `nudge` units in the last place. It may be infinite."""
    low, high = DOMAINS.get(name, (-math.inf, math.inf))
    if name in DOMAINS and not low <= arguments[0] <= high:
        raise Fault("domain")
    if rational(kind):
        return _on_rationals(name, arguments)
    try:
        value = rounded((_EXACT.get(name) or _INEXACT[name])(*arguments), kind)
    except ValueError:
        raise Fault("domain") if all(map(math.isfinite, arguments)) else Discard from None
    except OverflowError:
        raise Fault("float-overflow") from None
    if nudge and name in _INEXACT and any(arguments) and value and math.isfinite(value):
        return neighbour(value, kind, nudge)
    return value


def _on_rationals(name: str, arguments: tuple[Number, ...]) -> Number:
    x = arguments[0]
    if name == "sqrt":
        root = Q(math.isqrt(x.numerator), math.isqrt(x.denominator))
        if root * root == x:
            return root
    if name in ("fmin", "fmax"):
        return min(arguments) if name == "fmin" else max(arguments)
    plain: dict[str, Function] = {"fabs": abs, "floor": math.floor, "ceil": math.ceil, "trunc": int}
    if name not in plain:
        raise Discard
    return Q(plain[name](x))
