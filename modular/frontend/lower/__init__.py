"""From a syntax tree to the instructions of `ir`, with a file for each part of C; `acsl` has ACSL.

Its files call each other as C's grammar does. It may import `summaries`, `ir`, `frontend.syntax`
and `frontend.types`.
"""
