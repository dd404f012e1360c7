/* How much of an object a callee is shown, and whether it is told that the object is constant. */
#include "../inputs.h"

struct channel { int *target; int gain; };
static int one = 1, none;

static int divide(struct channel *c) { return 100 / *c->target; }  // FAILS division
static int scaled(struct channel *c) { return 100 / *c->target; }
int test_own_struct(void) { struct { struct channel a, b; } s = {{&one}, {&none}}; return scaled(&s.a); }
int test_other_struct(void) { struct { struct channel a, b; } s = {{&one}, {&none}}; return divide(&s.b); }
int test_any_struct(void) { struct channel s[2] = {{&one}, {&none}}; return divide(&s[INT(0, 1)]); }

static void clear_next(struct channel *c) { c[1].gain = 0; }
int test_first_is_kept(void) { struct channel s[2] = {{&one, 1}, {&one, 1}}; clear_next(s); return 1 / s[0].gain; }
int test_next_is_written(void) { struct channel s[2] = {{&one, 1}, {&one, 1}}; clear_next(s); return 1 / s[1].gain; }  // FAILS division

static int clear_then_read(struct channel *a, struct channel *b) { a->gain = 0; return 1 / b->gain; }  // FAILS division
static int clear_other(struct channel *a, struct channel *b) { a->gain = 0; return 1 / b->gain; }
int test_two_structs(void) { struct channel s[2] = {{&one, 1}, {&one, 1}}; return clear_other(s, s + 1); }
int test_one_struct(void) { struct channel s[2] = {{&one, 1}, {&one, 1}}; return clear_then_read(s, s + INT(0, 1)); }

static void through_member(struct channel *c) { *c->target = 0; }
int test_member_leads_back(void) {
    struct channel s[2] = {{&s[1].gain, 1}, {&s[1].gain, 1}};
    through_member(s);
    return 1 / s[1].gain;  // FAILS division
}

void configure(struct channel *c);
/*@ requires \valid(c); */
void promised(struct channel *c);
static void hand_over(struct channel *c) { configure(c); }
static void hand_to_contract(struct channel *c) { promised(c); }
int test_outside_code_sees_all(void) { struct channel s[2] = {{&one, 1}, {&one, 1}}; hand_over(s); return 1 / s[1].gain; }  // UNKNOWN division
int test_contract_sees_all(void) { struct channel s[2] = {{&one, 1}, {&one, 1}}; hand_to_contract(s); return 1 / s[1].gain; }  // UNKNOWN division

struct device { int scale; struct channel channel; };
#define OWNER(c) ((struct device *)((char *)(c) - offsetof(struct device, channel)))
static int by_owner(struct channel *c) { return 100 / OWNER(c)->scale; }
static int by_no_owner(struct channel *c) { return 100 / OWNER(c)->scale; }  // FAILS index
static void clear_owner(struct channel *c) { OWNER(c)->scale = 0; }
int test_owner(void) { struct device d = {1, {&one}}; return by_owner(&d.channel); }
int test_no_owner(void) { struct channel c = {&one}; return by_no_owner(&c); }
int test_owner_written(void) { struct device d = {1, {&one}}; clear_owner(&d.channel); return 1 / d.scale; }  // FAILS division

void show(const int *p);
static const int fixed[1] = {1};
static int shown(const int *p) { show(p); return 1 / *p; }
static int shown_too(const int *p) { show(p); return 1 / *p; }  // UNKNOWN division
int test_constant_is_kept(void) { return shown(fixed); }
int test_variable_is_not(void) { int own[1] = {1}; return shown_too(fixed) + shown_too(own); }

static int *current;
static void needs_current(void) {
    //@ assert \valid(current);  // FAILS assertion
}
static void wants_current(void) {
    //@ assert \valid(current);
}
void test_writable_through_global(void) { int own = 0; current = &own; wants_current(); current = 0; }
void test_constant_through_global(void) { current = (int *)fixed; needs_current(); }

static struct channel *kept;
static void is_last(struct channel *c) {
    kept = c;
    //@ assert !\valid(kept + 1);  // FAILS assertion
}
void test_true_extent(void) { struct channel s[2] = {{&one}, {&one}}; is_last(s); kept = 0; }
static void reads_last(struct channel *c) {
    kept = c;
    //@ assert !\valid_read(kept + 1);  // FAILS assertion
}
void test_readable_extent(void) { struct channel s[2] = {{&one}, {&one}}; reads_last(s); kept = 0; }
