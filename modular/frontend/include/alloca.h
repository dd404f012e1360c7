#ifndef __LYAP_ALLOCA_H
#define __LYAP_ALLOCA_H
/* The front end knows the prototypes. */
#include <lyap/size.h>
#endif
