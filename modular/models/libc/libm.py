"""Sound enclosures of the functions of math.h, from ball arithmetic.

The library is taken to be as near the true value as `accuracy` says, to keep each
function's mathematical range and sign, and to round `sqrt` correctly, as IEEE 754 requires.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from modular.models.libc import accuracy
from modular.models.numeric.nonlinear import (
    equate,
    in_pieces,
    introduce,
    multiply,
    rounded,
    stays_near,
)
from modular.models.numeric.path_condition import Dead, Path
from modular.models.numeric.scalars import nearest, spacing
from summaries.polynomial import Polynomial, constant, variable
from summaries.rational import (
    EVERYTHING,
    INF,
    Bound,
    Interval,
    Q,
    ceil,
    finite,
    floor,
    power_of_two,
)
from summaries.system import Constraint
from summaries.types import Float

PI = Interval(Q(314159265358979323846, 10**20), Q(314159265358979323847, 10**20))
NONNEGATIVE = Interval(0, INF)
UNIT_RANGE = Interval(-1, 1)
HALF_TURN = Interval(-PI.hi / 2, PI.hi / 2)
MAX_EXPONENT = 12_000

Ball = Any


@dataclass(frozen=True)
class Function:
    """`value` is monotone on the closed `domain`, unless it is sin, cos, tan or cosh.

    `slope` is its derivative, and `poles` are the ends of the domain that are not in it. One that
    is `signed` has the sign of its argument.
    """

    value: Callable[[Ball], Ball]
    slope: Callable[[Ball], Ball] | None = None
    range: Interval = EVERYTHING
    domain: Interval = EVERYTHING
    poles: tuple[int, ...] = ()
    signed: bool = False


def _logarithm(base: int) -> Function:
    return Function(
        lambda x: x.log() / type(x)(base).log(),
        lambda x: 1 / (x * type(x)(base).log()),
        domain=NONNEGATIVE,
        poles=(0,),
    )


FUNCTIONS = {
    "sin": Function(lambda x: x.sin(), lambda x: x.cos(), UNIT_RANGE),
    "cos": Function(lambda x: x.cos(), lambda x: -x.sin(), UNIT_RANGE),
    "tan": Function(lambda x: x.tan(), lambda x: 1 + x.tan() * x.tan()),
    "asin": Function(lambda x: x.asin(), None, HALF_TURN, UNIT_RANGE, signed=True),
    "acos": Function(lambda x: x.acos(), None, Interval(0, PI.hi), UNIT_RANGE),
    "atan": Function(lambda x: x.atan(), lambda x: 1 / (1 + x * x), HALF_TURN, signed=True),
    "sinh": Function(lambda x: x.sinh(), lambda x: x.cosh(), signed=True),
    "cosh": Function(lambda x: x.cosh(), lambda x: x.sinh(), Interval(1, INF)),
    "tanh": Function(
        lambda x: x.tanh(), lambda x: 1 - x.tanh() * x.tanh(), UNIT_RANGE, signed=True
    ),
    "asinh": Function(lambda x: x.asinh(), signed=True),
    "acosh": Function(lambda x: x.acosh(), None, NONNEGATIVE, Interval(1, INF)),
    "atanh": Function(lambda x: x.atanh(), None, EVERYTHING, UNIT_RANGE, (-1, 1), signed=True),
    "exp": Function(lambda x: x.exp(), lambda x: x.exp(), NONNEGATIVE),
    "exp2": Function(lambda x: (x * type(x)(2).log()).exp(), None, NONNEGATIVE),
    "expm1": Function(lambda x: x.expm1(), lambda x: x.exp(), Interval(-1, INF), signed=True),
    "log": Function(lambda x: x.log(), lambda x: 1 / x, domain=NONNEGATIVE, poles=(0,)),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    "log1p": Function(lambda x: x.log1p(), None, EVERYTHING, Interval(-1, INF), (-1,), signed=True),
    "sqrt": Function(lambda x: x.sqrt(), lambda x: 1 / (2 * x.sqrt()), NONNEGATIVE, NONNEGATIVE),
    "cbrt": Function(
        lambda x: x.root(3) if x > 0 else -((-x).root(3)) if x < 0 else x, signed=True
    ),
    "erf": Function(lambda x: x.erf(), None, UNIT_RANGE, signed=True),
    "erfc": Function(lambda x: x.erfc(), None, Interval(0, 2)),
}
GROWING = ("exp", "exp2", "expm1", "sinh", "cosh", "tanh", "erf", "erfc")
"""Past MAX_EXPONENT these are flat or beyond every format, so arguments are cut off there."""
SECTOR = ("sin", "tanh", "atan")
"""f(x) / x is 1 at zero, and falls as |x| grows: for sin, as far as pi."""
STEPS: dict[str, Callable[[Bound], Bound]] = {
    "floor": floor,
    "ceil": ceil,
    "round": lambda x: floor(x + Q(1, 2)) if x >= 0 else ceil(x - Q(1, 2)),
    "rint": lambda x: x if not isinstance(x, Q) else Q(round(x)),
}
STEP_ERRORS = {"floor": Interval(-1, 0), "ceil": Interval(0, 1)}


def enclose(function: Callable[[Ball], Ball], interval: Interval) -> Interval:
    """The function's values over a bounded interval."""
    import flint

    def exact(ball: Ball) -> Bound:
        mantissa, exponent = ball.man_exp()
        return Q(int(mantissa)) * power_of_two(int(exponent))

    with flint.ctx.workprec(192):
        low, high = (
            flint.arb(flint.fmpq(int(Q(end).numerator), int(Q(end).denominator)))
            for end in (interval.lo, interval.hi)
        )
        ball = function(low if interval.point is not None else low.union(high))
        if not ball.is_finite() or not abs(ball) < flint.arb(2) ** (4 * MAX_EXPONENT):
            return EVERYTHING
        if abs(ball) < flint.arb(2) ** (-4 * MAX_EXPONENT) and not ball.is_zero():
            return UNIT_RANGE.scaled(power_of_two(-4 * MAX_EXPONENT))
        return Interval(exact(ball.lower()), exact(ball.upper())).outward(128)


