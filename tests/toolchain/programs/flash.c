// SETTINGS {"compiler": "avr-gcc -mmcu=atmega2560 -Os"}
#include <assert.h>
#include <avr/eeprom.h>
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <stdio.h>
#include <string.h>
static const uint8_t curve[4] PROGMEM = {1, 2, 4, 8};
static const uint8_t in_ram[4] = {1, 2, 4, 8};
static const char on[] PROGMEM = "on", off[] PROGMEM = "off";
static PGM_P const names[2] PROGMEM = {on, off};
static const __flash struct { uint8_t gain; uint16_t taps[2]; } tuned = {3, {5, 7}};
static const uint8_t font[6000] PROGMEM = {[5999] = 9};
static uint8_t first(const uint8_t *p) { return *p; }  // FAILS index
static void say(PGM_P s) { char c; while ((c = pgm_read_byte(s++))) UDR0 = c; }

void test_read(void) { assert(pgm_read_byte(&curve[ADCH & 3]) >= 1); }
void test_value(void) { assert(pgm_read_word(curve + 2) == 0x0804); }
void test_wrong_value(void) { assert(pgm_read_byte(curve + 2) == 2); }  // FAILS assertion
void test_past_the_end(void) { UDR0 = pgm_read_byte(&curve[ADCH & 7]); }  // FAILS index
void test_before_the_start(void) { UDR0 = pgm_read_byte(curve - (ADCH & 1)); }  // FAILS index
void test_large(void) { assert(pgm_read_byte(font + 5999) == 9); }
void test_plain_read(void) { UDR0 = curve[ADCH & 3]; }  // FAILS index
void test_plain_read_in_a_callee(void) { UDR0 = first(curve); }
void test_plain_read_far_back(void) { const uint8_t *p = curve; UDR0 = p[-32767 - 1]; }  // FAILS index
void test_ram_read_far_on(void) { UDR0 = pgm_read_byte(in_ram + 32768u); }  // FAILS index
void test_plain_read_of_eeprom(void) { static uint8_t kept EEMEM = 5; assert(kept == 5); }  // FAILS assertion
void test_among_the_code(void) { static const char t[1] __attribute__((section(".text.t"))) = {1}; UDR0 = t[0]; }  // FAILS index
__attribute__((section(".text.fast"))) static int quick(void) { return 1; }
void test_placed_function(void) { assert(quick()); }
void test_ram_read_as_flash(void) { UDR0 = pgm_read_byte(in_ram); }  // FAILS index
void test_string(void) { say(PSTR("ok")); }
void test_table_of_strings(void) { say((PGM_P)pgm_read_word(&names[1])); say(pgm_read_ptr(names)); }
void test_variants(void) { char s[4]; strcpy_P(s, off); assert(strlen_P(on) == 2); }
void test_copy(void) { uint8_t c[4]; memcpy_P(c, curve, 4); assert(c[3] == 8); }
void test_long_copy(void) { uint8_t c[8]; memcpy_P(c, curve, 8); }  // FAILS index
void test_plain_copy(void) { uint8_t c[4]; memcpy(c, curve, 4); }  // FAILS index
void test_format(void) { char s[8]; sprintf_P(s, PSTR("%d"), ADCH); }
void test_address_space(void) { const __flash uint16_t *p = tuned.taps; assert(p[1] + tuned.gain == 10); }
void test_address_space_dropped(void) { UDR0 = *(const uint8_t *)&tuned.gain; }  // FAILS index
void test_far(void) { UDR0 = pgm_read_byte_far(pgm_get_far_address(curve) + (ADCH & 3)); }
void test_too_far(void) { UDR0 = pgm_read_byte_far(pgm_get_far_address(curve) + ADCH); }  // FAILS index
void test_fixed_address(void) { UDR0 = pgm_read_byte(0x7000); }
