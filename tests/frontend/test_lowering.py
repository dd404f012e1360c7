import pytest
from msgspec.structs import replace

from modular.frontend.libc_models import library_unit
from modular.frontend.translate import translate
from modular.ir import instructions as ir
from modular.ir.dialect import Compilation, Dialect, Toolchain
from summaries.types import Int
from tests.frontend.helpers import check_unit, instructions, lines, lowered
from tests.frontend.interpreter import FaultError, Machine


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        ("2147483647 + 1;", "overflow"),
        ("(void)((-2147483647 - 1) % -1);", "overflow"),
        ("int z = 0; 1 / z;", "division"),
        ("int z = 0; z ? 0 : 1 / z;", "division"),
        ("return 1 << 32;", "shift"),
        ("return -1 << 1;", "shift"),
        ("return (char)300.0;", "conversion"),
        ("int *p = 0; (void)*p;", "null"),
        ("struct s { int a; } *p = 0; *p;", "null"),
        ("int m[2][2] = {0}; return m[0][2];", "index"),
        ("int *p; { int x = 1; p = &x; } return *p;", "index"),
        ("int *p; for (;;) { int a[1] = {1}; p = a; break; } return *p;", "index"),
        ("int *p; { p = &(int){1}; goto out; } out: return *p;", "index"),
        ("for (int i = 0; i < 2; i++) { int x; if (i) return x; x = 1; }", "uninitialized"),
        ("for (int i = 0; i < 2; i++) { int x = i ? x : 1; }", "uninitialized"),
        ("for (int i = 0; ; i++) switch (i) { int x; case 0: x = 1; break; case 1: return x; }",
         "uninitialized"),
        ("reach_error();", "assertion"),
        ("__VERIFIER_assume(0); reach_error();", "assume"),
        ("int z = 0; exit(1 / z);", "division"),
        ("int z = 0; return 1 / z + (abort(), 0);", "division"),
    ],
)  # fmt: skip
def test_a_fault_survives_lowering(tmp_path, body, kind):
    with pytest.raises(FaultError, match=kind):
        Machine(lowered(tmp_path, f"int f(void) {{ {body} }}")).call("::f")


@pytest.mark.parametrize(
    ("body", "line"),
    [
        ("int a[3]; return &a[n] != 0;", "\\result = (&a + n*4 !=ptr null)"),
        ("int a[3][2]; a[n][n] = 1;", "i32[&a + below(n, 3)*8 + below(n, 2)*4] = 1"),
        ("return *(volatile char *)0x40;", "%1 = volatile i8[device(0x40)]"),
        ("struct { int a : 6, b : 4; } s; s.b = n;", "i4@6[&s] = i4@6(n)"),
        ("struct s { volatile int r; } x = *(struct s *)64;", "%2 = volatile i32[device(0x40)]"),
        ("return __VERIFIER_nondet_uchar();", "havoc %1 __VERIFIER_nondet_uchar"),
        ("__VERIFIER_assert(n>-1&&n<2);", "fail assertion n > -1 && n < 2"),
        ("return sqrtf(n);", "%1 = call ::sqrtf(f32(n))"),
        ("__builtin_sqrt(4);", "call ::sqrt(4)"),
        ("unknown(1.5f, (char)n);", "call ::unknown(3/2, i32(i8(n)))"),
        ('int g(void) asm("other"); g();', "call ::other()"),
        ("_Noreturn void g(void); g();", "stop exit"),
        ('asm volatile("" : "=r"(n) :: "memory");', "clobber everything"),
        ('__asm__("" : [x] "+r"(n) : "i"(1));', "n = %2"),
        ("static int s; { static int s; s = 1; }", "i32[&a.c::f::s#2] = 1"),
        ("double x = -0.0;", "x = (-f64 0)"),
    ],
)
def test_form(tmp_path, body, line):
    assert line in lines(lowered(tmp_path, f"int f(int n) {{ {body} }}"))


@pytest.mark.parametrize(
    "body",
    [
        "n = n++;",
        "p[n] = n++;",
        "return (*p)++ + *p;",
        "g(n, n = 1);",
        "p = malloc(4);",
        "int a[n]; a[0] = sizeof a;",
        "double _Complex z = 1.0i; return z * 2 == __real__ z;",
        "typedef int v __attribute__((vector_size(16))); v x = {1}; return x[0];",
        "int x __attribute__((cleanup(g))) = 1;",
        'struct __attribute__((scalar_storage_order("big-endian"))) { int a; } s; s.a = 1;',
        "void *to = &&a; a: goto *to;",
        'asm goto("" :::: a); a:;',
        "__builtin_va_list list; return __builtin_va_arg(list, int);",
        "return __builtin_return_address(0) != 0;",
        "return later(1.5);",
    ],
)
def test_unsupported_stays_in_its_function(tmp_path, body):
    text = f"int f(int n, int *p) {{ {body} }} int later(int x) {{ return x; }}"
    functions = lowered(tmp_path, text).functions
    assert instructions(functions["::f"], ir.Unsupported)
    assert not instructions(functions["::later"], ir.Unsupported)


@pytest.mark.parametrize(
    "body", ["n = g(n++);", "n = (n++, 1);", "n = n++ ? 1 : 2;", "*p++ = n++;", "n++ && n++;"]
)
def test_sequenced_writes_are_supported(tmp_path, body):
    function = lowered(tmp_path, f"void f(int n, int *p) {{ {body} }}").functions["::f"]
    assert not instructions(function, ir.Unsupported)


