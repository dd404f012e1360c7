"""What a project is made of: its settings, its files, how each is compiled, and what each reads.

It may import `summaries`, `ir`, `results` and `frontend.syntax`, and no other part of `build`.
"""
