#ifndef __LYAP_COMPLEX_H
#define __LYAP_COMPLEX_H
#define complex _Complex
#define _Complex_I 1.0fi
#define I _Complex_I
#define CMPLX(x, y) ((double)(x) + I * (double)(y))
#define CMPLXF(x, y) ((float)(x) + I * (float)(y))
#define CMPLXL(x, y) ((long double)(x) + I * (long double)(y))
#define __LYAP_COMPLEX(real, s)                                                          \
    real creal##s(real _Complex), cimag##s(real _Complex), cabs##s(real _Complex),       \
        carg##s(real _Complex);                                                          \
    real _Complex cpow##s(real _Complex, real _Complex), conj##s(real _Complex),         \
        cproj##s(real _Complex), cexp##s(real _Complex), clog##s(real _Complex),         \
        csqrt##s(real _Complex), csin##s(real _Complex), ccos##s(real _Complex),         \
        ctan##s(real _Complex), casin##s(real _Complex), cacos##s(real _Complex),        \
        catan##s(real _Complex), csinh##s(real _Complex), ccosh##s(real _Complex),       \
        ctanh##s(real _Complex), casinh##s(real _Complex), cacosh##s(real _Complex),     \
        catanh##s(real _Complex);
__LYAP_COMPLEX(float, f)
__LYAP_COMPLEX(double, )
__LYAP_COMPLEX(long double, l)
#endif
