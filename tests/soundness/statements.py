"""Random statements, and the idioms of embedded code with their constants chosen near an edge."""

import math
from contextlib import contextmanager

from tests.soundness.expressions import Expressions, Place, frozen
from tests.soundness.markup import BYTE, FLOAT, INT, SHORT, UNSIGNED, both, literal

RANGES = ((0, 1), (0, 3), (0, 7), (0, 8), (1, 10), (-5, 5), (-1, 4), (0, 31), (-100, 100), (2, 20))
WIDE_RANGES = ((0, 255), (-32768, 32767), (0, 46341), (0, 2**30), (-(2**31), 2**31 - 1))
REAL_RANGES = ((-1.0, 1.0), (0.0, 1.0), (0.5, 2.0), (-10.0, 10.0), (0.0, 100.0))


class Statements(Expressions):
    """Needs `program`, `routine`, `declare`, `call` and `leave` besides."""

    depth = 0
    looping = 0

    def emit(self, text):
        self.program.lines.append("    " * self.depth + text)
        return len(self.program.lines)

    def do(self, text):
        return self.emit(f"«L; »{text}")

    @contextmanager
    def optional(self):
        first = len(self.program.lines) + 1
        yield
        if len(self.program.lines) >= first:
            self.program.optional[first] = len(self.program.lines)

    @contextmanager
    def braces(self, head, tail="}"):
        self.do(head)
        outer, self.scope = self.scope, self.scope.copy()
        self.depth += 1
        yield
        self.depth -= 1
        self.scope = outer
        self.emit(tail)

    @contextmanager
    def loop(self, head, tail="}", fixed=()):
        """`fixed` variables are left alone by the random statements of the body."""
        number = len(self.routine.loops)
        self.routine.loops.append(len(self.program.lines) + 1)
        with self.braces(f"«LOOP({number}); »{head} {{« STEP({number});»", tail):
            self.scope.scalars = [frozen(p) if p in fixed else p for p in self.scope.scalars]
            self.looping += 1
            yield
            self.looping -= 1

    def watch(self, place):
        if not place.named:
            return ""
        self.program.watched.append((self.routine.name, place.text))
        return f"« SEE({len(self.program.watched) - 1}, {place.text});»"

    def assign(self, place, value, short=None):
        """`short` is how lyap's version spells the same statement."""
        write = f"SET({place.text}, {value});" if place.risky else f"{place.text} = {value};"
        self.do(both(short or f"{place.text} = {value};", write) + self.watch(place))

    def update(self, place, op, value):
        result = f"«{'F' if place.type.floating else 'I'}»({place.read()} {op} «I(»{value}«)»)"
        short = f"{place.text} {op}= {value};"
        if value == "1" and op in "+-":
            short = f"{place.text}{op}{op};"
        self.assign(place, self.converted(result, place.type), short)

    def block(self, count):
        for _ in range(count):
            options = [
                (name, weight)
                for name, weight, nests in STATEMENTS
                if name in self.features and (self.depth < 4 or not nests)
                if len(self.routine.loops) < 12 or not nests
            ]
            (name,) = self.rng.choices(*zip(*options, strict=True))
            with self.optional():
                getattr(self, name)()

    def body(self):
        self.block(self.rng.randint(1, 3 if self.depth < 3 else 2))

    def assignment(self):
        place = self.place(writable=True)
        if place.risky or place.bits:  # which side is evaluated first is left open by C
            source = self.variable(place.type.floating)
            value = source.text if self.chance(0.7) else self.constant(place.type.floating)
            if place.type == FLOAT and (source.type != FLOAT or value != source.text):
                value = self.constant(True)
        else:
            value = self.value(place.type, self.pick((1, 1, 2, 2, 3)))
        if self.chance(0.25) and (not place.risky or self.chance(0.5)):
            ops = "+-*" if place.type.floating or "bits" not in self.features else "++--*&|^"
            simple = self.real(0) if place.type.floating else self.integer(0)
            if place.risky:
                simple = self.constant(place.type.floating)
            self.update(place, self.pick(ops), self.pick(("1", simple)))
        else:
            self.assign(place, value)

    def bounds(self, kind):
        if kind.floating:
            wide = "extremes" in self.features and self.chance(0.2)
            return (0.0, self.pick((1e19, 2147483648.0))) if wide else self.pick(REAL_RANGES)
        wide = "extremes" in self.features and self.chance(0.4)
        low, high = self.pick(WIDE_RANGES if wide else RANGES)
        return max(low, kind.low), max(min(high, kind.high), low)

    def input(self, place=None):
        place = place or self.variable(writable=True)
        low, high = self.bounds(place.type)
        read = f"__VERIFIER_nondet_{place.type.nondet}()"
        if place.type == INT and "volatile" in self.features and self.chance(0.4):
            read = self.pick(("port", "sample()"))
        self.assign(place, both(read, f"INPUT({place.type.name}, {float(low)}, {float(high)})"))
        name, low, high = place.text, literal(low), literal(high)
        inside, roll = f"{name} >= {low} && {name} <= {high}", self.rng.random()
        if roll < 0.5:
            self.do(f"__VERIFIER_assume({inside});")
        elif roll < 0.7:
            with self.braces(f"if (!({inside})) {{"):
                self.assign(place, low)
        elif roll < 0.95:
            self.clamp(place, low, high)

    def clamp(self, place=None, low=None, high=None):
        place = place or self.variable(writable=True)
        if low is None:
            low, high = map(literal, self.bounds(place.type))
        for op, limit in (("<", low), (">", high)):
            with self.braces(f"if ({place.text} {op} {limit}) {{"):
                self.assign(place, limit)

    def edge(self):
        """A check that the most extreme run just fails, or just passes."""
        first = self.place()
        floating, term = first.type.floating, first.read()
        wide = "(double)" if floating else "(long)"
        if self.chance(0.35):
            other = self.variable(floating).text
            op = self.pick(("+", "-", "-", "- 2 *", "*" if "nonlinear" in self.features else "-"))
            check = "F" if floating else "I"
            term = f"«{check}»({wide}{term} {op} «I(»{wide}{other}«)»)"
        elif first.type.high > INT.high and not floating:
            term = f"«I»({wide}{term})"
        upper = self.chance(0.6)
        gap = f"«I»((long)EDGE - {term})" if upper else f"«I»({wide}{term} - EDGE)"
        check = f"assert({term} {'<=' if upper else '>='} EDGE);"
        if not floating and self.chance(0.3):
            check = self.pick(
                (
                    f"sink = «I»(1000 / «I»({gap} + 1));",
                    f"sink = «I»(«I»({gap} - 2147483647L) - 9223372034707292161L);",
                    f"sink = spare[«X(4096, »{gap}«)»];",
                )
            )
        elif floating and "libm" in self.features and self.chance(0.3):
            gap = f"«F»(EDGE - {wide}{term})" if upper else f"«F»({wide}{term} - EDGE)"
            check = f"sink = «M(»sqrt(«DOMAIN(v_ >= 0, »{gap}«)»)«)» > 1;"
        tuned = check.replace("EDGE", f"EDGE({'double' if floating else 'long'})")
        line = self.do(both(check, f"if (TUNED) {{ {tuned} }} else REACH({term});"))
        self.program.edges[line] = (floating, upper, self.chance(0.55))

    def branch(self):
        with self.braces(f"if {self.condition()} {{"):
            self.body()
            if self.chance(0.4):
                self.program.lines.append("    " * (self.depth - 1) + "} else {")
                self.body()

    def switch(self):
        value = self.pick((self.integer(1), f"{self.variable(False).text} & 3"))
        with self.braces(f"switch ({value}) {{"):
            labels = [f"case {n}" for n in self.rng.sample(range(6), self.rng.randint(1, 3))]
            labels += ["default"] * self.chance(0.7)
            self.rng.shuffle(labels)
            for label in labels:
                self.emit(f"{label}: ;")
                self.block(1)
                if self.chance(0.7):
                    self.emit("break;")

    def jump(self):
        with self.braces(f"if {self.condition()} {{"):
            if self.looping and self.chance(0.75):
                self.emit(self.pick(("break;", "break;", "continue;")))
            else:
                self.leave()

    def goto(self):
        label = f"label{len(self.program.lines)}"
        if self.chance(0.5):
            self.do(f"if {self.condition()} goto {label};")
            self.body()
            self.emit(f"{label}: ;")
            return
        counter = frozen(self.declare(INT))
        self.assign(counter, "0")
        self.emit(f"{label}: ;")
        self.body()
        self.update(counter, "+", "1")
        self.do(f"«TICK; »if ({counter.text} < {self.limit()}) goto {label};")

    def limit(self):
        counts = [a.count or str(a.shape[0]) for a in self.scope.arrays]
        options = [str(self.pick((2, 3, 4, 8, 10, 40, 100))), self.variable(False).text]
        return self.pick(options + counts[-2:] + self.scope.counters)

    def counted(self, body=None, limit=None):
        kind = self.pick((INT, INT, INT, UNSIGNED, BYTE, SHORT))
        name, limit = f"i{len(self.program.lines)}", limit or self.limit()
        counter = Place(name, kind, named=True, writable=False)
        step = self.pick((1, 1, 1, 1, 2, 3))
        start, test, op = "0", f"{self.pick(('<', '<', '<', '<', '<=', '!='))} {limit}", "+"
        if self.chance(0.25):
            start, test, op = limit, self.pick(("> 0", "> 0", ">= 0", "!= 0")), "-"
        advance = both(f"{name} {op}= {step}", f"L, {name} = I({name} {op} {step})")
        fixed = [p for p in self.scope.scalars if p.text == limit and self.chance(0.9)]
        with self.loop(f"for ({kind.name} {name} = {start}; {name} {test}; {advance})", "}", fixed):
            self.program.lines[-1] += self.watch(counter)
            self.scope.scalars.append(counter)
            self.scope.counters.append(name)
            body(name) if body else self.body()

    def sweep(self):
        """Fills an array, or sums it."""
        if not self.scope.arrays:
            return
        array = self.recent(self.scope.arrays)
        total = self.variable(array.type.floating, writable=True)

        def body(index):
            element = self.element(array, index)
            if array.writable and self.chance(0.5):
                same = total.type == array.type or not array.type.floating
                self.assign(element, self.pick((index, total.text if same else "1")))
            else:
                self.update(total, "+", element.read())
            self.block(self.rng.randint(0, 1))

        self.counted(body, array.count or str(array.shape[0] - self.chance(0.15)))

    def walk(self):
        arrays = [a for a in self.scope.arrays if len(a.shape) == 1 and a.whole]
        if not arrays:
            return
        array, name = self.recent(arrays), f"w{len(self.program.lines)}"
        total = self.variable(array.type.floating, writable=True)
        end = f"{array.text} + {array.count or array.shape[0]}"
        test = self.pick(("<", "<", "!=", "<="))
        head = (
            f"for (const {array.type.name} *{name} = {array.text}; {name} {test} {end}; {name}++)"
        )
        with self.loop(head, fixed=[p for p in self.scope.scalars if p.text == array.count]):
            self.update(total, self.pick("+-"), f"«R(»*«P(»{name}«))»")

    def converge(self):
        """A loop whose end depends on its data."""
        x, y, steps = self.declare(self.types[0]), self.declare(INT), self.declare(INT)
        self.assign(x, self.integer(0))
        self.assign(y, self.integer(0))
        self.assign(steps, "0")
        a, b, k = x.text, y.text, str(self.pick((1, 1, 2, 3)))
        test, *moves = self.pick(
            (
                (f"{a} > 0", (x, "-", k)),
                (f"{a} != 0", (x, self.pick(("/", ">>")), "2")),
                (f"{a} >= {b}", (x, "-", b)),
                (f"{a} < {b}", (x, "+", k), (y, self.pick("+-"), "1")),
                (f"{a} < {b}", (x, "*", "2")),
                (f"{a} > 0", (x, "+", b), (y, "-", "1")),
                (f"{a} != {b}", (x, "+", k)),
                (f"{a} > 0 && {b} > 0", (x, "-", "1"), (y, "-", k), None),
                (f"{a} > 0 && {b} > 0 && {a} != {b}", (x, "-", b), (y, "-", a), f"({a} > {b})"),
                (f"{a} > 0 && {b} > 0", (x, "-", "1"), (y, self.pick("+-"), "1"), None),
            )
        )
        first = self.chance(0.8)
        head, tail = (f"while ({test})", "}") if first else ("do", f"}} while ({test});")
        with self.loop(head, tail, fixed=(x, y, steps) if self.chance(0.85) else ()):
            if len(moves) == 3:
                with self.braces(f"if {moves[2] or self.condition(0)} {{"):
                    self.update(*moves[0])
                    self.program.lines.append("    " * (self.depth - 1) + "} else {")
                    self.update(*moves[1])
            else:
                for move in moves:
                    self.update(*move)
            self.update(steps, "+", "1")
            self.block(self.rng.randint(0, 2))
        self.scope.scalars += [x, y, steps]

    def ramp(self):
        if not self.variable(True):
            return
        t = self.declare(self.variable(True).type)
        self.assign(t, self.pick(("0", "1", "0.5f")))
        with self.loop(f"while ({t.text} < {self.pick((self.variable(True).text, '3', '1'))})"):
            self.update(t, *self.pick((("+", "0.1f"), ("+", "0.25f"), ("*", "1.5f"))))
            self.scope.scalars.append(frozen(t))
            self.block(self.rng.randint(0, 2))

    def filter(self):
        """One step of a first- or second-order filter, in floating or in fixed point."""
        source = self.variable(True) or self.variable(False)
        kind = source.type if source.type.floating else INT
        now, past, new = (
            self.declare(kind, "static"),
            self.declare(kind, "static"),
            self.declare(kind),
        )
        radius, angle = self.pick((0.5, 0.8, 0.9, 0.95, 1.0)), self.rng.uniform(0.2, 3)
        taps = (2 * radius * math.cos(angle), -(radius**2)) if self.chance(0.5) else (radius, 0)
        check, total = "F" if kind.floating else "I", ""
        for tap, place in zip((*taps, 0.5), (now, past, source), strict=True):
            if tap:
                factor = f"{tap:.3f}f" if kind.floating else round(tap * 256)
                term = f"«{check}»({factor} * {place.text})"
                total = f"«{check}»({total} + {term})" if total else term
        self.assign(new, total if kind.floating else f"{total} {self.pick(('>> 8', '/ 256'))}")
        if self.chance(0.2):
            self.clamp(new)
        self.assign(past, now.text)
        self.assign(now, new.text)
        self.scope.scalars += [frozen(now), new]

    def ring(self):
        arrays = [a for a in self.scope.arrays if a.writable and not a.count]
        if not arrays:
            return
        array, head = self.pick(arrays), self.declare(self.pick((INT, BYTE, UNSIGNED)), "static")
        self.assign(self.element(array, head.text), self.constant(array.type.floating))
        self.update(head, "+", "1")
        with self.braces(f"if ({head.text} {self.pick(('>=', '==', '>'))} {array.shape[0]}) {{"):
            self.assign(head, "0")

    def memory(self):
        arrays = [a for a in self.scope.arrays if a.whole and len(a.shape) == 1]
        targets = [a for a in arrays if a.writable]
        if not targets:
            return
        target = self.pick(targets)
        count = self.pick(
            (target.count or target.shape[0], 2, f"({self.variable(False).text} & 7)")
        )
        size = f"(unsigned char){count} * sizeof {target.text}[0]"
        sources = [a for a in arrays if a.type == target.type or not target.type.floating]
        if self.chance(0.6) and target.type.high > 1:
            source = self.pick(sources)
            separate = source != target and not (source.count or target.count)
            self.do(f"{'memcpy' if separate else 'memmove'}({target.text}, {source.text}, {size});")
        else:
            fill = self.pick((0, 0, 1, 255)) if target.type.high > 1 else 0
            self.do(f"memset({target.text}, {fill}, {size});")

    def address(self, kind):
        """A pointer to a `kind`: null, another pointer, or the address of something."""
        options = [p.text for p in self.scope.pointers if p.type == kind]
        options += 2 * [
            f"&{p.text}"
            for p in self.scope.scalars
            if p.type == kind and p.writable and not p.bits and "->" not in p.text
        ]
        options += [
            f"&{a.text}[{self.rng.randrange(a.shape[0])}]"
            for a in self.scope.arrays
            if a.type == kind and a.writable and len(a.shape) == 1 and not a.count
            if "->" not in a.text
        ]
        return self.pick(options) if options and self.chance(0.92) else "0"

    def aim(self):
        pointers = [p for p in self.scope.pointers if p.writable]
        if pointers:
            pointer = self.pick(pointers)
            scope = self.scope
            if pointer.named:  # a global pointer must not outlive its target
                self.scope = self.globals
            target, self.scope = self.address(pointer.type), scope
            self.do(f"{pointer.text} = {target};")

    def copy(self):
        if len(self.scope.structs) > 1:
            target, source = self.rng.sample(self.scope.structs, 2)
            self.do(both(f"{target} = {source};", f"COPY({target}, {source});"))


# (method, weight, whether it holds other statements)
STATEMENTS = (
    ("assignment", 10, False),
    ("edge", 6, False),
    ("call", 6, False),
    ("input", 1.5, False),
    ("clamp", 1, False),
    ("branch", 4, True),
    ("switch", 1, True),
    ("jump", 1.5, False),
    ("goto", 1, True),
    ("counted", 3, True),
    ("sweep", 2, True),
    ("walk", 1, True),
    ("converge", 2, True),
    ("ramp", 1, True),
    ("filter", 2, False),
    ("ring", 1, False),
    ("memory", 1.5, False),
    ("aim", 2, False),
    ("copy", 1, False),
)
