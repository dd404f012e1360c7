/* An exponential average in integers, with its fraction kept in the sum. */
#include "io.h"

static int32_t average(int16_t in)
{
    static int32_t sum;
    sum += in - (sum >> 6);
    return sum >> 6;
}

int main(void)
{
    for (;;) {
        int32_t y = average(adc);
        WITHIN(y);
    }
}
