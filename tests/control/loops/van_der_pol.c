/* An oscillator whose damping turns to drive far from rest. */
#include "io.h"

int main(void)
{
    double x = 0.1, v = 0;
    for (;;) {
        double push = -x - 0.8 * (1 - x * x) * v + 0.1 * sample();
        x += 0.1 * v;
        v += 0.1 * push;
        WITHIN(x);
    }
}
