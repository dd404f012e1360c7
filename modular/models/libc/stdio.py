"""printf and its kin: what they read, and how much they can write."""

from __future__ import annotations

import re

from modular.models.memory import string_length
from modular.models.memory.objects import is_object
from modular.models.memory.state import State
from modular.models.memory.store import covering
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.values import Datum
from modular.models.transfer import load_store, memcpy
from modular.models.transfer.checks import Machine
from modular.models.transfer.load_store import Place
from summaries.polynomial import NIL, UNIT, Polynomial, constant
from summaries.rational import EVERYTHING, INF, Bound, Interval
from summaries.summary import Value
from summaries.system import Constraint
from summaries.types import Float, Int, Pointer, Scalar

MAX_LENGTH = 4096
CHAR = Int(1, 8, True)
CONVERSION = re.compile(r"%([-+ #0]*)(\*|\d*)(\.\*|\.\d*|)([hlLjzt]*)(.?)", re.DOTALL)

Argument = tuple[Datum, Scalar | None]


def _bytes_at(state: State, place: Place) -> Lane | None:
    lanes = (lane for lane in place.thing.lanes if lane.type.size == 1 == lane.step)
    return next(
        (n for n in lanes if covering(state.path, place.thing, place.offset, n.type) is n), None
    )


def _ended(state: State, place: Place, lane: Lane) -> Bound | None:
    """The greatest length of a string whose zero is at a computed place."""
    path = state.path
    if not string_length.holds_text(lane) or len(lane.dimensions) != 1:
        return None
    for end in string_length.zeros(state, lane, path.range(place.offset)):
        sides = [end - place.offset, place.offset]
        if state.region(lane).zero is not end:
            sides.append(load_store.extents(state, place.thing)[1] - end - 1)
        if end.value is None and all(path.decide(Constraint(side)) for side in sides):
            return path.range(end - place.offset).hi
    return None


def _string(
    machine: Machine, state: State, pointer: Value, site: int, limit: Bound = INF
) -> tuple[str | None, Bound]:
    """Checks that a string ends within its object, or has `limit` characters there.

    Gives its text, if known, and its greatest length.
    """
    place = load_store.locate(machine, state, pointer, UNIT, site)
    if isinstance(place, str):
        return None, limit
    path, thing, lane = state.path, place.thing, _bytes_at(state, place)
    if lane is not None:
        if (length := _ended(state, place, lane)) is not None:
            return None, min(length, limit)
        start = path.range(place.offset)
        text: str | None = "" if start.point is not None else None
        end = min(path.range(load_store.extents(state, thing)[1]).lo, start.lo + MAX_LENGTH)
        for offset in range(int(start.lo), int(end)) if start.bounded else ():
            here = Place(thing, constant(offset))
            if not lane.contains(offset) or not load_store.is_set(state, here, lane.type):
                break
            letter = machine.memory.read(state, lane, here.offset)
            code = path.settled(letter).value if isinstance(letter, Polynomial) else None
            if code == 0 and offset >= start.hi:
                return text, min(offset - start.lo, limit)
            if offset + 1 >= start.hi + limit:
                return None, limit
            text = None if text is None or code is None else text + chr(int(code) % 256)
        machine.memory.survey(state, lane, lane.span)
    machine.memory.blurred = True
    machine.fail(state, site, "index", "the string may not end within its object")
    return None, limit


def _digits(size: Bound, letter: str) -> Bound:
    return len(format(int(size), letter if letter in "oxX" else "d")) if size < 2**2000 else INF


def _number_length(
    values: Interval, flags: str, places: Bound | None, size: str, letter: str
) -> Bound:
    """An integer that the conversion may take for one of another sign or size can be any."""
    if letter not in "diuoxX":
        whole = _digits(values.magnitude + 1, "d") + 2 if letter in "fF" else 12
        return max(whole + ((6 if letter in "fF" else 16) if places is None else places), 4)
    if letter in "di":
        half = 2**7 if size == "hh" else 2**15
        if values.hi >= half:
            values = Interval(-values.magnitude, values.hi)
        plus = "+" in flags or " " in flags
        above = max(_digits(values.hi if values.hi > 0 else 0, "d"), places or 0) + plus
        below = max(_digits(-values.lo if values.lo < 0 else values.lo, "d"), places or 0)
        return max(above, below + (values.lo < 0))
    digits = _digits(values.hi if values.lo >= 0 else 2**64 - 1, letter)
    return max(digits, places or 0) + 2 * ("#" in flags)


