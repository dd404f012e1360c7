/* The same lines have other verdicts on the other targets. */
// SETTINGS {"target": "avr"}
#include "inputs.h"

static const char classes[256];

void test_sizes(void) {
    assert(sizeof(int) == 2 && sizeof(long) == 4 && sizeof(void *) == 2 && sizeof(double) == 4);
}
int test_byte_product(void) { return ANY(uint8_t) * ANY(uint8_t); }  // FAILS overflow
long test_microseconds(void) { return ANY(uint16_t) * 1000000L; }  // FAILS overflow
int test_plain_char(void) { return classes[ANY(char)]; }  // FAILS index
double test_large_double(void) { return DOUBLE(0, 1e30) * 1e30; }  // FAILS float-overflow
long test_high_bit(void) { return 1 << INT(0, 20); }  // FAILS shift
