"""The C library's built-in functions.

Those on numbers, and the formats of printf, are run by the path executor's own models, on ranges.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple, cast

from modular.check.base import floating, integers, memory
from modular.check.base.activation import Activation, Dead
from modular.check.base.protocol import Constant, ConstantOf
from modular.check.base.state import State
from modular.check.base.values import (
    HUGE,
    NULL,
    ONE,
    ZERO,
    Floats,
    Ints,
    Pointers,
    Value,
    anything,
    clipped,
    ints,
    join_values,
    point,
)
from modular.ir import instructions as ir
from modular.models.inputs.environment import Environment, Initialiser, Variable
from modular.models.inputs.precision import Plan
from modular.models.inputs.task import Options, Task
from modular.models.libc.builtins import BUILTINS, Invocation, Misused
from modular.models.memory import state as symbolic
from modular.models.memory.objects import World, is_object
from modular.models.numeric.path_condition import Dead as NoValue
from modular.models.numeric.path_condition import Path, Symbols
from modular.models.numeric.values import Datum, format_of
from modular.models.transfer.checks import Machine
from modular.models.transfer.forking import attempt
from summaries import summary
from summaries.context import ANYWHERE, FOREIGN, Context
from summaries.polynomial import NIL, Polynomial
from summaries.rational import Interval, finite
from summaries.summary import Kind
from summaries.types import Float, Int, Scalar

_BYTE = Int(1, 8, False)
_NO_BODY = ir.Function((), {}, (ir.Block((), ir.Return()),))
_PRINTING = ("printf", "fprintf", "puts", "fputs", "putchar", "fputc", "putc", "fflush")


class _Constants(NamedTuple):
    """All that a model of the library asks of its environment."""

    objects: tuple[tuple[str, Constant], ...]

    def variable(self, name: str) -> Variable:
        return dict(self.objects)[name].variable

    def initial(self, name: str) -> Initialiser | None:
        return dict(self.objects)[name].initial


def _cases(value: Value, type: Scalar | None) -> Sequence[Interval | tuple[str, Interval] | None]:
    if isinstance(value, Ints):
        return [integers.interval(value)]
    if isinstance(value, Floats):
        assert isinstance(type, Float)
        return floating.coded(value, type)
    return [
        *((name, integers.interval(offsets)) for name, offsets in value.targets),
        *[None] * value.null,
    ]


def _datum(path: Path, case: Interval | tuple[str, Interval] | None, type: Scalar | None) -> Datum:
    if isinstance(case, Interval):
        return path.choose(case, format_of(type) if type else None)
    if case is None:
        return summary.Value(NIL, NIL, ())
    return summary.Value(path.choose(case[1]), NIL + 1, (case[0],))


@functools.lru_cache(maxsize=1 << 12)
def _modelled(
    name: str,
    arguments: tuple[tuple[Value, Scalar | None], ...],
    result: Scalar | None,
    options: Options,
    constants: _Constants,
) -> tuple[Value | None, tuple[tuple[Kind, str], ...]]:
    """The results, None if the call cannot return, and the checks that it may fail."""
    task = Task(name, _NO_BODY, Context("entry"), Options(options.dialect, options.ignored))
    world = World(task, cast(Environment, constants))
    machine, (stem, handler) = Machine(world, Plan(), True), BUILTINS[name]
    types = [type for _, type in arguments]
    found: list[Value] = []
    for cases in itertools.product(*(_cases(*argument) for argument in arguments)):
        start = symbolic.State(world, Path(Symbols(world.entry)))
        try:
            data = [_datum(start.path, *pair) for pair in zip(cases, types, strict=True)]
        except NoValue:  # no float of the format lies in the range
            continue

        def invoke(state: symbolic.State, data: list[Datum] = data) -> Datum:
            return handler(Invocation(machine, state, stem, data, types, result, 0))

        for state, datum in attempt(start, invoke):
            if not isinstance(datum, Polynomial):
                raise Misused
            values = state.path.range(datum)
            if isinstance(result, Float):
                found.append(floating.decoded(values, result))
            else:
                whole = values.integers()
                lo = int(whole.lo) if finite(whole.lo) else -HUGE
                found.append(ints(lo, max(lo, int(whole.hi)) if finite(whole.hi) else HUGE))
    failures = {cast(Kind, d.key.kind): d.reason for d in reversed(machine.ledger.dangers)}
    return functools.reduce(join_values, found) if found else None, tuple(failures.items())


def _run(
    cx: Activation,
    name: str,
    arguments: Sequence[tuple[Value, Scalar | None]],
    result: Scalar | None,
    site: int,
) -> Value:
    """Of the objects that it is pointed to, the model is shown the constant ones."""
    constants, shown = {}, []
    for value, type in arguments:
        if isinstance(value, Pointers):
            for target in (name for name, _ in value.targets if is_object(name)):
                if (found := cx.ask(ConstantOf(target), Constant | None)) is not None:  # type: ignore[arg-type]
                    constants[target] = found
            if any(target not in constants for target, _ in value.targets):
                value = Pointers(((FOREIGN, ZERO),), value.null)
                cx.read_anywhere(site)
        shown.append((value, type))
    known = _Constants(tuple(constants.items()))
    returned, failures = _modelled(name, tuple(shown), result, cx.task.options, known)
    for kind, reason in failures:
        cx.fail(site, kind, reason)
    if returned is None:
        raise Dead
    return returned


def _pointer(values: Sequence[Value], index: int) -> Pointers:
    if index >= len(values) or not isinstance(found := values[index], Pointers):
        raise Misused
    return found


def _number(values: Sequence[Value], index: int) -> Ints:
    if index >= len(values) or not isinstance(found := values[index], Ints):
        raise Misused
    return found


def _size(values: Sequence[Value], index: int) -> Ints:
    if (found := _number(values, index)).lo < 0:
        raise Misused
    return found


def _check_apart(cx: Activation, values: Sequence[Value], site: int) -> None:
    most = _size(values, 2).hi
    for one, x in _pointer(values, 0).targets:
        for other, y in _pointer(values, 1).targets:
            unknown = not {one, other}.isdisjoint((ANYWHERE, FOREIGN))
            if unknown or (one == other and clipped(integers.subtract(x, y), 1 - most, most - 1)):
                cx.fail(site, "index", "the blocks may overlap")


def _print_to(
    cx: Activation,
    state: State,
    stem: str,
    arguments: Sequence[tuple[Value, Scalar | None]],
    result: Scalar | None,
    site: int,
) -> Value:
    """The text's length is what snprintf gives when it has no room."""
    values = [value for value, _ in arguments]
    buffer, room = _pointer(values, 0), _size(values, 1) if stem == "snprintf" else None
    rest = arguments[1 if room is None else 2 :]
    length = _run(cx, "::snprintf", [(NULL, None), (ZERO, _BYTE), *rest], result, site)
    assert isinstance(length, Ints)
    if room is not None and room.hi == 0:
        return length
    sizes = integers.add(length, ONE) if room is None else room
    try:
        memory.blocks(cx, buffer, sizes, site)
        memory.fill(cx, state, buffer, None, ints(min(sizes.lo, 1), sizes.hi), site)
    except Dead:
        if sizes.lo:
            raise
    return length


