/* Assembly and the linker can name a static that is marked `used`. */
void shell(void);

static int hidden = 4;
static int named __attribute__((used)) = 4;
static int tuned = 4;
__attribute__((used, section(".knobs"))) static int *const knob = &tuned;
static const int fixed __attribute__((used)) = 4;
typedef struct { int n; } __attribute__((used)) box;
__attribute__((used)) static int four(void) { box b __attribute__((used)) = {4}; return b.n; }

int test_private(void) { hidden = 4; shell(); return 100 / hidden + 100 / fixed + 100 / four(); }
int test_before_a_call(void) { named = 4; return 100 / named; }
int test_named(void) { named = 4; __asm__ volatile("" ::: "memory"); return 100 / named; }  // UNKNOWN division
int test_in_a_table(void) { tuned = 4; shell(); return 100 / tuned; }  // UNKNOWN division
int test_local(void) {
    static int own __attribute__((used));
    own = 4;
    shell();
    return 100 / own;  // UNKNOWN division
}
