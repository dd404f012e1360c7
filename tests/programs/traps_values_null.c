/* A null pointer that has been moved is no longer null. */
#include "inputs.h"

static struct pair { int a, b; } ones = {1, 1};

static void set_if_given(int *q) { if (q) *q = 1; }
static struct pair *perhaps(void) { return INT(0, 1) ? &ones : NULL; }
void test_member_of_null_is_passed(void) { set_if_given(&perhaps()->b); }  // FAILS null
void test_first_member_of_null_is_null(void) { set_if_given(&perhaps()->a); }

void test_null_is_moved(void) {
    int *p = NULL;
    p += INT(0, 4);  // FAILS null
    set_if_given(p);
}

static int *past(int *p, int n) { return p + n; }
void test_null_is_moved_by_nothing(void) { set_if_given(past(NULL, 0)); }

void test_member_of_null_is_compared(void) {
    struct pair *p = perhaps();
    if (&p->b) assert(p);  // FAILS assertion
}

void test_offset_of_a_member(void) { assert((size_t)&((struct pair *)0)->b == sizeof(int)); }
