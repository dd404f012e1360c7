#ifndef __LYAP_UNISTD_H
#define __LYAP_UNISTD_H
#include <sys/types.h>
ssize_t read(int, void *, size_t), write(int, const void *, size_t);
int close(int), usleep(unsigned);
unsigned sleep(unsigned);
#define STDIN_FILENO 0
#define STDOUT_FILENO 1
#define STDERR_FILENO 2
#endif
