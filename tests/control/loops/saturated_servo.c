/* A stable plant under a PID controller whose integral and output both saturate. */
#include "io.h"

static float integral, position, speed;

static float control(float error)
{
    integral = limited(integral + 0.02f * error, 0.5f);
    return limited(2 * error + integral - 1.5f * speed, 1.0f);
}

int main(void)
{
    for (;;) {
        float force = control(sample() - position);
        speed += 0.1f * (force - 0.5f * speed - 0.5f * position);
        position += 0.1f * speed;
        WITHIN(position);
    }
}
