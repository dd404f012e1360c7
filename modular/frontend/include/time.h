#ifndef __LYAP_TIME_H
#define __LYAP_TIME_H
#include <lyap/size.h>
typedef __INT64_TYPE__ time_t;
typedef long clock_t;
struct tm { int tm_sec, tm_min, tm_hour, tm_mday, tm_mon, tm_year, tm_wday, tm_yday, tm_isdst; };
struct timespec { time_t tv_sec; long tv_nsec; };
#define CLOCKS_PER_SEC ((clock_t)1000000)
#define CLOCK_REALTIME 0
#define CLOCK_MONOTONIC 1
clock_t clock(void);
int clock_gettime(int, struct timespec *);
time_t time(time_t *);
time_t mktime(struct tm *);
double difftime(time_t, time_t);
struct tm *gmtime(const time_t *), *localtime(const time_t *);
char *asctime(const struct tm *), *ctime(const time_t *);
size_t strftime(char *, size_t, const char *, const struct tm *);
#define TIME_UTC 1
int timespec_get(struct timespec *, int);
#endif
