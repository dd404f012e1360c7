static int count;

int tick(void) { return count = (count + 1) % 10; }

void set(int *p) { *p = 1; }
