/* A write to a volatile is never read back, and is still a write. */
volatile int port, ports[4];
static void drive(int level) { port = level; }
static void drive_one(int i) { ports[i] = 1; }
/*@ assigns \nothing; */  // FAILS contract
void test_callee_writes_a_volatile(void) { drive(1); }
/*@ assigns \nothing; */  // FAILS contract
void test_callee_writes_a_volatile_element(void) { drive_one(1); }
/*@ assigns port; */
void test_callee_writes_a_listed_volatile(void) { drive(1); }
int test_volatile_is_not_read_back(void) { drive(1); return 8 / port; }  // UNKNOWN division
