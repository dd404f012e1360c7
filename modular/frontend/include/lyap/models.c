/* The C library in the "C" locale. Where the standard leaves a result open, so do these. */
#include <stdlib.h>

size_t strlen(const char *s)
{
    size_t n = 0;
    while (s[n] != 0)
        n++;
    return n;
}

size_t strnlen(const char *s, size_t limit)
{
    size_t n = 0;
    while (n < limit && s[n] != 0)
        n++;
    return n;
}

/* Checks that two blocks of n bytes do not overlap. */
void __lyap_apart(const void *to, const void *from, size_t n);

char *strcpy(char *to, const char *from)
{
    size_t i = 0;
    for (; from[i] != 0; i++)
        to[i] = from[i];
    __lyap_apart(to, from, i + 1);
    to[i] = 0;
    return to;
}

char *strncpy(char *to, const char *from, size_t n)
{
    size_t i = 0;
    for (; i < n && from[i] != 0; i++)
        to[i] = from[i];
    __lyap_apart(to, from, i);
    for (; i < n; i++)
        to[i] = 0;
    return to;
}

char *strcat(char *to, const char *from)
{
    size_t end = 0, i = 0;
    while (to[end] != 0)
        end++;
    for (; from[i] != 0; i++)
        to[end + i] = from[i];
    __lyap_apart(to + end, from, i + 1);
    to[end + i] = 0;
    return to;
}

char *strncat(char *to, const char *from, size_t n)
{
    size_t end = 0, i = 0;
    while (to[end] != 0)
        end++;
    for (; i < n && from[i] != 0; i++)
        to[end + i] = from[i];
    __lyap_apart(to + end, from, i);
    to[end + i] = 0;
    return to;
}

/* Returns any number with the sign of a - b, if they differ. */
#define RETURN_IF_UNEQUAL(a, b)                                \
    if ((a) != (b)) {                                          \
        int order = __VERIFIER_nondet_int();                   \
        if ((unsigned char)(a) < (unsigned char)(b))           \
            return order < 0 ? order : -1;                     \
        return order > 0 ? order : 1;                          \
    }

int strcmp(const char *a, const char *b)
{
    size_t i = 0;
    while (a[i] != 0 && a[i] == b[i])
        i++;
    RETURN_IF_UNEQUAL(a[i], b[i])
    return 0;
}

int strncmp(const char *a, const char *b, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        RETURN_IF_UNEQUAL(a[i], b[i])
        if (a[i] == 0)
            break;
    }
    return 0;
}

char *strchr(const char *s, int c)
{
    size_t i = 0;
    while (s[i] != 0 && s[i] != (char)c)
        i++;
    return s[i] == (char)c ? (char *)s + i : NULL;
}

char *strrchr(const char *s, int c)
{
    size_t i = strlen(s);
    while (i > 0 && s[i] != (char)c)
        i--;
    return s[i] == (char)c ? (char *)s + i : NULL;
}

/* The models from here to fread check what is read and written, and leave the result open.
 * __lyap_any gives any value of its argument's type. No witness gets past it, so it comes first. */
#define UP_TO(limit, chosen) ((chosen) < (limit) ? (chosen) : (limit))

#define SPAN(name)                                  \
    size_t name(const char *s, const char *set)     \
    {                                               \
        size_t at = __lyap_any((size_t)0);          \
        size_t length = strlen(s);                  \
        strlen(set);                                \
        return UP_TO(length, at);                   \
    }
SPAN(strspn)
SPAN(strcspn)

#define SEARCH(name)                                \
    char *name(const char *s, const char *sought)   \
    {                                               \
        size_t at = __lyap_any((size_t)0);          \
        size_t length = strlen(s);                  \
        if (strlen(sought) == 0 && at == 0)         \
            return (char *)s;                       \
        return at < length ? (char *)s + at : NULL; \
    }
SEARCH(strstr)
SEARCH(strpbrk)

#define NUMBER(type, name)                          \
    type name(const char *s)                        \
    {                                               \
        type value = __lyap_any((type)0);           \
        strlen(s);                                  \
        return value;                               \
    }
NUMBER(int, atoi)
NUMBER(long, atol)
NUMBER(long long, atoll)
NUMBER(double, atof)

