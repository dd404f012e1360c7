#ifndef __LYAP_STDINT_H
#define __LYAP_STDINT_H
#define __LYAP_PASTE(a, b) a##b
#define __LYAP_SUFFIXED(a, b) __LYAP_PASTE(a, b)
typedef __INT8_TYPE__ int8_t, int_least8_t;
#define INT8_MAX __INT8_MAX__
#define INT_LEAST8_MAX __INT8_MAX__
#define INT_FAST8_MAX __INT_FAST8_MAX__
#define INT8_C(value) __LYAP_SUFFIXED(value, __INT8_C_SUFFIX__)
typedef __INT_FAST8_TYPE__ int_fast8_t;
typedef __UINT8_TYPE__ uint8_t, uint_least8_t;
#define UINT8_MAX __UINT8_MAX__
#define UINT_LEAST8_MAX __UINT8_MAX__
#define UINT_FAST8_MAX __UINT_FAST8_MAX__
#define UINT8_C(value) __LYAP_SUFFIXED(value, __UINT8_C_SUFFIX__)
typedef __UINT_FAST8_TYPE__ uint_fast8_t;
#define INT8_MIN (-INT8_MAX - 1)
#define INT_LEAST8_MIN (-INT_LEAST8_MAX - 1)
#define INT_FAST8_MIN (-INT_FAST8_MAX - 1)
typedef __INT16_TYPE__ int16_t, int_least16_t;
#define INT16_MAX __INT16_MAX__
#define INT_LEAST16_MAX __INT16_MAX__
#define INT_FAST16_MAX __INT_FAST16_MAX__
#define INT16_C(value) __LYAP_SUFFIXED(value, __INT16_C_SUFFIX__)
typedef __INT_FAST16_TYPE__ int_fast16_t;
typedef __UINT16_TYPE__ uint16_t, uint_least16_t;
#define UINT16_MAX __UINT16_MAX__
#define UINT_LEAST16_MAX __UINT16_MAX__
#define UINT_FAST16_MAX __UINT_FAST16_MAX__
#define UINT16_C(value) __LYAP_SUFFIXED(value, __UINT16_C_SUFFIX__)
typedef __UINT_FAST16_TYPE__ uint_fast16_t;
#define INT16_MIN (-INT16_MAX - 1)
#define INT_LEAST16_MIN (-INT_LEAST16_MAX - 1)
#define INT_FAST16_MIN (-INT_FAST16_MAX - 1)
typedef __INT32_TYPE__ int32_t, int_least32_t;
#define INT32_MAX __INT32_MAX__
#define INT_LEAST32_MAX __INT32_MAX__
#define INT_FAST32_MAX __INT_FAST32_MAX__
#define INT32_C(value) __LYAP_SUFFIXED(value, __INT32_C_SUFFIX__)
typedef __INT_FAST32_TYPE__ int_fast32_t;
typedef __UINT32_TYPE__ uint32_t, uint_least32_t;
#define UINT32_MAX __UINT32_MAX__
#define UINT_LEAST32_MAX __UINT32_MAX__
#define UINT_FAST32_MAX __UINT_FAST32_MAX__
#define UINT32_C(value) __LYAP_SUFFIXED(value, __UINT32_C_SUFFIX__)
typedef __UINT_FAST32_TYPE__ uint_fast32_t;
#define INT32_MIN (-INT32_MAX - 1)
#define INT_LEAST32_MIN (-INT_LEAST32_MAX - 1)
#define INT_FAST32_MIN (-INT_FAST32_MAX - 1)
typedef __INT64_TYPE__ int64_t, int_least64_t, int_fast64_t;
#define INT64_MAX __INT64_MAX__
#define INT_LEAST64_MAX __INT64_MAX__
#define INT_FAST64_MAX __INT_FAST64_MAX__
#define INT64_C(value) __LYAP_SUFFIXED(value, __INT64_C_SUFFIX__)
typedef __UINT64_TYPE__ uint64_t, uint_least64_t, uint_fast64_t;
#define UINT64_MAX __UINT64_MAX__
#define UINT_LEAST64_MAX __UINT64_MAX__
#define UINT_FAST64_MAX __UINT_FAST64_MAX__
#define UINT64_C(value) __LYAP_SUFFIXED(value, __UINT64_C_SUFFIX__)
#define INT64_MIN (-INT64_MAX - 1)
#define INT_LEAST64_MIN (-INT_LEAST64_MAX - 1)
#define INT_FAST64_MIN (-INT_FAST64_MAX - 1)
typedef __INTPTR_TYPE__ intptr_t;
#define INTPTR_MAX __INTPTR_MAX__
typedef __UINTPTR_TYPE__ uintptr_t;
#define UINTPTR_MAX __UINTPTR_MAX__
#define INTPTR_MIN (-INTPTR_MAX - 1)
typedef __INTMAX_TYPE__ intmax_t;
#define INTMAX_MAX __INTMAX_MAX__
typedef __UINTMAX_TYPE__ uintmax_t;
#define UINTMAX_MAX __UINTMAX_MAX__
#define INTMAX_MIN (-INTMAX_MAX - 1)
#define INTMAX_C(value) INT64_C(value)
#define UINTMAX_C(value) UINT64_C(value)
#define SIZE_MAX __SIZE_MAX__
#define PTRDIFF_MAX __PTRDIFF_MAX__
#define PTRDIFF_MIN (-PTRDIFF_MAX - 1)
#define WCHAR_MAX __WCHAR_MAX__
#define WCHAR_MIN __WCHAR_MIN__
#define SIG_ATOMIC_MAX __INT_MAX__
#define SIG_ATOMIC_MIN (-__INT_MAX__ - 1)
#define WINT_MIN 0U
#define WINT_MAX (__INT_MAX__ * 2U + 1U)
#endif
