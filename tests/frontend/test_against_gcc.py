"""The lowered form, run by an interpreter, gives what the compiled program gives."""

import random
import subprocess
from pathlib import Path

import pytest

from modular.frontend.libc_models import library_unit
from modular.ir.dialect import Dialect
from tests.frontend.helpers import lowered
from tests.frontend.interpreter import FaultError, Machine

PROGRAMS = sorted((Path(__file__).parent / "programs").glob("*.c"))
HEADER = "void print(long long); void print_real(double);\n"
PRINTER = r"""
#include <stdio.h>
void print(long long x) { printf("%lld\n", x); }
void print_real(double x) { printf("%a\n", x); }
"""
INTEGERS = {
    "_Bool": 1,
    "char": 8,
    "unsigned char": 8,
    "short": 16,
    "unsigned short": 16,
    "int": 32,
    "unsigned": 32,
    "long": 64,
    "unsigned long long": 64,
}


def compare(folder, text):
    machine = Machine(library_unit(Dialect()), lowered(folder, text))
    assert machine.call("::main") == 0
    (folder / "print.c").write_text(PRINTER)
    subprocess.run(["cc", "-w", "-std=gnu17", "a.c", "print.c", "-lm"], cwd=folder, check=True)
    words = subprocess.run(["./a.out"], cwd=folder, capture_output=True, text=True).stdout.split()
    assert words
    assert machine.output == [float.fromhex(w) if "p" in w else int(w) for w in words]


@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_program(tmp_path, program):
    compare(tmp_path, program.read_text(encoding="utf-8"))


def random_struct(rng, number):
    def attribute():
        choices = ["packed", f"aligned({rng.choice([1, 2, 4, 8, 16])})"] + [""] * 8
        return f"__attribute__(({rng.choice(choices)}))"

    members, probes = [], []
    for index in range(rng.randint(1, 6)):
        name, kind = f"m{index}", rng.choice(list(INTEGERS))
        if rng.random() < 0.5:
            width = rng.randint(0, INTEGERS[kind])
            name = name if width and rng.random() < 0.9 else ""
            members.append(f"{kind} {name} : {width} {attribute()};")
            probes += [f"{{ static T{number} x = {{.{name} = -1}}; dump(&x, sizeof x); }}"] * bool(
                name
            )
        else:
            kind = rng.choice([kind, "long double", "void *", f"T{rng.randrange(max(1, number))}"])
            members.append(f"{kind} {name}{rng.choice(['', '[3]'])} {attribute()};")
            probes.append(f"print(__builtin_offsetof(T{number}, {name}));")
    pack = rng.choice(["", "", "", ", 1", ", 2", ", 4"])
    keyword = rng.choice(["struct"] * 4 + ["union"])
    definition = f"typedef {keyword} {{ {' '.join(members)} }} {attribute()} T{number};"
    probes.append(f"print(sizeof(T{number})); print(_Alignof(T{number}));")
    return f"#pragma pack(push{pack})\n{definition}\n#pragma pack(pop)\n", "\n".join(probes)


@pytest.mark.parametrize("seed", range(3))
def test_random_layouts(tmp_path, seed):
    rng = random.Random(seed)
    definitions, probes = zip(*(random_struct(rng, n) for n in range(1, 50)), strict=True)
    dump = """typedef short T0 __attribute__((aligned(1)));
    void dump(void *p, int n) {
        for (int i = 0; i < n; i++) if (((char *)p)[i]) print(i), print(((char *)p)[i]);
    }\n"""
    compare(tmp_path, f"{HEADER}{dump}{''.join(definitions)}int main() {{ {''.join(probes)} }}")


def random_term(rng, depth, leaves):
    if depth == 0:
        kind = rng.choice([*INTEGERS, "float", "double"])
        value = rng.choice([0, 1, 2, 7, 31, -1, -128, 255, 65535, 2**31 - 1, 2**32 - 1])
        if kind in ("float", "double"):
            value = rng.choice([0.1, -2.5, 1e-3, 3.0, 16777217.0, 1e-42])
        leaves.append((kind, value))
        return f"{{{len(leaves) - 1}}}"
    a, b = (random_term(rng, depth - 1, leaves) for _ in range(2))
    op = rng.choice(["+", "-", "*", "/", "<", ">=", "==", "&&", "||", "+", "-", "*"])
    bitwise = rng.choice(["%", "&", "|", "^", "<<", ">>"])
    first, second = rng.choice(list(INTEGERS)), rng.choice(list(INTEGERS))
    forms = [f"({a} {op} {b})", f"(({first}){a} {bitwise} ({second}){b})", f"({a} ? -{b} : !{a})"]
    return rng.choice([*forms, forms[0]])


@pytest.mark.parametrize("seed", range(2))
def test_random_arithmetic(tmp_path, seed):
    """Folding agrees with running, and keeps each fault."""
    rng = random.Random(seed)
    functions = []
    for number in range(100):
        leaves = []
        term = random_term(rng, rng.randint(1, 3), leaves)
        folded = term.format(*(f"(({kind}){value})" for kind, value in leaves))
        named = term.format(*(f"v{index}" for index in range(len(leaves))))
        variables = "".join(f"{kind} v{i} = {value};" for i, (kind, value) in enumerate(leaves))
        functions.append(
            f"void c{number}() {{ print_real({folded}); print(sizeof {folded}); }}\n"
            f"void w{number}() {{ {variables} print_real({named}); print(sizeof {named}); }}\n"
        )
    machine = Machine(lowered(tmp_path, HEADER + "".join(functions)))

    def outcome(name):
        machine.output = []
        try:
            machine.call(name)
        except (FaultError, OverflowError):
            return None
        return machine.output if abs(machine.output[0]) < 1e38 else None

    outcomes = [(outcome(f"::c{n}"), outcome(f"::w{n}")) for n in range(len(functions))]
    assert all(folded == run for folded, run in outcomes)
    safe = [n for n, (folded, _) in enumerate(outcomes) if folded]
    assert 30 < len(safe) < len(functions)
    text = HEADER + "".join(functions[n] for n in safe)
    compare(tmp_path, text + f"int main() {{ {''.join(f'c{n}(); w{n}();' for n in safe)} }}")
