/* The same lines have other verdicts on the other targets. */
// SETTINGS {"target": "x86_64"}
#include "inputs.h"

static const char classes[256];

void test_sizes(void) {
    assert(sizeof(int) == 4 && sizeof(long) == 8 && sizeof(void *) == 8 && sizeof(double) == 8);
}
int test_byte_product(void) { return ANY(uint8_t) * ANY(uint8_t); }
long test_microseconds(void) { return ANY(uint16_t) * 1000000L; }
int test_plain_char(void) { return classes[ANY(char)]; }  // FAILS index
double test_large_double(void) { return DOUBLE(0, 1e30) * 1e30; }
long test_high_bit(void) { return 1 << INT(0, 20); }
