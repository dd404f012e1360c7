"""Runs lowered code concretely and strictly, so that its results can be compared with gcc's.

It shares no arithmetic with the front end. `print(long long)` and `print_real(double)` are output.
"""

import math
import operator
import struct
from fractions import Fraction

from modular.ir import instructions as ir
from summaries.types import Float, Int, Pointer

OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


class FaultError(Exception):
    """A check failed; the text is its kind."""


def require(condition, kind):
    if not condition:
        raise FaultError(kind)


def wrap(value, kind):
    if kind.unbounded:
        return value
    value %= 1 << kind.bits
    return value - (1 << kind.bits) if kind.signed and value >> kind.bits - 1 else value


def narrow(value, kind):
    return struct.unpack("f", struct.pack("f", value))[0] if kind.size == 4 else float(value)


def typed(value, kind):
    """The value, which must already have the type."""
    if isinstance(kind, Float):
        assert isinstance(value, float) and (math.isnan(value) or narrow(value, kind) == value)
    else:
        assert isinstance(value, int) and (not isinstance(kind, Int) or wrap(value, kind) == value)
    return value


class Machine:
    """An address is an object's number times 2^32 plus an offset. An unset byte is None."""

    def __init__(self, *units):
        self.functions = {n: f for unit in units for n, f in unit.functions.items()}
        self.objects = [None]
        self.addresses = {}
        self.output = []
        defined = {n: g for u in units for n, g in u.globals.items() if g.initial is not None}
        for name, variable in defined.items():
            self.addresses[name] = self.allocate([0] * variable.layout.size)
        for name, variable in defined.items():
            for offset, kind, value in variable.initial:
                self.store(kind, self.addresses[name] + offset, self.value(value, {}))

    def allocate(self, contents):
        self.objects.append(contents)
        return len(self.objects) - 1 << 32

    def span(self, address, size):
        require(address >> 32, "null")
        contents, start = self.objects[address >> 32], address % (1 << 32)
        require(contents is not None and start + size <= len(contents), "index")
        return contents, slice(start, start + size)

    def load(self, kind, address):
        contents, where = self.span(address, kind.size)
        require(None not in contents[where], "uninitialized")
        data = bytes(contents[where])
        if isinstance(kind, Float):
            return struct.unpack_from("f" if kind.size == 4 else "d", data)[0]
        number = int.from_bytes(data, "little")
        return number if isinstance(kind, Pointer) else wrap(number >> (kind.shift or 0), kind)

    def store(self, kind, address, value):
        contents, where = self.span(address, kind.size)
        typed(value, kind)
        if isinstance(kind, Float):
            data = struct.pack("f" if kind.size == 4 else "d", value)
            contents[where] = data.ljust(kind.size, b"\0")
            return
        if isinstance(kind, Int) and kind.shift is not None:
            mask = (1 << kind.bits) - 1 << kind.shift
            old = int.from_bytes(bytes(byte or 0 for byte in contents[where]), "little")
            value = old & ~mask | value << kind.shift & mask
        contents[where] = (value % (1 << 8 * kind.size)).to_bytes(kind.size, "little")

    def copy(self, target, source, size):
        (to, where), (origin, taken) = self.span(target, size), self.span(source, size)
        to[where] = origin[taken]

    def value(self, e, frame):
        match e:
            case ir.Read():
                require(frame.get(e.name) is not None, "uninitialized")
                return frame[e.name]
            case ir.IntConstant():
                return e.value
            case ir.Binary():
                return self.binary(e, self.value(e.left, frame), self.value(e.right, frame))
            case ir.Compare():
                sides = (typed(self.value(side, frame), e.type) for side in (e.left, e.right))
                return int(OPERATORS[e.op](*sides))
            case ir.Load():
                return self.load(e.type, self.value(e.address, frame))
            case ir.Offset():
                return self.value(e.pointer, frame) + self.value(e.index, frame) * e.scale
            case ir.Address():
                return frame.get(e.name) or self.addresses[e.name]
            case ir.Subscript():
                index = self.value(e.index, frame)
                require(0 <= index < e.length, "index")
                return index
            case ir.Cast():
                return self.cast(e.type, typed(self.value(e.operand, frame), e.source))
            case ir.FloatConstant():
                return float(Fraction(e.value) if "/" in e.value else e.value)
            case ir.Unary():
                operand = typed(self.value(e.operand, frame), e.type)
                return self.result(-operand if e.op == "-" else ~operand, e.type)
            case ir.FunctionAddress():
                if e.name not in self.addresses:
                    self.addresses[e.name] = self.allocate(e.name)
                return self.addresses[e.name]
            case ir.Difference():
                return (self.value(e.left, frame) - self.value(e.right, frame)) // e.scale
            case ir.Extent():
                number, start = divmod(self.value(e.pointer, frame), 1 << 32)
                return len(self.objects[number] or ()) - start
        return 0 if isinstance(e, ir.Null) else e.address

    def cast(self, kind, value):
        if isinstance(kind, Float):
            return narrow(value, kind)
        if isinstance(value, float):
            require(math.isfinite(value) and wrap(int(value), kind) == int(value), "conversion")
        return wrap(int(value), kind) if isinstance(kind, Int) else value

    def result(self, exact, kind):
        if isinstance(kind, Float):
            return narrow(exact, kind)
        require(not kind.signed or wrap(exact, kind) == exact, "overflow")
        return wrap(exact, kind)

    def binary(self, e, a, b):
        typed(a, e.type)
        if e.op in ("<<", ">>"):
            require(0 <= b < e.type.bits and (a >= 0 or e.op == ">>"), "shift")
        else:
            typed(b, e.type)
        require(b != 0 or e.op not in "/%", "division")
        if e.op in "/%" and isinstance(e.type, Int):
            quotient = self.result(int(Fraction(a, b)), e.type)
            return quotient if e.op == "/" else a - quotient * b
        return self.result(OPERATORS[e.op](a, b), e.type)

    def assign(self, function, frame, name, value):
        """A struct's value is its address."""
        local = function.locals[name]
        if local.register:
            frame[name] = value if value is None else typed(value, local.layout.leaves[0].type)
        elif [leaf.path for leaf in local.layout.leaves] == [""]:
            self.store(local.layout.leaves[0].type, frame[name], value)
        else:
            self.copy(frame[name], value, local.layout.size)

    def call(self, name, *arguments):
        if name in ("::print", "::print_real"):
            return self.output.append(arguments[0])
        if name == "::__lyap_apart" or name in ir.EXITS:
            return None
        if name == "::__lyap_is_character":
            return int(-128 <= arguments[0] <= 255)
        function = self.functions[name]
        frame = {
            name: self.allocate([None] * local.layout.size)
            for name, local in function.locals.items()
            if not local.register
        }
        for parameter, argument in zip(function.parameters, arguments, strict=False):
            self.assign(function, frame, parameter, argument)
        block = function.blocks[0]
        while True:
            for instruction in block.instructions:
                self.execute(instruction, function, frame)
            match block.terminator:
                case ir.Jump(target):
                    block = function.blocks[target]
                case ir.Branch(condition, then, otherwise):
                    block = function.blocks[then if self.value(condition, frame) else otherwise]
                case ir.Stop(reason):
                    raise FaultError(reason)
                case ir.Return():
                    return frame.get(ir.RESULT)

    def execute(self, step, function, frame):
        match step:
            case ir.Assign():
                self.assign(function, frame, step.name, self.value(step.value, frame))
            case ir.Store():
                address, value = self.value(step.address, frame), self.value(step.value, frame)
                self.store(step.type, address, value)
            case ir.Copy():
                target, source = self.value(step.target, frame), self.value(step.source, frame)
                self.copy(target, source, step.layout.size)
            case ir.Declare() if function.locals[step.name].register:
                frame[step.name] = 0 if step.zeroed else None
            case ir.Declare():
                size = function.locals[step.name].layout.size
                self.objects[frame[step.name] >> 32] = [0 if step.zeroed else None] * size
            case ir.Release():
                self.objects[frame[step.name] >> 32] = None
            case ir.Havoc():
                kind = function.locals[step.name].layout.leaves[0].type
                self.assign(function, frame, step.name, self.cast(kind, 1))
            case ir.Call():
                callee = self.objects[self.value(step.callee, frame) >> 32]
                values = [self.value(argument.value, frame) for argument in step.arguments]
                result = self.call(callee, *values)
                if step.result is not None:
                    self.assign(function, frame, step.result, result)
            case ir.Fail():
                raise FaultError(step.role or step.kind)
            case ir.Unsupported():
                raise FaultError(f"unsupported: {step.what}")
