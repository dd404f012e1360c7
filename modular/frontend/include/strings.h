#ifndef __LYAP_STRINGS_H
#define __LYAP_STRINGS_H
/* The front end knows the prototypes. */
#include <lyap/size.h>
#endif
