"""Rounds of searches for invariants and rankings on one model, and what they have proved so far.

It may import `proof.fixpoint` and what that may.
"""
