/* A resonant filter that runs on sixteen samples at a time. */
#include "io.h"

#define SIZE 16

static void run(float z[2], const float *in, float *out, int count)
{
    for (int i = 0; i < count; i++) {
        out[i] = 0.02f * in[i] + z[0];
        z[0] = 0.04f * in[i] + 1.56f * out[i] + z[1];
        z[1] = 0.02f * in[i] - 0.64f * out[i];
    }
}

int main(void)
{
    float z[2] = {0}, in[SIZE], out[SIZE];
    for (;;) {
        for (int i = 0; i < SIZE; i++) in[i] = sample();
        run(z, in, out, SIZE);
        WITHIN(out[SIZE - 1]);
    }
}
