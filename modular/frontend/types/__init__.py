"""C's types on one machine: their sizes, their layout, and the types of literals.

It may import `summaries`, `ir` and `frontend.syntax`.
"""
