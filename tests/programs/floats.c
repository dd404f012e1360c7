/* Floating point and math.h. */
#include <float.h>
#include <math.h>

#include "inputs.h"

static const int four[4];
static float clamp(float x, float low, float high) { return x < low ? low : x > high ? high : x; }

int test_clamped_index(void) { return four[(int)clamp(FLOAT(-1e9f, 1e9f), 0, 3)]; }
int test_nan_passes_a_clamp(void) { return (int)clamp(__VERIFIER_nondet_float(), 0, 3); }  // FAILS conversion
int test_fmin_drops_nan(void) { return four[(int)fminf(fmaxf(__VERIFIER_nondet_float(), 0), 3)]; }
float test_is_finite(void) { float x = __VERIFIER_nondet_float(); return isfinite(x) ? x / 2 : 0; }
float test_is_not_nan(void) { float x = __VERIFIER_nondet_float(); return isnan(x) ? 0 : x / 2; }  // FAILS float-overflow

void test_rounding(void) { float x = 16777216.0f; assert(x + 1 == x && 0.1 + 0.2 != 0.3); }
int test_int_rounds_up(void) { return (int)(float)ANY(int); }  // FAILS conversion
uint8_t test_duty_cycle(void) { return (uint8_t)(FLOAT(0, 1) * 255 + 0.5f); }
uint8_t test_full_duty_cycle(void) { return (uint8_t)(FLOAT(0, 1) * 256); }  // FAILS conversion

float test_guarded_division(void) { float d = FLOAT(-5, 5); return fabsf(d) > 1e-6f ? FLOAT(-9, 9) / d : 0; }
float test_tiny_divisor(void) { float d = FLOAT(-5, 5); return d != 0 ? 9 / d : 0; }  // FAILS float-overflow

float test_normalise(void) {
    float x = FLOAT(-100, 100), y = FLOAT(-100, 100), norm = sqrtf(x * x + y * y);
    return norm > 1e-3f ? x / norm : 0;
}
double test_root_of_a_difference(void) { return sqrt(1 - DOUBLE(0, 1.001)); }  // FAILS domain
double test_cosine_from_sine(void) { double s = sin(DOUBLE(-9, 9)); return sqrt(1 - s * s); }
double test_arc_sine(void) { return asin(DOUBLE(-1, 1)) + acos(cos(DOUBLE(-9, 9))); }
double test_arc_sine_outside(void) { return asin(DOUBLE(-1, 1) * 1.0000001); }  // FAILS domain

float test_thermistor(void) {
    int raw = INT(1, 4094);
    float ohms = 10000.0f * raw / (4095 - raw);
    return 1 / (1 / 298.15f + logf(ohms / 10000) / 3950) - 273.15f;
}
float test_logarithm_of_zero(void) { return log10f(INT(0, 4095)); }  // FAILS domain
float test_altitude(void) { return 44330 * (1 - powf(FLOAT(300, 1100) / 1013.25f, 0.1903f)); }
float test_power_of_a_negative(void) { return powf(FLOAT(-1, 1), 0.5f); }  // FAILS domain
float test_exp(void) { return 1 / (1 + expf(-FLOAT(-80, 80))); }
float test_exp_overflows(void) { return expf(FLOAT(0, 89)); }  // FAILS float-overflow

int test_heading(void) { return four[(int)((atan2f(FLOAT(-1, 1), FLOAT(-1, 1)) + 3.1416f) / 1.6f)]; }
int test_phase(void) { return four[(int)fmodf(FLOAT(0, 1e6f), 4)] + four[lroundf(FLOAT(0, 3.4f))]; }
int test_negative_phase(void) { return four[(int)fmodf(FLOAT(-9, 9), 4)]; }  // FAILS index
void test_fraction(void) { float x = FLOAT(0, 1000), f = x - floorf(x); assert(f >= 0 && f <= 1); }

float test_wrap_an_angle(void) {
    float angle = FLOAT(-100, 100);
    while (angle > 3.1415927f) angle -= 6.2831855f;
    while (angle < -3.1415927f) angle += 6.2831855f;
    return angle;
}
float test_wrap_a_huge_angle(void) {
    float angle = FLOAT(0, 1e30f);
    while (angle > 3.1415927f) angle -= 6.2831855f;  // FAILS termination
    return angle;
}

void test_low_pass(void) {
    for (float y = 0;;) { y += 0.1f * (FLOAT(-10, 10) - y); assert(y < 10.1f); }
}

float test_mean(void) {
    float sum = 0;
    int n = INT(1, 1000);
    for (int i = 0; i < n; i++) sum += FLOAT(-50, 50);
    return sum / n;
}
