"""What only the whole program shows, with the real analyser.

Each program is safe where BAD is 0, and has a run that fails where it is 1. Both go through one
cache, so that a result which wrongly outlives the change is caught too. `---` starts another file.
"""

import pytest

from tests.build.projects import prove, write

HEAD = "#include <stdlib.h>\n#include <string.h>\nint __VERIFIER_nondet_int(void);\n"
HEAD += "#define ANY __VERIFIER_nondet_int()\n"

PROGRAMS = {
    "a function that only a linker section lists": """
        static int d = 1; static int early(void) { return 10 / !BAD; }
        int (*const entry)(void) __attribute__((section(".init_array"), used)) = early;
        int main(void) { return 10 / d; }""",
    "a global that another file writes": """
        int d = 1; int get(void) { return 10 / d; } ---
        extern int d; int get(void); int main(void) { if (BAD) d = 0; return get(); }""",
    "a static that a sibling writes": """
        static int i; static int a[4];
        int step(void) { i = (i + 1) & 3; return a[i]; } int peek(void) { return a[i]; }
        void jump(void) { i = 3 + BAD; } ---
        int main(void) { for (;;) { step(); jump(); peek(); } }""",
    "a static whose address is returned": """
        int *step(void) { static int d = 1; int r = 10 / d; (void)r; return &d; } ---
        int *step(void); int main(void) { for (;;) *step() = !BAD; }""",
    "a static whose address is kept in a global": """
        int *kept; int step(void) { static int d = 1; kept = &d; return 10 / d; } ---
        extern int *kept; int main(void) { for (;;) { step(); *kept = !BAD; } }""",
    "a static whose address is in an initialiser": """
        static int d = 1; int *const kept = &d; int step(void) { d |= 0; return 10 / d; } ---
        extern int *const kept; int main(void) { for (;;) { *kept = !BAD; step(); } }""",
    "a static whose address is copied as bytes": """
        int step(int **out) {
            static int d = 1; int *p = &d; memcpy(out, &p, sizeof p); return 10 / d; } ---
        int step(int **);
        int main(void) { int *p; step(&p); *p = !BAD; return step(&p); }""",
    "a static whose address comes back from the C library": """
        char *step(void) {
            static char s[2] = "1"; int r = 10 / s[0]; (void)r; return memmove(s, s, 1); } ---
        char *step(void); int main(void) { *step() = !BAD; step(); }""",
    "a static whose address is in a returned struct": """
        struct box { int *p; };
        struct box step(void) { static int d = 1; d = d / d; return (struct box){ &d }; } ---
        struct box { int *p; }; struct box step(void);
        int main(void) { for (;;) *step().p = !BAD; }""",
    "a static that outside code has the address of": """
        void lend(int *); void outside(void);
        int step(void) { static int d = 1; int e; lend(BAD ? &d : &e); return 10 / d; } ---
        int main(void) { for (;;) step(); }""",
    "state that only an aliased call spoils": """
        int step(int *a, int *b, int check) {
            static int d = 1; *a = 1; *b = 2;
            if (*a == 2) { d = 0; return 0; } return 10 / d; } ---
        int step(int *, int *, int);
        int main(void) { int x, y; step(&x, BAD ? &x : &y, 0); return step(&x, &y, 1); }""",
    "state that seems constant in one context and is exposed in another": """
        int step(int *a, int *b, int n) {
            static int d = 1; *a = 1; *b = 2; if (*a == 2) return d = n; return 10 / d; } ---
        int step(int *, int *, int);
        int main(void) { int x, y; step(&x, &x, !BAD); return step(&x, &y, 1); }""",
    "state that only one callee through a pointer spoils": """
        static int d = 1; static int one(void) { return 1; } static int zero(void) { return 0; }
        static int step(int (*f)(void), int use) { if (use) return 10 / d; d = f(); return 0; }
        int main(void) { step(BAD ? zero : one, 0); return step(one, 1); }""",
    "state that a callee through a pointer writes": """
        static int d = 1; static void spoil(void) { d = !BAD; }
        int step(void) { d |= 0; return 10 / d; } void (*const table[])(void) = { spoil }; ---
        extern void (*const table[])(void); int main(void) { step(); table[0](); step(); }""",
    "state that a callback writes": """
        void subscribe(void (*)(void)); void outside(void);
        static int d = 1, e; static void hook(void) {
        #if BAD
            d = 0;
        #endif
            e = 0; }
        int main(void) { subscribe(hook); outside(); return 10 / d; }""",
    "state that is broken while outside code may re-enter": """
        void subscribe(int (*)(void)); void outside(void); static int d = 1;
        static int step(void) { int r = 10 / d; d = 0; outside(); d = 1; return r; }
        int main(void) {
        #if BAD
            subscribe(step);
        #endif
            return step(); }""",
    "state that is broken while a callee re-enters": """
        static int d = 1; int other(int);
        int step(int n) { int r = 10 / d; d = 0; other(n); d = 1; return r; } ---
        int step(int); int other(int n) {
        #if BAD
            if (n > 0) step(n - 1);
        #endif
            return 0; }
        int main(void) { return step(1); }""",
    "outside code that only a recursion reaches": """
        int g; void outside(void); void down(int n);
        void up(int n) { if (n > 0) down(n - 1);
        #if BAD
            else outside();
        #endif
        }
        void down(int n) { if (n > 0) up(n - 1); }
        int main(void) { g = 1; down(ANY); return 10 / g; }""",
    "a function pointer that another file sets": """
        static int one(void) { return 1; } int (*chosen)(void) = one;
        int use(void) { return 10 / chosen(); } ---
        extern int (*chosen)(void); static int other(void) { return !BAD; }
        int main(void) { use(); chosen = other; return use(); }""",
    "a function pointer that is copied as bytes": """
        typedef int (*F)(void); static int one(void) { return 1; }
        static int other(void) { return !BAD; }
        int main(void) { F f = one, g = other; memcpy(&f, &g, sizeof f); return 10 / f(); }""",
    "a static whose address a callee keeps": """
        int step(void (*f)(int *)) { static int d = 1; int r = 10 / d; f(&d); return r; } ---
        static int *kept; static void keep(int *p) { kept = p; } int step(void (*)(int *));
        int main(void) { step(keep); *kept = !BAD; return step(keep); }""",
    "a function that only a handler calls": """
        static int part(int n) { return 10 / n; }
        void SysTick_Handler(void) { part(!BAD); } int main(void) { return part(1); }""",
    "a constructor": """
        static int d = 1, e;
        __attribute__((constructor)) static void early(void) {
        #if BAD
            d = 0;
        #endif
            e = 1; }
        int main(void) { return 10 / d; }""",
    "a strong definition over a weak one": """
        __attribute__((weak)) int get(void) { return 1; } int main(void) { return 10 / get(); } ---
        #if BAD
        int get(void) { return 0; }
        #endif""",
    "a weak function that another file may define": """
        int get(void) __attribute__((weak)); int (*const table[])(void) = { get };
        int main(void) { return 10 / get() + 10 / table[0](); } ---
        #if !BAD
        int get(void) { return 1; }
        #endif""",
    "a function that only its prototype says never returns": """
        _Noreturn void die(void);
        int main(void) { int d = ANY & 1; if (!d) die(); return 1 / d; } ---
        void die(void) { if (!BAD) exit(1); }""",
    "the initial value in another file": """
        const int table[2] = { 1, !BAD }; ---
        extern const int table[2]; int main(void) { return 10 / table[ANY & 1]; }""",
    "the size of an array in another file": """
        int table[4 - BAD]; ---
        extern int table[]; int main(void) { return table[3]; }""",
    "two functions with one body and states of their own": """
        static int d = 1; int first(void) { d |= 0; return 10 / d; } ---
        static int d = !BAD; int second(void) { d |= 0; return 10 / d; } ---
        int main(void) { first(); return second(); }""",
    "a pointer to a global that the callee names": """
        int g; int use(int *p) { g = 1; *p = 0; return 10 / g; } ---
        extern int g; int use(int *); int main(void) { int x; return use(BAD ? &g : &x); }""",
    "a pointer to a global that the callee's callee comes to name": """
        int g, h; void touch(void) {
        #if BAD
            g = 0;
        #endif
            h = 0; } ---
        extern int g; void touch(void); int use(int *p) { *p = 1; touch(); return 10 / *p; }
        int main(void) { return use(&g); }""",
    "operands whose order matters": """
        static int d, e; static int set(void) { d = 1; return 0; }
        static int get(void) {
        #if BAD
            return 10 / d;
        #endif
            return e; }
        int main(void) { return set() + get(); }""",
    "an operand that exits before another can fail": """
        static int sure(int x) { if (!x) exit(0); return x; }
        static int part(int x) { return 10 / (BAD ? x : 1); }
        static int both(int a, int b) { return a ^ b; }
        int main(void) { int x = ANY; return both(sure(x), part(x)); }""",
    "an operand that stays for ever before another can fail": """
        int a[4 - BAD]; static void halt(void) { for (;;); }
        static int sure(int x) { if (x > 2) halt(); return x; }
        static int both(int a, int b) { return a ^ b; }
        int main(void) { int x = ANY & 3; return both(sure(x), a[x]); }""",
    "a constructor that calls outside code": """
        int d = 1; void outside(void);
        __attribute__((constructor)) static void early(void) {
        #if BAD
            outside();
        #endif
        }
        int main(void) { int r = 10 / d; outside(); return r; }""",
    "a callback of a function that has only a contract": """
        /*@ assigns *a; */ void each(int *a, int (*f)(int));
        static int part(int x) { return 10 / (BAD ? x : 1); }
        int main(void) { int a = 0; each(&a, part); }""",
    "a callback that a loop copies byte by byte": """
        struct job { int (*f)(int); }; void submit(struct job *);
        static int part(int x) { return 10 / (BAD ? x : 1); }
        static void copy(char *to, const char *from, int n) { while (n-- > 0) *to++ = *from++; }
        int main(void) {
            struct job a = { part }, b = { 0 };
            copy((char *)&b, (char *)&a, sizeof a); submit(&b); }""",
    "a local that outside code keeps": """
        void lend(int *); void outside(void); void pass(int *p) {
        #if BAD
            lend(p);
        #endif
        } ---
        void pass(int *); void outside(void);
        int main(void) { int d; pass(&d); d = 1; outside(); return 10 / d; }""",
    "a library's functions in any order": """
        static int i; static int a[4];
        void up(void) { if (i < 3 + BAD) i++; } int get(void) { return a[i]; }""",
    "a library's state that is shared through a third function": """
        static int i, j; static int a[4];
        void set(void) { j = 3 + BAD; } void copy(void) { i = j; }
        int get(void) { return a[i]; }""",
    "a library's state that is written through its private pointer": """
        static int d = 1, e = 1, *p = &e; void aim(void) { p = &d; }
        void set(void) { *p = !BAD; } int get(void) { return 10 / d; }""",
    "a library's state that is written through its private function pointer": """
        static int d = 1; static void spoil(void) { d = !BAD; } static void idle(void) {}
        static void (*p)(void) = idle; void aim(void) { p = spoil; }
        void run(void) { p(); } int get(void) { return 10 / d; }""",
    "an operand that exits before a division can fail": """
        static int sure(int x) { if (!x) exit(0); return x; }
        static int both(int a, int b) { return a ^ b; }
        int main(void) { int x = ANY & 3; return both(sure(x), 10 / (x + !BAD)); }""",
    "a library's state that is only reached through its private pointers": """
        static int d = 1, e = 1, f = 1, *p = &e, *q = &f;
        void one(void) { p = &d; } void two(void) { q = BAD ? &d : &f; }
        void set(void) { *p = 0; } int get(void) { return 10 / *q; }""",
    "a library that lends its state": """
        static int d = 1, e; int get(void) { d |= 0; return 10 / d; } int *lend(void) {
        #if BAD
            return &d;
        #endif
            return &e; }""",
    "a library's state that a returned function spoils": """
        static int d = 1, e; int get(void) { return 10 / d; } static void spoil(void) {
        #if BAD
            d = 0;
        #endif
            e = 0; }
        void (*lend(void))(void) { return spoil; }""",
    "a library's state that its own aliased call spoils": """
        static int d = 1;
        int step(int *a, int *b) { *a = 1; *b = 2; if (*a == 2) return d = 0; return 10 / d; }
        void other(void) { int x, y; step(&x, BAD ? &x : &y); }""",
}

