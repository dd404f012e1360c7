"""C text to typed, lowered functions.

`translate` takes a file through `syntax`, `types` and `lower`. `include` has our own C library's
headers, its models in C, and the wrappers that put those on top of a real library. It may import
`summaries`, `ir`, `errors`, `host` and `paths`.
"""
