/* A spring with play: a sector nonlinearity made of branches. */
#include "io.h"

static double play(double x) { return x > 0.1 ? x - 0.1 : x < -0.1 ? x + 0.1 : 0; }

int main(void)
{
    double x = 0, v = 0;
    for (;;) {
        v += 0.1 * (sample() - x - 1.5 * play(x) - 1.2 * v);
        x += 0.1 * v;
        WITHIN(x);
    }
}
