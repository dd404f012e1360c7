/* The macros reach into the library's own structs. The functions need not. */
#include_next <stdio.h>
#undef clearerr
#undef feof
#undef ferror
#undef getc
#undef getchar
#undef putc
#undef putchar
#if (defined _REENT || defined FDEV_SETUP_STREAM) && !defined __LYAP_STREAMS
#define __LYAP_STREAMS
#undef stdin
#undef stdout
#undef stderr
extern FILE *stdin, *stdout, *stderr;
#endif
