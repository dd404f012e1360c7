/* Division is checked whatever else has gone wrong before it. */
// SETTINGS {"checks": ["division"]}
#include <math.h>

#include "inputs.h"

float test_infinity_by_zero(void) { float top = INFINITY; return top / FLOAT(0, 1); }  // FAILS division
float test_infinity_by_one(void) { float top = INFINITY; return top / FLOAT(1, 2); }
int test_divisor_may_wrap(void) { int d = INT(1, 65536); return 1 / (d * d); }  // FAILS division
