/* Values and places that look alike, and are not the same. */
#include <stdio.h>

#include "inputs.h"

struct pair { int a, b; };
static struct pair ones = {1, 1}, zeros;
static struct pair *const both[2] = {&ones, &zeros};

int test_copy_between_two_of_the_same_targets(void) {
    struct pair *to = both[INT(0, 1)], *from = both[INT(0, 1)];
    *to = *from;
    return 8 / ones.a;  // FAILS division
}

static int differ(struct pair x, struct pair y) { return 8 / (x.a - y.a + 1); }  // FAILS division
int test_structs_passed_from_the_same_targets(void) {
    struct pair *p = both[INT(0, 1)], *q = both[INT(0, 1)];
    return differ(*p, *q);
}

static struct { char c; int i; } padded;
void test_padding_is_read_again(void) {
    unsigned char *bytes = (unsigned char *)&padded, old = bytes[1];
    bytes[1] = old + 1;
    assert(bytes[1] == old);  // FAILS assertion
}

void test_address_leaves_a_statement_expression(void) {
    int *p = ({ int x = 1; &x; });
    *p = 1;  // FAILS index
}

static char page[33000];
void test_text_longer_than_a_short(void) { sprintf(page, "%40000d", 1); }  // FAILS index
void test_int_printed_as_long(void) { char text[4]; sprintf(text, "%ld", -1); }  // FAILS index
void test_long_printed_as_long(void) { char text[4]; sprintf(text, "%ld", -1L); }
