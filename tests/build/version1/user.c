int tick(void);
void set(int *p);

int slots[10];

int main(void) {
    int x = 0;
    set(&x);
    return slots[tick()] / x;
}
