/* What the instrumented version of a generated program is written in. */
typedef unsigned long size_t;
#define MATH(name) double name(double); float name##f(float);
MATH(sqrt) MATH(log) MATH(log10) MATH(asin) MATH(acos) MATH(sin) MATH(cos) MATH(fabs) MATH(exp)
MATH(floor) MATH(ceil) MATH(atan) MATH(tanh) MATH(round) MATH(trunc)
double fmin(double, double), fmax(double, double);
float fminf(float, float), fmaxf(float, float);

void rt_fail(const char *kind), rt_line(int line), rt_enter(int routine), rt_leave(void);
void rt_note(long double value), rt_see(int variable, long double value);
void rt_reach(long double value), rt_loop(int loop), rt_step(int loop), rt_tick(void);
void rt_round(void), rt_finite(double value, const char *kind), rt_assume(int holds);
void rt_object(const void *start, size_t size, int set);
void rt_move(void *target, const void *source, size_t size), rt_fill(void *, int, size_t);
void *rt_read(const void *at, size_t size), *rt_write(void *at, size_t size);
void *rt_at(const void *base, long index, size_t size);
int rt_on(int line), rt_tuned(void), rt_readable(const void *at, size_t size);
long rt_index(long length, long double index);
long double rt_edge(void), rt_input(long double low, long double high, int bits, int kind);

#define L rt_line(__LINE__)
#define ON rt_on(__LINE__)
#define I(...) ({ __auto_type v_ = (__VA_ARGS__); v_; })
#define FINITE(x, kind) ({ __auto_type v_ = (x); rt_finite(v_, kind); v_; })
#define F(x) FINITE(x, "float-overflow")
#define M(x) FINITE(x, "libm")
#define NARROW(x) ({ __auto_type v_ = (x); float n_ = v_; \
    if (sizeof v_ > sizeof n_) rt_finite(n_, "float-overflow"); n_; })
#define DOMAIN(valid, x) ({ __auto_type v_ = (x); if (!(valid)) rt_fail("domain"); v_; })
#define PAIR(f, x, y) ({ __auto_type a_ = (x); __auto_type b_ = (y); M(f(a_, b_)); })
#define ABS(x) ({ int a_ = I(x); int m_ = a_ < 0 ? I(-a_) : a_; m_; })
#define X(length, index) rt_index(length, index)
#define P(p) ((__typeof__(p))rt_at(p, 0, sizeof *(p)))
#define AT(p, i) (*(__typeof__(p))rt_at(p, i, sizeof *(p)))
#define R(x) ({ __auto_type p_ = &(x); rt_read(p_, sizeof *p_); *p_; })
#define SET(x, value) ({ __auto_type s_ = (value); __auto_type p_ = &(x); \
    *p_ = s_; rt_write(p_, sizeof *p_); })
#define PEEK(p, at) ((p) && rt_readable(at, sizeof *(at)) ? (long double)*(at) : __builtin_nanl(""))
#define COPY(target, source) rt_move(&(target), &(source), sizeof(target))
#define ALIGNED __attribute__((aligned(256)))
#define OBJECT(x, set) rt_object(&(x), sizeof(x), set)
#define INPUT(type, low, high) ((type)rt_input(low, high, (type)2 == 1 ? 1 : 8 * sizeof(type), \
    (type)0.5 == 0.5 ? 'f' : (type)-1 < 0 ? 's' : 'u'))
#define EDGE(type) ((type)rt_edge())
#define TUNED rt_tuned()
#define REACH rt_reach
#define ENTER rt_enter
#define LEAVE rt_leave()
#define NOTE rt_note
#define SEE rt_see
#define LOOP rt_loop
#define STEP rt_step
#define TICK rt_tick()
#define ROUND rt_round()

#ifndef RUNTIME
#define assert(holds) ((holds) ? (void)0 : rt_fail("assertion"))
#define __VERIFIER_assume rt_assume
#define memcpy rt_move
#define memmove rt_move
#define memset rt_fill
#endif
