/* Runs an instrumented program many times in one process, and prints what happened.
 *
 * Reads:  off LINE | edge LINE VALUE | share LINE OTHER_LINE | stream LINE COUNT REPEAT_FROM VALUE...
 * Prints: run OUTCOME RESULT ROUTINE:LINE... | LINE=INPUT...
 *         start ROUTINE VALUE... |      for each call from main, ahead of its run
 *         call ROUTINE VALUE... | ITERATIONS...      seen VARIABLE LOW HIGH      reach LINE LOW HIGH
 * Only runs that fail no check count towards `call`, `seen` and `reach`.
 */
#define RUNTIME
#include "runtime.h"
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LINES = 2048, DEPTH = 200, LOOPS = 24, NOTES = 48, CALLS = 6, INPUTS = 2000, SPAN = 256 };

struct range { long double low, high; int used; };
struct frame { int routine, line, notes, objects; long count[LOOPS], most[LOOPS]; long double note[NOTES]; };
struct object { const char *start; size_t size; char set[SPAN]; };
struct stream { long count, from, next; long double *values; };

/* Thread-local, so that restoring the program's data between runs leaves it alone. */
static __thread struct {
    jmp_buf stop;
    const char *outcome;
    uint64_t random;
    long steps, budget, rounds, calls;
    int depth, objects, inputs, style, replaying, verbose;
    char off[LINES], tuned[LINES], sticky[LINES];
    long double edge[LINES], last[LINES], input[INPUTS];
    int input_line[INPUTS], shared[LINES];
    struct stream stream[LINES];
    struct frame stack[DEPTH + 1], call[CALLS];
    struct object object[4 * DEPTH + 16];
    struct range now[2 * LINES], ever[2 * LINES];
} s;
#define TOP (s.stack[s.depth])

int program(void);
extern char __data_start[], _end[];

static uint64_t below(uint64_t n)
{
    uint64_t z = s.random += 0x9e3779b97f4a7c15u;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return (z ^ z >> 31) % n;
}

static void widen(struct range *r, long double value)
{
    if (value - value != 0) return;
    if (!r->used || value < r->low) r->low = value;
    if (!r->used || value > r->high) r->high = value;
    r->used = 1;
}

void rt_fail(const char *kind) { s.outcome = kind; longjmp(s.stop, 1); }
void rt_note(long double value) { if (TOP.notes < NOTES) TOP.note[TOP.notes++] = value; }
void rt_see(int variable, long double value) { widen(&s.now[variable], value); }
void rt_reach(long double value) { widen(&s.now[LINES + TOP.line], value); }
void rt_loop(int loop) { TOP.count[loop] = 0; }
void rt_tick(void) { if (++s.steps > s.budget) rt_fail("budget"); }
void rt_round(void) { if (s.rounds-- == 0) rt_fail("enough"); }
void rt_assume(int holds) { if (!holds) rt_fail("discarded"); }
void rt_finite(double value, const char *kind) { if (value - value != 0) rt_fail(kind); }
int rt_on(int line) { return !s.off[line]; }
int rt_tuned(void) { return s.tuned[TOP.line]; }
long double rt_edge(void) { return s.edge[TOP.line]; }

void rt_step(int loop)
{
    if (++TOP.count[loop] > TOP.most[loop]) TOP.most[loop] = TOP.count[loop];
    rt_tick();
}

void rt_enter(int routine)
{
    if (s.depth == DEPTH) rt_fail("budget");
    rt_tick();
    s.depth++;
    memset(&TOP, 0, __builtin_offsetof(struct frame, note));
    TOP.routine = routine;
    TOP.objects = s.objects;
}

void rt_leave(void)
{
    uint64_t slot = s.calls < CALLS ? s.calls : (s.calls * 2654435761u >> 7) % (s.calls + 1);
    s.calls++;
    if (slot < CALLS) s.call[slot] = TOP;
    s.objects = TOP.objects;
    s.depth--;
}

long rt_index(long length, long double index)
{
    if (index < 0 || index >= length) rt_fail("index");
    return index;
}

void rt_object(const void *start, size_t size, int set)
{
    struct object *o = &s.object[s.objects++];
    o->start = start;
    o->size = size;
    memset(o->set, set, size);
}

