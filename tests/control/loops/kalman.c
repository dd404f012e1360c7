/* A scalar Kalman filter, whose gain follows its own variance. */
#include "io.h"

static float estimate, variance = 1.0f;

static float update(float measured)
{
    variance += 0.01f;
    float gain = variance / (variance + 0.5f);
    estimate += gain * (measured - estimate);
    variance *= 1.0f - gain;
    return estimate;
}

int main(void)
{
    for (;;) {
        float y = update(sample());
        WITHIN(y);
    }
}