def _is_read_as_passed(machine: Machine, type: Scalar | None, size: str, letter: str) -> bool:
    """Whether an argument is of the conversion's kind, and has just the bytes that it reads."""
    target = machine.task.options.dialect.machine
    if letter in "sp":
        return isinstance(type, Pointer)
    if letter not in "cdiuoxX":
        return isinstance(type, Float) and type.size == target.floats[1 + (size == "L")]
    long, pointer = target.integers[3], target.pointer
    sizes = {"l": long, "z": pointer, "t": pointer, "ll": 8, "j": 8, "L": 8}
    return isinstance(type, Int) and type.size == sizes.get(size, target.integers[2])


def _shifts_the_rest(machine: Machine, type: Scalar | None, letter: str) -> bool:
    """Of one that is misread. On a 64-bit target, every integer and pointer takes one word."""
    word = machine.task.options.dialect.machine.pointer
    takes_a_word = isinstance(type, Int | Pointer) and type.size <= word == 8
    return not (takes_a_word and letter in "cdiuoxXp")


def _length(
    machine: Machine, state: State, text: str, arguments: list[Argument], site: int
) -> Bound | None:
    """The most that a format can print; None if the arguments do not fit it."""
    length: Bound = len(CONVERSION.sub("", text))
    shifted = False
    for flags, width, precision, size, letter in CONVERSION.findall(text):
        needed = (width == "*") + (precision == ".*") + (letter != "%")
        if needed > len(arguments) or not letter or letter not in "%csdiuoxXpfFeEgGaA":
            return None
        last, type = arguments[needed - 1] if needed else (None, None)
        for _, star in arguments[: needed - (letter != "%")]:
            is_int = _is_read_as_passed(machine, star, "", "d")
            shifted |= not is_int and _shifts_the_rest(machine, star, "d")
        arguments = arguments[needed:]
        is_misread = shifted or not _is_read_as_passed(machine, type, size, letter)
        if letter == "s" and shifted:
            what = "an argument does not have its conversion's width, so %s reads a wrong pointer"
            machine.fail(state, site, "index", what)
        shifted |= letter != "%" and is_misread and _shifts_the_rest(machine, type, letter)
        places = INF if precision == ".*" else int(precision[1:] or 0) if precision else None
        own: Bound = 1
        if letter in "cs" and size:
            return None
        if letter == "s":
            if not isinstance(last, Value):
                return None
            last = machine.single(state, last, ("string", len(arguments)))
            own = _string(machine, state, last, site, INF if places is None else places)[1]
        elif letter == "p":
            own = 20
        elif letter not in "%c":
            if not isinstance(last, Polynomial):
                return None
            values = state.path.range(last)
            if is_misread:
                values = Interval(-(2**63), 2**63) if letter in "diuoxX" else EVERYTHING
            own = _number_length(values, flags, places, size, letter)
        length += max(own, INF if width == "*" else int(width or 0))
    return length


def longest(
    machine: Machine, state: State, format: Value, arguments: list[Argument] | None, site: int
) -> Bound:
    """Checks what is read. With no `arguments`, the format is a plain string."""
    text, length = _string(machine, state, format, site)
    if arguments is None:
        return length
    most = None if text is None else _length(machine, state, text, arguments, site)
    if most is None:
        machine.memory.blurred = True
        machine.fail(state, site, "unsupported", "a format that is not known, or does not fit")
    return INF if most is None else most


def check_apart(
    machine: Machine, state: State, buffer: Value, arguments: list[Datum], site: int
) -> None:
    """No string that is printed may lie in the array that is printed to."""
    for other in (argument for argument in arguments if isinstance(argument, Value)):
        for target in filter(is_object, sorted({*buffer.targets} & {*other.targets})):
            thing = machine.world.thing(target)
            written, read = (_bytes_at(state, Place(thing, p.number)) for p in (buffer, other))
            if written is read:
                machine.fail(state, site, "index", "the text may overlap a string that it prints")


def write_text(
    machine: Machine,
    state: State,
    buffer: Value,
    length: Polynomial,
    room: Polynomial | None,
    site: int,
) -> None:
    """Writes `length` characters, or as many as `room` has space for, and a zero."""
    path, machine.memory.blurred = state.path, True
    if room is not None and not path.holds(Constraint(room - 1)):
        return
    buffer = machine.single(state, buffer, "buffer")
    if room is not None and not path.holds(Constraint(room - length - 1)):
        length = room - 1
    place = load_store.locate(machine, state, buffer, length + 1 if room is None else room, site)
    lane = None if isinstance(place, str) else _bytes_at(state, place)
    end = Value(buffer.number + length, buffer.present, buffer.targets)
    if not isinstance(place, str):
        load_store.split_table(machine, state, Place(place.thing, end.number))
    memcpy.set_bytes(machine, state, buffer, None, length, site)
    load_store.store(machine, state, end, lane.type if lane else CHAR, NIL, site, False)
