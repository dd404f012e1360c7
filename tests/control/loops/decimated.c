/* A fast filter that feeds a slow one at every fourth tick. */
#include "io.h"

int main(void)
{
    float fast = 0, slow = 0, older = 0;
    for (int tick = 0;;) {
        fast = 0.7f * fast + 0.3f * sample();
        if (++tick == 4) {
            float y = 0.1f * fast + 1.6f * slow - 0.7f * older;
            older = slow;
            slow = y;
            tick = 0;
        }
        WITHIN(slow);
    }
}
