"""A C file that feeds a witness's inputs to the real program, and the command that builds it."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from modular.ir import instructions as ir
from modular.ir.target import Machine
from modular.witness import flow, libm
from modular.witness.replay import Argument, Supply, Value, Witness
from modular.witness.subject import Subject, bare
from summaries.types import Float, Int

_COMPILER = "gcc -O0 -g -w -fno-builtin -ffp-contract=off -fno-sanitize-recover=all"
_SANITIZERS = {
    "overflow": "signed-integer-overflow",
    "division": "integer-divide-by-zero,float-divide-by-zero",
    "shift": "shift",
    "conversion": "float-cast-overflow",
    "index": "bounds-strict",
    "null": "null",
}
_HOOK_VOLATILE = "-Wp,-fsanitize=thread --param=tsan-distinguish-volatile=1"

_COMMON = """\
#define _GNU_SOURCE
#include <fenv.h>
#include <math.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define PLAIN __attribute__((no_sanitize_thread))
#define WEAK __attribute__((weak))
#define NEXT(values, start) \\
    (values[next == sizeof values / sizeof *values ? next = start : 0, next++])

static void stop(const char *what)
{
    fprintf(stderr, "witness: %s\\n", what);
    _exit(1);
}

WEAK void __VERIFIER_assume(int holds) { if (!holds) stop("an assumption does not hold"); }
WEAK void __VERIFIER_assert(int holds) { if (!holds) stop("assertion failed"); }
WEAK void __VERIFIER_error(void) { stop("assertion failed"); }
WEAK void reach_error(void) { stop("assertion failed"); }
WEAK void assert(int holds) { __VERIFIER_assert(holds); }
"""
_SIGNAL = """\
static void on_signal(int number) {{ stop("{message}"); }}

__attribute__((constructor)) static void set_up(void)
{{
    signal({signal}, on_signal);
    {action};
}}
"""
_TRAPS = {
    "float-overflow": _SIGNAL.format(
        message="float-overflow", signal="SIGFPE", action="feenableexcept(FE_OVERFLOW)"
    ),
    "termination": _SIGNAL.format(
        message="still running after 1 s of processor time",
        signal="SIGVTALRM",
        action="setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value = {1}}, 0)",
    ).replace("static void on", "#include <sys/time.h>\n\nstatic void on", 1),
}
_DOMAIN = """\
{type} __real_{name}({parameters});
{type} __wrap_{name}({parameters})
{{
    feclearexcept(FE_DIVBYZERO);
    {type} result = __real_{name}({arguments});
    if (isnan(result) || fetestexcept(FE_DIVBYZERO)) stop("domain error in {name}");
    return result;
}}
"""
_VOLATILE = """\
/* gcc calls these before each access. A device's page is mapped when it is first touched. */
static const struct { int given; long double value; int floating; } reads[] = {%s};

PLAIN static void touch(void *at)
{
    void *page = (void *)((uintptr_t)at & -4096);
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE;
    mmap(page, 4096, PROT_READ | PROT_WRITE, flags, -1, 0);
}

PLAIN static void supply(void *at, size_t size)
{
    static size_t next;
    __auto_type read = NEXT(reads, %d);
    __int128 whole = read.floating ? 0 : read.value;
    touch(at);
    if (!read.given) return;
    if (!read.floating) memcpy(at, &whole, size);
    else if (size == 4) *(float *)at = read.value;
    else *(double *)at = read.value;
}

#define HOOKS(n) \\
    PLAIN void __tsan_volatile_read##n(void *at) { supply(at, n); } \\
    PLAIN void __tsan_volatile_write##n(void *at) { touch(at); } \\
    PLAIN void __tsan_read##n(void) {} PLAIN void __tsan_write##n(void) {}
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
PLAIN void __tsan_read_range(void) {} PLAIN void __tsan_write_range(void) {}
PLAIN void __tsan_func_entry(void) {} PLAIN void __tsan_func_exit(void) {}
PLAIN void __tsan_init(void) {}
"""


@dataclass(frozen=True)
class Build:
    """gcc's `arguments` for the project, and what it leaves undefined. `native` is lyap's default
    dialect, which is gcc's own."""

    arguments: tuple[str, ...]
    functions: tuple[str, ...] = ()
    variables: tuple[tuple[str, int], ...] = ()
    native: bool = True