def call(cx: Activation, state: State, step: ir.Call, name: str, values: list[Value]) -> Value:
    """Raises `Misused` if the arguments are not those of the library's function."""
    stem, site = BUILTINS[name][0], step.site
    result = cx.locals[step.result].layout.leaves[0].type if step.result else None
    arguments = [(v, argument.type) for v, argument in zip(values, step.arguments, strict=True)]
    if stem in ("memcpy", "__lyap_apart"):
        _check_apart(cx, values, site)
    if stem == "__lyap_apart":
        return ZERO
    if stem in ("memcpy", "memmove"):
        memory.copy(cx, state, (_pointer(values, 0), _pointer(values, 1)), _size(values, 2), site)
        return values[0]
    if stem == "memset":
        byte = integers.wrap(_number(values, 1), _BYTE)
        memory.fill(cx, state, _pointer(values, 0), byte, _size(values, 2), site)
        return values[0]
    if stem in ("sprintf", "snprintf"):
        return _print_to(cx, state, stem, arguments, result, site)
    if stem in ("frexp", "modf") and isinstance(format := step.arguments[0].type, Float):
        if isinstance(values[0], Floats) and values[0].specials:
            cx.fail(site, "float-overflow", f"the argument of {stem} may be infinite or NaN")
        size = format.size if stem == "modf" else cx.task.options.dialect.machine.integers[2]
        memory.fill(cx, state, _pointer(values, 1), None, point(size), site)
        return anything(format) if getattr(values[0], "specials", 1) else Floats(-1.0, 1.0)
    if stem not in _PRINTING and any(isinstance(value, Pointers) for value in values):
        raise Misused
    return _run(cx, name, arguments, result, site)
