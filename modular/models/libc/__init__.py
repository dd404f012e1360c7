"""Models of the C library's functions and the compiler's builtins, and the accuracy of libm.

It may import `models.transfer` and what that may.
"""
