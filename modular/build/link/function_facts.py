"""What the linker needs to know of one function. It is found once, and cached with the unit."""

from __future__ import annotations

from typing import Literal

from modular.build.link.reachable_blocks import may_stop
from modular.frontend.types.layout import mixes_pointers
from modular.ir import instructions as ir
from summaries.codec import digest
from summaries.context import FOREIGN
from summaries.types import Float, Layout, Pointer, Record


class Place(Record, frozen=True, array_like=True):
    """Where a pointer points: into `base` at depth 0, where a pointer in `base` does at depth 1...

    `span` bounds the offset from there in bytes, if it is known.
    """

    base: str
    depth: int = 0
    span: tuple[int, int] | None = None

    @property
    def contents(self) -> Place:
        return Place(self.base, self.depth + 1)

    def moved(self, by: tuple[int, int] | None) -> Place:
        span = (self.span[0] + by[0], self.span[1] + by[1]) if self.span and by else None
        return Place(self.base, self.depth, span)


OUTSIDE = Place(FOREIGN)
"""Memory that is not the program's. What is stored there has escaped."""


class Access(Record, frozen=True, array_like=True):
    """A read or write of the bytes in the place's span, with registers traced to their origins."""

    place: Place
    write: bool
    site: int = 0
    volatile: bool = False


class Argument(Record, frozen=True, array_like=True):
    """The pointer that is passed or that a passed struct holds, and the `origins` of the former."""

    value: Place | None = None
    origins: tuple[Place, ...] = ()


class Call(Record, frozen=True, array_like=True):
    """`callee` has depth 0 in a direct call. `result` is a local that receives a pointer."""

    callee: Place
    site: int
    arguments: tuple[Argument, ...] = ()
    result: str | None = None


class Facts(Record, frozen=True):
    """`links` pair pointers that are assigned to each other; `kept` are those stored or returned.

    Of the globals `mentioned`, some are `written` by name and some have their address `passed` on.
    `pointers` are its pointer parameters in registers. An `opaque` function runs outside
    code. `blocks` are the sites of its statements. One that `stops` may exit or stay for ever.
    One that `discerns` asks how far an object reaches or whether it is constant. It loads and
    stores pointers only in the globals `carriers`, where "" stands for any memory. Its `size`
    counts its instructions and blocks.
    `rounded` are the operators that it applies to floats, with "cast" for a conversion to one, and
    `assumes` the sites at which it discards the runs that break a condition.
    """

    digest: str
    parameters: tuple[tuple[str, Layout], ...] = ()
    result: Layout | None = None
    variadic: bool = False
    origin: Literal["source", "contract", "libc", "stored"] = "source"
    pointers: tuple[str, ...] = ()
    calls: tuple[Call, ...] = ()
    accesses: tuple[Access, ...] = ()
    links: tuple[tuple[Place, Place], ...] = ()
    kept: tuple[Place, ...] = ()
    mentioned: tuple[str, ...] = ()
    written: tuple[str, ...] = ()
    passed: tuple[str, ...] = ()
    functions: tuple[str, ...] = ()
    opaque: bool = False
    unsupported: bool = False
    blocks: tuple[int, ...] = ()
    stops: bool = False
    discerns: bool = False
    carriers: tuple[str, ...] = ("",)
    size: int = 1
    rounded: tuple[str, ...] = ()
    assumes: tuple[int, ...] = ()


def is_global(name: str) -> bool:
    return "::" in name


def bare(name: str) -> str:
    """A function's or an object's name as it is written in C."""
    return name.rpartition("::")[2]


def holds_pointers(layout: Layout | None) -> bool:
    return layout is not None and any(isinstance(leaf.type, Pointer) for leaf in layout.leaves)


def puns_pointers(layout: Layout) -> bool:
    """Whether a union lets a pointer be read as a number."""
    return mixes_pointers(layout, layout)


def place_of(pointer: ir.Expression) -> Place | None:
    """None for a null pointer."""
    match pointer:
        case ir.Address(name) | ir.FunctionAddress(name):
            return Place(name, 0, (0, 0))
        case ir.Read(name):
            return Place(name, 1, (0, 0))
        case ir.Load(address=address):
            return (place_of(address) or OUTSIDE).contents
        case ir.Offset(inner, index, scale):
            place = place_of(inner)
            return place and place.moved(_span(index, scale))
        case ir.Device() | ir.Cast():
            return OUTSIDE
    return None


def _span(index: ir.Expression, scale: int) -> tuple[int, int] | None:
    if isinstance(index, ir.IntConstant):
        return index.value * scale, index.value * scale
    if isinstance(index, ir.Subscript):
        last = (index.length - 1) * scale
        return _span(index.index, scale) or (min(0, last), max(0, last))
    return None


def _returned(result: str) -> Place:
    """A second name for a call's result, which is no register and so is an origin."""
    return Place(f"{result} returned", 1)


def _bytes(size: ir.Expression | None) -> int | None:
    return size.value if isinstance(size, ir.IntConstant) else None


