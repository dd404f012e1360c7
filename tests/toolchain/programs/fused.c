// SETTINGS {"compiler": "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -O2"}
// The square of 0.3f rounds down, so each difference is negative where the product is fused.
#include <assert.h>
#include <math.h>
float __VERIFIER_nondet_float(void);
static const float square = 0.3f * 0.3f;
static float kept;
static float times(float a, float b) { return a * b; }
static float less(float a, float b) { return a - b; }

void test_direct(void) { float x = 0.3f; assert(square - x * x >= 0); }  // FAILS assertion
void test_variable(void) { float x = 0.3f, p = -(x * x); assert(square + p >= 0); }  // FAILS assertion
void test_result(void) { assert(square - times(0.3f, 0.3f) >= 0); }  // FAILS assertion
void test_argument(void) { float x = 0.3f; assert(less(square, x * x) >= 0); }  // FAILS assertion
void test_memory(void) { float x = 0.3f; kept = x * x; assert(square - kept >= 0); }  // FAILS assertion
void test_unit_gain(void) { float x = 0.3f; assert(square - x * x * 1.0f >= 0); }  // FAILS assertion
void test_no_offset(void) { float x = 0.3f; assert(square - less(x * x, 0) >= 0); }  // FAILS assertion
void test_unit_divisor(void) { float x = 0.3f, d = 1; assert(square - x * x / d >= 0); }  // FAILS assertion
void test_magnitude(void) { float x = 0.3f; assert(square - fabsf(x * x) >= 0); }  // FAILS assertion
void test_twice(void) { float x = 0.3f; assert(square - x * x == square - x * x); }  // UNKNOWN assertion
void test_near(void) { float x = 0.3f; assert(square - x * x >= -1e-8f); }
void test_no_product(void) { float x = 0.3f, y = x + 0.1f; assert(y - y == 0); }
void test_double_is_not_fused(void) { double x = 0.3; assert(0.3 * 0.3 - x * x == 0); }
void test_length(void)
{
    float x = __VERIFIER_nondet_float(), y = __VERIFIER_nondet_float();
    if (-9 < x && x < 9 && -9 < y && y < 9)
        assert(sqrtf(x * x + y * y) < 13);
}
