/* A speed with quadratic drag. */
#include "io.h"

int main(void)
{
    double speed = 0;
    for (;;) {
        speed += 0.1 * (2.0 * sample() - 0.2 * speed - 0.5 * speed * fabs(speed));
        WITHIN(speed);
    }
}
