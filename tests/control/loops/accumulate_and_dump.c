/* A sum of at most a thousand samples, which may be cleared together with its count. */
#include "io.h"

int main(void)
{
    int32_t sum = 0;
    for (int count = 0;;) {
        if (count < 1000) {
            sum += adc;
            count++;
        }
        if (buttons == 0) sum = count = 0;
        if (buttons & 1) WITHIN(sum);
    }
}