WITH_SUMMARIES = [
    "a global that another file writes",
    "a static that a sibling writes",
    "a static whose address is returned",
    "a static whose address is kept in a global",
    "a static whose address is in an initialiser",
    "a static whose address is in a returned struct",
    "state that only an aliased call spoils",
    "state that a callee through a pointer writes",
    "a function pointer that another file sets",
    "a pointer to a global that the callee names",
    "a pointer to a global that the callee's callee comes to name",
    "a local that outside code keeps",
]


def files_of(name):
    return {f"f{k}.c": f"{HEAD}{text}\n" for k, text in enumerate(PROGRAMS[name].split("---"))}


@pytest.mark.parametrize("name", PROGRAMS)
def test_only_the_safe_twin_is_proved(tmp_path, name):
    folder = write(tmp_path / "project", files_of(name))
    results = [
        prove(folder, define=f"BAD={bad}", cache_dir=tmp_path / "cache") for bad in (1, 0, 1)
    ]
    assert [result.faults for result in results] == [()] * 3
    assert [result.verdict for result in results] == ["unknown", "proved", "unknown"]


@pytest.mark.parametrize("name", WITH_SUMMARIES)
def test_summaries_in_place_of_the_first_file_hide_no_fault(tmp_path, name):
    files, summaries = files_of(name), tmp_path / "library.json"
    library = write(tmp_path / "library", {"f0.c": files.pop("f0.c")})
    prove(library, define="BAD=1", emit_summaries=summaries)
    result = prove(write(tmp_path / "user", files), define="BAD=1", summaries=[summaries])
    assert (result.verdict, result.faults) == ("unknown", ())


