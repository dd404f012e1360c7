"""Compiles calls: of the program's functions, of the C library, and of functions with no body."""

from __future__ import annotations

from modular.frontend.lower import prototypes
from modular.ir import instructions as ir
from modular.witness import libm
from modular.witness.expressions import Expressions
from modular.witness.subject import Discard, bare
from summaries.types import Float, Int, Layout, Pointer, Scalar

Shape = tuple[Scalar | int, ...]
"""For each argument its scalar type or, for a struct, its size."""


_BITS = {
    "popcount": "{x}.bit_count()",
    "parity": "{x}.bit_count() & 1",
    "clz": "8 * {size} - {x}.bit_length()",
    "ctz": "({x} & -{x}).bit_length() - 1",
    "ffs": "({x} & -{x}).bit_length()",
    **dict.fromkeys(
        ("bswap16", "bswap32", "bswap64"), "int.from_bytes({x}.to_bytes({size}, 'little'), 'big')"
    ),
}
_SOURCES = {"rand": 15, "getchar": 8}
"""How many bits every C library can return."""
_OUTPUT = ("printf", "fprintf", "puts", "putchar", "fputs", "fputc", "putc", "fflush", "perror")


def scalar_of(layout: Layout) -> Scalar | None:
    leaves = layout.leaves
    plain = len(leaves) == 1 and not leaves[0].path and not leaves[0].dimensions
    return leaves[0].type if plain else None


def accepts(function: ir.Function, shape: Shape, result: Scalar | int | None) -> bool:
    """Whether a call agrees with the definition; without a prototype it need not."""

    def form(local: str) -> Scalar | int:
        layout = function.locals[local].layout
        return scalar_of(layout) or layout.size

    wanted = tuple(map(form, function.parameters))
    returns = result is None or (ir.RESULT in function.locals and form(ir.RESULT) == result)
    return returns and wanted == (shape[: len(wanted)] if function.variadic else shape)


