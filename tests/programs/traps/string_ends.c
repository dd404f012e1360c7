/* Where a string ends. Each proved case is followed by twins that lose or misplace the zero. */
#include <stdio.h>
#include <string.h>

#include "../inputs.h"

#define N 80
#define LETTERS(s, n) for (int k = 0; k < (n); k++) (s)[k] = INT(1, 100)
#define TEXT(s, n) char s[N]; int n = INT(0, N - 1); LETTERS(s, n); s[n] = 0
#define FULL(s, n) char s[N]; memset(s, 'x', N); int n = INT(0, N - 1); s[n] = 0
#define SCAN(s) ({ int i = 0; while ((s)[i]) i++; i; })

int test_computed_end(void) { FULL(s, n); return SCAN(s); }
int test_computed_end_of_prefix(void) { TEXT(s, n); return SCAN(s); }  // TODO uninitialized
int test_no_end(void) { char s[N]; memset(s, 'x', N); s[INT(0, N - 1)] = INT(0, 1); return SCAN(s); }  // FAILS index
int test_gap_before_end(void) { char s[N]; s[0] = 'a'; s[INT(1, N - 1)] = 0; return puts(s); }  // FAILS index

int test_written_before_end(void) { FULL(s, n); if (n) s[n - 1] = 'y'; return puts(s); }
int test_written_over_end(void) { FULL(s, n); s[INT(0, N - 1)] = 'y'; return puts(s); }  // FAILS index
int test_first_overwritten(void) { FULL(s, n); s[0] = 'y'; return puts(s); }  // FAILS index
int test_filled_over_end(void) { FULL(s, n); memset(s, 'y', INT(0, 9)); return puts(s); }  // FAILS index
int test_started_past_end(void) { FULL(s, n); return puts(s + 1); }  // FAILS index

int test_letter_is_before_end(void) { FULL(s, n); int i = INT(0, N - 1); return s[i] ? 1 / (i != n) : 0; }
int test_letter_read_earlier(void) {
    char s[N]; memset(s, 'x', N); s[INT(0, N - 1)] = INT(0, 1);
    int i = INT(0, N - 1), n = INT(0, N - 1), letter = s[i];
    s[n] = 0;
    return letter ? 1 / (i != n) : 0;  // FAILS division
}

int test_told_to_callee(void) { TEXT(s, n); return strlen(s); }
static int after_writing(char *s, int at) { s[at] = 'y'; return puts(s); }  // FAILS index
int test_lost_in_callee(void) { FULL(s, n); return after_writing(s, INT(0, N - 1)); }

static void cut(char *s, int at) { s[at] = 0; }
static void may_cut(char *s, int at) { if (INT(0, 1)) s[at] = 0; }
int test_made_by_callee(void) { char s[N]; memset(s, 'x', N); cut(s, INT(0, N - 1)); return puts(s); }
int test_not_made_by_callee(void) { char s[N]; memset(s, 'x', N); may_cut(s, INT(0, N - 1)); return puts(s); }  // FAILS index

void receive(char *s);
int test_lost_outside(void) { FULL(s, n); receive(s); return puts(s); }  // UNKNOWN index

union packet { char text[N]; uint16_t words[N / 2]; };
#define PACKET(u) union packet u; memset(&u, 'x', N); u.text[INT(2, N - 1)] = 0
int test_other_member_elsewhere(void) { PACKET(u); u.words[0] = 0x4141; return puts(u.text); }
int test_other_member_over_end(void) { PACKET(u); u.words[1] = 0x4141; return puts(u.text); }  // FAILS index

static char line[N];
int test_last_byte_kept(void) { line[INT(0, N - 2)] = 'x'; return SCAN(line); }
int test_last_byte_lost(void) { memset(line, 'x', INT(0, N)); return SCAN(line); }  // FAILS index

/* A zero in one row says nothing of the bytes between the rows. */
struct row { char text[4]; char rest[4]; };
#define ROWS(r) struct row r[2]; memset(r[0].text, 'x', 4); r[1].text[0] = 0
int test_own_row(void) { ROWS(r); r[0].text[INT(0, 3)] = 0; return strlen((char *)r); }
int test_between_rows(void) { ROWS(r); return strlen((char *)r); }  // FAILS uninitialized

/* Nor is a zero in one member of the callee's struct any part of another. */
struct pair { char first[N / 2], second[N / 2]; };
static int spoil_second(struct pair *p) {
    memset(p->second, 'x', N / 2);
    if (INT(0, 1)) p->first[INT(0, N / 2 - 1)] = 0;
    for (int n = INT(0, 999); n; n--) {}
    return p->first[INT(0, N / 2 - 1)];
}
int test_end_in_other_member(void) { char s[N]; memset(s, 'x', N); s[INT(N / 2, N - 1)] = 0; spoil_second((void *)s); return puts(s); }  // FAILS index
