"""From a syntax tree to the instructions of `ir`, with a file for each part of C and of ACSL.

Its files call each other as C's grammar does. It may import `summaries`, `ir`, `frontend.syntax`
and `frontend.types`.
"""
