/* A rate limiter that follows a bounded target. */
#include "io.h"

int main(void)
{
    float output = 0;
    for (;;) {
        output += limited(10 * sample() - output, 0.05f);
        WITHIN(output);
    }
}
