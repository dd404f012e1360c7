#include <ctype.h>
#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

void print(long long);
void print_real(double);

#define KIND(x) _Generic((x), char: 1, int: 2, unsigned: 3, long: 4, unsigned long: 5, \
    float: 6, double: 7, const char *: 8, char *: 9, default: 0)
#define MAX(a, b) ({ typeof(a) x_ = (a); __auto_type y_ = (b); x_ > y_ ? x_ : y_; })

enum colour { RED, GREEN = 5, BLUE };
enum __attribute__((packed)) small { LOW = -1, HIGH = 100 };
enum wide { HUGE_ONE = 0x100000000, NEXT_ONE };
typedef int byte_sized __attribute__((mode(QI)));
struct bits { int a : 3; unsigned b : 5; bool c : 1; unsigned long long d : 40; unsigned e : 32; };
struct pair { int x, y; };

static int counter;
static int next(void) { return ++counter; }
static struct pair swapped(struct pair p) { int t = p.x; p.x = p.y; p.y = t; return p; }
static int twice(int x) { return 2 * x; }
static int (*choose(int which))(int) { return which ? twice : NULL; }
static old(c, f, n) char c; float f; { return c + (int)f + n; }

static void conversions(void)
{
    unsigned char u = 250;
    signed char s = -128;
    bool b = 0.25;
    enum colour c = BLUE;
    u += 10, s--, b += 4;
    print(u), print(s), print(b), print(b--), print(b), print(-1 < 1u), print(-1L < 1u);
    print(c - 7 > 0), print(BLUE - 7 > 0), print(sizeof(enum small)), print(NEXT_ONE);
    print(sizeof(byte_sized)), print(KIND(u + u)), print(KIND('a')), print(KIND(0x80000000));
    print(KIND(2147483648)), print(KIND(1 ? 1 : 2.0f)), print(KIND("a")), print(KIND(sizeof u));
    print('\xff'), print('ab'), print(L'é'), print(sizeof "é\x41" "b"), print(sizeof u"a😀");
    print(0b101 + 017), print(-7 / 2), print(-7 % 2), print(-7 >> 1), print((short)70000);
    print(INT64_MIN), print(UINT32_MAX), print(UINT16_MAX + 1), print(sizeof(int_fast16_t));
    u = 7, u /= -1, print(u), u = 9, u *= 1.5, print(u), u <<= 5L, print(u), print(~u);
    print_real(0.1f + 0.2f), print_real(0.1 + 0.2), print_real(16777217), print_real(1e-45f);
    print_real((float)16777217), print_real(0x1.8p1), print_real(FLT_MAX), print_real(DBL_MIN);
    print_real(DBL_EPSILON), print_real(M_PI), print_real(1.0L / 3), print_real(4.9e-324 / 2);
}

static void fields(void)
{
    struct bits f = {-1, 31, 2, 0xFFFFFFFFFF, 0};
    print(f.a), print(f.b - 32 < 0), print(f.c), print(f.d + 1), print(f.e - 1 < 0);
    print(f.a = 5), print(f.b++), print(f.b), print(++f.d), print(f.b -= 3), print(f.a);
}

static void order(void)
{
    int a[4] = {1, 2, 3, 4}, *p = a, i = 0, m[2][3] = {1, 2, 3, 4, 5, 6};
    a[next()] += 10;
    print(a[1]), print(counter), print(*p++), print(*++p), print(p - a), print(1[a]), print(p[-1]);
    print(0 && next()), print(i || next()), print(i++ ? 5 : i), print(next() ?: 9), print(counter);
    print(sizeof next()), print(counter), print(MAX(i++, 0)), print(i), print(&a[4] - a);
    print(*(*(m + 1) + 2)), print(sizeof m[0]), print((i = 4, i + 1)), print(a[0] = a[2] = 7);
    counter += next();
    print(counter), print(choose(1)(4)), print((**choose(1))(5)), print(!choose(0));
    struct pair q = {1, 2}, r = swapped(q);
    q = (struct pair){q.y, q.x + 10};
    print(q.x), print(q.y), print(r.x), print(swapped(r).y), print((i ? q : r).y), print((r = q).y);
    print(old(300, 2.5, 1));
}

static void built_in(void)
{
    int sum;
    unsigned char small;
    double nan = NAN, big = -INFINITY;
    print(__builtin_add_overflow(INT_MAX, 1, &sum)), print(sum);
    print(__builtin_mul_overflow(15, 17, &small)), print(small);
    print(__builtin_ssub_overflow(-2, INT_MAX, &sum)), print(__builtin_expect(sum, 0));
    print(__builtin_types_compatible_p(const int, int)), print(__builtin_choose_expr(0, 1.0, 2));
    print(!!isnan(nan)), print(isinf(big)), print(!!isfinite(nan)), print(fpclassify(1e-40f));
    print(!(nan < 1)), print(nan != nan), print(offsetof(struct { char c; int a[4]; }, a[2]));
    print((size_t) & ((struct pair *)0)->y), print(__alignof__(sum)), print(sizeof __func__);
}

static void library(void)
{
    char text[12];
    strcat(strcpy(text, "abc"), "de");
    print(strlen(text)), print(strchr(text, 'd') - text), print(strcmp(text, "abd") < 0);
    print(strncmp(text, "abd", 2)), print(memcmp("\xff", "a", 1) > 0), print(strnlen(text, 2));
    print(strncpy(text, "x", 4)[3]), print(!memchr(text, 'q', 5)), print(div(-7, 2).rem);
    for (int c = -1; c < 128; c++)
        print(!isalnum(c) + 2 * !ispunct(c) + 4 * !isspace(c) + 8 * !isxdigit(c) + 16 * !iscntrl(c)
              + 32 * !isprint(c) + 64 * toupper(c) + 9000 * tolower(c));
}

int main(void)
{
    conversions(), fields(), order(), built_in(), library();
}
