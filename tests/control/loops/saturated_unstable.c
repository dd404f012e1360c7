/* An unstable plant, held by an actuator that saturates now and then. */
#include "io.h"

static double angle, rate;

int main(void)
{
    for (;;) {
        double torque = -6.0 * angle - 3.0 * rate + 0.5 * sample();
        torque = torque > 0.7 ? 0.7 : torque < -0.7 ? -0.7 : torque;
        double next = angle + 0.1 * rate;
        rate += 0.1 * (2.0 * angle + torque);
        angle = next;
        WITHIN(angle);
    }
}
