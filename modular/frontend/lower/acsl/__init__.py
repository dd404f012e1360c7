"""ACSL's contracts, loop clauses and terms, lowered to checks and assumptions.

It is part of `frontend.lower`'s recursion, and may import what that does.
"""
