/* Corners of the C library, of literals and of contracts. */
#include <ctype.h>
#include <math.h>

#include "../inputs.h"

static const char ascii[128];

int test_class(void) { return isdigit(ANY(int)); }  // FAILS domain
int test_case(void) { int c = tolower((char)0xe9); return c < 0 ? 0 : ascii[c]; }  // FAILS index
int test_characters(void) { return isdigit(ANY(char)) ? ascii[toupper(INT(0, 127))] : isascii(ANY(int)); }

int test_signed_zero(void) { double y = DOUBLE(0, 1); return ascii[(int)(atan2(y, -1) - atan2(fabs(y), -1))]; }  // FAILS index
int test_same_angle(void) { double y = DOUBLE(1, 2); return ascii[(int)(atan2(y, -1) - atan2(y, -1))]; }

static int same(const char *a, const char *b) { return a == b; }
int test_tail(void) { const char *whole = "idle", *tail = "le"; return 1 / (whole + 2 != tail); }  // FAILS division
int test_tail_in_callee(void) { return 1 / !same(&"idle"[2], "le"); }  // FAILS division
int test_named_constant(void) { return 1 / !same(&"idle"[2], ascii + 1); }

/*@ requires \valid(p + (0..3)); */
void fill(char *p);
/*@ requires \valid_read(p + (0..3)); */
void show(const char *p);
int test_constant_is_not_valid(void) { fill((char *)ascii); return 0; }  // FAILS index
int test_valid(void) { char own[4] = ""; fill(own); show(ascii); return 0; }
int test_valid_here(void) {
    //@ assert \valid_read(&ascii[0]);
    //@ assert \valid(&ascii[0]);  // FAILS assertion
    return 0;
}

static int cells[2];
/*@ ensures cells[0] == \old(cells)[0]; */  // UNKNOWN unsupported
int test_old_array(void) { return cells[0] = 5; }
/*@ ensures cells[1] == \old(cells[1]); */
int test_old_element(void) { return cells[0] = 5; }

_Noreturn static void comes_back(int x) { while (x) for (;;) {} }  // FAILS contract
_Noreturn static void hangs(void) { for (;;) {} }
int test_returns(void) { comes_back(INT(0, 1)); }
int test_hangs(void) { hangs(); }
