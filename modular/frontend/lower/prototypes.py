"""The prototypes of the C library, which the headers leave out so that they cost nothing to parse.

As in gcc, they also apply to a function that is called without a declaration.
"""

from __future__ import annotations

from modular.frontend.lower.bindings import Symbol
from modular.frontend.syntax.tokens import Token
from modular.frontend.types.ctype import VOID, CType, FunctionType, Types, qualified

# The result, then the parameters: i int, l long, q long long, u unsigned, k unsigned long,
# w unsigned long long, z size_t, d double, f float, e long double, 2 4 8 unsigned of so many bytes,
# v void, p void *, c const void *, s char *, t const char *, I int *, D double *, . and more.
_MATH = {
    "dd": """acos asin atan cos sin tan acosh asinh atanh cosh sinh tanh exp exp2 exp10 expm1 log
        log10 log1p log2 logb cbrt fabs sqrt erf erfc lgamma tgamma ceil floor nearbyint rint round
        trunc""",
    "ddd": "atan2 hypot pow fmod remainder copysign nextafter fdim fmax fmin",
    "dddd": "fma",
    "ddI": "frexp",
    "ddi": "ldexp scalbn",
    "ddl": "scalbln",
    "ddD": "modf",
    "dddI": "remquo",
    "vdDD": "sincos",
    "id": "ilogb",
    "ld": "lrint lround",
    "qd": "llrint llround",
    "dt": "nan",
}
_OTHERS = {
    "ii": """abs isalnum isalpha isblank iscntrl isdigit isgraph islower isprint ispunct isspace
        isupper isxdigit isascii toascii tolower toupper putchar raise __builtin_ffs""",
    "ll": "labs",
    "qq": "llabs",
    "i": "rand getchar",
    "l": "random lrand48 mrand48",
    "d": "drand48",
    "dd": "j0 j1 y0 y1",
    "did": "jn yn",
    "sstp": "strtok_r",
    "spt": "strsep",
    "vu": "srand srandom",
    "v": "abort __builtin_trap",
    "vi": "exit _Exit _exit quick_exit",
    "pz": "malloc alloca",
    "pzz": "calloc aligned_alloc",
    "ppz": "realloc",
    "vp": "free rewind clearerr",
    "ppcz": "memcpy memmove mempcpy",
    "ppiz": "memset",
    "iccz": "memcmp",
    "pciz": "memchr memrchr",
    "zt": "strlen",
    "ztz": "strnlen",
    "ztt": "strspn strcspn",
    "zstz": "strlcpy strlcat strxfrm",
    "sst": "strcpy strcat strtok stpcpy",
    "sstz": "strncpy strncat stpncpy",
    "itt": "strcmp strcoll strcasecmp rename",
    "ittz": "strncmp strncasecmp",
    "sti": "strchr strrchr",
    "stt": "strstr strpbrk strcasestr",
    "st": "strdup getenv",
    "stz": "strndup",
    "si": "strerror",
    "it": "atoi puts system remove",
    "lt": "atol",
    "qt": "atoll",
    "dt": "atof",
    "ltpi": "strtol",
    "ktpi": "strtoul",
    "qtpi": "strtoll strtoimax",
    "wtpi": "strtoull strtoumax",
    "dtp": "strtod",
    "ftp": "strtof",
    "etp": "strtold",
    "it.": "printf scanf",
    "ipt.": "fprintf fscanf",
    "ist.": "sprintf",
    "itt.": "sscanf",
    "iszt.": "snprintf",
    "itp": "vprintf fputs",
    "iptp": "vfprintf",
    "istp": "vsprintf",
    "isztp": "vsnprintf",
    "iip": "fputc putc ungetc",
    "ip": "fgetc getc fclose fflush feof ferror atexit",
    "ssip": "fgets",
    "ptt": "fopen",
    "zpzzp": "fread",
    "zczzp": "fwrite",
    "ipli": "fseek",
    "lp": "ftell",
    "ippiz": "setvbuf",
    "vpp": "setbuf",
    "vt": "perror",
    "vpzzp": "qsort",
    "pcczzp": "bsearch",
    "il": "__builtin_ffsl",
    "iq": "__builtin_ffsll",
    "22": "__builtin_bswap16",
    "44": "__builtin_bswap32",
    "88": "__builtin_bswap64",
}
_SIGNATURES = {
    **{
        name + suffix: signature.replace("d", code).replace("D", code.upper())
        for signature, names in _MATH.items()
        for name in names.split()
        for suffix, code in (("", "d"), ("f", "f"), ("l", "e"))
    },
    **{name: signature for signature, names in _OTHERS.items() for name in names.split()},
    **{
        f"__builtin_{name}{suffix}": "i" + code
        for name in ("clz", "ctz", "popcount", "parity")
        for suffix, code in (("", "u"), ("l", "k"), ("ll", "w"))
    },
}
_NAMES = {
    "i": "int",
    "l": "long",
    "q": "long long",
    "u": "unsigned int",
    "k": "unsigned long",
    "w": "unsigned long long",
    "d": "double",
    "f": "float",
    "e": "long double",
}


def declares(name: str) -> bool:
    return name in _SIGNATURES


def is_standard(name: str) -> bool:
    """Also those that are macros in the standard, and functions in some libraries."""
    return name in _SIGNATURES or name in ("isnan", "isinf", "isfinite", "signbit", "strlen_P")


def writes_nothing(name: str) -> bool:
    """Whether it can change no variable of the program's, as it is given no way to one."""
    signature = _SIGNATURES.get(name, ".")
    return set(signature) <= set("vilqukwzdfe248ct") and name not in ("raise", "system")


def symbol(types: Types, name: str, at: Token) -> Symbol | None:
    signature = _SIGNATURES.get(name)
    if signature is None:
        return None
    result, *parameters = (_type(types, code) for code in signature.removesuffix("."))
    ctype = FunctionType(result, tuple(parameters), signature.endswith("."))
    return Symbol(f"::{name}", ctype, at, prototyped=-1)


def _type(types: Types, code: str) -> CType:
    if code in _NAMES:
        return types.integers.get(_NAMES[code]) or types.floats[_NAMES[code]]
    if code.isupper():
        return types.pointer(_type(types, code.lower()))
    if code in "pcst":
        return types.pointer(qualified(VOID if code in "pc" else types.char, code in "ct", False))
    return VOID if code == "v" else types.size if code == "z" else types.sized(int(code), False)
