"""One text for two readers: «this» is for gcc's instrumented build only, and ⟦this⟧ for lyap only.

Both versions have the same line numbers, and a line holds one statement.
"""

import re
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Type:
    name: str
    nondet: str
    low: float
    high: float
    floating: bool = False


def _integer(name, nondet, bits, signed):
    low = -(2 ** (bits - 1)) if signed else 0
    return Type(name, nondet, low, low + 2**bits - 1)


INT = _integer("int", "int", 32, True)
UNSIGNED = _integer("unsigned", "uint", 32, False)
LONG = _integer("long", "long", 64, True)
BYTE = _integer("unsigned char", "uchar", 8, False)
SHORT = _integer("short", "short", 16, True)
INTEGERS = (
    INT,
    UNSIGNED,
    LONG,
    BYTE,
    SHORT,
    _integer("signed char", "char", 8, True),
    _integer("char", "char", 8, True),
    _integer("unsigned short", "ushort", 16, False),
    _integer("unsigned long", "ulong", 64, False),
    _integer("long long", "long", 64, True),
    _integer("_Bool", "bool", 1, False),
)
FLOAT = Type("float", "float", -3e38, 3e38, True)
DOUBLE = Type("double", "double", -1e308, 1e308, True)


def plain(text):
    return re.sub("«[^»]*»|[⟦⟧]", "", text)


def instrumented(text):
    return re.sub("⟦[^⟧]*⟧|[«»]", "", text)


def both(for_lyap, for_gcc):
    return f"⟦{plain(for_lyap)}⟧«{instrumented(for_gcc)}»"


def literal(value):
    """A C constant of exactly this value."""
    if isinstance(value, float):
        return repr(value) if value >= 0 else f"({value!r})"
    if value in (INT.low, LONG.low):
        return f"({value + 1} - 1)"
    return f"({value})" if value < 0 else f"{value}{'UL' if value > LONG.high else ''}"


@dataclass
class Routine:
    """`entry` and `exit` name the values that the instrumented build records of each call."""

    name: str
    entry: list = field(default_factory=list)
    exit: list = field(default_factory=list)
    loops: list = field(default_factory=list)


@dataclass
class Program:
    """`optional` maps the first line of a statement that can be switched off to its last.

    `edges` maps a line to how its constant `EDGE` is set from the values that runs reach there:
    (floating, upper side, whether the extreme run fails). `watched` lists (function, variable).
    Of a `library`, lyap does not see `main`.
    """

    lines: list = field(default_factory=list)
    optional: dict = field(default_factory=dict)
    edges: dict = field(default_factory=dict)
    routines: list = field(default_factory=list)
    watched: list = field(default_factory=list)
    library: bool = False

    def for_gcc(self):
        lines = [instrumented(line) for line in self.lines]
        for first, last in self.optional.items():
            lines[first - 1] = "if (ON) { " + lines[first - 1]
            lines[last - 1] += " }"
        return "\n".join(lines) + "\n"

    def for_lyap(self, off, constants):
        lines = [plain(line) for line in self.lines]
        for line, value in constants.items():
            lines[line - 1] = lines[line - 1].replace("EDGE", literal(value))
        for first in off:
            last = self.optional[first]
            lines[first - 1 : last] = [""] * (last - first + 1)
        if self.library:
            del lines[lines.index("int main(void) {") :]
        return "\n".join(lines) + "\n"
