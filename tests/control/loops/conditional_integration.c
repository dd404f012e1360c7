/* A PI controller that stops integrating while it saturates. */
#include "io.h"

static float integral;

static float control(float error)
{
    float wanted = 0.5f * error + integral;
    if (wanted > 1.0f) return 1.0f;
    if (wanted < -1.0f) return -1.0f;
    integral += 0.05f * error;
    return wanted;
}

int main(void)
{
    for (;;) {
        dac = (int32_t)(1000 * control(sample()));
        WITHIN(integral);
    }
}
