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

/* A store that splits the path, on how much of another member is set, happens once. */
#define COUNTED(u) \
    union { uint32_t count; uint8_t bytes[80]; } u; \
    u.count = 0, memset(u.bytes + 4, 0, INT(0, 70)), u.count = u.count + 1
void test_counted_once(void) { COUNTED(u); assert(u.count == 1); }
void test_counted_twice(void) { COUNTED(u); assert(u.count == 2); }  // FAILS assertion

/* A callee's padding bits may be its caller's data. */
struct mode { uint8_t speed : 3; };
union setting { struct mode mode; uint8_t raw; };
static void slow_down(struct mode *m) { m->speed = 0; }
static void wipe(struct mode *m) { memset(m, 0, sizeof *m); }
void test_spare_bits_kept(void) { union setting s = {.raw = 255}; slow_down(&s.mode); assert(s.raw == 248); }
void test_spare_bits_wiped(void) { union setting s = {.raw = 255}; wipe(&s.mode); assert(s.raw == 248); }  // FAILS assertion

/* A _Bool's value does not tell its byte. */
union flag { uint8_t byte; _Bool set; };
void test_byte_kept(void) { union flag u; memset(&u, 0, 1); assert(u.byte == 0); }
void test_byte_under_flag(void) { union flag u; memset(&u, INT(0, 9), 1); assert(u.byte < 2); }  // FAILS assertion

/* A callee's word may stick out of the caller's object. */
struct __attribute__((packed)) odd { uint32_t words[2]; uint8_t last; };
struct __attribute__((packed)) lead { uint8_t first; uint16_t words[2]; };
#define ANY_WORD(p) ({ int word = 0; for (int i = INT(1, 99999); i; i--) word = (p)[i & 1] != 0; word; })

static int word_and_byte(const uint32_t *p, int at) { return ANY_WORD(p) + ((const uint8_t *)p)[at]; }
static int ninth(const uint32_t *p) { return ((const uint8_t *)p)[8]; }
static int word_and_ninth(const uint32_t *p) { return ANY_WORD(p) + ninth(p); }
void test_whole_words(void) { uint32_t words[2] = {0}; assert(word_and_byte(words, 7) == 0); }
void test_part_read(void) { struct odd s = {{0}, INT(0, 9)}; assert(word_and_byte((void *)&s, 8) == 0); }  // FAILS assertion
void test_part_read_below(void) { struct odd s = {{0}, INT(0, 9)}; assert(word_and_ninth((void *)&s) == 0); }  // FAILS assertion

static void poke(uint32_t *p, int at) { ((uint8_t *)p)[at] = 9; }
void test_words_written(void) { struct odd s = {{0}}; poke((void *)&s, 7); assert(s.last == 0); }
void test_part_written(void) { struct odd s = {{0}}; poke((void *)&s, INT(0, 8)); assert(s.last == 0); }  // FAILS assertion

static int may_clear(uint16_t *p, int at) {
    int word = 0;
    for (int i = 0, n = INT(1, 99999); i < n; i++) {
        word = p[i & 1];
        if (INT(0, 1)) ((uint8_t *)p)[at] = 0;
    }
    return word;
}
void test_part_joined(void) { struct lead s = {INT(0, 9)}; may_clear((void *)s.words, -1); assert(s.first != 9); }  // FAILS assertion

static void set_first(uint32_t *p) { ((uint8_t *)p)[0] = 1; }
static void set_first_of(uint32_t *p, int at) { set_first(p + at); }
int test_whole_place(void) { struct odd s = {{0}}; int at = INT(0, 1); set_first_of((void *)&s, at); return 1 / (at - 2); }
int test_part_place(void) { struct odd s = {{0}}; int at = INT(0, 2); set_first_of((void *)&s, at); return 1 / (at - 2); }  // FAILS division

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
