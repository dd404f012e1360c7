#ifndef __LYAP_COMPLEX_H
#define __LYAP_COMPLEX_H
#define complex _Complex
#define _Complex_I 1.0fi
#define I _Complex_I
double creal(double _Complex), cimag(double _Complex), cabs(double _Complex);
float crealf(float _Complex), cimagf(float _Complex), cabsf(float _Complex);
#endif
