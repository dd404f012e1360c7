"""Finds proofs by sums of squares: an SDP is solved in floats, and then rounded to rationals.

`prove` is the way in. It may import `search.entailment` and what that may.
"""
