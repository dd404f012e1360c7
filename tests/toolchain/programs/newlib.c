// SETTINGS {"compiler": "arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb -Os --specs=nano.specs"}
#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <tgmath.h>
unsigned char __VERIFIER_nondet_uchar(void);
enum mode { OFF, ON };
char line[12];
atomic_int shared;

void test_class(void) { int c = __VERIFIER_nondet_uchar(); if (isdigit(c)) assert(c >= '0'); }
void test_class_domain(void) { (void)isdigit(300); }  // FAILS domain
void test_streams(void) { errno = 0; if (!errno) fprintf(stderr, "%d\n", putchar('a')); }
void test_format(void) { sprintf(line, "%" PRIu32, (uint32_t)__VERIFIER_nondet_uchar()); }
void test_wide_argument(void) { sprintf(line, "%d%s", 1LL, ""); }  // FAILS index
void test_right_argument(void) { sprintf(line, "%lld%s", 1LL, ""); }
void test_copy(void) { strcpy(line, "twelve bytes"); }  // FAILS index
void test_math(void) { assert(!isnan(sqrtf(2)) && !signbit(1.0f) && HUGE_VAL > 1e300); }
void test_generic(void) { assert(sizeof fabs(1.0f) == 4 && fabs(-2) == 2); }
void test_atomic(void) { (void)atomic_load(&shared); }
void test_short_enum(void) { assert((enum mode)256 != OFF); }  // FAILS assertion
void test_macros(void) { assert(__ARM_ARCH == 6 && _Generic((int32_t)0, long: 1, default: 0)); }
