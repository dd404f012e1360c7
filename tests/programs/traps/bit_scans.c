/* The lowest and highest set bits. Each proved case is followed by twins that do not hold. */
#include "../inputs.h"

static const char table[8];

int test_lowest(void) { return table[__builtin_ctz(INT(1, 255))]; }
int test_lowest_too_high(void) { return table[__builtin_ctz(INT(1, 256))]; }  // FAILS index
int test_lowest_of_zero(void) { return __builtin_ctz(INT(0, 255)); }  // FAILS domain
void test_lowest_of_large(void) { assert(__builtin_ctz(INT(16, 31)) > 0); }  // FAILS assertion

int test_highest(void) { return table[31 - __builtin_clz(INT(1, 255))]; }
int test_highest_too_high(void) { return table[31 - __builtin_clz(INT(1, 256))]; }  // FAILS index
int test_highest_of_long(void) { return table[63 - __builtin_clzll(INT(1, 255))]; }
int test_wrong_width(void) { return table[31 - __builtin_clzll(INT(1, 255))]; }  // FAILS index
void test_highest_of_negative(void) { assert(__builtin_clz(INT(0, 1) ? -1 : 1) > 0); }  // FAILS assertion

int test_first(void) { return table[__builtin_ffs(INT(0, 127))]; }
int test_first_of_zero(void) { return table[__builtin_ffs(INT(0, 127)) - 1]; }  // FAILS index
int test_count(void) { return 1 / __builtin_popcount(INT(1, 255)); }
int test_count_of_zero(void) { return 1 / __builtin_popcount(INT(0, 255)); }  // FAILS division
int test_parity(void) { return 1 / __builtin_parity(INT(1, 255)); }  // FAILS division

#define TOP(x) (1u << (31 - __builtin_clz(x)))
#define LOW(x) (1u << __builtin_ctz(x))
void test_top_is_over_half(void) { unsigned x = INT(1, 999); assert(x < 2 * TOP(x)); }
void test_low_is_not(void) { unsigned x = INT(1, 999); assert(x < 2 * LOW(x)); }  // FAILS assertion

void test_flipped(void) { unsigned x = INT(1, 999); assert((x ^ TOP(x)) < x); }
void test_bit_of_another(void) { unsigned x = INT(1, 9), y = INT(1, 9); assert((x ^ TOP(y)) < x); }  // FAILS assertion
void test_cleared(void) { unsigned x = INT(1, 999), bit = LOW(x); assert((x & ~bit) == x - bit); }
void test_short_mask(void) { unsigned x = INT(1, 999), bit = LOW(x); assert((x & (255 - bit)) == x - bit); }  // FAILS assertion
void test_set_again(void) { unsigned x = INT(1, 999); assert((x | LOW(x)) < x); }  // FAILS assertion

void test_each_bit(void) { for (unsigned x = ANY(unsigned); x;) x &= ~LOW(x); }
void test_next_bit(void) { for (unsigned x = INT(1, 999); x;) x &= ~(LOW(x) * 2); }  // FAILS termination
