/* Arrays, tables, structs and unions. */
#include <string.h>

#include "inputs.h"

static const int four[4];

void test_rank_three(void) {
    static int cube[2][3][5];
    cube[1][2][4] = 7;
    cube[0][INT(0, 2)][INT(0, 4)] = 1;
    assert(cube[1][2][4] == 7 && cube[1][0][0] == 0 && cube[0][1][1] <= 1);
}
int test_row_overrun(void) { static int grid[3][5]; return grid[0][INT(0, 5)]; }  // FAILS index

struct section { int z1, z2; short taps[3]; };
static void shift(struct section *s, int x) { s->z2 = s->z1; s->z1 = x; s->taps[2] = 9; }
static void shift_one(struct section *all, int i) { shift(&all[i], i + 1); }
void test_element_through_two_calls(void) {
    struct section state[3] = {{0}};
    shift_one(state, 2);
    shift_one(state + 1, 1);
    assert(state[2].z1 == 2 && state[2].z2 == 3 && state[2].taps[2] == 9);
    assert(state[1].z1 == 0 && state[1].taps[2] == 0 && state[2].taps[1] == 0);
}
void test_any_element(void) {
    struct section state[3] = {{0}};
    shift_one(state, INT(0, 2));
    assert(state[1].z1 == 0);  // FAILS assertion
}

static const struct { uint8_t start, length; } fields[] = {{0, 8}, {6, 2}, {3, 4}};
int test_columns_of_a_table(void) {
    static const char frame[8];
    int i = INT(0, 2);
    return frame[fields[i].start + fields[i].length - 1];
}

static const int16_t knees[] = {0, 100, 250, 700, 1023}, values[] = {-400, 0, 250, 850, 1250};
static int interpolate(int x) {
    if (x <= knees[0]) return values[0];
    for (size_t i = 1; i < COUNT(knees); i++)
        if (x <= knees[i])
            return values[i - 1] + (values[i] - values[i - 1]) * (x - knees[i - 1]) / (knees[i] - knees[i - 1]);
    return values[COUNT(values) - 1];
}
void test_interpolation(void) { int y = interpolate(ANY(int)); assert(y >= -400 && y <= 1250); }

int test_search_then_interpolate(void) {
    int x = INT(0, 1023), i = 0;
    while (knees[i + 1] < x) i++;
    return 1000 * (x - knees[i]) / (knees[i + 1] - knees[i]);
}
int test_search_runs_off(void) {
    int x = INT(0, 1024), i = 0;
    while (knees[i + 1] < x) i++;  // FAILS index
    return i;
}

static uint16_t samples[4096];
uint32_t test_bound_on_contents(void) {
    for (int i = 0; i < 4096; i++) samples[i] = ANY(uint16_t) & 0x3FF;
    return four[samples[INT(0, 4095)] >> 8];
}
uint32_t test_one_large_element(void) {
    samples[INT(0, 4095)] = 1024;
    return four[samples[INT(0, 4095)] >> 8];  // FAILS index
}

int test_sum_of_a_large_array(void) {
    int sum = 0, n = INT(1, 4096);
    samples[INT(0, 4095)] = ANY(uint16_t);
    for (int i = 0; i < n; i++) sum += samples[i];
    return sum / n;
}

int test_filled_prefix(void) {
    int data[200], n = INT(1, 200);
    for (int i = 0; i < n; i++) data[i] = i;
    return data[INT(0, n - 1)];
}
int test_past_the_prefix(void) {
    int data[200], n = INT(1, 199);
    for (int i = 0; i < n; i++) data[i] = i;
    return data[n];  // FAILS uninitialized
}

int test_filled_matrix(void) {
    int m[20][30];
    for (int i = 0; i < 20; i++)
        for (int j = 0; j < 30; j++) m[i][j] = i + j;
    return m[INT(0, 19)][INT(0, 29)];
}

void test_flat_matrix(void) {
    static int m[64];
    int rows = INT(1, 8), columns = INT(1, 8);
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++) m[i * columns + j] = 1;
}

static void sort(int *a, int n) {
    for (int i = 1; i < n; i++) {
        int key = a[i], j = i - 1;
        for (; j >= 0 && a[j] > key; j--) a[j + 1] = a[j];
        a[j + 1] = key;
    }
}
int test_median(void) {
    int window[5];
    for (int i = 0; i < 5; i++) window[i] = INT(0, 3);
    sort(window, 5);
    return four[window[2]];
}

