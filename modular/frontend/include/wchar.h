#ifndef __LYAP_WCHAR_H
#define __LYAP_WCHAR_H
#include <lyap/wide.h>
#define WCHAR_MAX __WCHAR_MAX__
#define WCHAR_MIN __WCHAR_MIN__
#define __LYAP_TEXT const wchar_t *
struct tm;
struct __lyap_file;
size_t wcslen(__LYAP_TEXT), wcsspn(__LYAP_TEXT, __LYAP_TEXT), wcscspn(__LYAP_TEXT, __LYAP_TEXT);
wchar_t *wcscpy(wchar_t *, __LYAP_TEXT), *wcsncpy(wchar_t *, __LYAP_TEXT, size_t);
wchar_t *wcscat(wchar_t *, __LYAP_TEXT), *wcsncat(wchar_t *, __LYAP_TEXT, size_t);
wchar_t *wcschr(__LYAP_TEXT, wchar_t), *wcsrchr(__LYAP_TEXT, wchar_t);
wchar_t *wcsstr(__LYAP_TEXT, __LYAP_TEXT), *wcspbrk(__LYAP_TEXT, __LYAP_TEXT);
wchar_t *wcstok(wchar_t *, __LYAP_TEXT, wchar_t **), *wmemchr(__LYAP_TEXT, wchar_t, size_t);
wchar_t *wmemcpy(wchar_t *, __LYAP_TEXT, size_t), *wmemmove(wchar_t *, __LYAP_TEXT, size_t);
wchar_t *wmemset(wchar_t *, wchar_t, size_t);
int wcscmp(__LYAP_TEXT, __LYAP_TEXT), wcsncmp(__LYAP_TEXT, __LYAP_TEXT, size_t);
int wcscoll(__LYAP_TEXT, __LYAP_TEXT), wmemcmp(__LYAP_TEXT, __LYAP_TEXT, size_t);
size_t wcsxfrm(wchar_t *, __LYAP_TEXT, size_t);
size_t wcsftime(wchar_t *, size_t, __LYAP_TEXT, const struct tm *);
float wcstof(__LYAP_TEXT, wchar_t **);
double wcstod(__LYAP_TEXT, wchar_t **);
long double wcstold(__LYAP_TEXT, wchar_t **);
long wcstol(__LYAP_TEXT, wchar_t **, int);
long long wcstoll(__LYAP_TEXT, wchar_t **, int);
unsigned long wcstoul(__LYAP_TEXT, wchar_t **, int);
unsigned long long wcstoull(__LYAP_TEXT, wchar_t **, int);
int wprintf(__LYAP_TEXT, ...), fwprintf(struct __lyap_file *, __LYAP_TEXT, ...);
int wscanf(__LYAP_TEXT, ...), fwscanf(struct __lyap_file *, __LYAP_TEXT, ...);
int swprintf(wchar_t *, size_t, __LYAP_TEXT, ...), swscanf(__LYAP_TEXT, __LYAP_TEXT, ...);
int vwprintf(__LYAP_TEXT, __builtin_va_list), vwscanf(__LYAP_TEXT, __builtin_va_list);
int vfwprintf(struct __lyap_file *, __LYAP_TEXT, __builtin_va_list);
int vfwscanf(struct __lyap_file *, __LYAP_TEXT, __builtin_va_list);
int vswprintf(wchar_t *, size_t, __LYAP_TEXT, __builtin_va_list);
int vswscanf(__LYAP_TEXT, __LYAP_TEXT, __builtin_va_list);
wint_t fgetwc(struct __lyap_file *), getwc(struct __lyap_file *), getwchar(void);
wint_t fputwc(wchar_t, struct __lyap_file *), putwc(wchar_t, struct __lyap_file *);
wint_t putwchar(wchar_t), ungetwc(wint_t, struct __lyap_file *), btowc(int);
wchar_t *fgetws(wchar_t *, int, struct __lyap_file *);
int fputws(__LYAP_TEXT, struct __lyap_file *), fwide(struct __lyap_file *, int);
int wctob(wint_t), mbsinit(const mbstate_t *);
size_t mbrlen(const char *, size_t, mbstate_t *), wcrtomb(char *, wchar_t, mbstate_t *);
size_t mbrtowc(wchar_t *, const char *, size_t, mbstate_t *);
size_t mbsrtowcs(wchar_t *, const char **, size_t, mbstate_t *);
size_t wcsrtombs(char *, __LYAP_TEXT *, size_t, mbstate_t *);
#endif
