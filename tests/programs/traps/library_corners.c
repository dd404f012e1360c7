/* Corners of the C library, of literals and of contracts. */
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "../inputs.h"

static const char ascii[128];

int test_class(void) { return isdigit(ANY(int)); }  // FAILS domain
int test_case(void) { int c = tolower((char)0xe9); return c < 0 ? 0 : ascii[c]; }  // FAILS index
int test_characters(void) { return isdigit(ANY(char)) ? ascii[toupper(INT(0, 127))] : isascii(ANY(int)); }

int test_signed_zero(void) { double y = DOUBLE(0, 1); return ascii[(int)(atan2(y, -1) - atan2(fabs(y), -1))]; }  // FAILS index
int test_same_angle(void) { double y = DOUBLE(1, 2); return ascii[(int)(atan2(y, -1) - atan2(y, -1))]; }

int test_sign_as_index(void) { return ascii[signbit(FLOAT(-1, 1))]; }  // FAILS index
int test_signs(void) { return 1 / (signbit(FLOAT(-2, -1)) == signbit(FLOAT(-2, -1))); }
int test_failed_print(void) { int n = puts(""); return n > 0 ? 0 : ascii[-n]; }  // UNKNOWN index, UNKNOWN overflow

int test_shifted_string(void) { char s[4] = "abc"; return *strcpy(s, s + 1); }  // FAILS index
int test_shifted_prefix(void) { char s[4] = "abc"; return *strncpy(s, s + 1, 3); }  // FAILS index
int test_printed_to_itself(void) { char s[8] = "abc"; return sprintf(s, "%s.", s); }  // FAILS index
int test_strings_of_one_object(void) {
    struct { char from[4], to[8]; } s = {"abc"};
    strcat(strcpy(s.to, s.from), s.from);
    return sprintf(s.to, "%s.", s.from);
}

static int same(const char *a, const char *b) { return a == b; }
int test_tail(void) { const char *whole = "idle", *tail = "le"; return 1 / (whole + 2 != tail); }  // FAILS division
int test_tail_in_callee(void) { return 1 / !same(&"idle"[2], "le"); }  // FAILS division
int test_named_constant(void) { return 1 / !same(&"idle"[2], ascii + 1); }

/*@ requires \valid(p + (0..3)); */
void fill(char *p);
/*@ requires \valid_read(p + (0..3)); */
void show(const char *p);
int test_constant_is_not_valid(void) { fill((char *)ascii); return 0; }  // FAILS contract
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
