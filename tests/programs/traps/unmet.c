// SETTINGS {"checks": ["index", "division"]}
/* Nothing rests on a contract that is left unchecked. */
#include "../inputs.h"

static const char four[4];

//@ requires 0 <= n < 4; ensures \result == n; assigns \nothing;
int same(int n);
int test_met(void) { return four[same(INT(0, 3))]; }
int test_unmet(void) { return four[same(INT(0, 4)) & 3]; }  // UNKNOWN unsupported

//@ requires n > 0;
void promises_nothing(int n);
int test_nothing_rests_on_it(void) { promises_nothing(0); return 0; }

//@ requires n < 4; ensures \result < 4;
static int with_a_body(int n) { return n; }
int test_body(void) { return four[with_a_body(9)]; }  // FAILS index
