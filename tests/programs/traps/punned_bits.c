/* Integers that overlay one another. Each proved case is followed by twins that do not hold. */
#include <stdio.h>
#include <string.h>

#include "../inputs.h"

union word {
    uint16_t whole;
    int16_t number;
    uint8_t bytes[2];
    struct { uint16_t low : 3; int16_t middle : 5; uint16_t high : 8; } fields;
};

void test_bytes_of_word(void) { union word u = {INT(0, 1023)}; assert(u.bytes[1] < 4); }
void test_wrong_byte(void) { union word u = {INT(0, 1023)}; assert(u.bytes[0] < 4); }  // FAILS assertion

void test_word_of_bytes(void) {
    union word u;
    int low = INT(0, 255), high = INT(0, 255);
    u.bytes[0] = low, u.bytes[1] = high;
    assert(u.whole == low + 256 * high);
}
void test_sign_of_word(void) {
    union word u;
    u.bytes[0] = INT(0, 255), u.bytes[1] = INT(0, 128);
    assert(u.number >= 0);  // FAILS assertion
}
int test_half_set(void) { union word u; u.bytes[0] = INT(0, 255); return u.whole; }  // FAILS uninitialized

void test_field_keeps_others(void) { union word u = {INT(0, 255)}; u.fields.low = 7; assert(u.whole < 256); }
void test_negative_field(void) { union word u = {0}; u.fields.middle = INT(-1, 1); assert(u.whole < 16); }  // FAILS assertion
void test_field_read(void) { union word u = {INT(0, 127)}; assert(u.fields.middle >= 0); }
void test_field_sign(void) { union word u = {INT(0, 128)}; assert(u.fields.middle >= 0); }  // FAILS assertion

void test_computed_byte(void) { union word u = {INT(0, 9)}; u.bytes[INT(0, 1)] = 1; assert(u.whole < 10); }  // FAILS assertion

void test_copied(void) { uint32_t x = INT(0, 999); uint16_t y; memcpy(&y, &x, 2); assert(y < 1000); }
void test_padding(void) {
    struct { uint8_t a; uint16_t b; } s;
    uint16_t first;
    memset(&s, 1, sizeof s);
    s.a = INT(0, 9);
    memcpy(&first, &s, 2);
    assert(first < 10);  // FAILS assertion
}

static void set_low(union word *u, int x) { u->bytes[0] = x; }
void test_in_callee(void) { union word u = {256}; set_low(&u, INT(0, 9)); assert(u.whole < 266); }
void test_rest_in_callee(void) { union word u = {256}; set_low(&u, INT(0, 9)); assert(u.whole < 10); }  // FAILS assertion

/* A _Bool's value does not tell its byte. */
union flag { _Bool set; uint8_t byte; struct { uint8_t low : 4; } fields; };
void test_byte_kept(void) { union flag u; memset(&u, 0, 1); assert(u.byte == 0); }
void test_byte_under_flag(void) { union flag u; memset(&u, INT(0, 9), 1); assert(u.byte < 2); }  // FAILS assertion
void test_copied_flag(void) { union flag u = {.byte = INT(0, 9)}, v = u; assert(v.byte < 2); }  // FAILS assertion

/* A callee's word may stick out of the caller's object. */
static int byte_of(const uint32_t *p, int i) { return i == 4 ? ((const uint8_t *)p)[4] : p[i]; }
static void poke(uint32_t *p, int n) { for (int i = 4; i < n; i++) ((uint8_t *)p)[i] = 9; }
struct __attribute__((packed)) odd { uint32_t word; uint8_t last; };
void test_whole_word(void) { struct odd s = {0, 9}; assert(byte_of((void *)&s, 0) == 0); }
void test_part_of_word(void) { struct odd s = {0, 9}; assert(byte_of((void *)&s, 4 * INT(0, 1)) == 0); }  // FAILS assertion
void test_part_written(void) { struct odd s = {0, 0}; poke((void *)&s, INT(0, 5)); assert(s.last == 0); }  // FAILS assertion

/* What shares its bytes with a volatile member is volatile. */
static union { volatile uint32_t word; uint8_t bytes[4]; char text[4]; } port;
static struct { volatile uint32_t word; uint8_t bytes[4]; } apart;
void test_beside_volatile(void) { assert(apart.bytes[INT(0, 3)] == 0); }
void test_under_volatile(void) { port.bytes[0] = 0; assert(port.bytes[0] == 0); }  // UNKNOWN assertion
void test_computed_under_volatile(void) { memset(port.bytes, 0, 4); assert(port.bytes[INT(0, 3)] == 0); }  // UNKNOWN assertion
void test_copied_from_volatile(void) { uint8_t b; port.bytes[0] = 0; memcpy(&b, port.bytes, 1); assert(b == 0); }  // UNKNOWN assertion
void test_block_from_volatile(void) {
    uint8_t copy[4] = {0};
    memset(port.bytes, 0, 4);
    memcpy(copy, port.bytes, INT(1, 4));
    assert(copy[0] == 0);  // UNKNOWN assertion
}
int test_text_under_volatile(void) { port.text[0] = 0; return puts(port.text); }  // UNKNOWN index
