"""The answers that analyses get about the rest of the program. Each claim has a twin."""

import pytest

from modular.build.link.function_facts import bare
from tests.build.projects import link


def program_of(folder, text, **settings):
    return link(folder, {"a.c": "#include <string.h>\n" + text}, **settings)


def variable(program, name):
    (found,) = (v for key, v in program.variables.items() if bare(key) == name)
    return found


@pytest.mark.parametrize(
    ("text", "constant"),
    [
        ("const int x = 1; int main(void) { out(&x); }", True),
        ("static int x[2] = {1}; int main(void) { out(); return x[1]; }", True),
        ("int x = 1; int main(void) { return x; }", True),
        ("int x = 1; int main(void) { out(); return x; }", False),
        ("int x = 1; int get(void) { return x; }", False),
        ("extern int x; int main(void) { return x; }", False),
        ("static int x[2]; int main(void) { x[1] = 2; }", False),
        ("static struct { int a; } x, y; int main(void) { x = y; }", False),
        ("static int x; int main(void) { int *p = &x; *p = 1; }", False),
        ("static int x, *p = &x; int main(void) { *p = 1; }", False),
        ("static int x; int main(void) { memset(&x, 1, 4); }", False),
        ("static int x; void unused(void) { x++; } int main(void) { return x; }", False),
        ("const volatile int x; int main(void) { return x; }", False),
    ],
)
def test_constant(tmp_path, text, constant):
    assert variable(program_of(tmp_path, text), "x").constant is constant


STEP = "static int x; static void step(void) { x++; } "
BUMP = "static void bump(int *p) { ++*p; } "


@pytest.mark.parametrize(
    ("text", "owners"),
    [
        (STEP + "void task(void) { step(); } int main(void) { task(); }", "step task main"),
        (STEP + "void get(void) { x--; } int main(void) { step(); get(); }", "main"),
        (STEP + "void a(void) { step(); } void b(void) { step(); }", "step"),
        (STEP + "void a(void) { step(); } int b(void) { return x; }", ""),
        (STEP + "void r(int n) { step(); r(n); } int main(void) { r(1); }", "step main"),
        (STEP + "void (*go)(void) = step; int main(void) { go(); }", "step main"),
        ("int x; void step(void) { x++; } int main(void) { step(); }", "step main"),
        ("int x; void step(void) { x++; } int main(void) { step(); out(); }", ""),
        ("int x; void step(void) { x++; }", ""),
        (
            BUMP + "static int x, y; void a(void) { bump(&x); } void b(void) { bump(&y); }"
            "int main(void) { a(); b(); }",
            "a main",
        ),
        ("int *get(void) { static int x; return &x; } int main(void) { *get() = 1; }", "main"),
        (
            BUMP + "int *get(void) { static int x; return &x; } int main(void) { bump(get()); }",
            "main",
        ),
        (
            "void get(int **p) { static int x; *p = &x; }"
            "int main(void) { int *p; get(&p); return *p; }",
            "main",
        ),
        (
            "static int x, *p; void aim(void) { p = &x; } void use(void) { *p = 1; }"
            "int main(void) { aim(); use(); }",
            "main",
        ),
        ("static int x, *p = &x; void use(void) { ++*p; } int main(void) { use(); }", "use main"),
        (
            "static int x, *p = &x; int **get(void) { return &p; } int main(void) { **get() = 1; }",
            "main",
        ),
        (
            STEP + "__attribute__((interrupt)) void isr(void) { step(); } int main(void) {}",
            "step isr",
        ),
        (STEP + "void T_IRQHandler(void) { step(); } int main(void) { step(); }", ""),
    ],
)
def test_owners(tmp_path, text, owners):
    assert list(map(bare, variable(program_of(tmp_path, text), "x").owners)) == owners.split()


@pytest.mark.parametrize(
    ("body", "escaped"),
    [
        ("out(1); x++;", False),
        ("out(&x);", True),
        ("int *p = &x, *q = p + 1; out(q);", True),
        ("out(same(&x));", True),
        ("struct box b = {&x}; out(&b);", True),
        ("struct box b = {&x}, c; c = b; out(c);", True),
        ("struct box b = {&x}, c; memcpy(&c, &b, sizeof b); out(&c);", True),
        ("struct box b = {&x}, c = {0}; ++*b.p; out(&c);", False),
        ("int y; memcpy(&y, &x, sizeof y); out(&y);", False),
        ("int y; bump(&x); bump(&y); out(&y);", False),
        ("volatile long a = (long)&x;", True),
        ("union { int *p; long n; } u; u.p = &x; out(u.n);", True),
        ("*(int *volatile *)0x4000 = &x;", True),
        ("int *volatile *r = (int *volatile *)0x4000; *r = &x;", True),
        ("*slot() = &x;", True),
        ("shared = &x; out(1);", True),
        ("shared = &x; ++*shared;", False),
        ("void (*f)(int *) = bump; f(&x);", False),
        ("void (*f)(int *) = leak; f(&x);", True),
        ("hook()(&x);", True),
    ],
)
@pytest.mark.parametrize("storage", ["static", ""])
def test_escape(tmp_path, body, escaped, storage):
    text = (
        "struct box { int *p; }; int *shared; int **slot(void); void (*hook(void))(int *);"
        "int *same(int *p) { return p; } void leak(int *p) { out(p); }"
        f"{BUMP} int main(void) {{ {storage} int x = 0; {body} }}"
    )
    program = program_of(tmp_path, text)
    if storage:
        assert variable(program, "x").escaped is escaped
    else:
        locals_ = program.function("::main").locals
        labels = [locals_[n].label for n in program.escaped_locals("::main") if n in locals_]
        assert ("x" in labels) is escaped


