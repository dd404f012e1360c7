volatile int level;
static int maß(int n) { return 10 / n; }
int größe(void) { return 1 / level; }
int main(void) { return größe() / 2 + maß(level) / 2; }