@dataclass(frozen=True)
class Harness:
    """`command` runs in the project's folder, with the source in $HARNESS, and makes $PROGRAM."""

    source: str
    command: str
    caveats: tuple[str, ...]


def host_flags(machine: Machine) -> list[str]:
    """Those that give C, under the host's gcc, as much as they can of its meaning there."""
    wanted = {
        "-funsigned-char": not machine.char_signed,
        "-funsigned-bitfields": machine.unsigned_fields,
        "-fshort-enums": machine.short_enums,
        "-fwrapv": machine.wraps,
        "-fsingle-precision-constant": machine.single_constants,
        "-fms-extensions": machine.tagged_members,
    }
    return [flag for flag, holds in wanted.items() if holds]


def harness(subject: Subject, witness: Witness, build: Build) -> Harness:
    kind = witness.targets[0].kind
    supplies = {s.name: s for s in witness.supplies if s.origin == "call"}
    volatile = next((s for s in witness.supplies if s.origin == "volatile"), None)
    sanitizers = [names for k, names in _SANITIZERS.items() if k not in subject.ignored]
    options = [_HOOK_VOLATILE] if volatile else []
    sanitizers += [] if volatile else ["address"]
    options += [f"-fsanitize={','.join(sanitizers)}"] if sanitizers else []
    options += ["-fwrapv"] * ("overflow" in subject.ignored)
    parts = [_COMMON, _TRAPS.get(kind, "")]
    parts += [_supplier(number, supply) for number, supply in enumerate(supplies.values())]
    parts += ["".join(_stubs(build, supplies))]
    if volatile:
        reads = (
            f"{{{int(v.text is not None)}, {_literal(v)}, {int(isinstance(v.type, Float))}}}"
            for v in volatile.values
        )
        parts.append(_VOLATILE % (_wrapped(list(reads)), volatile.start))
    for name, wrapper in _domain_checks(subject, witness) if kind == "domain" else ():
        parts.append(wrapper)
        options.append(f"-Wl,--wrap={name}")
    if [name for name, _ in witness.calls] != ["::main"]:
        parts.append("".join(_caller(witness)))
        options.append("-Wl,--wrap=main")
    files = shlex.join(build.arguments)
    command = f'{_COMPILER} {" ".join(options)} {files} "$HARNESS" -lm -o "$PROGRAM"'
    return Harness("\n".join(filter(None, parts)), command, tuple(_caveats(witness, build)))


def _caveats(witness: Witness, build: Build) -> Iterator[str]:
    kind = witness.targets[0].kind
    values = [v for supply in witness.supplies for v in supply.values]
    values += [v for _, given in witness.calls for argument in given for v in argument.values]
    if kind == "uninitialized":
        yield "gcc has no sanitizer for unset values: drop -fsanitize and run it under valgrind"
    if kind in ("contract", "limit"):
        yield f"gcc does not check a {kind}: stop at the failing line in a debugger"
    if kind == "float-overflow" and any(v.text in ("nan", "inf", "-inf") for v in values):
        yield "an operand may already be NaN or infinite, and then the processor does not trap"
    if any(supply.origin == "unset" for supply in witness.supplies):
        yield "the run depends on what unset variables hold, which a harness cannot choose"
    if any(not name.startswith("::") for name, _ in witness.calls):
        yield "the entry point is static: it must be made public to be called"
    if not build.native:
        yield "the run has the arithmetic of --target, --ints and --floats, not that of this gcc"


def _type(kind: Int | Float) -> str:
    if isinstance(kind, Float):
        return {4: "float", 8: "double"}.get(kind.size, "long double")
    if kind.size > 8:
        return "__int128" if kind.signed else "unsigned __int128"
    return "_Bool" if kind.bits == 1 else f"{'' if kind.signed else 'u'}int{8 * kind.size}_t"


