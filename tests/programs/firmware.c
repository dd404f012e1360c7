/* Small pieces of firmware, each with a faulty twin. */
#include <string.h>

#include "inputs.h"

static volatile uint8_t port;

struct ring { uint8_t *data; uint16_t size, head, tail, count; };
static void ring_init(struct ring *r, uint8_t *data, uint16_t size) {
    memset(r, 0, sizeof *r);
    r->data = data;
    r->size = size;
}
static bool ring_put(struct ring *r, uint8_t byte) {
    if (r->count == r->size) return false;
    r->data[r->head] = byte;
    if (++r->head == r->size) r->head = 0;
    r->count++;
    return true;
}
static int ring_get(struct ring *r) {
    if (r->count == 0) return -1;
    uint8_t byte = r->data[r->tail];
    r->tail = (r->tail + 1) % r->size;
    r->count--;
    return byte;
}
void test_ring(void) {
    static uint8_t storage[100];
    struct ring r;
    ring_init(&r, storage, sizeof storage);
    for (;;) {
        if (port) ring_put(&r, port); else ring_get(&r);
        assert(r.count <= 100);
    }
}
void test_ring_larger_than_its_storage(void) {
    static uint8_t storage[100];
    struct ring r;
    ring_init(&r, storage, 101);
    for (;;) ring_put(&r, port);  // FAILS index
}

