void print(long long);

typedef enum { false, true } bool;
typedef int T;

static int classify(unsigned char c)
{
    int score = 0;
    switch (c) {
        int skipped;
    case 0:
        score++;
        __attribute__((fallthrough));
    case 1 ... 3:
        skipped = 10;
        score += skipped;
        break;
    default:
        score = -1;
    case 200: {
    case 300:
        score -= 5;
    }
    }
    return score;
}

static int duff(int n)
{
    int total = 0, rounds = (n + 2) / 3;
    switch (n % 3) {
    case 0:
        do {
            total++;
        case 2:
            total++;
        case 1:
            total++;
        } while (--rounds > 0);
    }
    return total;
}

static int jumps(int n)
{
    int total = 0;
    if (n & 1)
        goto inside;
again:
    while (n > 0) {
        int cell[1], *p = cell;
        *p = n;
        total += *p;
    inside:
        cell[0] = --n;
        if (cell[0] == 3)
            goto again;
        switch (n) {
        case 5:
            continue;
        case 1:
            goto out;
        }
        total += 100;
    }
out:
    return total;
}

static __inline__ int _Pragma("entrypoint") scopes(int *__restrict x)
{
    T total = *x;
    for (int T = 0; T < 3; T++) {
        int total = T * 2;
        *x += total;
    }
    {
        enum { T = 7 };
        struct s { char c[T]; };
        total += sizeof(struct s) + (T)-1;
    }
    do {
        if (total)
            continue;
        total = 0;
    } while (false);
    total += ({ __label__ done; int r = 1; if (*x) goto done; r = 2; done: r; });
    total += __extension__({ __label__ done; goto done; done: 3; });
    return total + *x;
}

int main(void)
{
    for (int i = 0; i < 8; i++) {
        int x = i;
        print(classify(i)), print(duff(i + 1)), print(jumps(i)), print(scopes(&x));
    }
    print(classify(200)), print(classify(44));
}