def _literal(value: Value) -> str:
    text = value.text or "0"
    if isinstance(value.type, Int):
        number = int(text)
        return text if abs(number) < 1 << 63 else f"{number % (1 << 64)}u"
    if text.lstrip("-") in ("nan", "inf"):
        return text.replace("nan", "NAN").replace("inf", "INFINITY")
    text = repr(float(Fraction(text))) if "/" in text or text.lstrip("-").isdigit() else text
    return text + "f" * (value.type.size == 4)


def _wrapped(items: list[str]) -> str:
    rows = [", ".join(items[start : start + 8]) for start in range(0, len(items), 8)]
    return rows[0] if len(rows) == 1 else "".join(f"\n    {row}," for row in rows) + "\n"


def _supplier(number: int, supply: Supply) -> str:
    """The function gets its name from the assembler, so that no header's prototype can clash."""
    kind = _type(supply.values[0].type)
    values = _wrapped([_literal(value) for value in supply.values])
    return (
        f'{kind} input{number}(void) __asm__("{supply.name}");\n'
        f"{kind} input{number}(void)\n{{\n"
        f"    static const {kind} values[] = {{{values}}};\n"
        f"    static size_t next;\n    return NEXT(values, {supply.start});\n}}\n"
    )


def _stubs(build: Build, supplied: dict[str, Supply]) -> Iterator[str]:
    for number, name in enumerate(build.functions):
        if name not in supplied:
            yield f'WEAK long stub{number}(void) __asm__("{name}");\n'
            yield f"long stub{number}(void) {{ return 0; }}\n"
    for number, (name, size) in enumerate(build.variables):
        yield f'WEAK _Alignas(16) char object{number}[{max(size, 1)}] __asm__("{name}");\n'


def _domain_checks(subject: Subject, witness: Witness) -> Iterator[tuple[str, str]]:
    name, site = witness.stack[-1].place
    function = subject.function(name)
    for call in flow.nodes(function.blocks if function else ()):
        if isinstance(call, ir.Call) and call.site == site:
            callee = bare(call.callee.name) if isinstance(call.callee, ir.FunctionAddress) else ""
            types = [_type(a.type) for a in call.arguments if isinstance(a.type, Int | Float)]
            if libm.named(callee):
                names = "xyz"[: len(types)]
                parameters = ", ".join(map(" ".join, zip(types, names, strict=True)))
                fields = {"parameters": parameters, "arguments": ", ".join(names)}
                yield callee, _DOMAIN.format(type=types[0], name=callee, **fields)
                return


def _caller(witness: Witness) -> Iterator[str]:
    declared: dict[str, str] = {}
    for name, arguments in witness.calls:
        if name not in declared:
            declared[name] = f"entry{len(declared)}"
            types = ["void *" if a.size is not None else _type(a.values[0].type) for a in arguments]
            yield f'void {declared[name]}({", ".join(types) or "void"}) __asm__("{bare(name)}");\n'
    yield "\nint __wrap_main(void)\n{\n"
    for name, arguments in witness.calls:
        passed = [
            _literal(a.values[0]) if a.size is None else f"object_{number}"
            for number, a in enumerate(arguments)
        ]
        objects = [line for n, a in enumerate(arguments) for line in _object(f"object_{n}", a)]
        call = f"{declared[name]}({', '.join(passed)});"
        yield "    {\n" * bool(objects)
        yield from (f"{'    ' * (1 + bool(objects))}{line}\n" for line in (*objects, call))
        yield "    }\n" * bool(objects)
    yield "    return 0;\n}\n"


def _object(name: str, argument: Argument) -> Iterator[str]:
    if argument.size is not None:
        yield f"static _Alignas(16) char {name}[{max(argument.size, 1)}];"
        for value in argument.values:
            if value.text not in ("0", "0.0"):
                yield f"*({_type(value.type)} *)({name} + {value.offset}) = {_literal(value)};"
