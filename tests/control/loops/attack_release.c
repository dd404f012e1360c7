/* An envelope follower, with one rate up and another down. */
#include "io.h"

int main(void)
{
    float envelope = 0;
    for (;;) {
        float size = fabsf(sample());
        envelope += (size > envelope ? 0.3f : 0.002f) * (size - envelope);
        WITHIN(envelope);
    }
}
