/* Control flow, initialisers, GNU forms and the order of evaluation. */
#include <stdlib.h>

#include "inputs.h"

static const int four[4];

static int weight(int kind) {
    int sum = 0;
    switch (kind) {
    case 0: sum++;
    case 1 ... 3: sum++;
    default: sum++; break;
    case 9: sum = 4;
    }
    return sum;
}
int test_fall_through(void) { return four[weight(INT(0, 8))]; }
int test_last_case(void) { return four[weight(INT(0, 9))]; }  // FAILS index

int test_unset_by_a_missing_case(void) {
    int rate;
    switch (INT(0, 2)) { case 0: rate = 1; break; case 1: rate = 2; }
    return rate;  // FAILS uninitialized
}

int test_set_under_a_flag(void) {
    int value, ready = ANY(int);
    if (ready) value = 3;
    return ready ? value : 0;
}

int test_retry_by_goto(void) {
    int tries = 0;
again:
    if (ANY(int)) goto done;
    if (++tries < 3) goto again;
done:
    return four[tries];
}

int test_jump_past_a_definition(void) {
    if (ANY(int)) goto out;
    int status = 0;
out:
    return status;  // FAILS uninitialized
}

void test_duffs_device(void) {
    static char to[16];
    int count = INT(1, 16), i = 0, rounds = (count + 1) / 2;
    switch (count % 2) {
    case 0: do { to[i++] = 1;
    case 1:      to[i++] = 1;
            } while (--rounds > 0);
    }
}

int test_short_circuit(void) {
    int i = INT(0, 9), seen = 0;
    if (i < 4 && four[i] == 0 && ++seen) assert(seen == 1);
    return i >= 4 || four[i];
}
int test_test_comes_late(void) { int i = INT(0, 9); return four[i] && i < 4; }  // FAILS index

struct point { int x, y; };
static int slope(const struct point *p) { return p->y / p->x; }  // FAILS division
static int rise(struct point p) { return p.y / p.x; }
int test_compound_literal(void) { return rise((struct point){.y = 4, .x = 2}); }
int test_member_left_out(void) { return slope(&(struct point){.y = 4}); }

static const uint8_t divisors[8] = {[0 ... 5] = 1, [7] = 2};
int test_designated(void) { return 8 / divisors[INT(0, 5)] + 8 / divisors[7]; }
int test_designated_gap(void) { return 8 / divisors[INT(0, 7)]; }  // FAILS division

#define MIN(a, b) ({ typeof(a) a_ = (a); __auto_type b_ = (b); a_ < b_ ? a_ : b_; })
#pragma GCC diagnostic ignored "-Wunused"
static __inline__ __attribute__((always_inline)) int first(const int *__restrict p) { return *p; }
int test_gnu_forms(void) {
    if (__builtin_expect(ANY(int), 0)) return first(four);
    return four[MIN(ANY(unsigned), 3u)];
}

int test_assembly_leaves_the_rest(void) {
    int index = 1, out;
    __asm__ volatile("nop" : "=r"(out) : "r"(index));
    return four[index] + four[out & 3];
}
int test_assembly_output(void) {
    int index = 1;
    __asm__("nop" : "+r"(index));
    return four[index];  // UNKNOWN index
}

__attribute__((noreturn)) void panic(void);
int test_ways_out(void) {
    int i = ANY(int);
    if (i < 0) exit(1);
    if (i > 100) panic();
    return four[i / 26];
}

int test_heap(void) { return malloc(4) != NULL; }  // UNKNOWN unsupported

static int counter;
static int next(void) { return ++counter; }
static int difference(int a, int b) { return a - b; }
void test_load_beside_a_call(void) { int sum = next() + counter; assert(sum == 1 || sum == 2); }
void test_load_may_come_first(void) { assert(next() + counter == 2); }  // FAILS assertion
void test_load_may_come_last(void) { assert(counter + next() == 1); }  // FAILS assertion
void test_calls_in_either_order(void) { assert(abs(difference(next(), next())) == 1); }
void test_calls_in_one_order(void) { assert(difference(next(), next()) == -1); }  // FAILS assertion
void test_sum_of_calls(void) { assert(next() + next() + next() == 6); }
struct pair { int first, second; };
void test_initialisers_in_either_order(void) {
    struct pair p = {next(), counter};
    assert(p.first == 1 && p.second <= 1);
}
void test_initialisers_in_one_order(void) {
    struct pair p = {next(), counter};
    assert(p.second == 1);  // FAILS assertion
}
int test_index_beside_a_call(void) {
    int slots[1];
    return slots[counter] = next();  // FAILS index
}

void test_countdown(void) { for (unsigned n = ANY(unsigned); n--;) {} }
void test_unsigned_never_negative(void) {
    for (unsigned n = 5; n >= 0; n--)  // FAILS termination
        if (n == 0 && ANY(int)) break;
}

static volatile int ready;
int test_wait_with_a_timeout(void) {
    uint32_t timeout = 100000;
    while (!ready && --timeout) {}
    return timeout != 0;
}
void test_wait_without(void) { while (!ready) {} }  // FAILS termination
