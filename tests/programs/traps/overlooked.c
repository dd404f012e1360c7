/* Pragmas, sections, temporaries and operands that are easily passed over. */
#include "../inputs.h"

#pragma pack(push, 0x1)
struct tight { char c; int i; };
#pragma pack(pop)
struct loose { char c; int i; };
int test_hexadecimal_packing(void) { return 1 / (int)(sizeof(struct tight) - 5); }  // FAILS division
int test_packing_ends(void) { return 1 / (int)(sizeof(struct loose) - 5); }

#pragma GCC push_options
#pragma GCC optimize("Ofast")
static const struct loose *literal = &(struct loose){0};
int test_fast_math(void) { return 0; }  // UNKNOWN unsupported
#pragma GCC pop_options
#pragma GCC optimize("O3")
int test_plain_options(void) { return 0; }

static int early = 1, late = 1;
__attribute__((naked, section(".init3"))) static void before_main(void) { early = 0; }
__attribute__((section(".initial_code"))) void never(void) { late = 0; }
int test_start_up_code(void) { return 1 / early; }  // FAILS division
int test_other_section(void) { return 1 / late; }

struct pair { int v[2]; };
static struct pair made(void) { return (struct pair){{1, 2}}; }
static int first(const int *p) { return *p; }
int test_dead_temporary(void) { int *p = made().v; return *p; }  // UNKNOWN index
int test_dead_choice(void) { struct pair a = {0}; int *p; p = (INT(0, 1) ? a : a).v; return *p; }  // UNKNOWN index
int test_live_temporary(void) {
    int n = 0;
    for (int i = 0; i < 3; i++) n += first(made().v) + made().v[1];
    return 1 / n;
}
int test_live_literal(void) { int *p = (struct pair){{1, 2}}.v; return *p; }

static int guarded(const int p[static 2]) { return p ? p[1] : 0; }
int test_null_array(void) { return guarded(0); }  // FAILS contract
int test_array(void) { return guarded((int[]){1, 2}); }

void test_switch_with_no_case(void) { int unset; switch (unset) { default:; } }  // FAILS uninitialized
void test_payload(void) { __builtin_nan(1 / INT(0, 1) ? "" : "1"); }  // FAILS division