class Calls(Expressions):
    def give(self, name: str, text: str) -> None:
        """Sets a scalar local."""
        local = self.function.locals[name]
        if local.register:
            self.emit(f"{self.locals[name]} = {text}")
            self.assigned.add(name)
        else:
            kind = self.linkage.bind(local.layout.leaves[0].type)
            self.emit(f"store({self.locals[name]}, 0, {kind}, {text})")

    def argument(self, argument: ir.Argument, site: int) -> str:
        if argument.layout is None:
            return self.held(self.kept(argument.value, argument.type, site))
        (block, offset), self.site = self.aim(argument.value), site
        return self.held(f"duplicate({block}, {offset}, {self.linkage.bind(argument.layout)})")

    def call(self, call: ir.Call) -> None:
        direct = call.callee.name if isinstance(call.callee, ir.FunctionAddress) else None
        pointer = "" if direct else self.value(call.callee)
        arguments = [self.argument(argument, call.site) for argument in call.arguments]
        self.site = call.site
        shape = tuple(a.type or (a.layout.size if a.layout else 0) for a in call.arguments)
        layout = self.function.locals[call.result].layout if call.result else None
        result = (scalar_of(layout) or layout.size) if layout else None
        body = self.linkage.subject.function(direct) if direct else None
        if direct in ir.EXITS and body is None:
            return
        if direct and (body is None or body.origin == "libc"):
            if self.library(bare(direct).removeprefix("__builtin_"), call, arguments):
                return
            if prototypes.declares(bare(direct)) and body is None:
                raise Discard
            if body is None:
                self.external(bare(direct), call, arguments)
                return
        if body and not accepts(body, shape, result):
            raise Discard
        if body and body.origin == "contract":
            self.expose(call, arguments)
        if body:
            callee = self.linkage.names["link"](direct)
            arguments = arguments[: len(body.parameters)]
        else:
            callee = self.held(f"resolve({pointer}, {self.linkage.bind((shape, result))})")
        listed = "".join(f"{argument}, " for argument in arguments)
        if self.aimed("termination"):
            self.emit(f"descend({self.linkage.bind((self.name, self.site))}, ({callee}, {listed}))")
        returned = self.held(f"{callee}({listed})")
        if self.aimed("termination"):
            self.emit("ascend()")
        if call.result is None:
            return
        if isinstance(result, int) or self.function.locals[call.result].register:
            self.emit(f"{self.locals[call.result]} = {returned}")
            self.assigned.discard(call.result)
        else:
            with self.under(f"if {returned} is not None:"):
                self.give(call.result, returned)

    def library(self, name: str, call: ir.Call, arguments: list[str]) -> bool:
        """Compiles a call of the C library, if this is one whose effect is known exactly."""
        types = [argument.type for argument in call.arguments]
        if types and isinstance(kind := types[0], Float) and (function := libm.named(name)):
            if function in libm.DOMAINS:
                low, high = libm.DOMAINS[function]
                self.approach("domain", arguments[0], low, high if high == 1 else None)
            setting = f"{function!r}, {self.linkage.bind(kind)}, {self.linkage.mode.nudge}"
            self.emit("fuel -= 8")
            self.linkage.inexact |= libm.inexact(function)
            result = self.held(f"evaluate({setting}, {', '.join(arguments)})")
            if function not in ("fabs", "copysign"):
                self.finite(result, kind)
        elif name in ("memcpy", "memmove", "memset") and len(types) == 3:
            result = arguments[0]
            self.bytes(name, *arguments)
        elif name in ("abs", "labs", "llabs") and len(types) == 1 and isinstance(types[0], Int):
            result = self.integer_result(f"abs({arguments[0]})", types[0])
        elif name.rstrip("l") in _BITS and len(types) == 1 and isinstance(types[0], Int):
            if name.startswith(("clz", "ctz")):
                self.emit(f"if not {arguments[0]}: raise Discard")
            result = _BITS[name.rstrip("l")].format(x=f"({arguments[0]})", size=types[0].size)
        elif name == "__lyap_signbit":
            self.emit(f"if {arguments[0]} != {arguments[0]}: raise Discard")
            result = f"int(str({arguments[0]})[0] == '-')"
        elif name == "__lyap_is_character":
            self.emit(f"if not -1 <= {arguments[0]} <= 255: raise Discard")
            result = "1"
        elif name == "__lyap_apart":
            self.emit(f"if {arguments[0]}[0] is {arguments[1]}[0]: raise Discard")
            return True
        elif name in _SOURCES and not types:
            returned = self.function.locals[call.result].layout.size if call.result else 4
            result = self.held(self.input("call", name, Int(returned, _SOURCES[name], False)))
        else:
            return name in _OUTPUT and call.result is None
        if call.result:
            self.give(call.result, result)
        return True

    def bytes(self, name: str, target: str, source: str, size: str) -> None:
        self.approach("index", f"{target}[0].size - {target}[1] - {size}", -1, None)
        with self.under(f"if {size}:"):
            if name == "memset":
                self.emit(f"fill(*{target}, {size}, {source} & 255)")
            else:
                if name == "memcpy":
                    self.emit(f"check(*{source}, {size}); check(*{target}, {size})")
                    overlap = f"0 < abs({target}[1] - {source}[1]) < {size}"
                    self.emit(f"if {target}[0] is {source}[0] and {overlap}: raise Discard")
                self.emit(f"copy(*{target}, *{source}, {size})")
            self.emit(f"fuel -= 8 + {size} // 2")

    def expose(self, call: ir.Call, arguments: list[str]) -> None:
        given = zip(call.arguments, arguments, strict=True)
        blocks = [
            text if argument.layout else f"{text}[0]"
            for argument, text in given
            if argument.layout or isinstance(argument.type, Pointer)
        ]
        if blocks:
            self.emit(f"expose([{', '.join(blocks)}]); fuel -= 8")

    def external(self, name: str, call: ir.Call, arguments: list[str]) -> None:
        """Stands for the function that writes nothing and returns an input."""
        self.expose(call, arguments)
        if call.result:
            kind = scalar_of(self.function.locals[call.result].layout)
            if not isinstance(kind, Int | Float):
                raise Discard
            self.give(call.result, self.input("call", name, kind))
