/* A volatile object may change between two reads, whatever type they have. */
#include "../inputs.h"

static volatile int level;
static volatile int levels[4];
static struct { int plain; volatile int shared; } mixed = {1, 1};
struct both { int plain, shared; };

static int twice(const int *p) { return *p ? 8 / *p : 0; }
static int set(int *p) { *p = 1; return 8 / *p; }
static int second(struct both *p) { return p->shared ? 8 / p->shared : 0; }
static int first(struct both *p) { return p->plain ? 8 / p->plain : 0; }
static int byte(const char *p) { return p[4] ? 8 / p[4] : 0; }
static int *const kept = (int *)&level;

int test_here(void) { int *p = (int *)&level; return *p ? 8 / *p : 0; }  // FAILS division
int test_callee(void) { return twice((const int *)&level); }  // FAILS division
int test_written(void) { return set((int *)&level); }  // FAILS division
int test_element(void) { return twice((const int *)&levels[INT(0, 3)]); }  // FAILS division
int test_local(void) { volatile int v = 1; return twice((const int *)&v); }  // FAILS division
int test_member(void) { return second((struct both *)&mixed); }  // FAILS division
int test_bytes(void) { return byte((const char *)&mixed); }  // FAILS division
int test_kept(void) { return twice(kept); }  // FAILS division

int test_plain_member(void) { return twice(&mixed.plain) + first((struct both *)&mixed); }
