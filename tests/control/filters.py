"""Random linear filters, written in the ways that people write them, and their true peaks."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

MAIN = """
#include <assert.h>
#include <stdint.h>
#include <string.h>
extern volatile int16_t adc;
{body}
int main(void)
{{
    {setup}
    for (;;) {{
        int32_t raw = adc;
        {real} y = step({sample});
        {check}
    }}
}}
"""
FULL_SCALE = 32768
Q = 1 << 14


@dataclass
class Filter:
    """`sections` are rows of b0, b1, b2, 1, a1, a2, as the C text stores them."""

    body: str
    sections: np.ndarray
    real: str = "float"
    setup: str = ""

    def source(self, limit=None):
        sample = "raw" if self.real == "int32_t" else f"({self.real})raw / {FULL_SCALE}"
        check = "" if limit is None else f"assert(-{limit!r} <= y && y <= {limit!r});"
        return MAIN.format(check=check, sample=sample, **vars(self))

    @property
    def peak(self):
        """The sum of the impulse response, which inputs that follow its signs reach."""
        return _impulse_sum(self.sections) * (FULL_SCALE if self.real == "int32_t" else 1)


def _impulse_sum(sections):
    return float(abs(signal.sosfilt(sections, signal.unit_impulse(60_000))).sum())


def design(chance, count, radii=(0.5, 0.97)):
    """Sections whose poles have a radius in `radii`, at angles well apart."""
    rows = []
    for number in range(count):
        radius = chance.uniform(*radii)
        angle = 0.25 + (number + chance.uniform(0.2, 0.8)) * 2.4 / count
        zeros = [1, chance.uniform(-1, 1), chance.uniform(-1, 1)]
        rows.append(np.array([*zeros, 1, -2 * radius * math.cos(angle), radius**2]))
        if radius < 1:
            rows[-1][:3] /= _impulse_sum(np.array(rows)) / chance.uniform(1, 3)
    return np.array(rows, dtype=np.float32).astype(float)


def _list(values, suffix="f"):
    return ", ".join(f"{float(value)!r}{suffix}" for value in values)


def _taps(sections):
    return ", ".join("{" + _list(row[[0, 1, 2, 4, 5]]) + "}" for row in sections)


def direct_form_1(sections):
    b0, b1, b2, _, a1, a2 = (f"{float(c)!r}f" for c in sections[0])
    body = f"""
static float x1, x2, y_1, y_2;
float step(float x) {{
    float y = {b0} * x + {b1} * x1 + {b2} * x2 - ({a1}) * y_1 - {a2} * y_2;
    x2 = x1; x1 = x; y_2 = y_1; y_1 = y;
    return y;
}}"""
    return Filter(body, sections[:1])


def shifted_history(sections):
    b, a = signal.sos2tf(sections)
    body = f"""
#define N {len(a)}
static const double b[N] = {{{_list(b, "")}}}, a[N] = {{{_list(a, "")}}};
static double xs[N], ys[N];
static void push(double *line, int count, double value) {{
    for (int i = count - 1; i > 0; i--) line[i] = line[i - 1];
    line[0] = value;
}}
static double dot(const double *p, const double *q, int count) {{
    double sum = 0;
    while (count--) sum += *p++ * *q++;
    return sum;
}}
double step(double x) {{
    push(xs, N, x);
    push(ys, N, dot(b, xs, N) - dot(a + 1, ys, N - 1));
    return ys[0];
}}"""
    return Filter(body, sections, "double")


def moved_history(sections):
    b, a = signal.sos2tf(sections)
    body = f"""
#define N {len(a)}
static const double b[N] = {{{_list(b, "")}}}, a[N] = {{{_list(a, "")}}};
double step(double x) {{
    static double w[N];
    memmove(&w[1], &w[0], (N - 1) * sizeof w[0]);
    w[0] = x;
    for (unsigned k = 1; k < N; ++k) w[0] -= a[k] * w[k];
    double y = 0;
    for (unsigned k = 0; k < N; ++k) y += b[k] * w[k];
    return y;
}}"""
    return Filter(body, sections, "double")


def ring_history(sections):
    b, a = signal.sos2tf(sections[:2])
    body = f"""
#define N {len(a)}
static const double b[N] = {{{_list(b, "")}}}, a[N] = {{{_list(a, "")}}};
static double xs[N], ys[N];
static unsigned head;
double step(double x) {{
    head = (head + 1) % N;
    xs[head] = x;
    double y = b[0] * x;
    for (unsigned k = 1; k < N; k++) {{
        unsigned at = (head + N - k) % N;
        y += b[k] * xs[at] - a[k] * ys[at];
    }}
    return ys[head] = y;
}}"""
    return Filter(body, sections[:2], "double")


def initialised_cascade(sections):
    calls = " ".join(
        f"init(&stages[{i}], {_list(row[[0, 1, 2, 4, 5]])});" for i, row in enumerate(sections)
    )
    body = f"""
typedef struct {{ float b[3], a[2], z[2]; }} stage;
static stage stages[{len(sections)}];
static void init(stage *s, float b0, float b1, float b2, float a1, float a2) {{
    *s = (stage){{{{b0, b1, b2}}, {{a1, a2}}}};
}}
static float run(stage *s, float x) {{
    float y = s->b[0] * x + s->z[0];
    s->z[0] = s->b[1] * x - s->a[0] * y + s->z[1];
    s->z[1] = s->b[2] * x - s->a[1] * y;
    return y;
}}
float step(float x) {{
    for (stage *s = stages; s != stages + {len(sections)}; s++) x = run(s, x);
    return x;
}}"""
    return Filter(body, sections, setup=calls)


def pointer_walk(sections):
    """An instance that points to its taps and its state, and runs on blocks of samples."""
    body = f"""
