/* Library functions that read, search and parse text. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../inputs.h"

static const char endless[2] = "12";

int test_appended(void) { char s[8] = "abc"; return *strncat(s, "defghi", 4); }
int test_appended_past_the_end(void) { char s[7] = "abc"; return *strncat(s, "defghi", 4); }  // FAILS index
int test_last(void) { const char *s = "a.b.c"; return 1 / (strrchr(s, '.') == s + 3); }
int test_no_last(void) { return *strrchr("abc", '.'); }  // FAILS null
int test_last_of_no_string(void) { return !strrchr(endless, '.'); }  // FAILS index

int test_span(void) { char s[] = "ab\n"; return s[strcspn(s, "\n")] = 0; }
int test_past_the_span(void) { char s[] = "ab"; return s[strspn(s, "ab") + 1]; }  // FAILS index
int test_found(void) { const char *p = strstr("abc", "b"); return p ? p[1] : 0; }
int test_not_found(void) { return *strpbrk("abc", "d"); }  // FAILS null
int test_sought_is_no_string(void) { return !strstr("abc", endless); }  // FAILS index

int test_number(void) { return atoi("12") > 0 && atof("1.5") > 0; }
int test_number_of_null(void) { return atoi(NULL); }  // FAILS null
int test_number_of_no_string(void) { return atol(endless) > 0; }  // FAILS index
int test_number_may_be_zero(void) { return 1 / atoi("0"); }  // FAILS division
int test_end(void) { char *end; strtol("12,", &end, 10); strtod("1", NULL); return *end; }
int test_past_the_end(void) { char *end; strtoul("12", &end, 10); return end[1]; }  // FAILS index

int test_line(void) { char s[16]; return fgets(s, sizeof s, stdin) ? atoi(s) : 0; }
int test_long_line(void) { char s[200]; return fgets(s, sizeof s, stdin) ? atoi(s) : 0; }
int test_line_too_long(void) { char s[16]; return !fgets(s, 17, stdin); }  // FAILS index
int test_no_line(void) { char s[16]; fgets(s, 16, stdin); return s[0]; }  // FAILS uninitialized
int test_block(void) { char s[8]; return fread(s, 1, 8, stdin) == 8 ? s[7] : 0; }
int test_short_block(void) { char s[8]; return fread(s, 1, 8, stdin) ? s[7] : 0; }  // FAILS uninitialized
int test_block_too_long(void) { short s[4]; return !fread(s, 2, 5, stdin); }  // FAILS index
int test_record(void) { struct { int a; float b; } r; return fread(&r, sizeof r, 1, stdin) ? r.a : 0; }
int test_large_block(void) { static int v[1000]; int n = fread(v, 4, 1000, stdin); return n ? v[n - 1] : 0; }
int test_read_into_a_constant(void) { return !fread((char *)endless, 1, 2, stdin); }  // FAILS index
int test_part_of_a_block(void) { static int v[2] = {1, 1}; return fread(v, 4, 2, stdin) ? 0 : 1 / v[0]; }  // FAILS division
int test_pointer_from_a_file(void) { int n = 0, *p = &n; fread(&p, sizeof p, 1, stdin); return *p; }  // FAILS null, FAILS index
