/* A first-order filter whose weight is chosen at each tick. */
#include "io.h"

static float level;

static float smooth(float in, float weight) { return level += weight * (in - level); }

int main(void)
{
    for (;;) {
        float weight = 0.05f + (buttons & 15) * 0.05f;
        float y = smooth(sample(), weight);
        WITHIN(y);
    }
}
