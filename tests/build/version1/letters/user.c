int größe(int n);
int main(void) { return größe(4); }
