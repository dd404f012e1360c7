"""Random expressions without side effects.

In the instrumented build each operation's result passes through `I` or `F`, so that gcc cannot
fold a fault away.
"""

from dataclasses import dataclass, field, replace

from tests.soundness.markup import DOUBLE, FLOAT, INT, Type, literal

SMALL = (0, 1, 1, 2, 2, 3, 4, 5, 7, 8, 10, 15, 16, 31, 100, -1, -2, -3, -8)
LARGE = (127, 128, 255, 256, 1000, 32767, -32768, 65535, 46341, 2**30, 2**31 - 1, -(2**31), 2**32)
REALS = (0.0, 1.0, 0.5, 0.1, 0.25, 0.9, 2.0, 3.0, 10.0, -1.0, -0.3, 1e-3, 100.0, 1.5)
EXTREME_REALS = (1e-40, 1e-20, 16777216.0, 2147483648.0, 1e19, 3e38)
DOMAINS = {
    "sqrt": "v_ >= 0",
    "log": "v_ > 0",
    "log10": "v_ > 0",
    "asin": "v_ >= -1 && v_ <= 1",
    "acos": "v_ >= -1 && v_ <= 1",
}
TOTAL = ("sin", "cos", "fabs", "fabs", "exp", "floor", "ceil", "atan", "tanh", "round", "trunc")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


@dataclass(frozen=True)
class Place:
    """An lvalue. A `named` one is a plain variable; a `risky` one may fail a check of its own."""

    text: str
    type: Type
    named: bool = False
    writable: bool = True
    bits: bool = False
    risky: bool = False

    def read(self):
        if self.bits:
            return f"«(int)»{self.text}"
        return f"«R(»{self.text}«)»" if self.risky else self.text


@dataclass(frozen=True)
class Array:
    """A declared array or, with a `count` variable, a pointer to that many elements."""

    text: str
    type: Type
    shape: tuple
    writable: bool = True
    count: str = ""
    whole: bool = True


@dataclass
class Scope:
    scalars: list = field(default_factory=list)
    arrays: list = field(default_factory=list)
    pointers: list = field(default_factory=list)
    structs: list = field(default_factory=list)
    counters: list = field(default_factory=list)

    def copy(self):
        return Scope(*(list(part) for part in vars(self).values()))


