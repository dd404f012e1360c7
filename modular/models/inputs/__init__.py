"""What one analysis is given: its task, its environment, its precision and its meter of work.

It may import `summaries` and `ir`, and no other part of `models`.
"""