static uint16_t crc16(const uint8_t *data, size_t length) {
    uint16_t crc = 0xFFFF;
    while (length--) {
        crc ^= (uint16_t)(*data++ << 8);
        for (int bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
    }
    return crc;
}
void test_crc_of_a_constant(void) { assert(crc16((const uint8_t *)"123456789", 9) == 0x29B1); }

static uint32_t crc_table[256];
uint32_t test_table_crc(void) {
    for (uint32_t i = 0; i < 256; i++) {
        uint32_t c = i;
        for (int k = 0; k < 8; k++) c = c & 1 ? 0xEDB88320u ^ (c >> 1) : c >> 1;
        crc_table[i] = c;
    }
    uint32_t crc = ~0u;
    for (int n = INT(0, 1000); n > 0; n--) crc = crc_table[(crc ^ port) & 0xFF] ^ (crc >> 8);
    return ~crc;
}

enum stage { SYNC, LENGTH, PAYLOAD, CHECK };
struct parser { enum stage stage; uint8_t length, at, payload[32]; };
static bool parse(struct parser *p, uint8_t byte, uint8_t shortest) {
    switch (p->stage) {
    case SYNC:
        if (byte == 0x7E) p->stage = LENGTH;
        break;
    case LENGTH:
        p->length = byte;
        p->at = 0;
        p->stage = byte >= shortest && byte <= sizeof p->payload ? PAYLOAD : SYNC;
        break;
    case PAYLOAD:
        p->payload[p->at++] = byte;
        if (p->at == p->length) p->stage = CHECK;
        break;
    case CHECK:
        p->stage = SYNC;
        return p->payload[p->length - 1] == byte;
    }
    return false;
}
void test_parser(void) { static struct parser p; for (;;) parse(&p, port, 1); }
void test_empty_payload(void) { static struct parser p; for (;;) parse(&p, port, 0); }  // FAILS index

static int options(const uint8_t *packet, size_t size, size_t header) {
    int found = 0;
    for (size_t at = 0; at + header <= size;) {
        uint8_t type = packet[at], length = packet[at + 1];
        if (length > size - at - header) return -1;
        if (type == 1 && length >= 2) found = packet[at + 2] << 8 | packet[at + 3];
        at += 2 + length;
    }
    return found;
}
static uint8_t packet[256];
static size_t receive(void) {
    size_t n = port;
    for (size_t i = 0; i < n; i++) packet[i] = port;
    return n;
}
int test_type_length_value(void) { return options(packet, receive(), 2); }
int test_truncated_header(void) { receive(); return options(packet, 256, 1); }  // FAILS index

static size_t escape(const uint8_t *in, size_t n, uint8_t *out) {
    size_t used = 0;
    for (size_t i = 0; i < n; i++) {
        if (in[i] == 0xC0 || in[i] == 0xDB) out[used++] = 0xDB;
        out[used++] = in[i];
    }
    out[used++] = 0xC0;
    return used;
}
int test_byte_stuffing(void) { static uint8_t out[511]; return out[escape(packet, receive(), out) - 1]; }
int test_stuffing_overruns(void) { static uint8_t out[510]; return escape(packet, receive(), out); }  // FAILS index

enum { IDLE, RUN, FAULT, STATES };
static const uint8_t transitions[STATES][2] = {{IDLE, RUN}, {FAULT, RUN}, {IDLE, FAULT}};
void test_table_driven_machine(void) {
    uint8_t state = IDLE;
    for (;;) state = transitions[state][port & 1];
}

void test_line_editor(void) {
    static char line[40];
    int length = 0;
    for (;;) {
        char c = port;
        if (c == '\n') { line[length] = 0; length = 0; }
        else if (c == '\b') { if (length) length--; }
        else if (length < (int)sizeof line - 1) line[length++] = c;
    }
}

void test_debounce_and_clock(void) {
    int stable = 0, seconds = 0, minutes = 0;
    for (;;) {
        if (port) { if (stable < 20) stable++; } else if (stable > 0) stable--;
        if (++seconds == 60) { seconds = 0; minutes = (minutes + 1) % 60; }
        assert(stable <= 20 && seconds < 60 && minutes >= 0);
    }
}
void test_uptime(void) { for (int ticks = 0;; ticks++) port = 1; }  // FAILS overflow

static int16_t q15_multiply(int16_t a, int16_t b) {
    int32_t product = ((int32_t)a * b + (1 << 14)) >> 15;
    return product > INT16_MAX ? INT16_MAX : (int16_t)product;
}
void test_fixed_point_gain(void) { assert(q15_multiply(INT(0, 1000), INT(0, 32767)) <= 1000); }

void test_exponential_average(void) {
    int32_t scaled = 0;
    for (;;) scaled += ANY(int16_t) - (scaled >> 4);
}

void test_moving_average(void) {
    static uint16_t window[16];
    for (unsigned at = 0;; at = (at + 1) & 15) {
        int total = 0;
        window[at] = ANY(uint16_t) & 0xFFF;
        for (int i = 0; i < 16; i++) total += window[i];
        assert(total / 16 <= 0xFFF);
    }
}

void test_running_sum(void) {
    static uint8_t window[4];
    int total = 0;
    for (unsigned at = 0;; at = (at + 1) % 4) {
        total -= window[at];
        window[at] = port;
        total += window[at];
    }
}

static void decimal(uint32_t value, char *end) {
    *--end = 0;
    do *--end = '0' + value % 10; while (value /= 10);
}
void test_decimal(void) { char text[11]; decimal(ANY(uint32_t), text + sizeof text); }
void test_decimal_overruns(void) { char text[10]; decimal(ANY(uint32_t), text + sizeof text); }  // FAILS index

static struct { uint32_t due, period; void (*run)(void); } timers[8];
static void blink(void) { port ^= 1; }
static int start_timer(uint32_t period, void (*run)(void)) {
    for (int i = 0; i < 8; i++)
        if (!timers[i].run) { timers[i].period = period; timers[i].run = run; return i; }
    return -1;
}
void test_scheduler(void) {
    start_timer(100, blink);
    for (uint32_t now = 0;; now++)
        for (int i = 0; i < 8; i++)
            if (timers[i].run && (int32_t)(now - timers[i].due) >= 0) {
                timers[i].due += timers[i].period;
                timers[i].run();
            }
}

static void write_pages(uint32_t address, const uint8_t *data, size_t left) {
    static uint8_t page[64];
    while (left > 0) {
        size_t offset = address % 64, chunk = 64 - offset < left ? 64 - offset : left;
        memcpy(page + offset, data, chunk);
        address += chunk;
        data += chunk;
        left -= chunk;
    }
}
void test_paged_write(void) { write_pages(ANY(uint16_t), packet, receive()); }
