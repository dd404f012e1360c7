/* Each call of a library may be given another object, with other contents. */
#include <assert.h>
#include <stddef.h>

struct sample { int value; };
static int first, have_first, moved;
static const int gains[1] = {3};

void feed(const struct sample *s) {
    if (!have_first) { first = s->value; have_first = 1; }
    else moved = s->value != first;
}
int gain(void) { return gains[moved]; }  // FAILS index

static int primed, slot;
static const int slots[4];
void choose(int *p) { if (!primed) { *p = 0; primed = 1; } else slot = *p; }
int chosen(void) { return slots[slot]; }  // FAILS index

static int given, withheld;
void offer(const int *p) { if (p) given = 1; else withheld = 1; }
int either(void) { return gains[given & withheld]; }  // FAILS index

static const struct sample *last;
static int changes;
void watch(const struct sample *s) {
    if (s && last && s != last) changes = 1;
    if (s) last = s;
}
int changed(void) { return gains[changes]; }  // FAILS index

struct message { const int *payload; };
static int seen, kept, differs;
void post(const struct message *m) {
    if (!seen) { kept = *m->payload; seen = 1; }
    else differs = kept != *m->payload;
}
int different(void) { return gains[differs]; }  // FAILS index

static const int *payload;
static int switched;
void relay(const struct message *m) {
    if (!m || !m->payload) return;
    if (payload && m->payload != payload) switched = 1;
    payload = m->payload;
}
int has_switched(void) { return gains[switched]; }  // FAILS index

static unsigned position;
void seek(const unsigned *to) { if (*to < 4) position = *to; }
int current(void) { return slots[position]; }
