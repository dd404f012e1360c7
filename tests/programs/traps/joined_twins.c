/* Values that move together across more paths than are kept apart. */
#include "../inputs.h"

#define TWICE(step) step step
#define OFTEN(step) TWICE(TWICE(TWICE(if (ANY(int) & 1) { step; })))

void test_equal_steps(void) { int a = 0, b = 5; OFTEN(a++; b++) assert(b == a + 5); }
void test_multiple(void) { int a = 0, b = 1; OFTEN(a++; b -= 3) assert(b == 1 - 3 * a); }
void test_wrong_multiple(void) { int a = 0, b = 0; OFTEN(a += 2; b += 3) assert(b % 3 || b <= a); }  // FAILS assertion
void test_one_step_missed(void) {
    int a = 0, b = 0;
    if (INT(0, 1)) a++;
    OFTEN(a++; b++)
    assert(a == b);  // FAILS assertion
}
void test_equal_ranges(void) {
    int a = 0, b = 0;
    TWICE(TWICE(if (INT(0, 1)) a++; if (INT(0, 1)) b++;))
    assert(a == b);  // FAILS assertion
}

int test_prefix(void) { char s[9]; int n = 0; OFTEN(s[n++] = 1) return n ? s[n - 1] : 0; }
int test_past_prefix(void) { char s[9]; int n = 0; OFTEN(s[n++] = 1) return s[n]; }  // FAILS uninitialized

/* A join keeps only what every path knows. */
void test_bound_on_all(void) { int x = INT(0, 99), a = 0; if (x > 9) return; OFTEN(a++) assert(x < 10); }
void test_bound_on_some(void) { int x = INT(0, 99), a = 0; OFTEN(if (x > 9) return; a++) assert(x < 10); }  // FAILS assertion
void test_order_on_some(void) {
    int x = INT(0, 99), y = INT(0, 99), a = 0;
    OFTEN(if (x > y) return; a++)
    assert(x <= y);  // FAILS assertion
}
