#ifndef __LYAP_STDIO_H
#define __LYAP_STDIO_H
/* The front end knows the prototypes. */
#include <lyap/size.h>
typedef struct __lyap_file FILE;
typedef long fpos_t;
extern FILE *const stdin, *const stdout, *const stderr;
#define EOF (-1)
#define BUFSIZ 1024
#define FILENAME_MAX 1024
#define SEEK_SET 0
#define SEEK_CUR 1
#define SEEK_END 2
#define _IOFBF 0
#define _IOLBF 1
#define _IONBF 2
#define FOPEN_MAX 16
#define L_tmpnam 1024
#define TMP_MAX 26
FILE *tmpfile(void), *freopen(const char *, const char *, FILE *);
char *tmpnam(char *);
int fgetpos(FILE *, fpos_t *), fsetpos(FILE *, const fpos_t *);
int vscanf(const char *, __builtin_va_list), vfscanf(FILE *, const char *, __builtin_va_list);
int vsscanf(const char *, const char *, __builtin_va_list);
#endif