def _at(function: Function, point: Bound) -> Interval:
    return enclose(function.value, Interval(point, point)) if finite(point) else EVERYTHING


def _passes(interval: Interval, phase: Q, period: int) -> bool:
    """Whether (phase + k * period) * pi may be in the interval for some integer k."""
    turns = (interval * PI.reciprocal()).shifted(-phase).scaled(Q(1, period))
    return not turns.integers().empty


def image(name: str, interval: Interval) -> Interval:
    """The true function's values over the part of `interval` that is in its domain."""
    function = FUNCTIONS[name]
    interval &= function.domain
    if interval.empty:
        raise Dead
    if name in GROWING:
        low, high = (
            min(max(end, -MAX_EXPONENT), MAX_EXPONENT) for end in (interval.lo, interval.hi)
        )
        inner = Interval(low, high)
        result = _at(function, inner.lo) | _at(function, inner.hi)
        if inner != interval:
            huge = Q(1 << MAX_EXPONENT)
            slack = Interval(
                -INF if result.lo < -huge else -1 / huge, INF if result.hi > huge else 1 / huge
            )
            result += slack
    else:
        result = _at(function, interval.lo) | _at(function, interval.hi)
    peak = {"sin": Q(1, 2), "cos": Q(0)}.get(name)
    if peak is not None:
        result |= Interval(1, 1) if _passes(interval, peak, 2) else result
        result |= Interval(-1, -1) if _passes(interval, peak + 1, 2) else result
    elif name == "cosh" and interval.lo <= 0 <= interval.hi:
        result |= Interval(1, 1)
    elif name == "tan" and _passes(interval, Q(1, 2), 1):
        result = EVERYTHING
    return result & function.range


def _error(name: str, true: Q, format: Float, target: str) -> Q:
    return accuracy.ulps(target, name, true) * spacing(true, format)


def _computed(
    name: str, true: Interval, limits: Interval, format: Float, target: str
) -> tuple[Interval, Bound]:
    """The range of the library's result, and the greatest error in it."""
    if format.exact:
        return true & limits, Q(0)
    low, high = (
        end + sign * _error(name, end, format, target) if isinstance(end, Q) else end
        for end, sign in ((true.lo, -1), (true.hi, 1))
    )
    kept = Interval(nearest(limits.lo, format), nearest(limits.hi, format)) | limits
    error = _error(name, Q(true.magnitude), format, target) if true.bounded else INF
    return Interval(low, high) & kept, error


def _smooth(path: Path, name: str, x: Polynomial, format: Float, target: str) -> Polynomial:
    function = FUNCTIONS[name]
    in_pieces(path, x)
    interval = path.range(x) & function.domain
    slip = 0 if format.exact else accuracy.angle_error(target, name, interval)
    shifts, limits = Interval(-slip, slip), function.range
    true = image(name, interval + shifts) if name == "tan" else image(name, interval) + shifts
    if name == "tan" and not true.bounded and not (format.exact or slip):
        true = UNIT_RANGE.scaled(power_of_two(2 * format.precision))  # no float is nearer a pole
    if function.signed or (name == "sin" and interval.magnitude <= 3):
        limits &= Interval(0 if interval.lo >= 0 else -INF, 0 if interval.hi <= 0 else INF)
    if true.point in (0, 1) and (format.exact or not accuracy.is_coarse(target)):
        return constant(true.lo)
    ends, error = _computed(name, true, limits, format, target)
    error += INF if slip and name == "tan" else slip
    if name == "sqrt":
        ends = Interval(nearest(true.lo, format), nearest(true.hi, format))
        if ends.point is not None:
            return constant(ends.lo)
    result = introduce(path, name, (x,), ends, format)
    if not (interval.bounded and interval.width and finite(error)):
        return result
    noise = Interval(-error, error)
    if name == "sqrt":
        root = variable(path.fresh(true))
        path.constraints.append(Constraint(root * root - x, "=="))
        path.relate(result - root + Q(error))
        path.relate(root - result + Q(error))
    if (
        name in SECTOR
        and interval.lo < 0 < interval.hi
        and (name != "sin" or interval.magnitude < 3)
    ):
        edge = Q(interval.magnitude)
        shortfall = 1 - Q((_at(function, edge).scaled(1 / edge)).outward(30).lo)
        slope, spread = 1 - shortfall / 2, shortfall / 2
        gap = variable(path.fresh(UNIT_RANGE.scaled(spread * edge)))
        equate(path, result, x * slope + gap, noise)
        path.constraints.append(Constraint(x * x * spread**2 - gap * gap))
        return result
    slopes = enclose(function.slope, interval) if function.slope else EVERYTHING
    if slopes.bounded and slopes.width * interval.width < 2 * true.width:
        middle = Q(interval.lo + interval.hi) / 2
        slope = Q(Interval(slopes.lo, slopes.lo).shifted(Q(slopes.width) / 2).outward(24).lo)
        rest = _at(function, middle) + slopes.shifted(-slope) * interval.shifted(-middle)
        equate(path, result, x * slope, (rest.shifted(-slope * middle) + noise).outward(60))
    return result