@pytest.mark.parametrize(
    ("body", "count"),
    [("x += g();", 1), ("a[x] = g();", 1), ("h(g(), g());", 1), ("x = g();", 0), ("n + g();", 0)],
)
def test_open_orders_are_recorded(tmp_path, body, count):
    unit = lowered(tmp_path, f"int x, a[2]; void f(int n) {{ {body} }}")
    assert len(unit.sources["::f"].unsequenced) == count


def test_constant_conditions(tmp_path):
    unit = lowered(tmp_path, "void f(int n) { do n++; while (0); while (1) ; n--; }")
    function = unit.functions["::f"]
    assert len(instructions(function, ir.Iterate)) == 1
    assert not any(isinstance(block.terminator, ir.Branch) for block in function.blocks)
    assert unit.sources["::f"].sites[function.blocks[-1].site].column == 48


def test_moving_code_changes_only_positions(tmp_path):
    code = "int f(int n) {\n  assert(n > 0); puts(__FILE__);\n\t/* c */ return  N +   n++ * 2; }"
    (tmp_path / "deeper").mkdir()
    first = lowered(tmp_path, "#include <assert.h>\n#define N (1 + 2)\n" + code)
    second = lowered(tmp_path / "deeper", "\n\n#include <assert.h>\n#define N (1 + 2)\n" + code)
    assert (first.functions, first.globals) == (second.functions, second.globals)
    step = instructions(first.functions["::f"], ir.Assign)[1]
    failure = instructions(first.functions["::f"], ir.Fail)[0]
    assert first.sources["::f"].sites[step.value.site] == ir.Position("a.c", 5, 24)
    assert first.sources["::f"].sites[failure.site] == ir.Position("a.c", 4, 3)


def test_symbols(tmp_path):
    (tmp_path / "h.h").write_text(
        "static inline int used(void) { return 1; } static inline int unused(void) { return 2; }"
        "extern int spare, open[];"
    )
    unit = lowered(
        tmp_path,
        """#include "h.h"
        const int table[2] = {0, 3}; int zero; const volatile int port = 1;
        int kept __attribute__((section(".noinit"))); long number = (long)&zero;
        struct node { struct node *next; char *name; } *head;
        __irq void a(void) {} void b(void) interrupt 1 using 2 {}
        __attribute__((constructor)) static void c(void) {}
        void d(void) __attribute__((weak, alias("a")));
        int f(void) { return used() + open[9]; }""",
    )
    assert list(unit.functions) == ["a.c::used", "::a", "::b", "a.c::c", "::d", "::f"]
    assert [n for n, source in unit.sources.items() if source.interrupt] == ["::a", "::b", "a.c::c"]
    assert unit.sources["::d"].weak and "call ::a()" in lines(unit, "::d")
    objects = {name[2:]: variable for name, variable in unit.globals.items()}
    assert "spare" not in objects and objects["open"].incomplete and objects["zero"].tentative
    assert objects["table"].constant and not objects["port"].constant
    assert objects["table"].initial == ((4, Int(4, 32, True), ir.IntConstant(3)),)
    assert objects["kept"].initial is None and objects["number"].initial is None
    following, name = objects["head"].layout.leaves[0].pointee.leaves
    assert following.pointee is None and name.pointee.size == 1


@pytest.mark.parametrize(
    ("target", "facts"),
    [
        ("x86_64", "sizeof(S) == 16 && sizeof(B) == 8 && CHAR_MIN < 0 && sizeof(size_t) == 8"),
        ("arm32", "sizeof(S) == 16 && sizeof(1.0L) == 8 && (char)-1 > 0 && LONG_MAX == INT_MAX"),
        ("avr", "sizeof(S) == 5 && sizeof(B) == 5 && sizeof(40000) == 4 && (uint16_t)0 - 1 > 0"),
    ],
)
def test_targets(tmp_path, target, facts):
    headers = """assert complex ctype errno float inttypes iso646 limits math setjmp signal stdalign
        stdarg stdbool stddef stdint stdio stdlib stdnoreturn string time unistd"""
    text = "".join(f"#include <{name}.h>\n" for name in headers.split())
    text += "typedef struct { char c; double d; } S; typedef struct { int32_t a : 20, b : 20; } B;"
    text += f"int f(void) {{ return {facts} && UINT32_C(1) << 31 == INT32_MAX + 1ULL; }}"
    assert "\\result = 1" in lines(lowered(tmp_path, text, target=target))
    models = library_unit(Dialect(target))
    check_unit(models)
    assert {function.origin for function in models.functions.values()} == {"libc"}


def test_overrides_of_the_target(tmp_path):
    (tmp_path / "a.c").write_text("enum e { A }; int f(void) { return (char)-1 + sizeof(enum e); }")
    machine = replace(Dialect().machine, char_signed=False, short_enums=True)
    unit = translate(Compilation(str(tmp_path / "a.c"), "a.c", (), Toolchain(machine)), Dialect())
    assert "\\result = 256" in lines(unit)


def test_ideal_arithmetic(tmp_path):
    text = "void f(void) { int n = 2147483647 + 1; unsigned u = -1; float x = 0.1f * 3; }"
    found = lines(lowered(tmp_path, text, ints="math", floats="real"))
    assert found[2:5] == ["n = 2147483648", "u = 4294967295", "x = 3/10"]
