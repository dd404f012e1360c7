/* A resonator with tanh in its feedback. */
#include "io.h"

int main(void)
{
    double low = 0, band = 0;
    for (;;) {
        band += 0.3 * (sample() - low - 0.5 * band - 0.5 * tanh(band));
        low += 0.3 * band;
        WITHIN(low);
    }
}
