/* A PI controller that saturates, and unwinds its integrator by the excess. */
#include "io.h"

static float integral, speed;

static float control(float error)
{
    float wanted = 2.0f * error + integral;
    float given = limited(wanted, 1.0f);
    integral += 0.1f * error + 0.2f * (given - wanted);
    return given;
}

int main(void)
{
    for (;;) {
        speed = 0.9f * speed + 0.2f * control(1.5f * sample() - speed);
        WITHIN(integral);
    }
}
