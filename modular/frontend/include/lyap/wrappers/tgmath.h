/* The compilers build theirs on extensions of their own. */
#include "../../tgmath.h"
