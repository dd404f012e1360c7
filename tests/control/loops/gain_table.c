/* Three sets of taps, switched at will. */
#include "io.h"

static const float taps[3][2] = {{1.0f, -0.4f}, {0.8f, -0.3f}, {1.1f, -0.5f}};

int main(void)
{
    float last = 0, older = 0;
    for (;;) {
        const float *t = taps[buttons % 3];
        float y = 0.2f * sample() + t[0] * last + t[1] * older;
        older = last;
        last = y;
        WITHIN(y);
    }
}
