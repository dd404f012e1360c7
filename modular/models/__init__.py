"""Lowered functions to graph models, and hand-written models. All of it is trusted.

`executor` follows a function's paths and `graph` makes a model of them. Beneath those, lowest
first, are `inputs`, `numeric`, `memory`, `transfer`, `libc` and `calls`. `abstractions` and
`model_file` are released names of modules in `handwritten`. It may import `summaries`, `ir`,
`frontend` and `errors`.
"""
