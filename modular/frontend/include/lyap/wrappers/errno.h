/* Any library call may set errno, so each read gives any value. */
#include_next <errno.h>
#undef errno
#define errno errno
extern volatile int errno;
