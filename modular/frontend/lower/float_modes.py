"""The liberties that flags let a compiler take with floating-point arithmetic."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from msgspec.structs import astuple, replace

from modular.frontend.lower.scope import Context
from modular.frontend.syntax.gnu import Liberties
from modular.frontend.syntax.tokens import Token
from modular.ir import instructions as ir
from modular.ir.cfg import parts
from modular.ir.target import Machine
from summaries.types import Float

# A function and one of its locals, or "" and a global.
Holder = tuple[str, str]

_POINTED_TO: Holder = ("", "*")
_ANY_MEMORY: Holder = ("", "all")
_PASSED_INDIRECTLY: Holder = ("", "()")
_WIDEST = 8
"""A wider product counts as a double, whose units in the last place are larger."""
_POWERS = ("::pow", "::powf", "::powl")
_COPIES = ("::memcpy", "::memmove")
# gcc drops a call of one of these where it knows that the result is an argument.
_SELECTING = re.compile(r"::(fabs|fmin|fmax|copysign|ldexp|scalbl?n|fma|fdim|pow)[fl]?")


def with_liberties(machine: Machine, liberties: Liberties) -> Machine:
    """What a pragma or an attribute allows in one place is taken to be allowed in all its file."""
    return replace(
        machine,
        fused=(4, _WIDEST) if liberties.fuses else machine.fused,
        wraps=machine.wraps and not liberties.overflows,
        loose_floats=machine.loose_floats or liberties.loose_floats,
    )


def refuse_loose_arithmetic(cx: Context, at: Token) -> None:
    """Under `-ffast-math` and its kin, a function that computes with floats is not modelled."""
    flag = cx.types.machine.loose_floats
    if flag and any(map(_rounds, (p for block in cx.blocks() for p in parts(block)))):
        cx.drafts[0].instructions.insert(0, ir.Unsupported(cx.site(at), f"floats with {flag}"))


def _rounds(part: object) -> bool:
    is_operation = isinstance(part, ir.Binary | ir.Compare | ir.Cast | ir.Argument)
    types = (getattr(part, "type", None), getattr(part, "source", None))
    return is_operation and any(isinstance(type, Float) and not type.exact for type in types)


def with_fused_sums(unit: ir.Unit, machine: Machine) -> ir.Unit:
    """Marks each sum that the compiler may fuse with a product.

    gcc does that after it has inlined calls and forwarded stores to loads, so the product may have
    come through variables, arguments, results and memory.
    """
    summing = [name for name, function in unit.functions.items() if any(_sums(function))]
    if not summing:
        return unit
    products = _Products(unit, machine)
    products.spread()
    marked = {name: products.marked(name, unit.functions[name]) for name in summing}
    return replace(unit, functions=unit.functions | marked)


def _is_sum(part: object) -> bool:
    return isinstance(part, ir.Binary) and part.op in ("+", "-") and _rounds(part)


def _sums(function: ir.Function) -> Iterator[bool]:
    return (_is_sum(part) for block in function.blocks for part in parts(block))


def _least(*sizes: int) -> int:
    return min(filter(None, sizes), default=0)


class _Products:
    """Which holders may have a product: the size of the narrowest float that it was rounded to."""

    def __init__(self, unit: ir.Unit, machine: Machine) -> None:
        self.unit, self.fused = unit, machine.fused
        self.foreign = min(machine.fused) if machine.links_late else 0
        """What comes from another file may be a product too, if the linker optimises."""
        self.held: dict[Holder, int] = {}

    def spread(self) -> None:
        before = None
        while before != self.held:
            before = dict(self.held)
            for name, function in self.unit.functions.items():
                from_afar = _least(self.foreign, self.held.get(_PASSED_INDIRECTLY, 0))
                for parameter in function.parameters:
                    self.put((name, parameter), from_afar)
                for block in function.blocks:
                    for instruction in block.instructions:
                        self.follow(name, instruction)

    def put(self, holder: Holder, size: int) -> None:
        if size:
            self.held[holder] = _least(size, self.held.get(holder, 0))

    def holder(self, function: str, address: ir.Expression) -> Holder:
        base = ir.base_of(address)
        if not isinstance(base, ir.Address):
            return _POINTED_TO
        return ("" if "::" in base.name else function), base.name

    def store(self, function: str, address: ir.Expression, size: int) -> None:
        self.put(self.holder(function, address), size)
        self.put(_ANY_MEMORY, size)

    def loaded(self, function: str, address: ir.Expression) -> int:
        holder = self.holder(function, address)
        if holder == _POINTED_TO:
            return _least(self.foreign, self.held.get(_ANY_MEMORY, 0))
        if (variable := self.unit.globals.get(holder[1])) and variable.constant:
            return 0
        return _least(self.foreign, self.held.get(holder, 0), self.held.get(_POINTED_TO, 0))

    def set_local(self, function: str, local: str, size: int) -> None:
        self.put((function, local), size)
        if not self.unit.functions[function].locals[local].register:
            self.put(_ANY_MEMORY, size)

    def follow(self, function: str, instruction: ir.Instruction) -> None:
        match instruction:
            case ir.Assign(name, value):
                self.put((function, name), self.size_of(function, value))
            case ir.Store(address=address, value=value, volatile=False):
                self.store(function, address, self.size_of(function, value))
            case ir.Copy(target=target, source=source):
                self.store(function, target, self.loaded(function, source))
            case ir.Call():
                self.call(function, instruction)

    def call(self, function: str, call: ir.Call) -> None:
        name = call.callee.name if isinstance(call.callee, ir.FunctionAddress) else ""
        passed = [
            (self.size_of if argument.layout is None else self.loaded)(function, argument.value)
            for argument in call.arguments
        ]
        if name in self.unit.functions:
            for parameter, size in zip(self.unit.functions[name].parameters, passed, strict=False):
                self.set_local(name, parameter, size)
        elif name in _COPIES and len(passed) > 1:
            target, source = (argument.value for argument in call.arguments[:2])
            self.store(function, target, self.loaded(function, source))
        elif not name:
            self.put(_PASSED_INDIRECTLY, _least(*passed))
            self.put(_ANY_MEMORY, _least(*passed))
        if call.result is not None:
            callees = [name] if name else self.unit.functions
            sizes = [self.held.get((callee, ir.RESULT), 0) for callee in callees]
            # gcc turns a small whole power into a product.
            sizes += [min(self.fused)] * (name in _POWERS)
            sizes += passed if _SELECTING.fullmatch(name) else []
            self.set_local(function, call.result, _least(self.foreign, *sizes))

    def size_of(self, function: str, value: ir.Expression) -> int:
        match value:
            case ir.Read(name):
                return self.held.get((function, name), 0)
            case ir.Load(address=address, volatile=False):
                return self.loaded(function, address)
            case ir.Unary("-", Float(), operand):
                return self.size_of(function, operand)
            case ir.Binary(type=Float(size)) if _is_product(value):
                return min(size, _WIDEST)
            case ir.Binary(op, Float(), left, right):
                # gcc drops an operation with 0 or 1, also one that it finds by inlining.
                kept = [left] * _may_be_neutral(op, right)
                kept += [right] * (op != "/" and _may_be_neutral(op, left))
                return _least(*(self.size_of(function, side) for side in kept))
            case ir.Cast(Float(size), Float(), operand):
                # gcc narrows an operation whose result is narrowed, where that changes nothing.
                return min(size, self.size_of(function, operand))
        return 0

    def marked(self, function: str, node: Any) -> Any:
        if isinstance(node, tuple):
            return tuple(self.marked(function, child) for child in node)
        if type(node).__module__ != ir.__name__:
            return node
        node = type(node)(*self.marked(function, astuple(node)))
        if not _is_sum(node):
            return node
        sizes = (self.size_of(function, side) for side in (node.left, node.right))
        usable = [size for size in self.fused if size <= node.type.size]
        left, right = (size if any(size <= fused for fused in usable) else 0 for size in sizes)
        return replace(node, fused=(left, right))


def _is_product(operation: ir.Binary) -> bool:
    """One that may round: doubling does not. A division by a power of two is compiled as one."""
    if operation.op == "/":
        return _power_of_two(operation.right) > 0
    doubles = max(_power_of_two(operation.left), _power_of_two(operation.right)) >= 1
    return operation.op == "*" and not doubles


def _may_be_neutral(op: str, operand: ir.Expression) -> bool:
    """Whether the operation may leave its other operand as it is, but for the sign."""
    if not isinstance(operand, ir.FloatConstant):
        return True
    return operand.value.lstrip("-") == ("0" if op in "+-" else "1")


def _power_of_two(value: ir.Expression) -> Fraction:
    """The size of a constant if that is a power of two, or else zero."""
    is_finite = isinstance(value, ir.FloatConstant) and value.value[-1].isdigit()
    size = abs(Fraction(getattr(value, "value", 0) if is_finite else 0))
    return size if (size.numerator * size.denominator).bit_count() == 1 else Fraction(0)
