"""printf and its kin: what they read, and how much they can write."""

from __future__ import annotations

import re

from modular.models import access, bulk
from modular.models.access import Place
from modular.models.data import Datum
from modular.models.machine import Machine
from modular.models.memory import covering
from modular.models.state import State
from summaries.polynomial import UNIT, Polynomial, constant
from summaries.rational import INF, Bound, Interval
from summaries.summary import Value
from summaries.system import Constraint

MAX_LENGTH = 4096
CONVERSION = re.compile(r"%[-+ #0]*(\*|\d*)(?:\.(\*|\d*))?[hlLjzt]*(.?)", re.DOTALL)


def _string(machine: Machine, state: State, pointer: Value, site: int) -> tuple[str | None, Bound]:
    """Checks that a string ends within its object; gives its text, if known, and greatest length."""
    place = access.locate(machine, state, pointer, UNIT, site)
    if isinstance(place, str):
        return None, INF
    path, thing = state.path, place.thing
    lane = next(
        (
            n
            for n in thing.lanes
            if n.type.size == 1 and covering(path, thing, place.offset, n.type) is n
        ),
        None,
    )
    if lane is not None:
        start = path.range(place.offset)
        ended = path.memo.get(("terminated", lane.key, state.region(lane).version, place.offset))
        if ended is not None:
            return None, path.range(ended).hi
        text: str | None = "" if start.point is not None else None
        end = path.range(access.extents(state, thing)[1]).lo
        for offset in (
            range(int(start.lo), int(min(end, start.lo + MAX_LENGTH))) if start.bounded else ()
        ):
            here = Place(thing, constant(offset))
            if not lane.contains(offset) or not access.is_set(state, here, lane.type):
                break
            letter = machine.memory.read(state, lane, here.offset)
            code = path.settled(letter).value if isinstance(letter, Polynomial) else None
            if code == 0 and offset >= start.hi:
                return text, offset - start.lo
            text = None if text is None or code is None else text + chr(int(code) % 256)
    machine.memory.blurred = True
    machine.fail(state, site, "index", "the string may not end within its object")
    return None, INF


def _length(
    machine: Machine, state: State, text: str, arguments: list[Datum], site: int
) -> Bound | None:
    """The most that a format can print; None if the arguments do not fit it."""
    length: Bound = len(CONVERSION.sub("", text))
    for width, precision, letter in CONVERSION.findall(text):
        needed = (width == "*") + (precision == "*") + (letter != "%")
        if needed > len(arguments) or not letter or letter not in "%csdiuoxXpfFeEgGaA":
            return None
        last, arguments = arguments[needed - 1] if needed else None, arguments[needed:]
        digits: Bound = INF if precision == "*" else int(precision or 0)
        own: Bound = 1
        if letter == "s":
            if not isinstance(last, Value):
                return None
            own = _string(machine, state, last, site)[1]
        elif letter == "p":
            own = 20
        elif letter not in "%c":
            if not isinstance(last, Polynomial):
                return None
            interval = state.path.range(last)
            if letter in "uoxX" and interval.lo < 0:
                interval = Interval(0, 2**64)
            size = interval.magnitude
            whole = len(format(int(size), "o" if letter == "o" else "d")) if size < 2**2000 else INF
            if letter in "diuoxX":
                own = max(whole, digits) + 2
            else:
                own = (digits if precision else 16) + (whole + 4 if letter in "fF" else 12)
        length += max(own, INF if width == "*" else int(width or 0))
    return length


def formatted(
    machine: Machine,
    state: State,
    format: Value,
    arguments: list[Datum] | None,
    buffer: Value | None,
    room: Polynomial | None,
    site: int,
) -> None:
    """With no `arguments`, the format is a plain string. `room` limits what goes to `buffer`."""
    text, _ = _string(machine, state, format, site)
    if arguments is None:
        return
    length = None if text is None else _length(machine, state, text, arguments, site)
    if length is None:
        machine.memory.blurred = True
        machine.fail(state, site, "unsupported", "a format that is not known, or does not fit")
        length = INF
    if buffer is None or (room is not None and not state.path.holds(Constraint(room - 1))):
        return
    size = constant(min(length + 1, 2**62)) if room is None else room
    if room is None and isinstance(
        place := access.locate(machine, state, buffer, UNIT, site), Place
    ):
        left = access.extents(state, place.thing)[1] - place.offset
        machine.expect(state, Constraint(left - size), site, "index", "the text may not fit")
        size = size if state.path.holds(Constraint(left - size)) else left
    buffer = machine.single(state, buffer, "buffer")
    bulk.may_write(machine, state, buffer, size, site)
    place = access.locate(machine, state, buffer, UNIT, site)
    for lane in place.thing.lanes if isinstance(place, Place) else ():
        state.path.memo["terminated", lane.key, state.region(lane).version, buffer.number] = (
            size - 1
        )
