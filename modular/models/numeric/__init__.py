"""Numbers as polynomials over symbols: scalar values, path conditions and nonlinear operations.

It may import `summaries`, `ir` and `models.inputs`.
"""
