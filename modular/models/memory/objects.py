"""The objects that one analysis can meet, and what each holds when the function is entered."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import Literal

from modular.frontend.types.layout import may_overlap
from modular.ir import instructions as ir
from modular.models.inputs import meter
from modular.models.inputs.context_policy import Account
from modular.models.inputs.environment import Environment, Variable
from modular.models.inputs.task import Task
from modular.models.memory.access_paths import global_label
from modular.models.memory.padding import with_padding
from modular.models.memory.pointer_wrap import compared_registers
from modular.models.memory.strided_fields import Lane
from modular.models.numeric.scalars import FLAG, literal, values
from modular.models.numeric.values import NULL, Datum, aim_of, anything, format_of, pointer_to, zero
from summaries.context import ANYWHERE, CODE, DEVICE, FOREIGN, Aim
from summaries.polynomial import Polynomial, constant
from summaries.rational import EVERYTHING, Interval
from summaries.summary import Input, Spread, Value
from summaries.types import Float, Layout, Pointer, Scalar

MAX_OBJECT = 2**66
LANE_STEPS = 20
"""What a lane of memory comes to, in steps of building a model."""
VIEW_MARK = "#"
EVERY_GLOBAL = "<globals>"
"""An owner of every global that is not constant, for a construct that is not modelled."""
CALLERS = "<callers>"
"""Owns the globals that a slice does not keep from one call to the next."""
USER = "<user>"
"""Owns the objects that a library is given: each call may get others."""


def symbol(lane: Lane, offset: int | str, present: bool = False) -> str:
    """The entry symbol of one scalar or, for the offset `*`, the key of all of them."""
    return f"@{lane.key}|{offset}{'?' if present else ''}"


def extent_symbol(view: str, part: Literal["before", "after"]) -> str:
    return f"@{view}|0|{part}"


def parse_symbol(name: str) -> Input:
    """`*` is read as offset zero."""
    object, leaf, place = name[1:].rsplit("|", 2)
    if place in ("before", "after", "filled", "zero"):
        return Input(object, place, int(leaf))  # type: ignore[arg-type]
    offset = int(place.rstrip("?").replace("*", "0"))
    return Input(object, "present" if place.endswith("?") else "value", int(leaf), offset)


def is_object(target: str) -> bool:
    return target not in (DEVICE, FOREIGN, ANYWHERE) and not target.startswith(CODE)


@dataclass
class Patch:
    """A write whose place is not known: one `datum` at `offset`, or `spread` anywhere in `span`."""

    span: Interval
    spread: Spread | None = None
    offset: Polynomial | None = None
    datum: Datum | None = None


@dataclass
class Region:
    """A lane's contents: `cells`, over `patches`, over the entry values if `entry` is set.

    The cells are initialised, and so is everything below the offset `filled`, or everything at all
    if that is None. A state may change a region in place only if it is its `owner`.
    A lane of bytes is zero at the offset `zero`, and is initialised up to there.
    """

    entry: bool
    cells: dict[int, Datum] = field(default_factory=dict)
    patches: tuple[Patch, ...] = ()
    filled: Polynomial | None = None
    version: int = 0
    owner: object = None
    zero: Polynomial | None = None


@dataclass
class Thing:
    """An object. `owners` are the names under which a callee may clobber it unseen.

    A view's `padding` is written, and never read.
    """

    name: str
    kind: Literal["local", "parameter", "global", "view"]
    layout: Layout
    lanes: list[Lane]
    label: str
    constant: bool = False
    owners: frozenset[str] = frozenset()
    sized: bool = True
    private: bool = True
    padding: list[Lane] = field(default_factory=list)
    places: dict[tuple[int, Scalar], tuple[list[Lane], list[tuple[Lane, int]]]] = field(
        default_factory=dict
    )

    @functools.cached_property
    def overlaid(self) -> bool:
        """Whether it may have a union."""
        return any(
            len(exact) > 1 or near
            for exact, near in (self.at(lane.offset, lane.type) for lane in self.lanes)
        )

    @functools.cached_property
    def unsteady(self) -> list[Lane]:
        """Its volatile lanes, if it may have a union: what overlays them changes unseen too."""
        found = [lane for lane in self.lanes if lane.leaf.volatile]
        return found if found and self.overlaid else []

    def volatile_over(self, lane: Lane) -> list[Lane]:
        """The volatile lanes that may share a byte with this one."""
        return [other for other in self.unsteady if may_overlap(other.leaf, lane.leaf)]

    @functools.cached_property
    def gaps(self) -> list[Lane]:
        """The padding whose writes are not tracked: that of any object but a view."""
        leaves = () if self.kind == "view" else with_padding(self.layout)
        return [Lane(self.name, -1, leaf) for leaf in leaves[len(self.layout.leaves) :]]

    def at(self, offset: int, type: Scalar) -> tuple[list[Lane], list[tuple[Lane, int]]]:
        """The lanes that have just that scalar, and the other scalars that it overlaps."""
        if (offset, type) not in self.places:
            exact = [lane for lane in self.lanes if lane.type == type and lane.contains(offset)]
            others = [lane for lane in self.lanes if lane not in exact]
            near = [(lane, e) for lane in others for e in lane.overlaps(offset, type)]
            self.places[offset, type] = exact, near
        return self.places[offset, type]


class World:
    """With `hide`, the function's own globals start from their initial values, as in main."""

    def __init__(self, task: Task, environment: Environment, hide: bool = False) -> None:
        self.task, self.environment, self.hide = task, environment, hide
        self.context = task.context
        self.things: dict[str, Thing] = {}
        self.lanes: dict[str, Lane] = {}
        self._pristine: dict[tuple[str, bool], Region] = {}
        self._symbols: dict[str, tuple[Interval, Float | None]] = {}
        self._versions = 0
        self.account: Account | None = None
        """What callees' contexts have cost the search for a model, which ends if it runs out."""
        self.spent = 0
        """The steps that building models has taken, which the search for one is limited by."""
        self.largest = 256**task.options.dialect.machine.pointer - 1
        """No object has more bytes."""
        self.tables: dict[tuple[str, Interval], list[Spread]] = {}

    @functools.cached_property
    def compared(self) -> frozenset[str]:
        """The registers whose pointers must not have wrapped round."""
        return compared_registers(self.task.function)

    def version(self) -> int:
        self._versions += 1
        return self._versions

    def thing(self, name: str) -> Thing:
        if name not in self.things:
            thing = self.things[name] = self._describe(name)
            period = max(thing.layout.size, 1) if thing.kind == "view" or not thing.sized else 0
            layout = thing.layout
            leaves = with_padding(layout) if thing.kind == "view" else layout.leaves
            every = [Lane(name, i, leaf, period) for i, leaf in enumerate(leaves)]
            thing.lanes = [lane for lane in every[: len(layout.leaves)] if not lane.void]
            thing.padding = every[len(layout.leaves) :]
            self.lanes |= {lane.key: lane for lane in every}
            meter.spend(len(every))
        return self.things[name]

    def lane(self, key: str) -> Lane:
        if key not in self.lanes:
            self.thing(key.rsplit("|", 1)[0])
        return self.lanes[key]

    def _describe(self, name: str) -> Thing:
        function = self.task.function
        if name in function.locals:
            local = function.locals[name]
            owners = frozenset({ANYWHERE, FOREIGN} if name in self.task.escaped else {ANYWHERE})
            given = name in function.parameters
            return Thing(
                name,
                "parameter" if given else "local",
                local.layout,
                [],
                local.label,
                False,
                owners,
            )
        if name in self.context.views:
            view = self.context.views[name]
            owners = frozenset({ANYWHERE, FOREIGN} if view.escaped else {ANYWHERE})
            owners |= {USER} if self.task.driver else set()
            return Thing(name, "view", view.layout, [], "", False, owners, private=False)
        found, sliced = self.environment.variable(name), self.task.sliced
        others = {CALLERS} if sliced and name not in sliced.kept and not found.constant else set()
        return Thing(
            name,
            "global",
            found.layout,
            [],
            global_label(name),
            found.constant,
            clobberers(found) | others,
            not found.incomplete,
            found.private,
        )

    def pristine(self, lane: Lane, lost: frozenset[str]) -> Region:
        """A region that the function has not written, after the owners in `lost` have."""
        thing = self.things[lane.object]
        gone = thing.kind in ("global", "view") and not thing.owners.isdisjoint(lost)
        if (lane.key, gone) not in self._pristine:
            self._pristine[lane.key, gone] = self._start(thing, lane, gone)
        return self._pristine[lane.key, gone]

    def is_constant(self, thing: Thing) -> bool:
        view = self.context.views.get(thing.name)
        return (thing.constant or self.is_sealed(thing)) if view is None else view.constant

    def is_sealed(self, thing: Thing) -> bool:
        """Whether it is a local that only its initialiser may write."""
        local = self.task.function.locals.get(thing.name)
        return local is not None and local.constant

    def is_literal(self, target: str) -> bool:
        """Whether it is a constant with no name, which may share its bytes with another."""
        if target in self.context.views:
            return self.context.views[target].literal
        return is_object(target) and self.thing(target).constant and not self.thing(target).label

    def owns(self, thing: Thing) -> bool:
        return self.task.name in thing.owners

    def hides(self, thing: Thing) -> bool:
        return self.hide and self.owns(thing)

    def unset(self, thing: Thing) -> bool:
        """Whether its scalars may be read before they are written, and that is being checked."""
        view = self.context.views.get(thing.name)
        blank = thing.kind == "local" or (view is not None and not view.initialised)
        return blank and "uninitialized" not in self.task.options.ignored

    def _start(self, thing: Thing, lane: Lane, gone: bool) -> Region:
        filled = None
        if self.unset(thing) and lane not in thing.padding:
            filled = constant(lane.following(0) if thing.kind == "view" else lane.offset)
        if thing.kind == "local" and filled is not None:
            return Region(False, filled=filled)
        unknown = Region(False, {}, (Patch(lane.span, anything(lane.type, FOREIGN)),), filled, -1)
        if gone and USER in thing.owners:
            return Region(False, {}, (Patch(lane.span, self.given(lane)),), filled, -1)
        if gone or thing.kind == "local":
            return Region(False, {}, (Patch(lane.span, anything(lane.type)),), filled, -1)
        fresh = self.context.effort == "entry" or self.hides(thing)
        if thing.kind != "global" or not (thing.constant or fresh):
            return Region(True, filled=filled)
        initial = self.environment.initial(thing.name)
        if initial is None:
            return unknown
        cells: dict[int, Datum] = {}
        patches = [Patch(lane.span, zero(lane.type))]
        for offset, type, expression in initial:
            if lane.type == type and lane.contains(offset):
                datum = constant_datum(expression, type)
                if isinstance(datum, Value) and cells.pop(offset, None) is NULL:
                    weak = Spread(datum.number.range({}), FLAG, aim_of(datum))
                    patches.append(Patch(Interval(offset, offset), weak))
                else:
                    cells[offset] = datum
            elif lane.span.lo - type.size < offset < lane.span.hi + lane.type.size:
                for element in lane.overlaps(offset, type):
                    patches.append(Patch(Interval(element, element), anything(lane.type)))
        return Region(False, cells, tuple(patches))

    def aim(self, lane: Lane) -> Aim:
        return self.context.aims.get(lane.key, Aim((ANYWHERE,), 1))

    def given(self, lane: Lane) -> Spread:
        """What the user of a library can put in a lane. Other rows of a view are other objects."""
        if not isinstance(lane.type, Pointer):
            return anything(lane.type)
        aim = self.aim(lane)
        if not all(target in self.context.views for target in aim.targets):
            return Spread(EVERYTHING, FLAG, aim)
        row = self.context.views[aim.targets[0]].layout.size
        return Spread(Interval(0, row << 32), FLAG, Aim(aim.targets, row))

    def entry_range(self, lane: Lane, present: bool) -> Interval:
        """The range of every entry value of a lane: for a pointer, of its count of strides."""
        if isinstance(lane.type, Pointer):
            aim = self.aim(lane)
            if present:
                found = FLAG if aim.targets else Interval(0, 0)
            else:
                found = Interval(-MAX_OBJECT, MAX_OBJECT) if aim.stride else Interval(0, 0)
        else:
            found = values(lane.type)
        return found & self.context.ranges.get(symbol(lane, "*", present), EVERYTHING)

    def entry(self, name: str) -> tuple[Interval, Float | None]:
        """The range and format of an entry symbol."""
        if name not in self._symbols:
            found = parse_symbol(name)
            format = None
            if found.part in ("value", "present"):
                lane = self.lane(f"{found.object}|{found.leaf}")
                interval = self.entry_range(lane, found.part == "present")
                format = format_of(lane.type)
            elif found.part == "zero":
                size = self.context.ranges.get(extent_symbol(found.object, "after"), EVERYTHING)
                interval = Interval(0, min(size.hi, self.largest) - 1)
            else:
                most = self.largest if found.part == "after" else MAX_OBJECT
                interval = Interval(0 if found.part == "before" else -MAX_OBJECT, most)
            self._symbols[name] = interval & self.context.ranges.get(name, EVERYTHING), format
        return self._symbols[name]

    def spelling(self, lane: Lane, offset: int | None = None) -> str:
        """A scalar as C writes it, or with no offset the whole leaf."""
        thing = self.things[lane.object]
        rest = 0 if offset is None else offset - lane.offset
        stem, path = thing.label or "\\result" * (thing.name == ir.RESULT), lane.leaf.path
        if thing.kind == "view":
            row, rest = divmod(rest, max(thing.layout.size, 1))
            stem = self.pointer_name(thing.name)
            if offset is not None and row == 0 and not path.startswith("["):
                stem, path = (f"{stem}->", path[1:]) if path.startswith(".") else (f"*{stem}", path)
            elif offset is None and path.startswith("."):
                stem, path = f"{stem}->", path[1:]
            else:
                stem += "[]" if offset is None else f"[{row}]"
        for _, stride in lane.leaf.dimensions if offset is not None else ():
            index, rest = divmod(rest, stride)
            path = path.replace("[]", f"[{index}]", 1)
        return stem + path

    def pointer_name(self, view: str) -> str:
        """The first pointer that leads to a view."""
        for key, aim in self.context.aims.items():
            if view in aim.targets and not key.startswith(view + "|"):
                lane = self.lane(key)
                return self.spelling(lane, lane.offset)
        return view


def clobberers(variable: Variable) -> frozenset[str]:
    """The names under which a callee may write a global unseen."""
    names = {*variable.owners, EVERY_GLOBAL}
    names.update([FOREIGN, ANYWHERE] if variable.escaped else [ANYWHERE] * variable.addressed)
    return frozenset(() if variable.constant else names)


def constant_datum(expression: ir.Expression, type: Scalar) -> Datum:
    """The value of a static initialiser."""
    match expression:
        case ir.IntConstant(value):
            return constant(value)
        case ir.FloatConstant(text):
            return constant(literal(text, format_of(type)))
        case ir.Null():
            return NULL
        case ir.Address(name):
            return pointer_to(name)
        case ir.FunctionAddress(name):
            return pointer_to(CODE + name)
        case ir.Device(address):
            return pointer_to(DEVICE, constant(address))
        case ir.Offset(pointer, ir.IntConstant(index), scale):
            base = constant_datum(pointer, type)
            if isinstance(base, Value):
                return Value(base.number + index * scale, base.present, base.targets)
    raise NotImplementedError(f"an initialiser of the form {expression}")
