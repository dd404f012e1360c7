#ifndef __LYAP_INTTYPES_H
#define __LYAP_INTTYPES_H
#include <stdint.h>
#if __SIZEOF_LONG__ == 8
#define __LYAP_64 "l"
#define __LYAP_PTR "l"
#else
#define __LYAP_64 "ll"
#define __LYAP_PTR ""
#endif
#if __SIZEOF_INT__ == 2
#define __LYAP_32 "l"
#else
#define __LYAP_32 ""
#endif
#define PRId8 "d"
#define PRIi8 "i"
#define PRIo8 "o"
#define PRIu8 "u"
#define PRIx8 "x"
#define PRIX8 "X"
#define SCNd8 "hhd"
#define SCNu8 "hhu"
#define SCNx8 "hhx"
#define PRId16 "d"
#define PRIi16 "i"
#define PRIo16 "o"
#define PRIu16 "u"
#define PRIx16 "x"
#define PRIX16 "X"
#define SCNd16 "hd"
#define SCNu16 "hu"
#define SCNx16 "hx"
#define PRId32 __LYAP_32 "d"
#define PRIi32 __LYAP_32 "i"
#define PRIo32 __LYAP_32 "o"
#define PRIu32 __LYAP_32 "u"
#define PRIx32 __LYAP_32 "x"
#define PRIX32 __LYAP_32 "X"
#define SCNd32 __LYAP_32 "d"
#define SCNu32 __LYAP_32 "u"
#define SCNx32 __LYAP_32 "x"
#define PRId64 __LYAP_64 "d"
#define PRIi64 __LYAP_64 "i"
#define PRIo64 __LYAP_64 "o"
#define PRIu64 __LYAP_64 "u"
#define PRIx64 __LYAP_64 "x"
#define PRIX64 __LYAP_64 "X"
#define SCNd64 __LYAP_64 "d"
#define SCNu64 __LYAP_64 "u"
#define SCNx64 __LYAP_64 "x"
#define PRIdMAX __LYAP_64 "d"
#define PRIiMAX __LYAP_64 "i"
#define PRIoMAX __LYAP_64 "o"
#define PRIuMAX __LYAP_64 "u"
#define PRIxMAX __LYAP_64 "x"
#define PRIXMAX __LYAP_64 "X"
#define SCNdMAX __LYAP_64 "d"
#define SCNuMAX __LYAP_64 "u"
#define SCNxMAX __LYAP_64 "x"
#define PRIdPTR __LYAP_PTR "d"
#define PRIiPTR __LYAP_PTR "i"
#define PRIoPTR __LYAP_PTR "o"
#define PRIuPTR __LYAP_PTR "u"
#define PRIxPTR __LYAP_PTR "x"
#define PRIXPTR __LYAP_PTR "X"
#define SCNdPTR __LYAP_PTR "d"
#define SCNuPTR __LYAP_PTR "u"
#define SCNxPTR __LYAP_PTR "x"
#define imaxabs(value) ((intmax_t)llabs(value))
typedef struct { intmax_t quot, rem; } imaxdiv_t;
imaxdiv_t imaxdiv(intmax_t, intmax_t);
#define SCNi8 "hh" "i"
#define SCNo8 "hh" "o"
#define SCNi16 "h" "i"
#define SCNo16 "h" "o"
#define SCNi32 __LYAP_32 "i"
#define SCNo32 __LYAP_32 "o"
#define SCNi64 __LYAP_64 "i"
#define SCNo64 __LYAP_64 "o"
#define SCNiMAX __LYAP_64 "i"
#define SCNoMAX __LYAP_64 "o"
#define SCNiPTR __LYAP_PTR "i"
#define SCNoPTR __LYAP_PTR "o"
#define PRIdLEAST8 PRId8
#define PRIiLEAST8 PRIi8
#define PRIoLEAST8 PRIo8
#define PRIuLEAST8 PRIu8
#define PRIxLEAST8 PRIx8
#define PRIXLEAST8 PRIX8
#define SCNdLEAST8 SCNd8
#define SCNiLEAST8 SCNi8
#define SCNoLEAST8 SCNo8
#define SCNuLEAST8 SCNu8
#define SCNxLEAST8 SCNx8
#define PRIdLEAST16 PRId16
#define PRIiLEAST16 PRIi16
#define PRIoLEAST16 PRIo16
#define PRIuLEAST16 PRIu16
#define PRIxLEAST16 PRIx16
#define PRIXLEAST16 PRIX16
#define SCNdLEAST16 SCNd16
#define SCNiLEAST16 SCNi16
#define SCNoLEAST16 SCNo16
#define SCNuLEAST16 SCNu16
#define SCNxLEAST16 SCNx16
#define PRIdLEAST32 PRId32
#define PRIiLEAST32 PRIi32
#define PRIoLEAST32 PRIo32
#define PRIuLEAST32 PRIu32
#define PRIxLEAST32 PRIx32
#define PRIXLEAST32 PRIX32
#define SCNdLEAST32 SCNd32
#define SCNiLEAST32 SCNi32
#define SCNoLEAST32 SCNo32
#define SCNuLEAST32 SCNu32
#define SCNxLEAST32 SCNx32
#define PRIdLEAST64 PRId64
#define PRIiLEAST64 PRIi64
#define PRIoLEAST64 PRIo64
#define PRIuLEAST64 PRIu64
#define PRIxLEAST64 PRIx64
#define PRIXLEAST64 PRIX64
#define SCNdLEAST64 SCNd64
#define SCNiLEAST64 SCNi64
#define SCNoLEAST64 SCNo64
#define SCNuLEAST64 SCNu64
#define SCNxLEAST64 SCNx64
#if __SIZEOF_LONG__ == 8
#define __LYAP_FAST16 "l"
#define __LYAP_FAST32 "l"
#else
#define __LYAP_FAST16 ""
#define __LYAP_FAST32 __LYAP_32
#endif
#if __INT_FAST8_MAX__ == 127
#define __LYAP_SCAN_FAST8 "hh"
#else
#define __LYAP_SCAN_FAST8 ""
#endif
#define PRIdFAST8 "d"
#define PRIiFAST8 "i"
#define PRIoFAST8 "o"
#define PRIuFAST8 "u"
#define PRIxFAST8 "x"
#define PRIXFAST8 "X"
#define SCNdFAST8 __LYAP_SCAN_FAST8 "d"
#define SCNiFAST8 __LYAP_SCAN_FAST8 "i"
#define SCNoFAST8 __LYAP_SCAN_FAST8 "o"
#define SCNuFAST8 __LYAP_SCAN_FAST8 "u"
#define SCNxFAST8 __LYAP_SCAN_FAST8 "x"
#define PRIdFAST16 __LYAP_FAST16 "d"
#define PRIiFAST16 __LYAP_FAST16 "i"
#define PRIoFAST16 __LYAP_FAST16 "o"
#define PRIuFAST16 __LYAP_FAST16 "u"
#define PRIxFAST16 __LYAP_FAST16 "x"
#define PRIXFAST16 __LYAP_FAST16 "X"
#define SCNdFAST16 __LYAP_FAST16 "d"
#define SCNiFAST16 __LYAP_FAST16 "i"
#define SCNoFAST16 __LYAP_FAST16 "o"
#define SCNuFAST16 __LYAP_FAST16 "u"
#define SCNxFAST16 __LYAP_FAST16 "x"
#define PRIdFAST32 __LYAP_FAST32 "d"
#define PRIiFAST32 __LYAP_FAST32 "i"
#define PRIoFAST32 __LYAP_FAST32 "o"
#define PRIuFAST32 __LYAP_FAST32 "u"
#define PRIxFAST32 __LYAP_FAST32 "x"
#define PRIXFAST32 __LYAP_FAST32 "X"
#define SCNdFAST32 __LYAP_FAST32 "d"
#define SCNiFAST32 __LYAP_FAST32 "i"
#define SCNoFAST32 __LYAP_FAST32 "o"
#define SCNuFAST32 __LYAP_FAST32 "u"
#define SCNxFAST32 __LYAP_FAST32 "x"
#define PRIdFAST64 __LYAP_64 "d"
#define PRIiFAST64 __LYAP_64 "i"
#define PRIoFAST64 __LYAP_64 "o"
#define PRIuFAST64 __LYAP_64 "u"
#define PRIxFAST64 __LYAP_64 "x"
#define PRIXFAST64 __LYAP_64 "X"
#define SCNdFAST64 __LYAP_64 "d"
#define SCNiFAST64 __LYAP_64 "i"
#define SCNoFAST64 __LYAP_64 "o"
#define SCNuFAST64 __LYAP_64 "u"
#define SCNxFAST64 __LYAP_64 "x"
#endif
