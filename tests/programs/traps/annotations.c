/* Claims that are written in odd ways or places, and postconditions about what is gone. */
#include "../inputs.h"

int shared, other;

/*@ // a comment
    ensures \result == 1; */  // FAILS contract
int test_comment_first(void) { return 0; }
/*@// a comment
  @ ensures \result == 1; */
int test_comment_first_and_true(void) { return 1; }
//@ // a comment
//@ ensures \result == 1;  // FAILS contract
int test_comment_line_first(void) { return 0; }
/*@ * ensures \result == 1; */  // UNKNOWN unsupported
int test_margin_of_stars(void) { return 0; }
/*@ check ensures \result == 1; */  // UNKNOWN unsupported
int test_unknown_prefix(void) { return 0; }
int test_for_a_behavior(void) { /*@ for b: assert shared; */ return 0; }  // UNKNOWN unsupported

int test_in_an_expression(void) { return 1 + /*@ assert shared; */ 2; }  // UNKNOWN unsupported
int test_between_them(void) { return 0; /*@ this requires no proof */ }
int test_after_the_parameters(void) /*@ ensures \result == 1; */ { return 0; }  // UNKNOWN unsupported
extern /*@ requires n > 0; */ void positive(int n);  // UNKNOWN unsupported
void test_among_the_specifiers(void) { positive(0); }
/*@} end of a group, as Doxygen has it; */

static void target(int n) {}
//@ requires n > 0;  // UNKNOWN unsupported
void renamed(int n) __attribute__((alias("target")));
void test_alias(void) { renamed(0); }

//@ ensures \valid(\result);  // FAILS contract
static int *own_local(void) { int x = 0; return &x; }
//@ ensures \valid_read(\result);  // FAILS contract
static int *own_parameter(int x) { return &x; }
//@ ensures \valid(*p);  // FAILS contract
static void own_literal(int **p) { if (p) { *p = (int[]){1, 2}; return; } }
//@ ensures \valid(\result) && *\result == n;
static int *callers(int *p, int n) { int *q = &n; *p = *q; return p; }
void test_own_local(void) { own_local(); }
void test_own_parameter(void) { own_parameter(1); }
void test_own_literal(void) { int *p; own_literal(&p); }
void test_callers_object(void) { int x; callers(&x, 3); }

//@ ensures \old(p)[0] == 1 && \old(p[0]) == 0;
static void set(int *p) { *p++ = 1; }
void test_old_pointer(void) { int x = 0; set(&x); }
static struct { int a[2]; } box;
//@ ensures \old(box).a[0] == box.a[0];  // FAILS contract
void test_old_struct(void) { box.a[0] = 5; }

//@ assigns shared;  // UNKNOWN unsupported
void test_two_frames(void);
//@ assigns shared, other;
void test_two_frames(void) { other = 1; }
//@ assigns *p, shared;
static void one_frame(int *p);
//@ assigns shared; assigns *q;
static void one_frame(int *q) { shared = *q = 1; }
void test_one_frame(void) { one_frame(&other); }

void test_finite(void) {
    float x = FLOAT(0, 3e38f);
    //@ assert \is_finite(x);
    //@ assert \is_finite(x * x);  // UNKNOWN unsupported
}
