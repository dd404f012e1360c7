void print(long long);
void print_real(double);

#define DUMP(x) dump(&(x), sizeof(x))
#define ALL(storage)                                                                        \
    storage int flat[][3] = {1, 2, 3, {4}, 5, 6, [4][1] = 7, 8, 9};                         \
    storage int ranges[] = {[1 ... 4] = 3, 6, [2] = 0, [9] = 1};                            \
    storage struct line elided = {1, 2, 3, 4, "abc"};                                       \
    storage struct line named = {.to.y = 4, 'x', 'y', .from = {.y = 1}, .from.x = 9};       \
    storage struct line redone = {.from = {1, 2}, .from = {3}, .name = "abcd", .name[1] = 0}; \
    storage struct line lines[3] = {[0 ... 1].to.x = 5, 6, [2] = {from: {7}}};              \
    storage struct tagged tagged[] = {1, 2, {3, .high = 4}, {.low = 1, .whole = 0x50006}};  \
    storage union word word = {.bytes = {1, 2, 3, 4}}, first = {-1};                        \
    storage char texts[][4] = {"a", {"bc"}, "defg", {'h'}}, braced[] = {"xy"};              \
    storage struct flags flags = {5, -2, 77};                                               \
    storage int scalar = {3}, empty[2] = {};                                                \
    storage short large[50] = {[0 ... 44] = -2};                                            \
    storage float reals[] = {1, 0.1, -0.0, 1 / 3.0f};

#define DUMP_ALL                                                                            \
    DUMP(flat), DUMP(ranges), DUMP(elided), DUMP(named), DUMP(redone), DUMP(lines);         \
    DUMP(tagged), DUMP(word), DUMP(first), DUMP(texts), DUMP(braced), DUMP(flags);          \
    DUMP(scalar), DUMP(empty), DUMP(large), DUMP(reals)

struct point { int x, y; };
struct line { struct point from, to; char name[4]; };
struct tagged { int kind; union { int whole; struct { short low, high; }; }; };
struct flags { unsigned a : 3, : 0; int b : 4, c : 28; } __attribute__((packed));
union word { int whole; char bytes[4]; };

static void dump(const void *object, unsigned long size)
{
    print(size);
    for (unsigned long i = 0; i < size; i++)
        print(((const unsigned char *)object)[i] & (size == sizeof(struct flags) && i == 0 ? 7 : 255)
              * !(size == sizeof(struct flags) && i > 0 && i < 4));
}

ALL(static)

static const int limit = 4;
static const struct point origin = {7, 8};
static int derived = limit * 2, *inside = &flat[1][2] + 1, *literal = (int[]){4, 5};
static struct line copied = {origin, (struct point){1, 2}};
static const char *const names[] = {"zero", "one" + 1};
static struct node { struct node *next; int value; } ring = {&ring, 1 << 31};
extern int later[];
int later[3];

static int count(void)
{
    static int calls = 10;
    return calls++;
}

int main(void)
{
    DUMP_ALL;
    {
        ALL(auto)
        DUMP_ALL;
    }
    print(derived), print(*inside), print(literal[1]), DUMP(copied), print(*names[1]);
    print(ring.next->next->value), print(sizeof later);
    for (int i = 0; i < 2; i++) {
        struct point here = {.y = count()};
        struct line mixed[] = {here, origin, "q", i, i + 1};
        int same[3] = {[0 ... 2] = count()}, fixed[limit];
        DUMP(mixed), DUMP(same), print(sizeof fixed), print(((union word)i).whole);
        here.x = 5;
    }
}
