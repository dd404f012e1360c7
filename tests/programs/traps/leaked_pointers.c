/* Outside code that is given a pointer's bytes can write what it points to. */
#include <string.h>

#include "../inputs.h"

void start(uintptr_t address);
void put(uint8_t byte);

int test_memcpy(void) {
    int d = 1, *p = &d;
    uintptr_t n;
    memcpy(&n, &p, sizeof n);
    start(n);
    return 8 / d;  // UNKNOWN division
}
int test_union(void) {
    int d = 1;
    union { struct { int tag, *p; } s; uintptr_t words[2]; } u = {{0, &d}};
    start(u.words[1]);
    return 8 / d;  // UNKNOWN division
}
int test_cast(void) { int d = 1, *p = &d; start(*(uintptr_t *)&p); return 8 / d; }  // UNKNOWN division
int test_stored(void) { int d = 1; uintptr_t n; *(int **)&n = &d; start(n); return 8 / d; }  // UNKNOWN division
int test_difference(void) { char d = 1; start(&d - (char *)0); return 8 / d; }  // UNKNOWN division

struct descriptor { int length, *data; };
struct image { long length; uintptr_t data; int *next; };
static void send(const void *object, size_t size) {
    for (size_t i = 0; i < size; i++) put(((const uint8_t *)object)[i]);
}
int test_bytes(void) { int d = 1, *p = &d; send(&p, sizeof p); return 8 / d; }  // UNKNOWN division
int test_other_struct(void) {
    int d = 1;
    struct descriptor s = {1, &d};
    start(((struct image *)&s)->data);
    return 8 / d;  // UNKNOWN division
}
static int far = 1, *to_far = &far;
static uintptr_t *const as_number = (uintptr_t *)&to_far;
int test_static(void) { start(*as_number); return 8 / far; }  // UNKNOWN division

struct port { int *divisor; uint8_t buffer[4]; };
static int first(void *context) { return ((struct port *)context)->buffer[0]; }
int test_numbers_beside_a_pointer(void) {
    int d = 1;
    struct port a, b;
    memset(&a, 0, sizeof a);
    a.divisor = &d;
    memcpy(a.buffer, "abc", 4);
    memcpy(&b, &a, sizeof a);
    put(first(&b));
    return 8 / d;
}
