/* Direct and mutual recursion. */
#include "inputs.h"

static int factorial(int n) { return n <= 1 ? 1 : n * factorial(n - 1); }
int test_factorial(void) { return factorial(INT(0, 12)); }
static int power(int n) { return n ? 100 * power(n - 1) : 1; }  // FAILS overflow
int test_power_overflows(void) { return power(5); }

static unsigned gcd(unsigned a, unsigned b) { return b ? gcd(b, a % b) : a; }
unsigned test_gcd(void) { return gcd(ANY(unsigned), ANY(unsigned)); }

static unsigned fibonacci(unsigned n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }
unsigned test_two_calls(void) { return fibonacci(ANY(uint8_t)); }

static bool odd(unsigned n);
static bool even(unsigned n) { return n == 0 || odd(n - 1); }
static bool odd(unsigned n) { return n != 0 && even(n - 1); }
bool test_mutual(void) { return even(ANY(unsigned)); }

static void pong(unsigned n);
static void ping(unsigned n) { if (n) pong(n - 1); } static void pong(unsigned n) { ping(n + 1); }  // FAILS termination
void test_no_progress(void) { ping(INT(0, 9)); }

static int tree[31];
static void visit(int node) { if (node < 31) { tree[node] = 1; visit(2 * node + 1); visit(2 * node + 2); } }
void test_tree_walk(void) { visit(0); }
static void overshoot(int node) { tree[node] = 1; if (node < 31) overshoot(node + 8); }  // FAILS index
void test_deepest_call_fails(void) { overshoot(INT(0, 7)); }

static int search(const int *a, int low, int high, int key) {
    if (low > high) return -1;
    int middle = low + (high - low) / 2;
    if (a[middle] == key) return middle;
    return a[middle] < key ? search(a, middle + 1, high, key) : search(a, low, middle - 1, key);
}
int test_search(void) { return search(tree, 0, 30, ANY(int)); }

static void zero(int *p, int n) { if (n > 0) { zero(p, n - 1); if (n == 2) *p = 0; } }  // TODO index TODO null
int test_write_below(void) { int d = 1; zero(&d, INT(3, 9000)); return 8 / d; }  // FAILS division

static int depth;
static void descend(unsigned n) { if (n) descend(n - 1); else depth = 0; }
int test_global_written_below(void) { depth = 1; descend(ANY(unsigned)); return 8 / depth; }  // FAILS division

static int relay(int n, int value, const int *p) { return n > 0 ? relay(n - 1, *p, &value) : 8 / *p; }  // FAILS division
int test_address_of_a_parameter(void) { int value = 1; return relay(2, 0, &value); }
int test_parameter_is_passed_on(void) { int value = 1; return relay(1, 0, &value); }
