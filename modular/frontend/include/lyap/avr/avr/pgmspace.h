/* The library reads flash in assembly. These reads are checked like any other. */
#include_next <avr/pgmspace.h>
#undef pgm_read_byte_near
#undef pgm_read_word_near
#undef pgm_read_dword_near
#undef pgm_read_float_near
#undef pgm_read_ptr_near
#define pgm_read_byte_near(address) __lyap_read_flash((uint8_t)0, address)
#define pgm_read_word_near(address) __lyap_read_flash((uint16_t)0, address)
#define pgm_read_dword_near(address) __lyap_read_flash((uint32_t)0, address)
#define pgm_read_float_near(address) __lyap_read_flash((float)0, address)
#define pgm_read_ptr_near(address) __lyap_read_flash((void *)0, address)
