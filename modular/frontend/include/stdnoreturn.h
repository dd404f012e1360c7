#ifndef __LYAP_STDNORETURN_H
#define __LYAP_STDNORETURN_H
#define noreturn _Noreturn
#endif
