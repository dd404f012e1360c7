/* A jump into a loop makes a nest of cycles that is not the nest of the source. */
#include "../inputs.h"

void test_into_a_branch(void) {
    int i = 0, c = INT(0, 1);
    goto middle;
    while (i < 10) {  // FAILS termination
        if (c) { middle: i = 0; } else i++;
    }
}

void test_past_a_label(void) {
    int i = 0;
    goto head;
again:  // FAILS termination
    if (i < 3) { i++; goto again; }
head:
    if (INT(0, 1)) { i = 0; goto again; }
}

void test_into_a_branch_and_on(void) {
    int i = 0, n = INT(0, 100000);
    goto middle;
    while (i < n) {
        if (INT(0, 1)) { middle: i++; } else i += 2;
    }
}
