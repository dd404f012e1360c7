/* Only its initialiser writes a constant. */
#include <string.h>

#include "../inputs.h"

struct pair { int a, b; };
static const char four[4];
static void clear(int *p) { *p = 0; }
static int get(const int *p) { return *p; }
void send(char *bytes);

int test_cast(void) { const int x = 1; *(int *)&x = 0; return x; }  // FAILS index
void test_callee(void) { const int x[2] = {1}; clear((int *)x); }  // FAILS index
void test_block(void) { const struct pair p = {1, 2}; memset((void *)&p, 0, sizeof p); }  // FAILS index
void test_copy(void) { const struct pair p = {1, 2}; *(struct pair *)&p = (struct pair){0}; }  // FAILS index
void test_literal(void) { clear((int *)(const int[]){1, 2}); }  // FAILS index
static void overwrite(const int n) { clear((int *)&n); }  // FAILS index
void test_parameter(void) { overwrite(1); }

static int first(const struct pair p, const int n) { return get(&p.a) + get(&n); }
static int narrow(c) const char c; { return *&c; }
int test_initialisers(void) {
    int sum = 0;
    for (int i = 0; i < 2; i++) {
        const int x = i, row[2] = {i, 1};
        const struct pair p = {i, 2}, q = p;
        const char text[] = "a text that is long enough to be copied from a constant";
        sum += four[get(&x) + get(row)] + four[first(i ? p : q, 1)] + four[narrow(text[0] & 3)];
    }
    return sum;
}
int test_outside_code(void) { const char text[] = {1, 0}; send((char *)text); return four[text[0]]; }
int test_pointer_to_constant(void) { int x = 9; const int *p = &x; clear((int *)p); return four[x]; }

//@ requires \valid(p);
static void wants_to_write(int *p) {}
void test_local_is_not_valid(void) { const int x = 1; wants_to_write((int *)&x); }  // FAILS contract
void test_global_is_not_valid(void) { static const int x = 1; wants_to_write((int *)&x); }  // FAILS contract
void test_valid(void) { int x; wants_to_write(&x); }
static int never_written;
void test_valid_global(void) { wants_to_write(&never_written); }
