/* Each wrapper reads the C library's own header, and then puts lyap's models on top. */
#include_next <assert.h>
#ifndef NDEBUG
#undef assert
#define assert(...) __lyap_assert((__VA_ARGS__), #__VA_ARGS__)
#endif
