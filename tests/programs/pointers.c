/* Pointers to data and to functions, and device registers. */
#include "inputs.h"

static const int four[4];

static bool measure(int *out) { if (ANY(int)) return false; *out = INT(0, 3); return true; }
int test_out_parameter(void) { int v; return measure(&v) ? four[v] : 0; }
int test_status_ignored(void) { int v; measure(&v); return v; }  // FAILS uninitialized

static void optional(int *out) { if (out) *out = 1; }
int test_optional(void) { int v; optional(NULL); optional(&v); return four[v]; }

struct item { int key, value; };
static struct item items[6] = {{1, 1}, {2, 2}};
static struct item *lookup(int key) {
    for (struct item *p = items; p != items + COUNT(items); p++)
        if (p->key == key) return p;
    return NULL;
}
int test_found(void) { struct item *p = lookup(ANY(int)); return p ? four[p->value] : 0; }
int test_not_found(void) { return lookup(ANY(int))->value; }  // FAILS null

static uint8_t sum(const uint8_t *p, size_t n) { uint8_t s = 0; while (n--) s += *p++; return s; }
int test_buffer_and_length(void) { static uint8_t b[300]; int at = INT(0, 300); return sum(b + at, 300 - at); }
int test_length_too_great(void) { static uint8_t b[300]; return sum(b + 1, INT(0, 300)); }  // FAILS index

static void reverse(char *low, char *high) {
    while (low < high) { char c = *low; *low++ = *high; *high-- = c; }
}
void test_two_cursors(void) { static char b[100]; reverse(b, b + INT(0, 99)); }

static uint8_t *put16(uint8_t *p, uint16_t v) { *p++ = v >> 8; *p++ = (uint8_t)v; return p; }
void test_cursor_returned(void) {
    uint8_t frame[4], *end = put16(put16(frame, 0x0102), ANY(uint16_t));
    assert(end - frame == 4 && frame[1] == 2);
    sum(frame, end - frame);
}
void test_cursor_overruns(void) { uint8_t frame[3]; put16(put16(frame, 1), 2); }  // FAILS index

static uint8_t take(const uint8_t **cursor) { return *(*cursor)++; }
int test_pointer_to_a_cursor(void) {
    const uint8_t data[2] = {1, 2}, *p = data;
    int first = take(&p);
    return four[first + take(&p)];
}

static void fill(uint8_t *p, size_t n) { for (size_t i = 0; i < n; i++) p[i] = ANY(uint8_t); }
int test_callee_fills(void) { uint8_t b[100]; int n = INT(0, 100); fill(b, n); return sum(b, n); }
int test_callee_fills_less(void) { uint8_t b[100]; fill(b, INT(0, 99)); return b[99]; }  // FAILS uninitialized

void test_double_buffer(void) {
    static int a[8], b[8];
    int *front = a, *back = b;
    for (;;) {
        int *old = front;
        back[INT(0, 7)] = INT(0, 3);
        front = back;
        back = old;
        (void)four[front[0]];
    }
}

struct node { struct node *next; int value; };
int test_static_list(void) {
    static struct node c = {NULL, 3}, b = {&c, 2}, a = {&b, 1};
    int total = 0;
    for (struct node *p = &a; p; p = p->next) total += p->value;
    return total;
}
void test_circular_list(void) {
    static struct node a, b = {&a, 2};
    a.next = &b;
    for (struct node *p = &a; p; p = p->next) {}  // FAILS termination
}

static int twice(int x) { return 2 * x; }
static int inverse(int x) { return 100 / x; }
static int (*const operations[3])(int) = {twice, inverse};
int test_table_of_functions(void) { return operations[INT(0, 1)](INT(1, 9)); }
int test_one_target_fails(void) { return operations[INT(0, 1)](INT(0, 9)); }  // FAILS division
int test_empty_slot(void) { return operations[INT(0, 2)](1); }  // FAILS null
int test_slot_tested(void) { int i = INT(0, 2); return operations[i] ? operations[i](1) : 0; }
int test_target_follows_index(void) { int i = INT(0, 1); return operations[i](i); }

struct driver { int (*read)(void *self, int channel); void *self; };
struct adc { int last[4]; };
static int adc_read(void *self, int channel) { return ((struct adc *)self)->last[channel]; }
static int poll(const struct driver *d, int channel) { return d->read(d->self, channel); }
int test_operations_struct(void) {
    struct adc adc = {{0, 1, 2, 3}};
    struct driver d = {adc_read, &adc};
    return four[poll(&d, INT(0, 3))];
}

static void (*on_tick)(void);
static int divisor = 1;
static void clear(void) { divisor = 0; }
static void tick(void) { if (on_tick) on_tick(); }
int test_no_callback(void) { tick(); return 8 / divisor; }
int test_callback(void) { on_tick = clear; tick(); return 8 / divisor; }  // FAILS division

typedef struct { volatile uint32_t status, data, channel[4]; } Uart;
#define UART ((Uart *)0x40001000u)
#define PORT(n) (*(volatile uint32_t *)(0x40020000u + 0x400u * (n)))
static void send(Uart *u, uint8_t byte) { u->data = byte; u->status |= 1; }
int test_device(void) { send(UART, 1); PORT(INT(0, 7)) = 1; return four[UART->channel[INT(0, 3)] & 3]; }
int test_device_reads_differ(void) { return UART->data < 4 ? four[UART->data] : 0; }  // FAILS index
int test_device_forgets(void) { UART->data = 1; return 8 / UART->data; }  // FAILS division
void test_any_address(void) { *(volatile int *)ANY(uintptr_t) = 0; }  // UNKNOWN index UNKNOWN null

static void set_pin(uintptr_t base, int pin) { *(volatile uint32_t *)(base + 0x18) = 1u << pin; }
void test_base_address_as_an_integer(void) { set_pin(0x40020000u, 3); }

void receive(int *into);
int test_outside_code_writes(void) { int i = 0; receive(&i); return four[i]; }  // UNKNOWN index
int test_outside_code_spares(void) { int i = 0, own = 1; receive(&i); return four[own] + four[i & 3]; }
