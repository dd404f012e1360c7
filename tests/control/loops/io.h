#include <assert.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>

extern volatile int16_t adc;
extern volatile uint8_t buttons;
extern volatile int32_t dac;

static inline float sample(void) { return adc / 32768.0f; }
static inline float limited(float x, float most) { return x > most ? most : x < -most ? -most : x; }

#define WITHIN(y) assert(-(LIMIT) <= (y) && (y) <= (LIMIT))
