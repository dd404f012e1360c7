/* Attributes on whose word gcc drops code, kept and broken. */
#include "../inputs.h"

#define NORETURN __attribute__((noreturn))

static int cell;
static void returns(void) {}
static void hangs(void) { for (;;) {} }

typedef void (*handler)(void) NORETURN;
static const struct { void (*stop)(void) NORETURN; } hooks = {returns};
void test_pointer(void) { handler h = returns; h(); }  // FAILS contract
void test_member(void) { hooks.stop(); }  // FAILS contract
void test_pointer_kept(void) { handler h = hangs; h(); cell = 1 / cell; }
void test_plain_pointer(void) { void (*h)(void) = returns; h(); }
void other_name(void) __attribute__((noreturn, alias("returns")));
void test_alias(void) { other_name(); }  // FAILS contract
void earlier(void) {}
void test_declared_in_a_block(void) { _Noreturn void earlier(void); earlier(); }  // FAILS contract

__attribute__((nonnull)) static int get(int n, int *p) { return p ? *p : n; }
static int second(int *p, int *q) __attribute__((nonnull(2)));
static int second(int *p, int *q) { return p && q; }
void send(int *p, int *q, int *r) __attribute__((nonnull(1))) __attribute__((__nonnull__(1 + 2)));
void send(int *p, int *q, int *r);
int test_null(void) { return get(0, INT(0, 1) ? &cell : 0); }  // FAILS contract
int test_not_null(void) { return get(0, &cell) ? second(0, &cell) : 0; }
int test_second_null(void) { return second(&cell, 0); }  // FAILS contract
void test_first_with_no_body(void) { send(0, &cell, &cell); }  // FAILS contract
void test_third_with_no_body(void) { send(&cell, &cell, 0); }  // FAILS contract
void test_kept_with_no_body(void) { int *p = &cell; send(p, 0, p); }
static int on_a_parameter(int *p __attribute__((nonnull)), __attribute__((nonnull)) int *q) { return 0; }
int test_on_a_parameter(void) { return on_a_parameter(&cell, &cell); }

__attribute__((returns_nonnull)) static int *find(int n) { return n ? &cell : 0; }  // FAILS contract
__attribute__((returns_nonnull)) static int *first(void) { return &cell; }
int test_null_result(void) { int *p = find(INT(0, 1)); return p ? *p : 0; }
int test_result(void) { return *first(); }

int test_name(void) { const char *p = __func__, *q = "test_name"; return 1 / (p == q); }  // FAILS division
int test_same_name(void) { const char *p = __func__, *q = __func__; return 1 / (p == q); }

void die(void) NORETURN;
void report(void);
typeof(die) like_die;
int test_either(void) { int n = INT(0, 1); (n ? die : report)(); return 1 / n; }  // FAILS division
int test_same_type(void) { like_die(); return 1 / INT(0, 1); }  // FAILS division
int test_dies(void) { die(); return 1 / INT(0, 1); }