@pytest.mark.parametrize(
    ("source", "assumed"),
    [
        ("int f(int *a, int *b) { *a = 1; *b = 0; return 10 / *a; }", "a separate object"),
        (
            "static int d = 1; int get(void) { return 10 / d; } void hook(void);\n"
            "void work(void) { d = 0; hook(); d = 1; }",
            "calls no public function",
        ),
        (
            "void poll(void); static int d = 1; void hook(void) { d = 0; }\n"
            "int main(void) { poll(); return 10 / d; }",
            "calls no function of the program by name",
        ),
        (
            "static int d = 1; int main(void) { return 10 / d; }\n"
            "void reset(void) { d = 0; main(); }",
            "calls main with all variables as initialised",
        ),
    ],
)
def test_what_is_taken_for_granted_of_outside_code_is_listed(tmp_path, source, assumed):
    result = prove(write(tmp_path, {"a.c": source}))
    assert result.verdict == "proved"
    assert any(assumed in assumption.text for assumption in result.assumptions)


def test_state_stays_hidden_where_all_calls_are_alike(tmp_path):
    source = "void step(int *out) { static int i; i = (i + 1) & 3; *out = 8 / (4 - i); }\n"
    source += "int main(void) { int x = 0, y = 0; for (;;) { step(&x); step(&y); } }"
    result = prove(write(tmp_path, {"a.c": source}))
    assert (result.verdict, result.function("step").hidden) == ("proved", ("i",))


