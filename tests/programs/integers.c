/* Integer types, conversions, bit operations and bit-fields. */
#include <limits.h>
#include <stdlib.h>

#include "inputs.h"

static const int four[4], eight[8], sixteen[16];

int test_promotion(void) { return ANY(uint8_t) * ANY(uint8_t) + ANY(int16_t) * ANY(int16_t); }
int test_promoted_product(void) { return ANY(uint16_t) * ANY(uint16_t); }  // FAILS overflow

void test_wrap_around(void) {
    uint8_t a = 250;
    a += 10;
    assert(a == 4 && (int8_t)200 == -56 && 0u - 1 == UINT_MAX && (-1 < 1u) == 0);
}

void test_elapsed_ticks(void) {
    uint32_t start = ANY(uint32_t), span = INT(0, 1000), now = start + span;
    assert(now - start == span);
}

void test_later_is_not_greater(void) {
    uint32_t start = ANY(uint32_t), now = start + INT(0, 1000);
    assert(now >= start);  // FAILS assertion
}

int test_masks(void) {
    int x = ANY(int);
    return four[x & 3] + sixteen[(x >> 4) & 15] + eight[(unsigned)x >> 29] + eight[x & 5];
}
int test_arithmetic_shift(void) { return eight[ANY(int) >> 29]; }  // FAILS index
int test_unsigned_remainder(void) { return eight[ANY(unsigned) % 8] + four[ANY(uint8_t) / 64]; }
int test_signed_remainder(void) { return eight[ANY(int) % 8]; }  // FAILS index
int test_positive_remainder(void) { return eight[(ANY(int) % 8 + 8) % 8]; }
int test_corrected_remainder(void) { int r = ANY(int) % 8; return eight[r < 0 ? r + 8 : r]; }
int test_remainder_then_sign(void) { int x = ANY(int), r = x % 8; return x >= 0 ? eight[r] : 0; }
int test_variable_modulus(void) { unsigned n = INT(1, 8); return eight[ANY(unsigned) % n]; }

uint32_t test_big_endian(void) {
    uint8_t a = ANY(uint8_t), b = ANY(uint8_t);
    uint16_t word = (uint16_t)(a << 8 | b);
    assert(word >> 8 == a && (word & 0xFF) == b);
    return (uint32_t)a << 24 | b << 16;
}
uint32_t test_top_byte_as_int(void) { return ANY(uint8_t) << 24; }  // FAILS shift
uint32_t test_rotate(void) { uint32_t x = ANY(uint32_t), n = ANY(uint32_t) & 31; return x << n | x >> (-n & 31); }
uint32_t test_rotate_by_zero(void) { uint32_t x = ANY(uint32_t), n = INT(0, 31); return x << n | x >> (32 - n); }  // FAILS shift

void test_flags(void) {
    uint32_t flags = ANY(uint32_t);
    flags |= 0x10;
    assert(flags & 0x10);
    flags &= ~0x4u;
    assert(!(flags & 0x4));
    assert(flags != 0);
}

void test_other_flag(void) {
    uint32_t flags = ANY(uint32_t) | 0x10;
    assert(flags & 0x20);  // FAILS assertion
}

void test_register_field(void) {
    uint32_t reg = ANY(uint32_t), mode = INT(0, 3);
    reg = (reg & ~(3u << 4)) | mode << 4;
    assert((reg >> 4 & 3) == mode);  // TODO assertion
}

void test_alignment(void) {
    unsigned size = INT(0, 1000), rounded = (size + 7) & ~7u;
    assert(rounded >= size && rounded < size + 8 && rounded % 8 == 0);
}

int test_sign_extension(void) {
    int value = ((ANY(uint16_t) & 0xFFF) ^ 0x800) - 0x800;
    assert(value >= -2048 && value <= 2047);
    return value * 1000000;
}

int test_nonzero_by_or(void) { return 100 / (ANY(uint8_t) | 1); }
int test_zero_by_xor(void) { return 100 / (ANY(uint8_t) ^ 1); }  // FAILS division
int test_power_divisor(void) { return 1000 / (1 << INT(0, 30)); }
int test_least_by_minus_one(void) { int d = ANY(int); return d ? ANY(int) % d : 0; }  // FAILS overflow
int test_abs(void) { return abs(ANY(int16_t)) + sixteen[abs(INT(-15, 15))]; }
int test_abs_of_least(void) { return abs(ANY(int)); }  // FAILS overflow

int test_saturating_add(void) {
    int a = ANY(int), b = ANY(int);
    if (b > 0 && a > INT_MAX - b) return INT_MAX;
    if (b < 0 && a < INT_MIN - b) return INT_MIN;
    return a + b;
}

int test_guarded_product(void) {
    int a = INT(0, INT_MAX), b = INT(1, INT_MAX);
    return a <= INT_MAX / b ? a * b : 0;
}

int test_midpoint(void) { int low = INT(0, INT_MAX), high = INT(low, INT_MAX); return low + (high - low) / 2; }
int test_naive_midpoint(void) { return (INT(0, INT_MAX) + INT(0, INT_MAX)) / 2; }  // FAILS overflow

void test_percentage(void) {
    int total = INT(1, 10000), part = INT(0, total);
    assert(part * 100 / total <= 100);
}

void test_wide(void) {
    __int128 product = (__int128)ANY(int64_t) * ANY(int64_t);
    assert(product >> 126 <= 1 && (int64_t)ANY(int32_t) * ANY(int32_t) <= 1LL << 62);
}

enum colour { RED, GREEN = 2, BLUE };
int test_enum(void) { return four[ANY(int) ? RED : BLUE]; }
int test_enum_holds_any_int(void) { return four[(enum colour)ANY(int)]; }  // FAILS index

struct control { unsigned enable : 1, mode : 2; int trim : 4; unsigned : 1, count : 12; };
int test_bit_fields(void) {
    struct control c = {.enable = 1};
    c.mode = ANY(unsigned);
    c.trim = 9;
    c.count = 4097;
    assert(c.enable == 1 && c.trim == -7 && c.count == 1);
    return four[c.mode];
}
int test_signed_bit_field(void) { struct control c = {.trim = INT(0, 15)}; return sixteen[c.trim]; }  // FAILS index

int test_bit_builtins(void) {
    unsigned x = ANY(unsigned);
    int sum;
    if (__builtin_add_overflow(ANY(int), 1, &sum)) return 0;
    return x ? 1 << (31 - __builtin_clz(x)) / 2 : eight[__builtin_popcount(x & 0x7F)];
}
int test_leading_zeros_of_zero(void) { return __builtin_clz(ANY(unsigned)); }  // FAILS domain

int test_count_bits(void) {
    int count = 0;
    for (uint32_t x = ANY(uint32_t); x; x >>= 1) count += x & 1;
    return count;
}

int test_clear_lowest_bit(void) {
    int count = 0;
    for (uint32_t x = ANY(uint32_t); x; x &= x - 1) count++;
    return count;
}

void test_all_bits_are_counted(void) {
    int count = 0;
    for (unsigned x = ANY(uint8_t); x; x &= x - 1) count++;
    assert(count < 8);  // FAILS assertion
}

void test_bitmap(void) {
    static uint32_t map[4];
    unsigned bit = INT(0, 127);
    map[bit / 32] |= 1u << bit % 32;
    map[bit >> 5] &= ~(1u << (bit & 31));
}