def _is_cursor(address: ir.Expression) -> bool:
    """`p` or `p + i`, as against a member or an element of a declared array."""
    if isinstance(address, ir.Offset):
        named = isinstance(address.index, ir.IntConstant | ir.Subscript)
        return not named and _is_cursor(address.pointer)
    return isinstance(address, ir.Read)


def _copied_byte(store: ir.Store) -> Place | None:
    """A loop that copies bytes from pointer to pointer also copies the pointers among them."""
    value = store.value
    while isinstance(value, ir.Cast):
        value = value.operand
    if not isinstance(value, ir.Load) or not store.type.size == value.type.size == 1:
        return None
    return place_of(value) if _is_cursor(store.address) and _is_cursor(value.address) else None


class _Scan:
    """One pass over a function, in which the order of instructions is ignored."""

    def __init__(self, function: ir.Function) -> None:
        self.function = function
        self.assigned: dict[str, list[Place]] = {}
        self.accesses: list[Access] = []
        self.calls: list[ir.Call] = []
        self.links: list[tuple[Place, Place]] = []
        self.kept: list[Place] = []
        self.mentioned: set[str] = set()
        self.written: set[str] = set()
        self.passed: set[str] = set()
        self.functions: set[str] = set()
        self.carriers: set[str] = set()
        self.rounded: set[str] = set()
        self.opaque = self.unsupported = self.discerns = False

    def link(self, target: Place | None, value: Place | None) -> None:
        if target and value:
            self.links.append((Place(target.base, target.depth), Place(value.base, value.depth)))

    def carry(self, address: ir.Expression, pointers: bool) -> None:
        if pointers:
            place = place_of(address) or OUTSIDE
            self.carriers.add(place.base if is_global(place.base) and not place.depth else "")

    def access(
        self,
        address: ir.Expression,
        size: int | None,
        write: bool,
        site: int,
        volatile: bool = False,
    ) -> Place:
        """Notes an access, and gives the pointers that are stored at its address."""
        place = place_of(address) or OUTSIDE
        if place.base != FOREIGN:
            touched = place.moved((0, size - 1) if size else None)
            self.accesses.append(Access(touched, write, site, volatile))
        while isinstance(address, ir.Offset):
            self.value(address.index)
            address = address.pointer
        if not isinstance(address, ir.Address):
            self.value(address)
        elif is_global(address.name):
            self.mentioned.add(address.name)
            self.written.update([address.name] if write else [])
        return place.contents

    def value(self, expression: ir.Expression) -> None:
        if isinstance(expression, ir.Binary | ir.Cast) and isinstance(expression.type, Float):
            self.rounded.add(expression.op if isinstance(expression, ir.Binary) else "cast")
        match expression:
            case ir.Address(name) if is_global(name):
                self.mentioned.add(name)
                self.passed.add(name)
            case ir.FunctionAddress(name):
                self.functions.add(name)
            case ir.Load(kind, address, site, volatile):
                self.access(address, kind.size, False, site, volatile)
                self.carry(address, isinstance(kind, Pointer))
            case ir.Cast(kind, source, operand):
                if isinstance(source, Pointer) and not isinstance(kind, Pointer):
                    self.link(OUTSIDE.contents, place_of(operand))
                self.value(operand)
            case ir.Offset(left, right) | ir.Binary(left=left, right=right):
                self.value(left)
                self.value(right)
            case ir.Difference(left=left, right=right):
                ends = place_of(left), place_of(right)
                if any(end is None or end.base == FOREIGN for end in ends):
                    for end in ends:
                        self.link(OUTSIDE.contents, end)
                self.value(left)
                self.value(right)
            case ir.Compare(left=left, right=right):
                self.value(left)
                self.value(right)
            case ir.Extent(inner):
                self.discerns = True
                self.access(inner, None, False, 0)
                self.value(inner)
            case ir.Subscript(inner) | ir.Unary(operand=inner):
                self.value(inner)

    def store(self, target: Place, value: Place | None) -> None:
        self.link(target, value)
        self.kept += [Place(value.base, value.depth)] if value else []

    def instruction(self, instruction: ir.Instruction) -> None:
        match instruction:
            case ir.Assign(name, value):
                self.value(value)
                place = place_of(value) if self.is_pointer(name) else None
                self.link(Place(name, 1), place)
                self.assigned.setdefault(name, []).extend([place] if place else [])
            case ir.Store(kind, address, value, site):
                self.value(value)
                target = self.access(address, kind.size, True, site)
                is_pointer = isinstance(kind, Pointer)
                self.carry(address, is_pointer)
                self.store(target, place_of(value) if is_pointer else _copied_byte(instruction))
            case ir.Copy(layout, to, source, site):
                target = self.access(to, layout.size, True, site)
                held = self.access(source, layout.size, False, site)
                self.store(target, held if holds_pointers(layout) else None)
                self.carriers.update([""] * holds_pointers(layout))
            case ir.Havoc(name) if self.is_pointer(name):
                self.link(Place(name, 1), OUTSIDE)
                self.assigned.setdefault(name, []).append(OUTSIDE)
            case ir.Clobber(address, size, site):
                if size is not None:
                    self.value(size)
                if address is None:
                    self.opaque = True
                else:
                    self.link(self.access(address, _bytes(size), True, site), OUTSIDE)
            case ir.Call(callee, arguments, result, site):
                self.calls.append(instruction)
                if not isinstance(callee, ir.FunctionAddress):
                    self.value(callee)
                for argument in arguments:
                    if argument.layout is None:
                        self.value(argument.value)
                    else:
                        self.access(argument.value, argument.layout.size, False, site)
                        self.carry(argument.value, holds_pointers(argument.layout))
                if result is not None:
                    self.assigned.setdefault(result, []).append(_returned(result))
            case ir.Unsupported():
                self.opaque = self.unsupported = True

    def is_pointer(self, local: str) -> bool:
        return holds_pointers(self.function.locals[local].layout)

    def origins(self, place: Place) -> tuple[Place, ...]:
        """A register's value is that of a parameter on entry, an address, or a loaded pointer."""
        spans: dict[tuple[str, int], tuple[int, int] | None] = {}
        found: list[Place] = []
        pending = [place]
        while pending:
            place = pending.pop()
            key = (place.base, place.depth)
            if key in spans:
                if spans[key] in (None, place.span):
                    continue
                place = Place(place.base, place.depth)
            spans[key] = place.span
            local = self.function.locals.get(place.base)
            if place.depth != 1 or local is None or not local.register:
                found.append(place)
                continue
            found += [place] if place.base in self.function.parameters else []
            pending += [value.moved(place.span) for value in self.assigned.get(place.base, ())]
        return tuple(dict.fromkeys(found))

    def argument(self, argument: ir.Argument) -> Argument:
        place = place_of(argument.value)
        if place and holds_pointers(argument.layout):
            return Argument(place.contents, (place.contents,))
        if place and isinstance(argument.type, Pointer):
            return Argument(Place(place.base, place.depth), self.origins(place))
        return Argument()

    def call(self, call: ir.Call) -> Call:
        callee = place_of(call.callee) or OUTSIDE
        arguments = tuple(map(self.argument, call.arguments))
        result = call.result if call.result and self.is_pointer(call.result) else None
        if result is not None:
            self.link(Place(result, 1), _returned(result))
        pointers = arguments if any(argument.value for argument in arguments) else ()
        return Call(Place(callee.base, callee.depth), call.site, pointers, result)