@pytest.mark.parametrize(
    ("text", "escaped"),
    [
        ("int *get(void) { static int x; return &x; }", True),
        ("void get(int **p) { static int x; *p = &x; }", True),
        ("void bump(int *p) { ++*p; } void own(void) { static int x; bump(&x); }", False),
    ],
)
def test_what_a_library_hands_to_its_users_escapes(tmp_path, text, escaped):
    assert variable(program_of(tmp_path, text), "x").escaped is escaped


def test_a_callback_is_a_root_and_what_it_writes_escapes(tmp_path):
    text = (
        "static int x, y, z, *p; static void later(void) { x = y; *p = 1; }"
        "static void now(void) { y++; }"
        "int main(void) { void (*f)(void) = now; p = &z; f(); hand_over(later); return x + z; }"
    )
    program = program_of(tmp_path, text)
    assert program.callbacks == ("a.c::later",)
    assert [variable(program, name).escaped for name in "xyz"] == [True, False, True]


@pytest.mark.parametrize(("qualifier", "assumed"), [("", 1), ("volatile", 0)])
def test_an_object_shared_with_a_handler(tmp_path, qualifier, assumed):
    text = (
        f"static {qualifier} int x; __attribute__((interrupt)) void isr(void) {{ x = 1; }}"
        "int main(void) { return x; }"
    )
    program = program_of(tmp_path, text)
    assert program.initial("a.c::x") is None
    assert sum("x is not volatile" in note.text for note in program.assumptions()) == assumed


def test_a_table_of_vectors_holds_handlers_but_the_reset(tmp_path):
    text = (
        "int main(void) { return 0; } static void reset(void) { main(); } static void tick(void) {}"
        "void (*const vectors[])(void) = {reset, tick};"
    )
    assert program_of(tmp_path, text).callbacks == ("a.c::tick",)


def test_names_and_signatures_cover_callees(tmp_path):
    text = (
        "static int x, y, z, *p = &x; int odd(int n);"
        "int leaf(void) { return *p + z; }"
        "int even(int n) { y++; return n ? odd(n - 1) : leaf(); }"
        "int odd(int n) { return even(n); } int main(void) { z = 1; return odd(3); }"
    )
    program = program_of(tmp_path, text)
    assert [program.names("::leaf", f"a.c::{name}") for name in "xy"] == [True, False]
    assert program.names("::odd", "a.c::x")
    signature = program.signature("::odd")
    assert signature.cycle == ("::even", "::odd")
    assert (signature.pointers, signature.writes) == (("a.c::p",), ("a.c::x", "a.c::y"))
    assert program.signature("::leaf").cycle == ()
    assert program.signature("::absent") is None


@pytest.mark.parametrize(
    ("expression", "conflict"),
    [
        ("g + next()", True),
        ("next() - next()", True),
        ("peek() + next()", True),
        ("h + next()", False),
        ("peek() + peek() + g", False),
        ("s.count + count(&s)", True),
        ("s.gain * count(&s)", False),
        ("p->gain * count(p)", False),
        ("p->count * count(p)", True),
        ("count(&s) + count(&t)", False),
        ("count(p) + s.count", True),
        ("dot(a[h], x) + x[h] * g", False),
        ("scratch() + scratch()", False),
        ("local + out(&local)", True),
        ("h + out(0)", False),
        ("visible + out(0)", True),
        ("out(0) + out(0)", False),
        ("strlen(text) + text[0]", False),
        ("text[0] + !memset(text, 0, 2)", True),
    ],
)
def test_operands_whose_order_matters(tmp_path, expression, conflict):
    text = f"""
        struct s {{ int gain, count; }};
        static struct s s, t; static int g, h, a[2][2], x[2]; static char text[4]; int visible;
        int out(int *);
        static int next(void) {{ return g++; }}
        static int peek(void) {{ return g; }}
        static int count(struct s *p) {{ return p->count++; }}
        static int dot(const int *u, const int *v) {{ int n = 0; while (*u++) n += *v; return n; }}
        static int scratch(void) {{ struct s own = {{0}}; return count(&own); }}
        int f(struct s *p) {{ int local = 0; return {expression}; }}
        int main(void) {{ h = x[0] = s.gain = text[0] = 1; return f(&s); }}
    """
    assert bool(program_of(tmp_path, text).unordered("::f")) is conflict


@pytest.mark.parametrize(("value", "assumed"), [("(long)buffer", 1), ("buffer[0]", 0)])
def test_a_buffer_given_to_a_device_is_a_listed_assumption(tmp_path, value, assumed):
    text = f"static char buffer[4]; int main(void) {{ *(volatile long *)0x4000 = {value}; }}"
    assert len(program_of(tmp_path, text).assumptions()) == assumed
