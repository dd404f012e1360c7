/* Programs on which a shortcut in the models would prove too much. */
#include <math.h>
#include <stdio.h>

#include "inputs.h"

static const int four[4];

static int phase;
static int advance(void) { return phase = (phase + 1) % 5; }
int test_state_across_calls(void) { advance(); advance(); advance(); return four[advance()]; }  // FAILS index

static int mode = 1;
static void on_event(void) { mode = 0; }
void install(void (*handler)(void));
void idle(void);
int test_handler_runs_later(void) { install(on_event); mode = 1; idle(); return 8 / mode; }  // UNKNOWN division

void remember(int *p);
int test_outside_code_keeps_a_pointer(void) { int d; remember(&d); d = 1; idle(); return 8 / d; }  // UNKNOWN division

struct request { int *reply; };
void submit(const struct request *r);
int test_outside_code_follows_pointers(void) {
    int d = 1;
    struct request r = {&d};
    submit(&r);
    return 8 / d;  // UNKNOWN division
}

static int set_wait_divide(int *p) { *p = 1; idle(); return 8 / *p; }  // UNKNOWN division
int test_escaped_argument(void) { int d; remember(&d); return set_wait_divide(&d); }

int test_pointer_kept_as_an_integer(void) {
    int d = 1;
    uintptr_t address = (uintptr_t)&d;
    *(int *)address = 0;  // UNKNOWN index UNKNOWN null
    return 8 / d;  // FAILS division
}

static void two_stores(int *a, int i, int j) { a[i] = 1; a[j] = 0; }
int test_later_store_wins(void) { static int a[100]; int i = INT(0, 99); two_stores(a, i, INT(0, 99)); return 8 / a[i]; }  // FAILS division

static void store_then_fix(int *a, int i) { a[i] = 1; a[3] = 0; }
int test_constant_store_wins(void) { static int a[100]; int i = INT(0, 99); store_then_fix(a, i); return 8 / a[i]; }  // FAILS division

static void fix_then_store(int *a, int i) { a[3] = 1; a[i] = 0; }
int test_computed_store_wins(void) { static int a[100]; fix_then_store(a, INT(0, 99)); return 8 / a[3]; }  // FAILS division

static int read_twice(int *a, int i, int *other) { int x = a[i]; *other = 5; return a[i] - x; }
int test_stale_element(void) { static int a[100]; return four[read_twice(a, INT(0, 99), &a[7])]; }  // FAILS index

static void shift_up(int *to, const int *from) { to[0] = from[0]; to[1] = from[1]; }
int test_overlapping_arguments(void) { int a[3] = {0, 1, 1}; shift_up(a + 1, a); return 8 / a[2]; }  // FAILS division

struct pair { int a, b; };
static struct pair swapped(const struct pair *p) { struct pair r; r.a = p->b; r.b = p->a; return r; }
void test_result_replaces_its_argument(void) { struct pair p = {1, 2}; p = swapped(&p); assert(p.a == 2 && p.b == 1); }

static struct pair shared = {1, 1};
static int divide_by_copy(struct pair p) { shared.a = 1; return 8 / p.a; }
int test_argument_is_a_copy(void) { shared.a = 0; return divide_by_copy(shared); }  // FAILS division

static void maybe_set(int *p, int n) { for (int i = 0; i < n; i += 2) p[i] = 1; }
int test_every_other_is_set(void) { int a[200]; maybe_set(a, 200); return a[199]; }  // FAILS uninitialized

static void set_first_members(struct pair *p, int n) { for (int i = 0; i < n; i++) p[i].a = 1; }
int test_other_member_is_unset(void) { struct pair p[200]; set_first_members(p, INT(1, 200)); return p[0].b; }  // FAILS uninitialized

static int no_result(int x) { if (x) return 1; }
int test_falls_off_the_end(void) { return no_result(ANY(int)); }  // FAILS uninitialized

int test_local_of_an_earlier_lap(void) {
    int *p = NULL, sum = 0;
    for (int i = 0; i < 2; i++) { int own = i; if (p) sum = *p; p = &own; }  // FAILS index
    return sum;
}

int test_two_values_joined(void) {
    int a = 0, b = 0;
    for (int i = 0; i < 6; i++) { if (ANY(int)) a++; else b++; }
    return 8 / (a - b);  // FAILS division
}

union overlay { int32_t whole; int16_t halves[2]; };
static void clear_half(int16_t *p) { *p = 0; }
int test_member_written_by_a_callee(void) { union overlay u = {5}; clear_half(u.halves); return 8 / u.whole; }  // FAILS division

struct flags { unsigned a : 3; };
struct more_flags { unsigned a : 3, b : 3; };
static void clear_flags(struct flags *f) { *(uint8_t *)f = 0; }
int test_spare_bits(void) { struct more_flags m = {1, 1}; clear_flags((struct flags *)&m); return 8 / m.b; }  // FAILS division

static volatile int sensor = 1;
static int twice(const volatile int *p) { return *p ? 8 / *p : 0; }
int test_volatile_by_pointer(void) { return twice(&sensor); }  // FAILS division

void test_write_to_a_literal(void) { char *s = "abc"; s[0] = 'x'; }  // FAILS index

static float identity(float x) { return x; }
void test_nan_differs_from_itself(void) { float x = __VERIFIER_nondet_float(); assert(identity(x) == x); }  // FAILS assertion
void test_nan_is_not_ordered(void) { float x = __VERIFIER_nondet_float(); assert(x < 1 || x >= 1); }  // FAILS assertion
float test_square_underflows(void) { float x = FLOAT(1e-30f, 1); return 1e-9f / (x * x); }  // FAILS division
void test_float_copy_rounds(void) { double x = DOUBLE(0, 1); assert((float)x == x); }  // FAILS assertion
void test_cancellation(void) { float x = FLOAT(0, 1); assert((x + 1) - 1 == x); }  // FAILS assertion
int test_tiny_negative_floor(void) { float x = FLOAT(-1, 1); return four[(int)((x - floorf(x)) * 4)]; }  // FAILS index
int test_sign_of_zero(void) { return four[(int)copysignf(1, -FLOAT(-1, 0))]; }  // FAILS index

static struct pair one = {1, 1}, two, *const both[2] = {&one, &two};
int test_copy_between_two_targets(void) { *both[INT(0, 1)] = *both[INT(0, 1)]; return 8 / one.a; }  // FAILS division
static int gap(struct pair p, struct pair q) { return p.a - q.a; }
void test_two_targets_by_value(void) { assert(gap(*both[INT(0, 1)], *both[INT(0, 1)]) == 0); }  // FAILS assertion

void test_very_wide_field(void) { static char big[33000]; sprintf(big, "%40000d", 1); }  // FAILS index
