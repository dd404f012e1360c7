// SETTINGS {"compiler": "avr-gcc -mmcu=atmega328p -Os -DF_CPU=8000000 -funsigned-bitfields"}
#include <assert.h>
#include <math.h>
#include <stdfix.h>
#include <stdio.h>
#include <util/delay.h>
double twelve = 12, angle = 3.14159274, large = 71.33876;
struct { int plain : 3; signed int with_sign : 3; } fields;

void test_pow(void) { assert(pow(2, twelve) > 4095.9975); }  // FAILS assertion
void test_pow_roughly(void) { assert(pow(2, twelve) > 4095.9); }
void test_pow_of_one(void) { assert(pow(twelve, 1) == 12); }  // UNKNOWN assertion
void test_exp(void) { assert(fabs(exp(large) / 9.595049e30 - 1) < 3e-6); }  // FAILS assertion
void test_exp_roughly(void) { assert(fabs(exp(large) / 9.595049e30 - 1) < 1e-3); }
void test_sine_near_a_zero(void) { assert(sin(angle) < 0); }  // UNKNOWN assertion
void test_sine_roughly(void) { assert(fabs(sin(angle)) < 1e-5 && fabs(cos(angle)) <= 1); }
void test_classes(void) { assert(isfinite(twelve) && !isnan(twelve) && copysign(1, -twelve) < 0); }
void test_stream(void) { static FILE port; stdout = &port; }
void test_delay(void) { _delay_ms(5); }
void test_fields(void) { fields.plain = fields.with_sign = -1; assert(fields.plain == 7 && fields.with_sign < 0); }
void test_fixed_point(void) { _Accum a = 1.5k; (void)a; }  // UNKNOWN unsupported
void test_three_bytes(void) { __uint24 a = 1; (void)a; }  // UNKNOWN unsupported
void test_their_sizes(void) { assert(sizeof(_Sat long _Accum) == 8 && sizeof(__int24) == 3); }
void test_assembler_name(void) { (void)div(1, 0); }  // FAILS division
