/* A moving average that adds the newest sample and takes off the oldest. */
#include "io.h"

static int16_t window[16];
static int32_t sum;
static uint8_t next;

static int32_t average(int16_t in)
{
    sum += in - window[next];
    window[next] = in;
    next = (next + 1) & 15;
    return sum / 16;
}

int main(void)
{
    for (;;) {
        int32_t y = average(adc);
        WITHIN(y);
    }
}
