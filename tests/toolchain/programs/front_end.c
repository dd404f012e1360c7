#include <assert.h>
#include <fenv.h>
#include <stdint.h>
#include <tgmath.h>
void __VERIFIER_nondet_memory(void *, unsigned long);
struct range { int low, high; };
struct node { struct node *next; int size; };
int a[2] = {1, 2}, b[2] = {1, 2}, c[2] = {1, 3}, top = 15;
struct range ranges[2] = {{1, 2}, {1, 2}};
static int set(struct range *r) { return r->high = 1; }

void test_equal_arrays(void) { /*@ assert a == b && a != c && ranges[0] == ranges[1]; */ }
void test_unequal_arrays(void) { /*@ assert a != b; */ }  // FAILS assertion
void test_addresses(void) { /*@ assert &a[0] != &b[0]; */ }
void test_boolean(void) { int x = 2; /*@ assert (top > 0) == x && \false != x; */ }
void test_not_an_integer(void) { int x = 2; /*@ assert (top > 0) != x; */ }  // FAILS assertion
void test_any_bytes(void) { int x = 0; __VERIFIER_nondet_memory(&x, sizeof x); assert(x == 0); }  // FAILS assertion
void test_some_bytes(void) { int x[2] = {0, 0}; __VERIFIER_nondet_memory(x, sizeof *x); assert(x[1] == 0); }
int test_reads_itself(void) { struct range r = {.low = r.high, .high = top}; return r.low; }  // FAILS uninitialized
void test_names_itself(void) { struct node n = {&n, sizeof n}; assert(n.next->size == sizeof n); }
void test_writes_itself(void) { struct range r = {.low = set(&r)}; }  // UNKNOWN unsupported
void test_through_an_integer(void) { assert(*(int *)(uintptr_t)&top == 15); }
int test_through_a_narrow_integer(void) { return *(int *)(uintptr_t)(short)(uintptr_t)&top; }  // FAILS index FAILS null
void test_generic_math(void) { assert(sizeof sqrt(2.0f) == 4 && sizeof pow(2.0f, 2) == 8 && floor(2.5f) == 2); }
void test_rounding(void) { fesetround(FE_UPWARD); }  // UNKNOWN unsupported
