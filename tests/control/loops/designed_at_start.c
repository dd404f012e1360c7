/* Taps that are worked out from a frequency when the program starts. */
#include "io.h"

static struct { float b0, b1, a1, a2, z1, z2; } f;

static void design(float frequency, float quality)
{
    float turn = 6.2831853f * frequency, width = sinf(turn) / (2 * quality);
    f.b1 = (1 - cosf(turn)) / (1 + width);
    f.b0 = f.b1 / 2;
    f.a1 = -2 * cosf(turn) / (1 + width);
    f.a2 = (1 - width) / (1 + width);
}

int main(void)
{
    design(0.05f, 0.707f);
    for (;;) {
        float x = sample(), y = f.b0 * x + f.z1;
        f.z1 = f.b1 * x - f.a1 * y + f.z2;
        f.z2 = f.b0 * x - f.a2 * y;
        WITHIN(y);
    }
}