typedef struct {{ uint32_t count; float *state; const float *taps; }} instance;
static const float taps[] = {{{_list(sections[:, [0, 1, 2, 4, 5]].ravel())}}};
static float state[{4 * len(sections)}];
static instance filter;
static void start(instance *f, uint32_t count, const float *t, float *s) {{
    f->count = count; f->taps = t; f->state = s;
    memset(s, 0, 4 * count * sizeof(float));
}}
static void process(const instance *f, const float *from, float *to, uint32_t size) {{
    const float *t = f->taps;
    float *s = f->state;
    uint32_t stage = f->count;
    do {{
        float b0 = *t++, b1 = *t++, b2 = *t++, a1 = *t++, a2 = *t++;
        float x1 = s[0], x2 = s[1], y1 = s[2], y2 = s[3];
        float *out = to;
        for (uint32_t left = size; left > 0; left--) {{
            float x = *from++;
            float y = b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2;
            *out++ = y;
            x2 = x1; x1 = x; y2 = y1; y1 = y;
        }}
        *s++ = x1; *s++ = x2; *s++ = y1; *s++ = y2;
        from = to;
    }} while (--stage);
}}
float step(float x) {{
    float in[4], out[4];
    for (int i = 0; i < 3; i++) in[i] = adc / {FULL_SCALE}.0f;
    in[3] = x;
    process(&filter, in, out, 4);
    return out[3];
}}"""
    return Filter(body, sections, setup=f"start(&filter, {len(sections)}, taps, state);")


def state_space(sections):
    """One dense matrix, so that all the states are in one feedback loop."""
    system = signal.lti(*signal.sos2tf(sections[:1])).to_ss()
    a, b, c, d = system.A, system.B, system.C, system.D
    for row in sections[1:]:
        e, f, g, h = signal.tf2ss(row[:3], row[3:])
        a = np.block([[a, np.zeros((len(a), 2))], [f @ c, e]])
        b, c, d = np.vstack([b, f @ d]), np.hstack([h @ c, g]), h @ d
    turn = np.linalg.qr(np.random.default_rng(len(a)).normal(size=a.shape))[0]
    a, b, c = turn @ a @ turn.T, turn @ b, c @ turn.T
    body = f"""
#define N {len(a)}
static const double A[N][N] = {{{", ".join("{" + _list(row, "") + "}" for row in a)}}};
static const double B[N] = {{{_list(b.ravel(), "")}}}, C[N] = {{{_list(c.ravel(), "")}}};
static double x[N];
static void multiply(const double m[][N], const double *v, double *out) {{
    for (int i = 0; i < N; i++) {{
        out[i] = 0;
        for (int j = 0; j < N; j++) out[i] += m[i][j] * v[j];
    }}
}}
double step(double u) {{
    double y = {_list(d.ravel(), "")} * u, next[N];
    for (int i = 0; i < N; i++) y += C[i] * x[i];
    multiply(A, x, next);
    for (int i = 0; i < N; i++) next[i] += B[i] * u;
    memcpy(x, next, sizeof x);
    return y;
}}"""
    return Filter(body, sections, "double")


def with_reset(sections):
    """The filter may be cleared, or not run, at any tick."""
    body = f"""
extern volatile uint8_t command;
static const struct {{ float b0, b1, b2, a1, a2; }} taps[] = {{{_taps(sections)}}};
static float w[{len(sections)}][2], last;
float step(float x) {{
    switch (command) {{
    case 0: memset(w, 0, sizeof w); return last = 0;
    case 1: return last;
    }}
    for (size_t i = 0; i < sizeof taps / sizeof *taps; i++) {{
        float v = x - taps[i].a1 * w[i][0] - taps[i].a2 * w[i][1];
        x = taps[i].b0 * v + taps[i].b1 * w[i][0] + taps[i].b2 * w[i][1];
        w[i][1] = w[i][0];
        w[i][0] = v;
    }}
    return last = x;
}}"""
    return Filter(body, sections)


def _fixed(sections, narrow):
    whole = np.round(sections[:2] * Q)
    rows = ", ".join("{" + ", ".join(str(int(c)) for c in row) + "}" for row in whole)
    body = f"""
static const int32_t taps[][6] = {{{rows}}};
static int32_t past[{len(whole)}][4];
static int32_t narrow(int64_t sum) {{ {narrow} }}
static int32_t section(const int32_t *t, int32_t *p, int32_t x) {{
    int64_t sum = (int64_t)t[0] * x + (int64_t)t[1] * p[0] + (int64_t)t[2] * p[1];
    sum -= (int64_t)t[4] * p[2] + (int64_t)t[5] * p[3];
    p[1] = p[0]; p[0] = x; p[3] = p[2];
    return p[2] = narrow(sum);
}}
int32_t step(int32_t x) {{
    for (int i = 0; i < {len(whole)}; i++) x = section(taps[i], past[i], x);
    return x;
}}"""
    return Filter(body, whole / Q, "int32_t")


def fixed_point_shift(sections):
    return _fixed(sections, "return (int32_t)((sum + 8192) >> 14);")


def fixed_point_saturating(sections):
    clamp = "return sum > INT32_MAX ? INT32_MAX : sum < INT32_MIN ? INT32_MIN : (int32_t)sum;"
    return _fixed(sections, f"sum /= {Q}; {clamp}")


STYLES = [
    direct_form_1,
    shifted_history,
    moved_history,
    ring_history,
    initialised_cascade,
    pointer_walk,
    state_space,
    with_reset,
    fixed_point_shift,
    fixed_point_saturating,
]
