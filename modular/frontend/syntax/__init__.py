"""From a file's bytes to a syntax tree.

`preprocess` runs the compiler, on a `mirror` if a file must be rewritten. `unused_declarations`
thins the headers, `tokens` and `gnu` make the grammar's tokens, and `parser` the tree. It may
import `ir`, `errors`, `host` and `paths`.
"""
