/* A room under a relay with hysteresis. */
#include "io.h"

int main(void)
{
    float temperature = 15;
    bool heating = false;
    for (;;) {
        if (temperature < 19) heating = true;
        if (temperature > 21) heating = false;
        temperature += 0.01f * (10 + 5 * sample() - temperature) + (heating ? 0.5f : 0);
        WITHIN(temperature);
    }
}
