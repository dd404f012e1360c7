/* A weak symbol that nothing defines has a null address. */
#include "../inputs.h"

void hook(void) __attribute__((weak));
extern int option __attribute__((weak));
extern const char table[4] __attribute__((weak));
#pragma weak late
int late(int);
void idle(void);

static void (*const hooks[])(void) = {hook};
static int *const place = &option;

int test_call(void) { hook(); return 0; }  // FAILS null
int test_pragma(void) { return late(1); }  // FAILS null
int test_read(void) { return option; }  // FAILS null
int test_write(void) { option = 1; return 0; }  // FAILS null
int test_element(void) { return table[2]; }  // FAILS null
int test_address(void) { return 1 / (&option != 0); }  // FAILS division
int test_table(void) { hooks[0](); return 0; }  // FAILS null
int test_initialiser(void) { return *place; }  // FAILS null

int test_guarded_call(void) { if (hook) { idle(); hook(); } return 0; }
int test_guarded_read(void) { return &option ? option : 0; }
int test_guarded_table(void) { if (hooks[0]) hooks[0](); return 0; }

__attribute__((weak)) int given(void) { return 1; }
int test_defined(void) { return 1 / given(); }
