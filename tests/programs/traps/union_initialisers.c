/* An initialiser of a local union sets one member. gcc may leave the other bytes as they were. */
#include <assert.h>
#include <stdint.h>

union gap { struct { uint8_t a; uint16_t b; } f; uint8_t raw[4]; };
union wide { uint8_t low; uint32_t all; };
struct two { union wide first, second; };

void test_padding_of_the_member(void) {
    union gap z = {{1, 2}};
    assert(z.raw[0] == 1 && z.raw[2] == 2 && z.raw[3] == 0);
    assert(z.raw[1] == 0); // UNKNOWN assertion
}

void test_bytes_past_the_member(void) {
    union wide w = {1};
    assert(w.low == 1);
    assert(w.all == 1); // UNKNOWN assertion
}

void test_member_that_fills_the_union(void) {
    union gap z = {.raw = {1}};
    assert(z.f.a == 1 && z.f.b == 0);
}

void test_union_that_is_left_out(void) {
    struct two t = {{.all = 7}};
    assert(t.first.low == 7 && t.second.low == 0);
}

void test_nested(void) {
    struct two t[2] = {[1] = {.second = {.low = 3}}};
    assert(t[1].second.low == 3);
    assert(t[1].second.all == 3); // UNKNOWN assertion
}

void test_static(void) {
    static union wide w = {1};
    assert(w.low == 1);
}