/* Tracked objects lie SPAN apart. A pointer into none of them is to a scalar, and stays there. */
static struct object *owner(const char *at)
{
    for (int i = s.objects; i--;)
        if (at >= s.object[i].start && at < s.object[i].start + s.object[i].size) return &s.object[i];
    return 0;
}

/* As `owner`, for a pointer into an array that may have run past its end. */
static struct object *walked(const char *at)
{
    struct object *o = owner(at);
    for (int i = s.objects; !o && i--;)
        if (at == s.object[i].start + s.object[i].size) o = &s.object[i];
    return o;
}

void *rt_at(const void *base, long index, size_t size)
{
    if ((uintptr_t)base < SPAN) rt_fail("null");
    struct object *o = walked(base);
    const char *at = (const char *)base + index * size;
    if (o && (index > SPAN || index < -SPAN || at < o->start || at + size > o->start + o->size))
        rt_fail("index");
    return (void *)at;
}

int rt_readable(const void *at, size_t size)
{
    struct object *o = owner(at);
    return !o || !memchr(o->set + ((const char *)at - o->start), 0, size);
}

void *rt_read(const void *at, size_t size)
{
    if (!rt_readable(at, size)) rt_fail("uninitialized");
    return (void *)at;
}

void *rt_write(void *at, size_t size)
{
    struct object *o = owner(at);
    if (o) memset(o->set + ((char *)at - o->start), 1, size);
    return at;
}

void rt_move(void *target, const void *source, size_t size)
{
    if (!size) return;
    struct object *to = owner(rt_at(target, 0, size)), *from = owner(rt_at(source, 0, size));
    memmove(target, source, size);
    if (to && from)
        memmove(to->set + ((char *)target - to->start), from->set + ((char *)source - from->start), size);
    else if (from && !rt_readable(source, size))
        rt_fail("discarded"); /* unset bytes would go where they are not tracked */
    else
        rt_write(target, size);
}

void rt_fill(void *target, int byte, size_t size)
{
    if (size) memset(rt_write(rt_at(target, 0, size), size), byte, size);
}

static void show(const char *before, long double value);

void rt_line(int line)
{
    if (s.depth == 2 && !TOP.line && s.verbose) {
        printf("start %d", TOP.routine);
        for (int n = 0; n < TOP.notes; n++) show(" ", TOP.note[n]);
        puts(" |");
    }
    TOP.line = line;
}

static long double draw(long double low, long double high, int bits, int kind)
{
    long double span = 2.0L * (1ul << (bits - 1));
    long double least = kind == 's' ? -span / 2 : 0, most = least + span - 1;
    long double value = low + (high - low + (kind != 'f')) * below(1ul << 40) / (1ul << 40);
    int roll = below(100);
    if (s.style % 4 == 0 || roll < 30) value = below(2) ? low : high;
    else if (roll < 45) value = low <= 0 && high >= 2 ? below(3) : low;
    else if (roll < 50 && s.style % 4 == 1) value = below(2) ? low - 1 : high + 1;
    else if (roll < 55 && s.style % 4 == 1) {
        long double odd[] = {__builtin_nanl(""), __builtin_infl(), -__builtin_infl(), 3e38, -0.0, 1e-44};
        value = kind == 'f' ? odd[below(6)] : below(2) ? least : most;
    }
    if (kind == 'f') return bits == 32 ? (float)value : (double)value;
    return __builtin_floorl(value < least ? least : value > most ? most : value);
}

long double rt_input(long double low, long double high, int bits, int kind)
{
    int line = TOP.line;
    struct stream *given = &s.stream[s.shared[line] ? s.shared[line] : line];
    if (s.replaying) {
        if (given->next == given->count) given->next = given->from;
        return given->count ? given->values[given->next++] : 0;
    }
    if (!s.sticky[line] || below(1 << s.style / 4 * 2) == 0) s.last[line] = draw(low, high, bits, kind);
    s.sticky[line] = 1;
    if (s.inputs == INPUTS) rt_fail("enough");
    s.input_line[s.inputs] = line;
    return s.input[s.inputs++] = s.last[line];
}

