"""A lowered function as text, for debugging and for tests."""

from __future__ import annotations

from modular.ir import instructions as ir
from summaries.types import Float, Int, Scalar


def show(function: ir.Function) -> str:
    memory = [name for name, local in function.locals.items() if not local.register]
    lines = [f"({', '.join(function.parameters)})" + f" memory: {', '.join(memory)}" * bool(memory)]
    for address, size in function.assigns or ():
        lines.append(f"assigns {expression(size)} bytes at {expression(address)}")
    for number, block in enumerate(function.blocks):
        lines.append(f"{number}:")
        lines += [f"  {step(part)}" for part in (*block.instructions, block.terminator)]
    return "\n".join(lines)


def scalar(kind: Scalar) -> str:
    if isinstance(kind, Int):
        name = "z" if kind.unbounded else f"{'i' if kind.signed else 'u'}{kind.bits}"
        return name if kind.shift is None else f"{name}@{kind.shift}"
    if isinstance(kind, Float):
        return "real" if kind.exact else f"f{8 * kind.size}"
    return "ptr"


def expression(expr: ir.Expression) -> str:
    match expr:
        case ir.IntConstant(value) | ir.FloatConstant(value):
            return str(value)
        case ir.Null():
            return "null"
        case ir.Address(name) | ir.FunctionAddress(name):
            return f"&{name}"
        case ir.Device(address):
            return f"device({address:#x})"
        case ir.Read(name):
            return name
        case ir.Load(kind, pointer, _, volatile):
            return f"{'volatile ' * volatile}{scalar(kind)}[{expression(pointer)}]"
        case ir.Offset(pointer, index, scale):
            return f"{expression(pointer)} + {expression(index)}" + f"*{scale}" * (scale != 1)
        case ir.Subscript(index, length):
            return f"below({expression(index)}, {length})"
        case ir.Unary(op, kind, operand):
            return f"({op}{scalar(kind)} {expression(operand)})"
        case ir.Binary() | ir.Compare():
            return (
                f"({expression(expr.left)} {expr.op}{scalar(expr.type)} {expression(expr.right)})"
            )
        case ir.Cast(target, _, operand):
            return f"{scalar(target)}({expression(operand)})"
        case ir.Difference(_, left, right, scale):
            return f"difference({expression(left)}, {expression(right)}, {scale})"
        case ir.Extent(pointer):
            return f"extent({expression(pointer)})"


def step(part: ir.Instruction | ir.Terminator) -> str:
    match part:
        case ir.Declare(name, zeroed):
            return f"declare {name}" + " zeroed" * zeroed
        case ir.Release(name):
            return f"release {name}"
        case ir.Assign(name, value):
            return f"{name} = {expression(value)}"
        case ir.Store(kind, address, value, site, volatile):
            return f"{expression(ir.Load(kind, address, site, volatile))} = {expression(value)}"
        case ir.Copy(layout, target, source):
            return f"copy {layout.size} bytes to {expression(target)} from {expression(source)}"
        case ir.Havoc(name, _, origin):
            return f"havoc {name} {origin}".strip()
        case ir.Clobber(start, size):
            if start is None or size is None:
                return "clobber everything"
            return f"clobber {expression(size)} bytes at {expression(start)}"
        case ir.Call(callee, arguments, result):
            listed = ", ".join(expression(argument.value) for argument in arguments)
            return (
                f"{result} = " * bool(result) + f"call {expression(callee).lstrip('&')}({listed})"
            )
        case ir.Fail(check, _, text, role):
            return " ".join(filter(None, ("fail", check, role, text)))
        case ir.Iterate():
            return "iterate"
        case ir.Unsupported(_, what):
            return f"unsupported {what}"
        case ir.Suppose(_, lost, given):
            return f"suppose {', '.join((*lost, *(each.name for each in given)))}"
        case ir.Assumption(_, text):
            return f"assumption {text}"
        case ir.Jump(block):
            return f"jump {block}"
        case ir.Branch(condition, then, otherwise):
            return f"if {expression(condition)} {then} else {otherwise}"
        case ir.Return():
            return "return"
        case ir.Stop(reason):
            return f"stop {reason}"
