/* A rate limiter whose bound no test in the program gives away. */
#include "io.h"

int main(void)
{
    float output = 0;
    for (;;) {
        output += limited(10 * sample() - output, 0.5f);
        if (buttons & 1) WITHIN(output);
    }
}
