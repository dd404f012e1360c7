/* A library: inferred preconditions, and private state under any order of calls. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

int ratio(int a, unsigned char b) { return a / b; }  // REQUIRES b

uint8_t checksum(const uint8_t *data, size_t length) {  // REQUIRES length
    uint8_t sum = 0;
    for (size_t i = 0; i < length; i++) sum ^= data[i];
    return sum;
}

static int stack[16], top;
int push(int x) { if (top == 16) return 0; stack[top++] = x; return 1; }
int pop(void) { return top ? stack[--top] : 0; }

static uint8_t queue[64];
static unsigned head, tail;
int enqueue(uint8_t x) { if (head - tail == 64) return 0; queue[head++ % 64] = x; return 1; }
int dequeue(void) { return head == tail ? -1 : queue[tail++ & 63]; }

static char log_text[80];
static size_t used;
void log_append(const char *text, size_t n) {  // REQUIRES text
    if (n > sizeof log_text - used) n = sizeof log_text - used;
    memcpy(log_text + used, text, n);  // TODO index
    used += n;
}
void log_clear(void) { used = 0; }

static int period;
void configure(int p) { if (p > 0) period = p; }
int frequency(void) { return 1000 / period; }  // FAILS division

static int nesting;
void enter(void) { nesting++; }  // FAILS overflow
void leave(void) { if (nesting > 0) nesting--; }

struct filter { float gain, state; uint8_t at, history[8]; };
void filter_reset(struct filter *f) { memset(f, 0, sizeof *f); }  // REQUIRES f
void filter_note(struct filter *f, uint8_t x) { f->history[f->at] = x; f->at = (f->at + 1) % 8; }  // REQUIRES f->at

static struct { uint8_t in_use, block[16]; } pool[4];
uint8_t *allocate(void) {
    for (int i = 0; i < 4; i++)
        if (!pool[i].in_use) { pool[i].in_use = 1; return pool[i].block; }
    return NULL;
}

static void (*listener)(int);
void subscribe(void (*f)(int)) { listener = f; }
void publish(int x) { if (listener) listener(x); }
