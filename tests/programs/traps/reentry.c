/* What holds of the outermost call of a recursive function need not hold of the inner ones. */
#include "../inputs.h"

static void outer(int n);
static void inner(int n, int k) { if (k == 0) inner(n, 1); else if (k == 1) outer(n); }
static void outer(int n) { inner(n, 0); }  // FAILS termination
void test_back_from_an_inner_call(void) { outer(INT(0, 100000)); }

static void fewer(int n);
static void relay(int n, int k) { if (k > 0) relay(n, k - 1); else fewer(n); }
static void fewer(int n) { if (n > 0) relay(n - 1, 3); }
void test_back_with_less(void) { fewer(INT(0, 100000)); }

static void more(unsigned n);
static void grow(unsigned n, int k) { if (k > 0) grow(n + 1, k - 1); else more(n); }
static void more(unsigned n) { if (n > 0 && n < 200000) grow(n - 1, 1); }  // FAILS termination
void test_back_with_as_much(void) { more(INT(0, 100000)); }

static int divide(int n, int d);
static int detour(int n, int k) { return k == 0 ? detour(n, 1) : k == 1 && n > 0 ? divide(0, 0) : 0; }
static int divide(int n, int d) { int q = 100 / d; detour(n, 0); return q; }  // FAILS division
void test_fails_only_when_reentered(void) { divide(INT(0, 100000), INT(1, 100000)); }

static int falls_off(int n) { if (n > 0) return falls_off(n - 1) > 0; }  // FAILS uninitialized
int test_no_result(void) { return falls_off(INT(1, 100000)); }
static int unused(int n) { if (n > 0) unused(n - 1); }
void test_no_result_is_wanted(void) { unused(INT(1, 100000)); }

struct pair { int a, b; };
static struct pair half(int n) { struct pair t; t.a = 1; if (n > 0) t.b = half(n - 1).b > 0; return t; }  // FAILS uninitialized
int test_half_a_result(void) { return half(INT(1, 100000)).a; }
static struct pair both(int n) { struct pair t; t.a = 1; t.b = n > 0 && both(n - 1).b > 0; return t; }
int test_a_whole_result(void) { return both(INT(1, 100000)).a; }
static int given(struct pair s, int n) { struct pair t; t.a = 1; return n > 0 ? given(t, n - 1) : s.b > 0; }  // FAILS uninitialized
int test_half_an_argument(void) { struct pair s = {1, 2}; return given(s, INT(1, 100000)); }

static int busy;
static void guarded(int n) { assert(!busy); busy = 1; if (n > 0) guarded(n - 1); busy = 0; }  // FAILS assertion
void test_state_between_calls(void) { guarded(INT(0, 100000)); }

static int next(void) { static int c; return c = (c + 1) % 10; }
static void twice(int n) { int a = next(); if (n > 0) twice(n - 1); assert(next() == (a + 1) % 10); }  // FAILS assertion
void test_hidden_state_below(void) { twice(INT(1, 100000)); }
