/* A pointer that is moved far enough wraps round, and then compares as if it were near. */
// SETTINGS {"target": "arm32"}
#include "../inputs.h"

static char buffer[16];
static int words[16];
static int fits(const char *p, const char *end) { return p < end; }

int test_sum(void) { size_t n = ANY(size_t); return buffer + n < buffer + 16 ? buffer[n] : 0; }  // FAILS index
int test_scaled(void) {
    size_t n = ANY(size_t) >> 1;
    int *p = words + n, *q = p;  // FAILS index
    return q < words + 16 ? words[n] : 0;
}
int test_passed(void) { size_t n = ANY(size_t); return fits(buffer + n, buffer + 16) ? buffer[n] : 0; }  // FAILS index
int test_back(void) { size_t n = ANY(size_t); char *end = buffer + 16; return end - n >= buffer ? 8 / (n < 17) : 0; }  // FAILS index
int test_difference(void) { size_t n = ANY(size_t) >> 1; return (words + n) - words < 16 ? words[n] : 0; }  // FAILS index
int test_constant(void) { char *p = buffer + 1; return 8 / (p + 0xffffffffu > p); }  // FAILS index

int test_near(void) { uint16_t n = ANY(uint16_t); return fits(buffer + n, buffer + 16) ? buffer[n] : 0; }
int test_only_followed(void) { size_t n = ANY(size_t); int *p = &words[n]; return n < 16 ? *p : 0; }
