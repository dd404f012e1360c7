// SETTINGS {"checks": ["assertion"]}
/* A guess at what a recursive call does must allow for the faults that end no run. */
#include "../inputs.h"

static int one(int n) { if (n > 0) { int r = one(n - 1); assert(r == 1); return 1; } }  // FAILS assertion
int test_no_result(void) { return one(INT(1, 100000)); }

static int *same(int *p, int n) {
    if (n > 0) { int x = 1; same(&x, n - 1); assert(x == 1); *same(p, n - 1) = 0; }  // FAILS assertion
    return p;
}
void test_write_through_a_result(void) { int y; same(&y, INT(1, 100000)); }
