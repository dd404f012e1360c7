"""Programs that several of these tests use."""

NONDET = "int __VERIFIER_nondet_int(void); float __VERIFIER_nondet_float(void);\n"

SHARES = {
    "share.c": """\
static int divide(int total, int parts)
{
    return total / parts;
}

int share(int people)
{
    return divide(100, people);
}
""",
    "main.c": f"""\
{NONDET}int share(int people);
int main(void)
{{
    int guests = __VERIFIER_nondet_int();
    if (guests < 0 || guests > 8) return 0;
    return share(guests);
}}
""",
}

RESONATOR = f"""{NONDET}
static float sensor(void)
{{
    float raw = __VERIFIER_nondet_float();
    return raw >= -1.0f && raw <= 1.0f ? raw : 0.0f;
}}

float step(void)
{{
    static float y1, y2;
    float y = sensor() + 1.2f * y1 - 0.6f * y2;
    y2 = y1;
    y1 = y;
    return y;
}}
"""
