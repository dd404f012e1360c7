// SETTINGS {"compiler": "cc -O2 -D_GNU_SOURCE -fwrapv -fsingle-precision-constant -ffast-math -fpack-struct=2 -fms-extensions"}
#include <assert.h>
#include <ctype.h>
#include <limits.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
int most = INT_MAX, least = INT_MIN, minus = -1, width = 32;
struct inner { int x; };
struct outer { char c; struct inner; };

void test_wraps(void) { assert(most + 1 == INT_MIN && least - 1 == most && -least == least && most * 2 == -2); }
void test_shift_wraps(void) { assert(minus << 31 == INT_MIN); }
void test_does_not_grow(void) { assert(most + 1 > 0); }  // FAILS assertion
int test_division_still_traps(void) { return least / minus; }  // FAILS overflow
int test_count_is_still_checked(void) { return 1 << width; }  // FAILS shift
int test_count_of_a_field(void) { struct { long x : 40; } s = {1}; return s.x << (width + 9) != 0; }  // FAILS shift
void test_constants(void) { assert(sizeof 0.1 == sizeof(float) && sizeof 0.1L > sizeof(float)); }
void test_names_of_other_vendors(void) { pthread_attr_t a; assert(sizeof a.__align == sizeof(long)); }
void test_packing(void) { assert(sizeof(struct outer) == 6); }
void test_inline_bodies_of_the_library(void) { assert(toupper('a') == 'A'); (void)atoi("1"); }
int test_loose_floats(void) { return width * 0.5f > 1; }  // UNKNOWN unsupported
