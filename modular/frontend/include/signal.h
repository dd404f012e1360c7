#ifndef __LYAP_SIGNAL_H
#define __LYAP_SIGNAL_H
typedef int sig_atomic_t;
void (*signal(int, void (*)(int)))(int);
#define SIG_DFL ((void (*)(int))0)
#define SIG_IGN ((void (*)(int))1)
#define SIG_ERR ((void (*)(int))-1)
#define SIGINT 2
#define SIGILL 4
#define SIGABRT 6
#define SIGFPE 8
#define SIGSEGV 11
#define SIGALRM 14
#define SIGTERM 15
#endif
