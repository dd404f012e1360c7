/* A small C library's tables have no entries for a negative char. */
// SETTINGS {"target": "arm32"}
#include <ctype.h>

#include "../inputs.h"

int test_negative(void) { return isalpha(INT(-128, 127)); }  // FAILS domain
int test_negative_case(void) { return tolower(INT(-2, 127)); }  // FAILS domain
int test_character_or_end(void) { return isalpha(INT(-1, 255)); }
