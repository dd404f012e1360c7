static int table[4];
int größe(int n) { return table[n]; }