class Expressions:
    """Needs `rng`, `scope`, `types` and `features`."""

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, options):
        return self.rng.choice(options)

    def recent(self, options):
        """Prefers what was declared last, so that statements depend on each other."""
        return options[max(self.rng.randrange(len(options)) for _ in range(2))]

    def constant(self, floating=False):
        extreme = "extremes" in self.features and self.chance(0.25)
        if floating:
            value = self.pick(EXTREME_REALS if extreme else REALS)
            suffix = "f" if FLOAT in self.types and self.chance(0.8) else ""
            return f"({value!r}{suffix})" if value < 0 else f"{value!r}{suffix}"
        value = self.pick(LARGE if extreme else SMALL)
        return literal(value) + ("u" if value >= 0 and self.chance(0.05) else "")

    def variable(self, floating=None, writable=False):
        options = [
            p
            for p in self.scope.scalars
            if p.named and not p.risky and floating in (None, p.type.floating)
            if p.writable or not writable
        ]
        return self.recent(options) if options else None

    def index(self, length):
        roll = self.rng.random()
        if self.scope.counters and roll < 0.55:
            counter = self.pick(self.scope.counters)
            return counter if roll < 0.45 else f"«I»({counter} {self.pick('+-')} 1)"
        if roll < 0.25:
            return str(self.rng.randrange(length))
        value = self.variable(False).text
        return self.pick(
            (
                value,
                value,
                f"(unsigned){value} % {length}u",
                f"{value} % {length}",
                f"{value} & {self.pick((length - 1, length - 1, length))}",
            )
        )

    def element(self, array, index=None):
        if array.count:
            index = index or self.pick((self.index(4), "0", f"«I»({array.count} - 1)"))
            text = f"«AT(»{array.text}⟦[⟧«, »{index}⟦]⟧«)»"
        else:
            text = array.text
            for length in array.shape:
                text += f"[«X({length}, »{index or self.index(length)}«)»]"
        return Place(text, array.type, writable=array.writable, risky=True)

    def place(self, floating=None, writable=False):
        for _ in range(6):
            roll = self.rng.random()
            if roll < 0.2 and self.scope.arrays:
                found = self.element(self.recent(self.scope.arrays))
            elif 0.2 <= roll < 0.4 and self.scope.pointers:
                pointer = self.recent(self.scope.pointers)
                found = Place(f"(*«P(»{pointer.text}«)»)", pointer.type, risky=True)
            else:
                found = self.recent(self.scope.scalars)
            if floating in (None, found.type.floating) and (found.writable or not writable):
                return found
        return self.variable(floating, writable)

    def integer(self, depth):
        if depth <= 0 or self.chance(0.15):
            return self.constant() if self.chance(0.15) else self.place(False).read()
        left, roll = self.integer(depth - 1), self.rng.random()
        right = f"«I(»{self.constant()}«)»" if self.chance(0.5) else self.integer(depth - 1)
        if roll < 0.3 and "bits" in self.features:
            op = self.pick(("&", "&", "|", "^", "<<", ">>", ">>", "~"))
            if op in ("<<", ">>") and self.chance(0.7):
                right = f"«I(»{self.pick((1, 1, 2, 3, 4, 8, 15, 24, 31))}«)»"
            return f"«I»(~«I(»{left}«)»)" if op == "~" else f"«I»({left} {op} {right})"
        if 0.3 <= roll < 0.45 and "casts" in self.features:
            target = self.pick([t for t in self.types if not t.floating])
            return f"«I»(({target.name}){left})"
        if 0.45 <= roll < 0.52 and self.variable(True):
            return f"«I»(({self.pick((INT, self.types[0])).name}){self.real(depth - 1)})"
        if 0.52 <= roll < 0.6:
            return f"«I»({self.condition(0)} ? {left} : {right})"
        if 0.6 <= roll < 0.65:
            return self.pick(
                (f"«I»(-«I(»{left}«)»)", f"«I»(!{left})", f"⟦abs⟧«ABS»({left})", self.condition(0))
            )
        ops = "++--**/%" if "nonlinear" in self.features else "+++---*/%"
        op = self.pick(ops)
        if op in "*/%" and "nonlinear" not in self.features:
            right = f"«I(»{self.pick((2, 2, 3, 4, 10, -2, 256))}«)»"
        return f"«I»({left} {op} {right})"

    def real(self, depth):
        if not self.variable(True):
            return self.constant(True)
        if depth <= 0 or self.chance(0.15):
            return self.constant(True) if self.chance(0.15) else self.place(True).read()
        left, roll = self.real(depth - 1), self.rng.random()
        if roll < 0.3 and "libm" in self.features:
            return self.libm(left, depth)
        if 0.3 <= roll < 0.4:
            return f"«I»(({self.pick((FLOAT, DOUBLE)).name}){self.integer(depth - 1)})"
        if 0.4 <= roll < 0.45:
            return self.pick((f"«I»(-«I(»{left}«)»)", f"⟦((float)⟧«NARROW(»{left})"))
        op = self.pick("++--**/")
        linear = op in "*/" and "nonlinear" not in self.features
        right = f"«I(»{self.constant(True)}«)»"
        if not linear and self.chance(0.6):
            right = self.real(depth - 1)
        if 0.45 <= roll < 0.52:
            return f"«I»({self.condition(0)} ? {left} : {right})"
        return f"«F»({left} {op} {right})"

    def libm(self, argument, depth):
        suffix = self.pick(("", "f"))
        narrow = "NARROW" if suffix else "I"
        argument = f"«{narrow}(»{argument}«)»"
        if self.chance(0.2):
            other = f"«{narrow}(»{self.real(depth - 1)}«)»"
            name = self.pick(("fmin", "fmax"))
            return f"«PAIR(»{name}{suffix}⟦(⟧«, »{argument}, {other})"
        name = self.pick((*DOMAINS, "sqrt", *TOTAL))
        if name in DOMAINS:
            argument = f"«DOMAIN({DOMAINS[name]}, »{argument}«)»"
        return f"«{'I' if name == 'fabs' else 'M'}(»{name}{suffix}({argument})«)»"

    def value(self, target, depth=2):
        """An expression to be converted implicitly to `target`."""
        floating = target.floating != (self.chance(0.1) and bool(self.variable(True)))
        return self.converted(self.real(depth) if floating else self.integer(depth), target)

    def converted(self, text, target):
        return f"«NARROW(»{text}«)»" if target == FLOAT else text

    def condition(self, depth=1):
        if depth and self.chance(0.3):
            left, right = self.condition(depth - 1), self.condition(depth - 1)
            return self.pick((f"({left} && {right})", f"({left} || {right})", f"(!{left})"))
        if self.scope.pointers and self.chance(0.12):
            first = self.pick(self.scope.pointers)
            others = [p.text for p in self.scope.pointers if p.type == first.type and p != first]
            return f"({first.text} {self.pick(('==', '!='))} {self.pick(['0', *others])})"
        floating = bool(self.variable(True)) and self.chance(0.4)
        side = self.real if floating else self.integer
        right = side(0) if self.chance(0.4) else self.constant(floating)
        return f"({side(depth if self.chance(0.4) else 0)} {self.pick(COMPARISONS)} {right})"


def frozen(place):
    return replace(place, writable=False)
