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
#ifdef pgm_read_byte_far
#undef pgm_read_byte_far
#define pgm_read_byte_far(address) pgm_read_byte_near(address)
#undef pgm_read_word_far
#define pgm_read_word_far(address) pgm_read_word_near(address)
#undef pgm_read_dword_far
#define pgm_read_dword_far(address) pgm_read_dword_near(address)
#undef pgm_read_float_far
#define pgm_read_float_far(address) pgm_read_float_near(address)
#undef pgm_read_ptr_far
#define pgm_read_ptr_far(address) pgm_read_ptr_near(address)
#endif
#undef pgm_get_far_address
#define pgm_get_far_address(object) ((uint32_t)&(object))
