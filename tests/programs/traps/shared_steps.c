/* Two branches of a summary start with alike choices of different variables, then share a step. */
#include "../inputs.h"

static int pick(int *p, int *q) {
    unsigned char a = 0, b = 0, c = 0;
    while (__VERIFIER_nondet_int()) { a = ANY(uint8_t); b = ANY(uint8_t); c = ANY(uint8_t); }  // FAILS termination
    int d = b / 3;
    if (d > 5) { *p = a; *q = b; } else { *p = b; *q = c; }
    return d;
}
void test_second_is_free(void) { int p, q; if (pick(&p, &q) <= 5) assert(q < 100); }  // FAILS assertion
void test_first_is_small(void) { int p, q; if (pick(&p, &q) <= 5) assert(p < 100); }
void test_first_is_free(void) { int p, q; if (pick(&p, &q) > 5) assert(p > 10); }  // FAILS assertion
