#ifndef __LYAP_LYAP_WIDE_H
#define __LYAP_LYAP_WIDE_H
#include <lyap/size.h>
typedef __WCHAR_TYPE__ wchar_t;
typedef unsigned wint_t;
typedef struct { int __count; unsigned char __bytes[4]; } mbstate_t;
#define WEOF ((wint_t)-1)
#endif