def _step(path: Path, name: str, x: Polynomial, format: Float) -> Polynomial:
    if path.whole(x):
        return x
    interval = path.range(x)
    ends = Interval(STEPS[name](interval.lo), STEPS[name](interval.hi))
    if ends.point is not None:
        return constant(ends.lo)
    result = introduce(path, name, (x,), ends, format)
    path.symbols.integers.add(result.name or "")
    stays_near(path, result, x, STEP_ERRORS.get(name, Interval(Q(-1, 2), Q(1, 2))))
    return result


def _power(
    path: Path, base: Polynomial, power: Polynomial, format: Float, target: str
) -> Polynomial:
    """For a positive base, a zero base and a power that is not negative, or a whole power."""
    x, y = path.range(base), path.range(power)
    if y.point is not None and y.point.denominator == 1 and abs(y.point) <= 64:
        count = int(y.point)
        if count == 0 or (count == 1 and not accuracy.is_coarse(target)):
            return base**count
        if count == 2 and format.exact:
            return rounded(path, multiply(path, base, base), format)
        true = x**count if count > 0 else (x**-count).reciprocal()
    else:
        size = Interval(max(x.lo, -x.hi, 0), x.magnitude)
        logs = Interval(
            image("log", size).lo if size.lo else -INF,
            image("log", Interval(size.hi, size.hi)).hi if size.hi else -INF,
        )
        true = image("exp", logs * y) if size.hi else Interval(0, 1)
        if x.lo < 0:
            true = Interval(-true.hi, true.hi)
    limits = NONNEGATIVE if true.lo >= 0 else EVERYTHING
    return introduce(
        path, "pow", (base, power), _computed("pow", true, limits, format, target)[0], format
    )


def _binary(
    path: Path, name: str, a: Polynomial, b: Polynomial, format: Float, target: str
) -> Polynomial:
    x, y = path.range(a), path.range(b)
    if name == "pow":
        return _power(path, a, b, format, target)
    if name == "atan2":
        reach = HALF_TURN if y.lo > 0 else HALF_TURN.scaled(Q(2))
        limits = reach & Interval(0 if x.lo > 0 else -INF, 0 if x.hi < 0 else INF)
        ends = _computed(name, limits, limits, format, target)[0]
    elif name == "hypot":
        ends = _computed(name, image("sqrt", x**2 + y**2), NONNEGATIVE, format, target)[0]
    elif name == "fmod":
        most = min(y.magnitude, x.magnitude)
        ends = Interval(-most if x.lo < 0 else 0, most if x.hi > 0 else 0)
    else:
        ends = UNIT_RANGE.scaled(Q(1, 2)) * Interval(y.magnitude, y.magnitude) if y.bounded else x
    result = introduce(path, name, (a, b), ends, format)
    if name == "fmod" and y.lo > 0:
        steps = len(path.trace)
        path.assume(Constraint(b - result, ">"))
        path.assume(Constraint(b + result, ">"))
        del path.trace[steps:]
    return result


BINARY = ("pow", "atan2", "hypot", "fmod", "remainder")


def apply(
    path: Path, name: str, arguments: tuple[Polynomial, ...], format: Float, target: str
) -> Polynomial:
    """The result for finite arguments in the domain, before any check for overflow."""
    if name == "nearest":
        return rounded(path, arguments[0], format)
    signed_zero = name == "atan2" and path.decide(Constraint(arguments[0], "==")) is not False
    if not signed_zero and (known := path.memo.get((name, arguments, format))):
        return known  # type: ignore[no-any-return]
    if name in BINARY:
        return _binary(path, name, arguments[0], arguments[1], format, target)
    if name in STEPS:
        return _step(path, name, arguments[0], format)
    return _smooth(path, name, arguments[0], format, target)
