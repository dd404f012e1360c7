#ifndef __LYAP_FENV_H
#define __LYAP_FENV_H
/* Proofs take rounding to be to nearest, so a call that may change it is unsupported. */
typedef struct { unsigned __state[8]; } fenv_t;
typedef unsigned fexcept_t;
#define FE_INVALID 1
#define FE_DIVBYZERO 2
#define FE_OVERFLOW 4
#define FE_UNDERFLOW 8
#define FE_INEXACT 16
#define FE_ALL_EXCEPT 31
#define FE_TONEAREST 0
#define FE_UPWARD 1
#define FE_DOWNWARD 2
#define FE_TOWARDZERO 3
extern const fenv_t __lyap_default_fenv;
#define FE_DFL_ENV (&__lyap_default_fenv)
int feclearexcept(int), feraiseexcept(int), fetestexcept(int), fegetround(void), fesetround(int);
int fegetexceptflag(fexcept_t *, int), fesetexceptflag(const fexcept_t *, int);
int fegetenv(fenv_t *), feholdexcept(fenv_t *);
int fesetenv(const fenv_t *), feupdateenv(const fenv_t *);
#endif