FILTER = """
#include <assert.h>
float __VERIFIER_nondet_float(void);
static float y1_, y2_;
static float step(float x) {
    float y = 0.08f * x + 1.56f * y1_ - 0.64f * y2_; y2_ = y1_; return y1_ = y; }
int main(void) {
    for (;;) {
        float x = __VERIFIER_nondet_float();
        if (x >= -1 && x <= 1) assert(step(x) <= 1.2f); } }
"""


def test_a_filter_is_bounded_though_float_overflow_is_not_asked_for(tmp_path):
    result = prove(write(tmp_path, {"a.c": FILTER}), checks="assertion")
    kinds = {check.kind for function in result.functions for check in function.checks}
    assert (result.verdict, kinds) == ("proved", {"assertion"})


@pytest.mark.parametrize(
    "source",
    [
        "int main(void) { float x = ANY; x = x * 1e30f; assert(x <= FLT_MAX); }",
        "void f(float x) { if (x == x) assert(x * x <= FLT_MAX); }",
        "static float s; float get(void) { return s; }\n"
        "void f(float x) { s = x * x; assert(!(s > FLT_MAX)); }",
    ],
)
def test_an_overflow_that_is_not_asked_for_is_not_assumed_away(tmp_path, source):
    files = {"a.c": f"{HEAD}#include <assert.h>\n#include <float.h>\n{source}"}
    result = prove(write(tmp_path, files), checks="assertion")
    assert (result.verdict, result.faults) == ("unknown", ())
