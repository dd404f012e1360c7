#ifndef __LYAP_STRING_H
#define __LYAP_STRING_H
/* The front end knows the prototypes. */
#include <lyap/size.h>
#endif
