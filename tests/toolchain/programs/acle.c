// SETTINGS {"compiler": "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb"}
// The intrinsics that CMSIS 6 is written in.
#include <arm_acle.h>
#include <assert.h>
volatile int32_t input;

void test_signed(void) { int32_t s = __ssat(input, 8); assert(-128 <= s && s <= 127 && __ssat(-200, 8) == -128); }
void test_unsigned(void) { assert(__usat(input, 4) <= 15 && __usat(-1, 4) == 0 && __usat(9, 4) == 9); }
void test_reaches_its_limit(void) { assert(__ssat(input, 8) < 127); }  // FAILS assertion
void test_any_number(void) { assert(__qadd(input, input) != -7); }  // FAILS assertion
void test_wide(void) { assert(__smlald(input, input, 1LL << 40) <= INT32_MAX); }  // FAILS assertion