/* gcc's sanitizers call these. */
#define HANDLER(name, kind) void __ubsan_handle_##name(void) { rt_fail(kind); }
HANDLER(add_overflow, "overflow") HANDLER(sub_overflow, "overflow") HANDLER(mul_overflow, "overflow")
HANDLER(negate_overflow, "overflow") HANDLER(shift_out_of_bounds, "shift")
HANDLER(float_cast_overflow, "conversion") HANDLER(out_of_bounds, "index")

struct operation { const char *file; uint32_t line, column; const uint16_t *type; };
void __ubsan_handle_divrem_overflow(struct operation *data, uintptr_t left, uintptr_t right)
{
    (void)left;
    rt_fail(*data->type == 1 || right == 0 ? "division" : "overflow");
}

static void show(const char *before, long double value)
{
    if (value != 0 && value > -1e20L && value < 1e20L && value == __builtin_floorl(value))
        printf("%s%.0Lf", before, value);
    else
        printf("%s%a", before, (double)value);
}

static void configure(void)
{
    char word[16];
    int line;
    while (scanf("%15s %d", word, &line) == 2) {
        struct stream *given = &s.stream[line];
        if (!strcmp(word, "off")) s.off[line] = 1;
        if (!strcmp(word, "share") && scanf("%d", &s.shared[line]) != 1) exit(2);
        if (!strcmp(word, "edge")) s.tuned[line] = scanf("%Lf", &s.edge[line]);
        if (!strcmp(word, "stream") && scanf("%ld %ld", &given->count, &given->from) == 2) {
            given->values = calloc(given->count, sizeof(long double));
            for (long i = 0; i < given->count && scanf("%Lf", &given->values[i]); i++) {}
        }
    }
}

static void report(int result, int verbose)
{
    int clean = !strcmp(s.outcome, "returned") || !strcmp(s.outcome, "enough");
    printf("run %s %d", s.outcome, result);
    for (int i = 1; i <= s.depth; i++) printf(" %d:%d", s.stack[i].routine, s.stack[i].line);
    printf(" |");
    for (int i = 0; verbose && i < s.inputs; i++) {
        printf(" %d", s.input_line[i]);
        show("=", s.input[i]);
    }
    puts("");
    for (int i = 0; clean && i < 2 * LINES; i++)
        if (s.now[i].used) widen(&s.ever[i], s.now[i].low), widen(&s.ever[i], s.now[i].high);
    for (int i = 0; clean && verbose && i < s.calls && i < CALLS; i++) {
        printf("call %d", s.call[i].routine);
        for (int n = 0; n < s.call[i].notes; n++) show(" ", s.call[i].note[n]);
        printf(" |");
        for (int n = 0; n < LOOPS; n++) printf(" %ld", s.call[i].most[n]);
        puts("");
    }
}

/* Arguments: how many runs (0 replays the streams), how many to print in full, steps for each,
 * and whether to print the calls from main. */
int main(int count, char **arguments)
{
    if (count != 5) return 2;
    int runs = atoi(arguments[1]), verbose = atoi(arguments[2]);
    char *data = memcpy(malloc(_end - __data_start), __data_start, _end - __data_start);
    s.budget = atol(arguments[3]);
    s.replaying = !runs;
    configure();
    for (volatile int run = 0; run < runs + s.replaying; run++) {
        volatile int result = 0;
        memcpy(__data_start, data, _end - __data_start);
        for (int i = 0; i < 2 * LINES; i++) s.now[i].used = 0;
        memset(s.sticky, 0, sizeof s.sticky);
        s.random = run * 7919u;
        s.style = run % 16;
        s.rounds = s.replaying ? -1 : run % 5 ? 8 : 100;
        s.steps = s.calls = s.depth = s.objects = s.inputs = 0;
        s.outcome = "returned";
        s.verbose = run < verbose && atoi(arguments[4]);
        if (!setjmp(s.stop)) result = program();
        report(result, run < verbose);
    }
    for (int i = 0; i < 2 * LINES; i++)
        if (s.ever[i].used) {
            printf("%s %d", i < LINES ? "seen" : "reach", i % LINES);
            show(" ", s.ever[i].low);
            show(" ", s.ever[i].high);
            puts("");
        }
    return 0;
}
