/* Writes that reach an object by another name or another type. */
#include <string.h>

#include "inputs.h"

struct base { char kind; int id; };
struct derived { struct base base; char mode; char divisor; };

static void reset_derived(struct base *b) { ((struct derived *)b)->divisor = 0; }
static void reset_through(struct base *b) { reset_derived(b); }
static void reset_base(struct base *b) { memset(b, 0, sizeof *b); }

int test_downcast_write(void) {
    struct derived d = {{1, 2}, 3, 4};
    reset_through(&d.base);
    return 8 / d.divisor;  // FAILS division
}

int test_base_only(void) {
    struct derived d = {{1, 2}, 3, 4};
    reset_base(&d.base);
    return 8 / d.divisor + 8 / (d.base.id + 1);
}

int test_padding_over_bytes(void) {
    _Alignas(4) uint8_t raw[8] = {1, 1, 1, 1, 1, 1, 1, 1};
    reset_base((struct base *)raw);
    return 8 / raw[2];  // FAILS division
}

static void assign_base(struct base *to, const struct base *from) { *to = *from; }

int test_padding_copied(void) {
    static const struct base zero;
    _Alignas(4) uint8_t raw[8] = {1, 1, 1, 1, 1, 1, 1, 1};
    assign_base((struct base *)raw, &zero);
    return 8 / raw[2];  // FAILS division
}

struct timer { int period; struct base link; };
#define TIMER_OF(p) ((struct timer *)((char *)(p) - offsetof(struct timer, link)))
static void stop(struct base *link) { TIMER_OF(link)->period = 0; }

int test_container_of(void) {
    struct timer t = {10, {0, 0}};
    stop(&t.link);
    return 100 / t.period;  // FAILS division
}

struct channel { uint8_t data[4]; int count; float gain; };
static void append(uint8_t *data, int *count, float *gain) {
    data[*count] = 1;
    *count += 1;
    *gain *= 0.5f;
}

void test_members_of_one_struct(void) {
    struct channel c = {{0}, 0, 1.0f};
    append(c.data, &c.count, &c.gain);
    assert(c.count == 1);
}

static int level = 1;
static int *const levels[] = {&level};
static int through_table(int *p) { *p = 1; *levels[0] = 0; return 10 / *p; }
int test_alias_through_constant_table(void) { return through_table(&level); }  // FAILS division
int test_no_alias_through_table(void) { int own; return through_table(&own); }

static int same(const int *a, const int *b) { return a == b; }
void test_identity(void) {
    int a[2] = {0}, b = 0;
    assert(same(a, a) && !same(a, a + 1) && !same(a, &b));
}

void test_one_past_the_end(void) {
    static int a[2], b[2];
    int *end = a + 2, *other = b + 2;
    assert(end != b && other != a);  // FAILS assertion
}

struct mixed { struct { long l; } first[2]; struct { _Alignas(8) char c; } second[2]; };
int test_byte_in_either_array(void) {
    struct mixed m = {{{1}, {1}}, {{1}, {1}}};
    memset((char *)&m + 8 * INT(0, 3), 0, 1);
    return 4 / m.second[1].c;  // FAILS division
}

void test_offset_of_element(void) {
    size_t at = (size_t)&((struct channel *)0)->data[INT(1, 3)];
    assert(at == 0);  // FAILS assertion
}

int test_redeclared_array(void) {
    int i = INT(0, 1), sum = 0;
    for (int k = 0; k < 2; k++) {
        int a[2];
        if (k == 0) { a[0] = a[1] = 0; a[i] = 1; }
        else sum = a[i];  // FAILS uninitialized
    }
    return sum;
}

static int *kept;
static void keep(int *p) { kept = p; }
static void keep_own(void) { int own = 1; keep(&own); }
int test_dangling(void) { keep_own(); return *kept; }  // FAILS index
int test_kept(void) { int own = 1; keep(&own); *kept = 2; return 4 / own; }
int test_kept_zero(void) { int own = 1; keep(&own); *kept = 0; return 4 / own; }  // FAILS division

struct settings { int taps[40]; int count; };
static struct settings defaults(void) { struct settings s = {0}; s.count = 2; return s; }
int test_returned_struct(void) {
    struct settings s = defaults();
    return s.taps[INT(0, 39)] + 4 / s.count;
}

static void bytes_zero(void *p, size_t n) { for (uint8_t *b = p; n; n--) *b++ = 0; }
int test_bytes_of_an_int(void) {
    int x = 5;
    bytes_zero(&x, sizeof x);
    return 10 / x;  // FAILS division
}
