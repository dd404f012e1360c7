/* C may evaluate any operand before one that never returns. */
#include <stdlib.h>

#include "../inputs.h"

static int g = 7;
static int pair(int a, int b) { return a > b; }
static int exits(int x) { if (!x) exit(1); return x; }
static int stays(int x) { if (!x) for (;;) {} return x; }
static int seven(void) { return g++; }

int test_global(void) { int x = INT(0, 9); g++; return pair(exits(x), g / x); }  // FAILS division
int test_stays(void) { int x = INT(0, 9); g++; return stays(x) + g / x; }  // FAILS division
int test_after_call(void) { int x = INT(0, 9); return exits(x) + seven() / x; }  // FAILS division
int test_assigned(void) { int x = INT(0, 9), y; return pair(exits(x), y = 7 / x); }  // FAILS division
int test_branch(void) { int x = INT(0, 9); return exits(x) + (x > 3 ? 1 : 7 / x); }  // UNKNOWN unsupported
int test_exit(void) { int x = INT(0, 9); return (x ? 1 : (exit(1), 0)) + g / x; }  // FAILS division
int test_return(void) { int x = INT(0, 9); return ({ if (!x) return 0; x; }) + 7 / x; }  // FAILS division
int test_loop(void) { int x = INT(0, 9); return ({ if (!x) for (;;) {} x; }) + 7 / x; }  // FAILS division
int test_jump_and_call(void) { int x = INT(0, 9); return ({ if (!x) return 0; x; }) + seven() / x; }  // UNKNOWN unsupported, UNKNOWN overflow
int test_break(void) {
    int x = INT(0, 9), y = 0;
    do y = ({ if (!x) break; x; }) + 7 / x; while (0);  // FAILS division
    return y;
}
int test_unset(void) { int x = INT(0, 9), u; if (x) u = 1; return pair(exits(x), u); }  // FAILS uninitialized
int test_unset_first(void) { int x = INT(0, 9), u; if (x) u = 1; return pair(u, exits(x)); }  // FAILS uninitialized

int test_safe(void) {
    int x = INT(0, 9), y;
    pair(exits(x), g / (x + 1));
    pair(exits(x), y = 7 / (x + 1));
    return exits(x) + seven() % (x + 1);
}
int test_sequenced(void) { int x = INT(0, 9); g++; return (exits(x), g / x); }
int test_harmless_branch(void) { int x = INT(0, 9); return exits(x) + (x > 3 ? 1 : x); }
int test_returning_call(void) { int x = INT(1, 9); return pair(x, 1) + (x > 3 ? 1 : 7 / x); }
int test_safe_return(void) { int x = INT(0, 9); return ({ if (!x) return 0; x; }) + g / (x + 1); }
