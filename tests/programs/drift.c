/* Floats that nothing pulls back, in loops that are too long to unroll. */
#include "inputs.h"

#define MIX(type, source, laps, gain)                \
    type a = 0, b = 0;                               \
    for (int i = 0; i < (laps); i++) {               \
        type next = (gain) * a + (type)0.25 * b;     \
        b = INT(0, 1) ? source(-5, 5) : a;           \
        a = next;                                    \
    }

void test_mixer(void) { MIX(float, FLOAT, 500000, 0.75f) assert(a <= 6 && b >= -6); }
void test_mixer_in_doubles(void) { MIX(double, DOUBLE, 2000000000, 0.75) assert(a <= 5.001); }
void test_mixer_below_its_peak(void) { MIX(float, FLOAT, 500000, 0.75f) assert(a <= 4.99f); }  // FAILS assertion
void test_mixer_that_gains(void) { MIX(float, FLOAT, 500000, 0.751f) assert(a <= 6); }  // FAILS assertion FAILS float-overflow

void test_sum_counted_down(void) {
    float sum = 0;
    for (int left = INT(0, 100000); left > 0; left--) sum += FLOAT(-1, 2);
    assert(sum >= -102000 && sum <= 202000);
    assert(sum < 200000);  // FAILS assertion
}

/* Over the reals this comes to 100000.0015; in floats, to 100958.34. */
void test_rounding_errors_add_up(void) {
    float time = 0;
    for (int i = 0; i < 1000000; i++) time += 0.1f;
    assert(time <= 110000);
    assert(time <= 100900);  // FAILS assertion
}

void test_nested_sum(void) {
    double sum = 0;
    for (int row = 0; row < 5000; row++)
        for (int column = 0; column < 6000; column++) sum += DOUBLE(0, 1);
    assert(sum <= 30000001);
    assert(sum < 30000000);  // FAILS assertion
}

void test_sum_of_a_sum(void) {
    double speed = 0, place = 0;
    for (int i = 0; i < 10000; i++) { speed += 0.01 * DOUBLE(-1, 1); place += 0.01 * speed; }
    assert(speed <= 100.1 && place <= 11000);
}

void test_counter_that_starts_again(void) {
    float sum = 0;
    for (int i = 0; i < 10000; i++) { sum += FLOAT(0, 1); if (i == 9000 && sum < 20000) i = 0; }  // FAILS termination
    assert(sum <= 11000);  // FAILS assertion
}
