/* Inputs for the test programs. */
#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

int __VERIFIER_nondet_int(void);
long long __VERIFIER_nondet_longlong(void);
float __VERIFIER_nondet_float(void);
double __VERIFIER_nondet_double(void);
void __VERIFIER_assume(int);

#define ANY(type) ((type)__VERIFIER_nondet_longlong())
#define WITHIN(type, source, low, high) \
    ({ type value_ = source(); __VERIFIER_assume(value_ >= (low) && value_ <= (high)); value_; })
#define INT(low, high) WITHIN(int, __VERIFIER_nondet_int, low, high)
#define FLOAT(low, high) WITHIN(float, __VERIFIER_nondet_float, low, high)
#define DOUBLE(low, high) WITHIN(double, __VERIFIER_nondet_double, low, high)
#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
