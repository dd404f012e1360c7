/* Variants and frames of loops, true and false. */
#include <math.h>
#include <string.h>

#include "../inputs.h"

int shared, table[8], *aim;
struct { int a, b; } pair;

void test_variant(void) {
    int n = INT(0, 1000000);
    //@ loop variant n - i;
    for (int i = 0; i < n; i++) if (i & 1) continue;
    //@ loop variant n;
    while (n--) {}
}
void test_variant_of_nested_loops(void) {
    int n = INT(1, 1000), i = 0;
    //@ loop variant n - i;
    do {
        //@ loop variant j;
        for (int j = i; j > 0; j--) {}
    } while (++i < n);
}
void test_variant_of_a_last_iteration(void) {
    int n = INT(0, 1000);
    //@ loop variant n;
    for (;; n--) if (n < 0) break;
}
void test_variant_rises(void) {
    //@ loop variant i;  // FAILS contract
    for (int i = 0; i < 1000; i++) {}
}
void test_variant_is_negative(void) {
    //@ loop variant 998 - i;  // FAILS contract
    for (int i = 0; i < 1000; i++) {}
}
void test_variant_stalls_on_continue(void) {
    int n = 1000, once = 1;
    //@ loop variant n;  // FAILS contract
    do { if (once) { once = 0; continue; } n--; } while (n);
}
void test_variant_with_no_loop(void) {
    //@ loop variant shared;  // UNKNOWN unsupported
    shared = 1;
}
void test_variant_is_real(void) {
    //@ loop variant x;  // UNKNOWN unsupported
    for (float x = 3; x > 0; x--) {}
}

//@ assigns \nothing;
static int twice(int n) { return 2 * n; }
static void bump(void) { shared = 1; }
//@ requires 0 <= n <= 8;
static void clear(int *p, int n) {
    //@ loop assigns i, p[0..n-1], shared;
    for (int i = 0; i < n; i++) shared = p[i] = 0;
}

int test_frame(void) {
    int last = 0, own[2] = {0};
    //@ loop assigns i, last, table[2..5]; loop assigns pair.b, own[0..1];
    for (int i = 2; i < 6; i++) {
        int copy[1] = {twice(i)};
        last = table[i] = copy[0];
        pair.b = fabs(i);
        memset(own, 0, sizeof own);
        if (i == 9) shared = 1;
        if (i == 5) return last;
    }
    return 0;
}
void test_frame_of_a_pointer(void) { clear(table, INT(0, 8)); }
void test_frame_misses_a_local(void) {
    int last;
    //@ loop assigns i;
    for (int i = 0; i < 1000; i++) last = i;  // FAILS contract
}
void test_frame_misses_the_counter(void) {
    //@ loop assigns \nothing;
    for (int i = 0; i < 1000; i++) {}  // FAILS contract
}
void test_frame_is_short(void) {
    //@ loop assigns i, table[0..6];
    for (int i = 0; i < 8; i++) table[i] = 0;  // FAILS contract
}
void test_frame_starts_late(void) {
    //@ loop assigns i, pair.b;
    for (int i = 0; i < 8; i++) pair.a = 0;  // FAILS contract
}
void test_frame_misses_a_fill(void) {
    //@ loop assigns i, table[0..6];
    for (int i = 0; i < 8; i++) memset(table, 0, sizeof table);  // FAILS contract
}
void test_frame_misses_an_alias(void) {
    int *p = &shared;
    //@ loop assigns i, table[0..7];
    for (int i = 0; i < 8; i++) *p = 0;  // FAILS contract
}
void test_outer_frame_misses_the_inner_loop(void) {
    //@ loop assigns i;
    for (int i = 0; i < 2; i++)
        //@ loop assigns j, shared;
        for (int j = 0; j < 2; j++) shared = 0;  // FAILS contract
}
void test_frame_with_a_call(void) {
    //@ loop assigns i;  // UNKNOWN unsupported
    for (int i = 0; i < 8; i++) { table[i] = 0; bump(); }
}
void test_outer_frame_around_an_unchecked_one(void) {
    int i, j = 0;
    //@ loop assigns i;
    for (i = 0; i < 1; i++)
        //@ loop assigns j, table[j];  // UNKNOWN unsupported
        while (j++ < 2) {}  // FAILS contract
}
void test_frame_that_moves(void) {
    //@ loop assigns i, table[i];  // UNKNOWN unsupported
    for (int i = 0; i < 8; i++) table[i] = 0;
}
void test_frame_that_moves_in_memory(void) {
    aim = table;
    //@ loop assigns i, aim, *aim;  // UNKNOWN unsupported
    for (int i = 0; i < 7; i++) { aim++; *aim = 0; }
}

//@ decreases -n;  // UNKNOWN unsupported
static void down(int n) { if (n > 0) down(n - 1); }
void test_decreases(void) { down(3); }
//@ terminates \true;  // UNKNOWN unsupported
void test_terminates(void) { for (;;) {} }
//@ terminates \false;
void test_need_not_terminate(void) { for (;;) {} }

void test_jump_past_the_head(void) {
    int n = 3;
    goto in;
    //@ loop variant n;  // UNKNOWN uninitialized
    while (n) { in: n--; }
}
//@ ensures \forall integer i; i == i;  // UNKNOWN unsupported
static int unread(int n) { return 10 / n; }
int test_an_unread_clause_spoils_nothing_else(void) { return table[unread(2)]; }