static int find(const uint16_t *a, int n, int key) {
    int low = 0, high = n - 1;
    while (low <= high) {
        int middle = low + (high - low) / 2;
        if (a[middle] == key) return middle;
        if (a[middle] < key) low = middle + 1; else high = middle - 1;
    }
    return -1;
}
int test_binary_search(void) {
    samples[INT(0, 4095)] = ANY(uint16_t);
    int at = find(samples, 4096, ANY(int));
    return at < 0 ? 0 : samples[at];
}

union vector { struct { float x, y; }; float v[2]; };
void test_same_typed_members(void) {
    union vector u = {.v = {1, 2}};
    u.x = 3;
    assert(u.v[0] == 3 && u.y == 2);
}

union word { uint32_t all; uint8_t bytes[4]; float real; struct { unsigned low : 2, rest : 30; }; };
int test_punning(void) { union word w = {.real = 1}; return four[w.bytes[3] >> 6] + four[w.low]; }
int test_punned_write(void) {
    union word w = {.all = 1};
    w.bytes[INT(0, 3)] = 0;
    return 8 / w.all;  // FAILS division
}

struct event { int kind; union { int key; struct { short x, y; } touch; }; };
static struct event key_event(int key) { struct event e = {.kind = 1, .key = key}; return e; }
static int handle(struct event e) { return e.kind == 1 ? four[e.key] : e.touch.x; }
int test_tagged_union(void) { return handle(key_event(INT(0, 3))); }

static int change(struct section s) { s.z1 = 0; return s.z2; }
int test_by_value(void) { struct section a = {1, 2, {3}}, b = a; change(a); b.z2 = 0; return 8 / a.z1 / a.z2; }
int test_partly_set_copy(void) { struct section a, b; a.z1 = 1; b = a; return b.z1; }
int test_unset_member(void) { struct section a, b; a.z1 = 1; b = a; return b.z2; }  // FAILS uninitialized
int test_partly_set_copy_to_a_global(void) { static struct section g; struct section a; a.z1 = 1; g = a; return g.z1; }  // TODO uninitialized

struct task { uint8_t priority; uint16_t period; bool active; };
static struct task tasks[50];
static void add(struct task t, int slot) { tasks[slot] = t; }
int test_array_of_structs(void) {
    add((struct task){INT(0, 3), 10, true}, INT(0, 49));
    struct task t = tasks[INT(0, 49)];
    return four[t.priority];
}

void test_delay_line(void) {
    static int16_t line[8];
    for (;;) {
        memmove(line + 1, line, sizeof line - sizeof *line);
        line[0] = INT(-100, 100);
        assert(line[7] <= 100);
    }
}

void test_constants_as_bytes(void) {
    union word w = {.all = 0x01020304};
    w.bytes[3] = 0x80;
    assert(w.bytes[0] == 4 && w.all == 0x80020304 && w.low == 0);
}
void test_bits_of_a_float(void) {
    union word w = {.real = -1.5f};
    assert(w.all == 0xBFC00000);
    w.all = 0x3DCCCCCD;
    assert(w.real == 0.1f);
}
void test_bits_of_a_nan(void) { union word w = {.all = 0x7FC00000}; assert(w.real == w.real); }  // FAILS assertion
void test_sign_of_a_float_zero(void) {
    union word w;
    w.real = -(float)four[0];
    assert(w.all == 0);  // FAILS assertion
}

static void set_bytes(uint8_t *p, size_t n, uint8_t value) { while (n--) *p++ = value; }
static void clear(void *p, size_t n) { for (size_t i = 0; i < n; i++) ((char *)p)[i] = 0; }
int test_set_by_bytes(void) { struct section s; set_bytes((uint8_t *)&s, sizeof s, ANY(uint8_t)); return s.z2; }
int test_cleared_by_bytes(void) { struct section s; clear(&s, sizeof s); return four[s.z2]; }
int test_one_byte_short(void) { struct section s; set_bytes((uint8_t *)&s, 7, 0); return s.z2; }  // FAILS uninitialized

int test_other_sign(void) {
    char text[3];
    set_bytes((uint8_t *)text, 3, INT(253, 255));
    return four[-text[2]] + four[255 - ((uint8_t *)text)[1]];
}
