/* ACSL contracts on definitions and on prototypes. */
#include "inputs.h"

static const int four[4];
int calls;

/*@ requires low <= high;
    ensures low <= \result <= high;
    assigns \nothing; */
static int limit(int x, int low, int high) { return x < low ? low : x > high ? high : x; }
int test_met(void) { return four[limit(ANY(int), 0, 3)]; }
int test_not_met(void) { return limit(1, 0, INT(-1, 3)); }  // FAILS contract

//@ ensures \result > x;  // FAILS contract
static int at_least(int x) { return x < 5 ? 5 : x; }
int test_false_postcondition(void) { return at_least(ANY(int)); }

/*@ requires 0 <= channel < 8;
    ensures 0 <= \result <= 1023;
    assigns \nothing; */
int adc_read(int channel);
int test_prototype(void) { calls = 1; int raw = adc_read(7); return four[raw >> 8] + four[calls]; }
int test_prototype_not_met(void) { return adc_read(8); }  // FAILS contract
int test_prototype_says_no_more(void) { return four[adc_read(0) >> 7]; }  // UNKNOWN index

/*@ requires \valid(into + (0..n-1));
    assigns into[0..n-1];
    ensures 0 <= \result <= n; */
int uart_read(uint8_t *into, int n);
int test_block(void) { uint8_t b[9] = {0}; int n = uart_read(b, 8); return b[n] + four[b[8]]; }
int test_block_is_set(void) { uint8_t b[8]; uart_read(b, 8); return b[7]; }
int test_block_too_short(void) { uint8_t b[8]; return uart_read(b, 9); }  // FAILS contract
int test_block_is_written(void) { uint8_t b[8] = {0}; uart_read(b, 8); return four[b[7]]; }  // UNKNOWN index

/*@ requires \valid(p) && *p < 100;
    ensures *p == \old(*p) + 1;
    assigns *p; */
static void increment(int *p) { ++*p; }
int test_old(void) { int x = 2; increment(&x); return four[x]; }

//@ assigns *p;  // FAILS contract
static void counted(int *p) { *p = 0; calls = 0; }
void test_writes_more(void) { int x; counted(&x); }

static void wipe(int *p, int n) { for (int i = 0; i < n; i++) p[i] = 0; }
//@ requires 0 <= n <= 500; assigns p[0..n-1];  // TODO contract
static void wipe_by_a_callee(int *p, int n) { wipe(p, n); }
void test_callee_writes_within(void) { static int a[500]; wipe_by_a_callee(a, INT(0, 500)); }

static void count(void) { static int total; total = !total; }
//@ assigns \nothing;  // FAILS contract
static void quiet(void) { count(); }
void test_callee_writes_its_own_state(void) { quiet(); }

void test_loop_invariant(void) {
    int n = INT(0, 1000), sum = 0;
    //@ loop invariant 0 <= i <= n && sum == 2 * i;
    for (int i = 0; i < n; i++) sum += 2;
    //@ assert sum == 2 * n;
}

void test_false_invariant(void) {
    //@ loop invariant i < 10;  // FAILS contract
    for (int i = 0; i < 10; i++) {}
}
