"""Proposes invariants: equalities, linear bounds, filters' peaks, polytopes and polynomials.

It may import `search.sos` and what that may.
"""
