"""Seeded programs of several functions. Each draws on its own few features of C, and types."""

import random
from dataclasses import dataclass

from tests.soundness.expressions import Array, Place, Scope
from tests.soundness.markup import (
    BYTE,
    DOUBLE,
    FLOAT,
    INT,
    INTEGERS,
    UNSIGNED,
    Program,
    Routine,
    Type,
    both,
    plain,
)
from tests.soundness.statements import STATEMENTS, Statements

ALWAYS = ("assignment", "edge", "call", "branch")
FEATURES = (
    *(name for name, _, _ in STATEMENTS),
    *("bits", "casts", "nonlinear", "extremes", "libm", "volatile", "floats", "arrays"),
    *("pointers", "structs", "unions", "bitfields", "unset", "recursion", "callbacks", "forever"),
)
NEEDS = {"aim": "pointers", "copy": "structs", "libm": "floats", "ramp": "floats"}
NEEDS |= dict.fromkeys(("sweep", "walk", "ring", "memory"), "arrays")


@dataclass(frozen=True)
class Callee:
    """Each parameter is (scalar, pointer, buffer, struct, value or fuel; its type)."""

    name: str
    result: Type | None
    parameters: tuple


class Generator(Statements):
    def __init__(self, seed):
        self.rng = random.Random(seed)
        density = self.pick((0.15, 0.2, 0.3))
        self.features = {*ALWAYS, *(name for name in FEATURES if self.chance(density))}
        self.features |= {NEEDS[name] for name in self.features if name in NEEDS}
        self.types = [self.pick((INT, INT, INT, UNSIGNED, self.pick(INTEGERS[:-1]))), INT]
        self.types += self.rng.sample(INTEGERS, self.pick((0, 0, 1, 3)))
        if "floats" in self.features:
            self.types += self.pick(([FLOAT] * 3, [DOUBLE] * 3, [FLOAT, FLOAT, DOUBLE]))
        self.program, self.scope = Program(library=seed % 8 == 7), Scope()
        self.callees, self.uncalled, self.objects, self.names = [], [], [], 0
        self.tabled = set()

    def fresh(self, prefix):
        self.names += 1
        return f"{prefix}{self.names}"

    def values(self, kind, shape):
        if not shape:
            return self.constant(kind.floating)
        count = self.pick((shape[0], shape[0], 1))
        return "{" + ", ".join(self.values(kind, shape[1:]) for _ in range(count)) + "}"

    def define(self, head, name, tail="", initial=None):
        """Declares an object whose extent and unset bytes the instrumented build tracks."""
        text = f"«ALIGNED »{head} {name}{tail}{f' = {initial}' if initial else ''};"
        if self.depth:
            self.emit(f"{text}« OBJECT({name}, {int(bool(initial))});»")
        else:
            self.emit(text)
            self.objects.append(name)

    def declare(self, kind, storage=""):
        """A variable for one idiom, declared on the line kept free at the top of the function."""
        place = Place(self.fresh("s" if storage else "t"), kind, named=True)
        self.program.lines[self.top - 1] += f"«ALIGNED »{storage} {kind.name} {place.text} = 0; "
        return place

    def add_array(self, storage):
        kind = self.pick(self.types)
        shape = self.pick(((3,), (4,), (4,), (8,), (10,), (2, 3), (15,)))
        constant = self.chance(0.2)
        unset = self.chance(0.6 if "unset" in self.features or not self.depth else 0)
        array = Array(self.fresh("a"), kind, shape, writable=not constant)
        initial = None if unset and not constant else self.values(kind, shape)
        head = f"{storage}{'const ' * constant}{kind.name}"
        self.define(head, array.text, "".join(f"[{n}]" for n in shape), initial)
        self.scope.arrays.append(array)

    def add_fields(self, prefix, whole, risky):
        self.scope.structs.append(whole)
        self.scope.scalars += [Place(prefix + n, kind, risky=risky) for n, kind in self.fields]
        self.scope.arrays.append(Array(prefix + "v", self.fields[0][1], (3,), whole=False))

    def add_struct(self, storage):
        name = self.fresh("r")
        unset = self.depth and "unset" in self.features and self.chance(0.4)
        initial = f"{{{self.values(self.fields[0][1], ())}, .y = {self.constant()}}}"
        self.define(f"{storage}struct record", name, "", None if unset else initial)
        self.add_fields(f"{name}.", name, bool(self.depth))

    def add_scalar(self, kind, storage="", prefix="x"):
        place = Place(self.fresh(prefix), kind, named=True)
        self.emit(f"«ALIGNED »{storage}{kind.name} {place.text} = {self.constant(kind.floating)};")
        self.scope.scalars.append(place)
        return place

    def add_pointer(self, storage):
        pointer = Place(self.fresh("p"), self.pointee, named=bool(storage))
        self.emit(f"{storage}{pointer.type.name} *{pointer.text} = {self.address(pointer.type)};")
        self.scope.pointers.append(pointer)

    def prelude(self):
        for header in ("assert", "math", "stdlib", "string"):
            self.emit(f"⟦#include <{header}.h>⟧")
        nondets = {kind.nondet: kind.name for kind in self.types}
        declarations = [f"{kind} __VERIFIER_nondet_{name}(void);" for name, kind in nondets.items()]
        self.emit(f"⟦{' '.join(declarations)} void __VERIFIER_assume(int);⟧")
        self.emit("⟦int sample(void); volatile int port;⟧ long sink; static char spare[4096];")
        self.pointee = self.pick(self.types)
        for kind in self.rng.sample(self.types, self.rng.randint(0, 2)):
            self.add_scalar(kind, "static ", "g")
        if "structs" in self.features:
            self.fields = [(name, self.pick(self.types)) for name in "xy"]
            members = "".join(f"{kind.name} {name}; " for name, kind in self.fields)
            self.emit(f"struct record {{ {members}{self.fields[0][1].name} v[3]; }};")
            self.add_struct("static ")
        if "unions" in self.features:
            self.emit(
                "«ALIGNED »static union { int a; int b; unsigned c; unsigned char bytes[4]; } u;"
            )
            self.scope.scalars += [Place("u.a", INT), Place("u.b", INT), Place("u.c", UNSIGNED)]
            self.scope.arrays.append(Array("u.bytes", BYTE, (4,), whole=False))
        if "bitfields" in self.features:
            a, b, c = (self.rng.randint(1, 12) for _ in range(3))
            self.emit(f"static struct {{ unsigned a : {a}; int b : {b}; unsigned c : {c}; }} bits;")
            self.scope.scalars += [Place(f"bits.{name}", INT, bits=True) for name in "abc"]
        if "arrays" in self.features:
            self.add_array("static ")
        if "pointers" in self.features and self.chance(0.5):
            self.add_scalar(self.pointee, "static ", "g")
            self.add_pointer("static ")
        self.globals = self.scope

    def signature(self):
        options = [("scalar", kind) for kind in self.types]
        if "pointers" in self.features:
            options += [("pointer", self.pointee)] * len(self.types)
        if "structs" in self.features:
            options += [("struct", None)] * 2 + [("value", None)] * (not self.program.library)
        options += [("buffer", a.type) for a in self.globals.arrays if a.whole for _ in range(2)]
        parameters = [self.pick(options) for _ in range(self.rng.randint(1, 3))]
        if self.program.library:  # its users are taken to pass separate objects
            parameters[1:] = [("scalar", self.pick(self.types)) for _ in parameters[1:]]
        if "recursion" in self.features and self.chance(0.5):
            parameters.insert(0, ("fuel", INT))
        return self.pick((*self.types, None)), tuple(parameters)

    def parameter(self, role, kind):
        """Its declaration, and the (name, expression) pairs to record of it."""
        name = self.fresh("n" if role in ("scalar", "fuel") else "q")
        if role in ("scalar", "fuel"):
            self.scope.scalars.append(Place(name, kind, named=True, writable=role == "scalar"))
            return f"{kind.name} {name}", [(name, name)]
        if role == "pointer":
            self.scope.pointers.append(Place(name, kind, writable=False))
            return f"{kind.name} *{name}", [(f"{name}[0]", f"PEEK({name}, {name})")]
        if role == "buffer":
            count = self.fresh("n")
            self.scope.scalars.append(Place(count, INT, named=True, writable=False))
            self.scope.arrays.append(Array(name, kind, (4,), count=count))
            return f"{kind.name} *{name}, int {count}", [(count, count)]
        if role == "value":
            self.add_fields(f"{name}.", name, False)
            return f"struct record {name}", []
        self.add_fields(f"«P(»{name}«)»->", f"*«P(»{name}«)»", True)
        fields = [(f"{name}[0].{n}", f"PEEK({name}, &{name}->{n})") for n, _ in self.fields]
        return f"struct record *{name}", fields

    def argument(self, role, kind):
        if role == "fuel":
            return self.pick((self.variable(False).text, str(self.rng.randint(0, 6))))
        if role == "scalar":
            return self.value(kind, self.pick((0, 0, 0, 1)))
        if role == "pointer":
            return self.address(kind)
        if role == "value":
            return self.globals.structs[0]
        if role == "struct":
            whole = self.pick(self.scope.structs)
            return plain(whole[1:]) if whole.startswith("*") else f"&{whole}"
        arrays = [
            a
            for a in self.scope.arrays
            if a.type == kind and a.whole and a.writable and len(a.shape) == 1
        ]
        if not arrays:
            return "0, 0"
        array = self.pick(arrays)
        if array.count:
            return f"{array.text}, {array.count}"
        skip = self.pick((0, 0, 1))
        count = self.pick((array.shape[0] - skip, array.shape[0], self.variable(False).text))
        return f"{array.text} + {skip}, {count}"

    def call(self, callee=None, fuel=None):
        if not (callee or self.callees):
            return self.assignment()
        callee = callee or (self.uncalled.pop() if self.uncalled else self.pick(self.callees))
        arguments = [self.argument(*p) for p in callee.parameters]
        if fuel:
            arguments[0] = fuel
        name, before, passed = callee.name, "", []
        twins = [
            c
            for c in self.callees
            if (c.result, c.parameters) == (callee.result, callee.parameters)
        ]
        if len(twins) > 1 and not fuel:
            name = f"({self.variable(False).text} > 1 ? {twins[0].name} : {twins[1].name})"
            if twins[1].name in self.tabled and self.chance(0.5):
                name = f"table_{twins[1].name}[«X(2, »{self.variable(False).text} & 1«)»]"
        for number, ((role, kind), text) in enumerate(
            zip(callee.parameters, arguments, strict=True)
        ):
            if role in ("scalar", "fuel"):  # gcc would go from right to left
                before += f"{kind.name} e{number}_ = {text}; "
                text = f"e{number}_"
            passed.append(text)
        text = both(
            f"{name}({', '.join(arguments)})", f"({{ {before}{name}({', '.join(passed)}); }})"
        )
        if callee.result is None:
            return self.do(f"{text};")
        place = self.variable(callee.result.floating, writable=True)
        return self.assign(place, self.converted(text, place.type))

    def leave(self, value=None):
        records = "".join(f"NOTE({value}); " for value in self.at_exit)
        if self.result is None:
            self.do(both("return;", f"{records}LEAVE; return;"))
            return
        value = value or self.value(self.result, self.pick((0, 0, 1)))
        kept = f"{{ {self.result.name} r_ = {value}; {records}NOTE(r_); LEAVE; return r_; }}"
        self.do(both(f"return {value};", kept))

    def open(self, callee):
        self.scope, self.result = self.globals.copy(), callee.result
        self.routine = Routine(callee.name)
        self.program.routines.append(self.routine)
        parts = [self.parameter(*p) for p in callee.parameters]
        entry = [pair for _, pairs in parts for pair in pairs]
        entry += [(p.text, p.read()) for p in self.globals.scalars]
        after = [(name, value) for name, value in entry if not name.startswith("n")]
        self.routine.entry = [name for name, _ in entry]
        self.routine.exit = [name for name, _ in after] + ["result"]
        self.at_exit = [value for _, value in after]
        head = f"{callee.result.name if callee.result else 'void'} {callee.name}"
        head = "static " * (not self.program.library) + head
        head = "⟦int main⟧«int program»" if callee.name == "main" else head
        notes = "".join(f" NOTE({value});" for _, value in entry)
        if callee.name == "main":
            notes = "".join(f" OBJECT({name}, 1);" for name in self.objects) + notes
        self.emit(
            f"{head}({', '.join(text for text, _ in parts) or 'void'}) {{"
            + both("", f" ENTER({len(self.program.routines) - 1});{notes}")
            + "".join(self.watch(p) for p in self.scope.scalars if p.text.startswith("n"))
        )
        self.depth = 1
        self.top = self.emit("")

    def locals(self):
        kinds = [self.types[0], *self.types[-1:], *self.rng.sample(self.types, self.pick((0, 1)))]
        kinds += [self.pointee] * ("pointers" in self.features)
        places = [self.add_scalar(kind, "static " * self.chance(0.1)) for kind in kinds]
        if "unset" in self.features:
            name, kind = self.fresh("m"), self.pick((self.pointee, INT))
            self.define(kind.name, name)
            self.scope.scalars.append(Place(name, kind, named=True, risky=True))
        if "arrays" in self.features and self.chance(0.6):
            self.add_array("")
        if "structs" in self.features and self.chance(0.5):
            self.add_struct("")
        if "pointers" in self.features and self.chance(0.5):
            self.add_pointer("")
        return places

    def close(self):
        """The last statement cannot be switched off, so it must not fail."""
        if self.result and self.chance(0.6):
            with self.optional():
                self.leave()
        kinds = (self.result, *INTEGERS * (self.result not in (FLOAT, DOUBLE)))
        safe = [p.text for p in self.scope.scalars if p.named and not p.risky and p.type in kinds]
        self.leave(self.recent(safe) if safe else "0")
        self.depth = 0
        self.emit("}")

    def function(self, callee):
        self.open(callee)
        fuel = self.scope.scalars[len(self.globals.scalars) :][:1]
        sources = [p for p in self.scope.scalars if p.text.startswith("n")]
        for place in self.locals():
            if sources and self.chance(0.6):
                with self.optional():
                    self.assign(place, self.converted(self.pick(sources).text, place.type))
        self.block(self.rng.randint(1, 3))
        if callee.parameters[0][0] == "fuel":
            name = fuel[0].text
            test = self.pick(("> 0", "> 0", "> 1", "!= 0"))
            with self.optional(), self.braces(f"if ({name} {test}) {{"):
                self.call(callee, f"«I»({name} {self.pick(('- 1', '- 1', '- 2', '/ 2'))})")
            self.block(self.rng.randint(0, 2))
        self.close()
        self.callees.append(callee)
        self.uncalled.append(callee)

    def main(self):
        self.open(Callee("main", INT, ()))
        if self.program.library:
            self.scope = Scope()
            self.features |= {"forever"}
            if "structs" in self.features:
                self.add_struct("")
        places = self.locals()

        def work():
            for place in places:
                with self.optional():
                    self.input(place)
            self.block(self.rng.randint(1, 2))
            while self.uncalled:
                with self.optional():
                    self.call()
            self.block(self.rng.randint(0, 1))
            for _ in range(2):
                with self.optional():
                    self.edge()

        if "forever" in self.features or ("filter" in self.features and self.chance(0.6)):
            with self.loop("for (;;)"):
                self.program.lines[-1] += "« ROUND;»"
                work()
        else:
            work()
        self.close()

    def generate(self):
        self.prelude()
        for _ in range(self.pick((1, 1, 1, 2, 2))):
            first = Callee(self.fresh("f"), *self.signature())
            self.function(first)
            if "callbacks" in self.features and self.chance(0.5) and len(self.callees) == 1:
                second = Callee(self.fresh("f"), first.result, first.parameters)
                self.function(second)
                self.tabled.add(second.name)
                self.emit(
                    f"static __typeof__({first.name}) *{self.pick(('const ', ''))}"
                    f"table_{second.name}[2] = {{{first.name}, {second.name}}};"
                )
        self.main()
        return self.program


def generate(seed):
    return Generator(seed).generate()
