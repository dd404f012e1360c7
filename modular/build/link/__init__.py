"""Links translation units into one program: its symbols, call graph, pointers and side effects.

It may import `build.project` and the layers below `build`.
"""
