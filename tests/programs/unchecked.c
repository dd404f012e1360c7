/* A kind that is left out is not assumed to hold. */
// SETTINGS {"checks": ["assertion"]}
#include <math.h>

#include "inputs.h"

#define SQUARES(a, b) ((a) * (a) == (b) * (b))

void test_two_overflows(void) {
    int a = 100000, b = 200000;
    assert(SQUARES(a, b));  // FAILS assertion
}

void test_overflow(void) {
    int a = ANY(int);
    if (a > 0) assert(a + 1 > 0);  // FAILS assertion
}

void test_no_overflow(void) {
    int a = ANY(int);
    if (a > 0 && a < 100) assert(a + 1 > 0);
}

static void poke(int *p, int i) { p[i] = 0; }
void test_stray_write(void) {
    int a[2], guard = 1, *p = &guard;
    poke(a, ANY(int));
    assert(*p == 1);  // FAILS assertion
}

static int table[2], flag = 1;
void test_stray_write_to_a_global(void) {
    flag = 1;
    table[ANY(int)] = 0;
    assert(flag == 1);  // FAILS assertion
}

void test_division(void) {
    int d = ANY(int);
    if (d >= 0) assert(100 / d <= 100);  // UNKNOWN assertion
}

void test_unset(void) {
    int a[2];
    a[ANY(int) & 1] = 1;
    assert(a[0] == 1);  // FAILS assertion
}

void test_root_of_a_negative(void) {
    double x = ANY(int);
    assert(sqrt(x) >= 0);  // FAILS assertion
}

static int step(int x) { return x + 1; }
void test_overflow_in_a_callee(void) {
    int a = ANY(int);
    assert(step(a) > a);  // FAILS assertion
}

static float blend(float a, float b, float c, float d) { return a * b + c * d - a * c + b * d; }
void test_many_float_operations(void) { assert(blend(FLOAT(0, 1), 1, FLOAT(0, 1), 1) < 4); }
void test_float_overflow(void) { assert(blend(FLOAT(0, 1e30f), 1e30f, 0, 0) < INFINITY); }  // FAILS assertion
