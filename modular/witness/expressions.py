"""Compiles expressions to Python. Each check is a line of its own, and each line has a site."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from modular.ir import instructions as ir
from modular.witness.inputs import Channel, Origin
from modular.witness.linkage import Gauge, Linkage, float_constant
from modular.witness.memory import CODES, code_of
from modular.witness.numbers import Number, largest, limits, rational
from modular.witness.subject import Discard, bare
from summaries.types import Float, Int, Pointer, Scalar

Aim = tuple[str, str]
"""Python expressions for a pointer's block and its offset."""


class Expressions:
    """The methods emit what an expression needs, and give Python text that cannot fail."""

    def __init__(self, linkage: Linkage, name: str, function: ir.Function) -> None:
        self.linkage, self.name, self.function = linkage, name, function
        self.ignored = linkage.subject.ignored
        self.locals = {local: f"v{number}" for number, local in enumerate(function.locals)}
        self.lines: list[str] = []
        self.sites: list[int] = []
        self.site = self.depth = self.temporaries = 0
        self.assigned: set[str] = set()

    def emit(self, line: str) -> None:
        self.lines.append(" " * self.depth + line)
        self.sites.append(self.site)

    @contextmanager
    def under(self, head: str) -> Iterator[None]:
        self.emit(head)
        self.depth += 1
        assigned = set(self.assigned)
        yield
        self.depth -= 1
        self.assigned = assigned

    def held(self, text: str) -> str:
        if text.isidentifier() or text.isdigit():
            return text
        name = self.temporary()
        self.emit(f"{name} = {text}")
        return name

    def temporary(self) -> str:
        self.temporaries += 1
        return f"t{self.temporaries}"

    def fails(self, condition: str, kind: str) -> None:
        self.emit(f"if {condition}: raise Fault({kind!r})")

    def aimed(self, kind: str) -> bool:
        return (self.name, self.site, kind) in self.linkage.aimed

    def measure(self, number: int, text: str) -> None:
        self.emit(f"if (d := {text}) < least[{number}]: least[{number}] = d")

    def approach(self, kind: str, text: str, low: Number | None, high: Number | None) -> None:
        """Gauges how close a value comes to `low` and to `high`, where a target fails."""
        for sign, goal in ((1, low), (-1, high)) if self.aimed(kind) else ():
            if goal is not None:
                gauge = Gauge("check", (self.name, self.site), sign * goal, kind, sign)
                self.measure(self.linkage.gauge(gauge), text if sign > 0 else f"-({text})")

    def input(self, origin: Origin, name: str, kind: Int | Float) -> str:
        return f"take({self.linkage.channel(Channel(self.name, self.site, origin, name, kind))})"

    def number(self, value: Number) -> str:
        if type(value) is float and not math.isfinite(value):
            return f"({value})"
        self.linkage.literals[value] = None
        if type(value) not in (int, float):
            return self.linkage.bind(value)
        return repr(value) if value >= 0 else f"({value!r})"

    def value(self, expression: ir.Expression, kind: Scalar | None = None) -> str:
        """`kind` is needed only for a float constant."""
        match expression:
            case ir.IntConstant(number):
                return self.number(number)
            case ir.FloatConstant(text) if isinstance(kind, Float):
                return self.number(float_constant(text, kind))
            case ir.Null():
                return "NULL"
            case ir.Address() | ir.FunctionAddress() | ir.Device() | ir.Offset():
                return "({}, {})".format(*self.aim(expression))
            case ir.Read(name, site):
                return self.read(name, site)
            case ir.Load():
                return self.load(expression)
            case ir.Subscript(index, length, site):
                text, self.site = self.held(self.value(index)), site
                self.linkage.literals[length] = None
                self.approach("index", text, -1, length)
                if not (text.isdigit() and int(text) < length):
                    self.fails(f"not 0 <= {text} < {length}", "index")
                return text
            case ir.Unary(op, kind, operand, site):
                text, self.site = self.value(operand, kind), site
                if isinstance(kind, Float) or (op == "~" and kind.signed):
                    return self.held(f"{op}{text}")
                return self.integer_result(f"{op}{text}", kind)
            case ir.Binary(op, kind, left, right, site):
                a, b = self.held(self.value(left, kind)), self.held(self.value(right, kind))
                self.site = site
                if op in "/%" and not (b.isdigit() and int(b)):
                    self.approach("division", f"abs({b})", 0, None)
                    self.fails(f"not {b}", "division")
                if isinstance(kind, Float):
                    return self.float_result(f"{a} {op} {b}", kind)
                return self.integer(op, kind, a, b)
            case ir.Compare():
                return f"(1 if {self.comparison(expression)[0]} else 0)"
            case ir.Cast(kind, source, operand, site):
                text, self.site = self.held(self.value(operand, source)), site
                return self.cast(text, source, kind)
            case ir.Difference(kind, left, right, scale, site):
                (a, here), (b, there) = self.aim(left), self.aim(right)
                gap = self.held(f"{here} - ({there})")
                self.emit(f"if {a} is not {b} or {gap} % {scale or 1}: raise Discard")
                return self.held(f"{gap} // {scale or 1}")
            case ir.Extent(pointer):
                block, offset = self.aim(pointer)
                self.emit(f"if not {block}.live: raise Discard")
                return self.held(f"{block}.size - ({offset}) if {offset} >= 0 else 0")
        raise Discard

    def read(self, name: str, site: int) -> str:
        text, local = self.locals[name], self.function.locals[name]
        if name not in self.assigned:
            self.site, kind = site, local.layout.leaves[0].type
            if "uninitialized" in self.ignored and not isinstance(kind, Pointer):
                self.emit(f"if {text} is None: {text} = {self.input('unset', local.label, kind)}")
            else:
                self.fails(f"{text} is None", "uninitialized")
            self.assigned.add(name)
        return text

    def kept(self, expression: ir.Expression, kind: Scalar | None, site: int) -> str:
        """A value that is stored or passed, which must not be a null pointer that was moved."""
        if not isinstance(expression, ir.Offset) or "null" in self.ignored:
            return self.value(expression, kind)
        (block, offset), self.site = self.aim(expression), site
        self.fails(f"{block} is NOWHERE and {offset}", "null")
        return f"({block}, {offset})"

    def aim(self, pointer: ir.Expression) -> Aim:
        match pointer:
            case ir.Address(name):
                return self.locals.get(name) or self.linkage.variable(name), "0"
            case ir.FunctionAddress(name):
                return self.linkage.bind(self.linkage.code(name)), "0"
            case ir.Device(address):
                return "DEVICE", str(address)
            case ir.Offset(inner, index, scale):
                block, offset = self.aim(inner)
                step = self.value(index)
                if step.isdigit() and offset.isdigit() and scale >= 0:
                    return block, str(int(offset) + int(step) * scale)
                return block, self.held(f"{offset} + {step} * {scale}")
        text, block, offset = self.value(pointer), self.temporary(), self.temporary()
        self.emit(f"{block}, {offset} = {text}")
        return block, offset

    def cell(self, aim: Aim, kind: Scalar) -> tuple[str, str]:
        """The dictionary and the key of a whole scalar."""
        block, offset = aim
        if not offset.isdigit():
            self.approach("index", offset, -1, None)
            self.approach("index", f"{block}.size - {offset}", kind.size - 1, None)
        cells = f"c{block[1:]}" if block.startswith("g") else f"{block}.cells"
        return cells, f"{offset} * {CODES} + {code_of(kind)}"

    def load(self, load: ir.Load) -> str:
        aim, kind = self.aim(load.address), load.type
        self.site, result = load.site, self.temporary()
        slow = f"{result} = load({aim[0]}, {aim[1]}, {self.linkage.bind(kind)})"
        if load.volatile and not isinstance(kind, Pointer):
            self.emit(f"{result} = {self.input('volatile', self.object_name(load.address), kind)}")
            self.emit(f"if {result} is None: {slow}")
            self.emit(f"elif {aim[0]} is not DEVICE: check({aim[0]}, {aim[1]}, {kind.size})")
            return result
        cells, key = self.cell(aim, kind)
        self.emit(f"if ({result} := {cells}.get({key})) is None: {slow}")
        return result

    def object_name(self, address: ir.Expression) -> str:
        address = ir.base_of(address)
        match address:
            case ir.Address(name) | ir.Read(name):
                local = self.function.locals.get(name)
                return local.label if local else bare(name)
            case ir.Device(number):
                return f"{number:#x}"
        return ""

    def comparison(self, compare: ir.Compare) -> tuple[str, str]:
        """The condition, and the difference of its sides."""
        if not isinstance(compare.type, Pointer):
            left = self.held(self.value(compare.left, compare.type))
            right = self.held(self.value(compare.right, compare.type))
            return f"{left} {compare.op} {right}", f"{left} - {right}"
        (a, here), (b, there) = self.aim(compare.left), self.aim(compare.right)
        if compare.op in ("==", "!="):
            equal = self.held(f"same({a}, {here}, {b}, {there})")
            return equal if compare.op == "==" else f"not {equal}", "1"
        self.emit(f"if {a} is not {b}: raise Discard")
        return f"{here} {compare.op} {there}", f"{here} - {there}"

    def wrap(self, text: str, kind: Int) -> str:
        low, high = limits(kind)
        if kind.unbounded:
            return self.held(text)
        return self.held(
            f"(({text}) + {-low} & {high - low}) - {-low}" if low else f"({text}) & {high}"
        )

    def integer_result(self, text: str, kind: Int, fault: str = "overflow") -> str:
        if kind.unbounded or not kind.signed or fault in self.ignored:
            return self.wrap(text, kind)
        result, (low, high) = self.held(text), limits(kind)
        self.approach(fault, result, low - 1, high + 1)
        self.fails(f"not {low} <= {result} <= {high}", fault)
        return result

    def integer(self, op: str, kind: Int, a: str, b: str) -> str:
        if op in ("<<", ">>"):
            self.linkage.literals[kind.bits] = None
            self.approach("shift", b, -1, kind.bits)
            if kind.unbounded:
                self.emit(f"if {b} >= {kind.bits}: raise Discard")
            self.fails(f"not 0 <= {b} < {kind.bits}", "shift")
        if op == "<<":
            if kind.signed and "shift" not in self.ignored:
                self.fails(f"{a} < 0", "shift")
            return self.integer_result(
                f"modest({a} << {b})" if kind.unbounded else f"{a} << {b}", kind, "shift"
            )
        if op in "+-*":
            grows = kind.unbounded and op == "*"
            return self.integer_result(f"modest({a} * {b})" if grows else f"{a} {op} {b}", kind)
        if op not in "/%" or not kind.signed:
            return self.held(f"{a} {'//' if op == '/' else op} {b}")
        if not kind.unbounded and not b.isdigit():
            self.approach("overflow", f"{a} + abs({b} + 1)", limits(kind)[0], None)
            self.fails(f"{b} == -1 and {a} == {limits(kind)[0]}", "overflow")
        whole = self.held(f"{a} // {b} if {a} >= 0 < {b} else quotient({a}, {b})")
        return whole if op == "/" else self.held(f"{a} - {whole} * {b}")

    def float_result(self, text: str, kind: Float) -> str:
        if rational(kind):
            return self.held(f"rounded({text}, {self.linkage.bind(kind)})")
        if kind.precision == 24:
            self.emit(f"SINGLE[0] = {text}")
            text = "SINGLE[0]"
        return self.finite(self.held(text), kind)

    def finite(self, text: str, kind: Float) -> str:
        if "float-overflow" not in self.ignored and not rational(kind):
            top = largest(kind)
            self.approach("float-overflow", f"abs({text})", None, top)
            self.fails(f"not {-top!r} <= {text} <= {top!r}", "float-overflow")
        return text

    def cast(self, text: str, source: Scalar, kind: Scalar) -> str:
        bind = self.linkage.bind
        if isinstance(source, Pointer) or isinstance(kind, Pointer):
            return self.held(f"converted({text}, {bind(source)}, {bind(kind)})")
        if isinstance(kind, Float):
            if isinstance(source, Int) or rational(source) or rational(kind):
                bits = source.bits if isinstance(source, Int) and not source.unbounded else math.inf
                if bits <= kind.precision and not rational(kind):
                    return self.held(f"float({text})")
                return self.finite(self.held(f"rounded({text}, {bind(kind)})"), kind)
            return self.float_result(text, kind) if kind.precision < source.precision else text
        low, high = limits(kind)
        if isinstance(source, Float):
            if kind.unbounded:
                self.emit(f"if not -inf < {text} < inf: raise Discard")
            else:
                self.approach("conversion", text, low - 1, high + 1)
                self.fails(f"not {low - 1} < {text} < {high + 1}", "conversion")
            return self.held(f"int({text})")
        fits = not source.unbounded and low <= limits(source)[0] and limits(source)[1] <= high
        return text if fits else self.wrap(text, kind)