#define PREFIX(type, name, ...)                           \
    type name(const char *s, char **end, ##__VA_ARGS__)   \
    {                                                     \
        size_t at = __lyap_any((size_t)0);                \
        size_t length = strlen(s);                        \
        if (end != NULL)                                  \
            *end = (char *)s + UP_TO(length, at);         \
        return __lyap_any((type)0);                       \
    }
PREFIX(long, strtol, int base)
PREFIX(unsigned long, strtoul, int base)
PREFIX(long long, strtoll, int base)
PREFIX(unsigned long long, strtoull, int base)
PREFIX(float, strtof)
PREFIX(double, strtod)

char *fgets(char *to, int n, void *stream)
{
    int length = __lyap_any(0);
    if (length < 0 || length >= n)
        return NULL;
    for (int i = 0; i < length; i++)
        to[i] = __lyap_any((char)0);
    to[length] = 0;
    return __lyap_any(0) ? to : NULL;
}

/* __lyap_fill gives any values to so many bytes. */
size_t fread(void *to, size_t size, size_t count, void *stream)
{
    size_t length = __lyap_any((size_t)0), whole = size * count;
    if (whole == 0)
        return 0;
    if (length >= whole) {
        __lyap_fill(to, whole);
        return count;
    }
    if (length > 0)
        __lyap_fill(to, length);
    return length / size;
}

/* It may read all n bytes, even after a difference. */
int memcmp(const void *left, const void *right, size_t n)
{
    const unsigned char *a = left, *b = right;
    if (n > 0) {
        (void)a[n - 1];
        (void)b[n - 1];
    }
    for (size_t i = 0; i < n; i++) {
        RETURN_IF_UNEQUAL(a[i], b[i])
    }
    return 0;
}

void *memchr(const void *memory, int c, size_t n)
{
    const unsigned char *s = memory;
    for (size_t i = 0; i < n; i++)
        if (s[i] == (unsigned char)c)
            return (void *)(s + i);
    return NULL;
}

/* Checks that c is EOF, or a character that the target's library takes. */
int __lyap_is_character(int c);

/* A class's test gives zero, or any positive number. */
#define IN(low, high) (c >= (low) && c <= (high))
#define CLASS(name, test)                      \
    int name(int c)                            \
    {                                          \
        if (!__lyap_is_character(c))           \
            return __VERIFIER_nondet_int();    \
        if (!(test))                           \
            return 0;                          \
        int truth = __VERIFIER_nondet_int();   \
        return truth > 0 ? truth : 1;          \
    }

CLASS(isalnum, IN('0', '9') || IN('A', 'Z') || IN('a', 'z'))
CLASS(isalpha, IN('A', 'Z') || IN('a', 'z'))
CLASS(isblank, c == ' ' || c == '\t')
CLASS(iscntrl, IN(0, 31) || c == 127)
CLASS(isdigit, IN('0', '9'))
CLASS(isgraph, IN('!', '~'))
CLASS(islower, IN('a', 'z'))
CLASS(isprint, IN(' ', '~'))
CLASS(ispunct, IN('!', '/') || IN(':', '@') || IN('[', '`') || IN('{', '~'))
CLASS(isspace, c == ' ' || IN('\t', '\r'))
CLASS(isupper, IN('A', 'Z'))
CLASS(isxdigit, IN('0', '9') || IN('A', 'F') || IN('a', 'f'))

int isascii(int c)
{
    int truth = __VERIFIER_nondet_int();
    return !IN(0, 127) ? 0 : truth > 0 ? truth : 1;
}

/* Some libraries give a negative char back as an unsigned one. */
#define CASE(name, low, high, shift)                            \
    int name(int c)                                             \
    {                                                           \
        if (!__lyap_is_character(c))                            \
            return __VERIFIER_nondet_int();                     \
        if (c < -1 && __VERIFIER_nondet_int())                  \
            return c + 256;                                     \
        return IN(low, high) ? c + (shift) : c;                 \
    }
CASE(tolower, 'A', 'Z', 'a' - 'A')
CASE(toupper, 'a', 'z', 'A' - 'a')
int toascii(int c) { return c & 127; }

div_t div(int a, int b)
{
    div_t result = {a / b, a % b};
    return result;
}

ldiv_t ldiv(long a, long b)
{
    ldiv_t result = {a / b, a % b};
    return result;
}

lldiv_t lldiv(long long a, long long b)
{
    lldiv_t result = {a / b, a % b};
    return result;
}

int rand(void)
{
    int value = __VERIFIER_nondet_int();
    return value >= 0 && value <= RAND_MAX ? value : 0;
}

void srand(unsigned seed) { (void)seed; }
