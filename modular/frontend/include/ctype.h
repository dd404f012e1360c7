#ifndef __LYAP_CTYPE_H
#define __LYAP_CTYPE_H
/* The front end knows the prototypes. */
#endif
