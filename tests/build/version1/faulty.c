int input(void);

int main(void) { return 1 / input(); }