def _assumes(function: ir.Function) -> tuple[int, ...]:
    ends = (block.terminator for block in function.blocks)
    return tuple(end.site for end in ends if isinstance(end, ir.Stop) and end.reason == "assume")


def facts_of(function: ir.Function, with_sites: bool) -> Facts:
    """Accesses keep their sites only where the order of some operands is in question."""
    scan = _Scan(function)
    for block in function.blocks:
        for instruction in block.instructions:
            scan.instruction(instruction)
        if isinstance(block.terminator, ir.Branch):
            scan.value(block.terminator.condition)
    for pair in function.assigns or ():
        for expression in pair:
            scan.value(expression)
    for name, local in function.locals.items():
        if puns_pointers(local.layout):
            scan.link(OUTSIDE.contents, Place(name, 1))
        in_memory = name in function.parameters and not local.register
        if (in_memory or name == ir.RESULT) and scan.is_pointer(name):
            scan.kept.append(Place(name, 1))
    accesses = (
        Access(place, access.write, access.site if with_sites else 0, access.volatile)
        for access in scan.accesses
        for place in scan.origins(access.place)
        if with_sites or place.depth or is_global(place.base)
    )
    calls = tuple(map(scan.call, scan.calls))
    result = function.locals.get(ir.RESULT)
    return Facts(
        digest=digest(function),
        parameters=tuple((name, function.locals[name].layout) for name in function.parameters),
        result=result.layout if result else None,
        variadic=function.variadic,
        origin=function.origin,
        pointers=tuple(
            p for p in function.parameters if function.locals[p].register and scan.is_pointer(p)
        ),
        calls=calls,
        accesses=tuple(dict.fromkeys(accesses)),
        links=tuple(dict.fromkeys(scan.links)),
        kept=tuple(dict.fromkeys(scan.kept)),
        mentioned=tuple(sorted(scan.mentioned)),
        written=tuple(sorted(scan.written)),
        passed=tuple(sorted(scan.passed)),
        functions=tuple(sorted(scan.functions)),
        opaque=scan.opaque,
        unsupported=scan.unsupported,
        blocks=tuple(block.site for block in function.blocks if block.site is not None),
        stops=may_stop(function),
        discerns=scan.discerns,
        carriers=tuple(sorted(scan.carriers)),
        size=sum(len(block.instructions) + 1 for block in function.blocks),
        rounded=tuple(sorted(scan.rounded)),
        assumes=_assumes(function),
    )
