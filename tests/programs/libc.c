/* Strings, blocks of memory and printing. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "inputs.h"

static const int four[4];
static volatile char port;

void test_length_of_a_literal(void) { assert(strlen("abc") == 3 && strcmp("abc", "abd") < 0); }
void test_copy_fits(void) { char b[8]; strcpy(b, "abc"); strcat(b, "defg"); assert(strlen(b) == 7); }
void test_no_room_for_the_end(void) { char b[3]; strcpy(b, "abc"); }  // FAILS index
size_t test_no_terminator(void) { char b[3]; strncpy(b, "abc", 3); return strlen(b); }  // FAILS index

static const char *const names[] = {"off", "standby", "run"};
void test_table_of_strings(void) { char b[8]; strcpy(b, names[INT(0, 2)]); puts(b); }
void test_longest_string(void) { char b[7]; strcpy(b, names[INT(0, 2)]); }  // FAILS index

static char line[12];
static int read_line(void) {
    int n = 0;
    while (n < 11 && (line[n] = port) != '\n') n++;
    line[n] = 0;
    return n;
}
int test_command_lookup(void) {
    read_line();
    for (size_t i = 0; i < COUNT(names); i++)
        if (strcmp(line, names[i]) == 0) return four[i];
    return -1;
}
size_t test_length_of_an_input(void) { read_line(); return strlen(line); }
void test_print_an_input(void) { read_line(); printf("%s\n", line); }
int test_split_an_input(void) { read_line(); char *gap = strchr(line, ' '); return gap ? gap[1] : 0; }

int test_digits(void) {
    static const int weights[10];
    unsigned char c = port;
    return isdigit(c) ? weights[c - '0'] : toupper(c);
}
int test_number_from_text(void) { return four[atoi("2") & 3]; }
int test_rand(void) { return four[rand() % 4]; }

void test_sprintf_fits(void) { char b[8]; sprintf(b, "T=%d", INT(-999, 9999)); puts(b); }
void test_sprintf_hex(void) { char b[3]; sprintf(b, "%02x", ANY(uint8_t)); }
void test_sprintf_overruns(void) { char b[8]; sprintf(b, "T=%d", INT(-10000, 0)); }  // FAILS index
size_t test_snprintf(void) { char b[8]; snprintf(b, sizeof b, "%d", ANY(int)); return strlen(b); }
int test_snprintf_result(void) { char b[8]; return b[snprintf(b, sizeof b, "%d", ANY(int))]; }  // FAILS index
int test_sprintf_result(void) { char b[8]; return b[sprintf(b, "%u", ANY(uint8_t))]; }
void test_print_unterminated(void) { char b[2] = {'o', 'k'}; printf("%s", b); }  // FAILS index
void test_print_with_a_precision(void) { char b[2] = {'o', 'k'}; printf("%.2s", b); }

void test_memset(void) {
    int a[4];
    uint16_t large[2000];
    memset(a, 0xFF, sizeof a);
    memset(large, 0, sizeof large);
    assert(a[3] == -1 && large[INT(0, 1999)] == 0);
}
int test_memset_counts_bytes(void) { int a[4]; memset(a, 0, 4); return a[1]; }  // FAILS uninitialized
int test_memset_part_of_a_scalar(void) { int x = 1; memset(&x, 0, 1); return 8 / x; }  // FAILS division

int test_memcpy_keeps_bounds(void) {
    static uint8_t from[100], to[100];
    from[INT(0, 99)] = 3;
    memcpy(to, from, INT(0, 100));
    return four[to[INT(0, 99)]];
}
void test_memcpy_overlaps(void) { static char b[8]; memcpy(b + 1, b, 4); }  // FAILS index
void test_memcpy_negative_length(void) { char b[8]; memcpy(b, line, INT(-1, 8)); }  // FAILS index

struct header { uint8_t kind, length; uint16_t id; };
int test_header_from_bytes(void) {
    struct header h;
    read_line();
    memcpy(&h, line, sizeof h);
    return h.length < 12 ? line[h.length] : 0;
}
int test_bytes_from_a_header(void) {
    struct header h = {1, 2, 3};
    uint8_t raw[16];
    memcpy(raw, &h, sizeof h);
    return four[raw[1]] + raw[3] + memcmp(raw, &h, sizeof h) % 2;
}

static void append(uint8_t *to, const void *from, size_t n) { memcpy(to, from, n); }
int test_copy_in_a_callee(void) { uint8_t b[12]; int n = INT(1, 12); append(b, line, n); return b[n - 1]; }
