#ifndef __LYAP_SYS_TYPES_H
#define __LYAP_SYS_TYPES_H
#include <lyap/size.h>
typedef __PTRDIFF_TYPE__ ssize_t;
typedef long off_t;
typedef int pid_t;
typedef __INT64_TYPE__ time_t;
#endif
